// The run's data, its costs, and how they are written.

const data = JSON.parse(byId("data").textContent);
const fixed = (value, digits) => (value === null ? "" : value.toFixed(digits));
const percent = (share) => (Number.isFinite(share) ? `${(100 * share).toFixed(1)}%` : "-");
const onCore = data.clock_mhz !== null;
const winner = data.points.find((point) => point.winner);
const nameOf = (point) => `Trial ${point.trial}, ${point.recipe ?? point.family}`;

// `scale` turns the stored value, which is what `export` compares, into the unit that is shown.
const inKilobytes = { unit: "kB", scale: 1e-3, decimals: 1, stored: (kB) => Math.round(kB * 1000), argument: (bytes) => `${bytes / 1000}kB` };
const COSTS = [
  {
    name: "max_latency", field: "latency_us_per_s", title: "Latency", long: data.unit.long + (onCore ? ", emulated" : ""),
    unit: data.unit.short, scale: data.unit.per_us, decimals: data.unit.decimals,
    stored: (shown) => Number((shown / data.unit.per_us).toPrecision(6)), argument: String,
  },
  { name: "max_size", field: "size_bytes", title: onCore ? "Flash" : "Size", long: onCore ? "kB of flash" : "kB on disk", ...inKilobytes },
  { name: "max_arena", field: "ram_bytes", title: "RAM", long: onCore ? "kB of RAM" : "kB of arena in TFLite Micro", ...inKilobytes },
].filter((cost, place) => place < 2 || data.points.some((point) => point[cost.field]));
const shownCost = (cost, point) => point[cost.field] && point[cost.field] * cost.scale;
const axisOf = (cost, points) => ({ values: points.map((point) => shownCost(cost, point)).filter(Boolean), log: true, origin: shownCost(cost, data.least_check) });
const amount = (cost, point) => point[cost.field] && `${fixed(shownCost(cost, point), cost.decimals)} ${cost.unit}`;
const shareOfCore = (point) => point.latency_us_per_s && point.latency_us_per_s / 1e4; // per cent

function summary(point) {
  return [
    point.rating !== null && `rating ${fixed(point.rating, 3)}`,
    point.cv_score !== null && `CV ${fixed(point.cv_score, 3)}`,
    ...COSTS.map((cost, place) => point[cost.field] && amount(cost, point) + (place && COSTS.length > 2 ? ` ${cost.title}` : "")),
    point.classifier_us_per_s && `classifier ${amount(COSTS[0], { ...point, latency_us_per_s: point.classifier_us_per_s })}`,
    point.reason && `${point.status}: ${point.reason}`,
  ].filter(Boolean).join(" · ");
}

const withInterval = (score, low, high) => `${fixed(score, 3)} (${fixed(low, 2)} to ${fixed(high, 2)})`;

function testScore(point) {
  const ends = data.details[point.trial].test_interval;
  return ends && withInterval(point.test_score, ...ends);
}

// Findings are a line of CSV, as one word for a shell.
function thresholdOption() {
  const cell = (text) => (/[",]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text);
  const list = [...movedThresholds].map(([{ title }, threshold]) => (title ? cell(`${title}=${threshold}`) : threshold)).join(",");
  const word = /^[\w=,.-]+$/.test(list) ? list : `'${list.replaceAll("'", "'\\''")}'`;
  return list ? [`--threshold${list.startsWith("-") ? "=" : " "}${word}`] : [];
}

function commandBox(...options) {
  const text = html("code", {}, [...data.command.split(/ (?=--)/), ...options, ...thresholdOption()].map((words, place) => [place > 0 && " ", html("span", {}, words)]));
  async function copy({ target }) {
    getSelection().selectAllChildren(text);
    const copied = await navigator.clipboard?.writeText(text.textContent).then(() => true, () => false);
    target.textContent = copied || document.execCommand("copy") ? "Copied" : "Selected";
  }
  return html("div", { class: "command" }, text, html("button", { click: copy }, "Copy"));
}
