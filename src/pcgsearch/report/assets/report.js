// The Pareto plot, the progress plot and the table of trials.

const byId = (id) => document.getElementById(id);
const visible = data.points.filter((point) => point.score !== null && point.score >= data.floor);
const scoreAxis = { title: data.axis, values: visible.map((point) => point.score) };

function choose(point) {
  byId("detail").replaceChildren(...detailPanel(point));
  for (const mark of document.querySelectorAll("#pareto .point")) {
    mark.classList.toggle("chosen", Number(mark.dataset.trial) === point.trial);
  }
}

function makeChoosable(element, point, reachable = true) {
  const act = () => {
    choose(point);
    if (!element.closest("#pareto")) byId("detail").scrollIntoView({ block: "nearest" });
  };
  element.addEventListener("click", act);
  element.addEventListener("keydown", (event) => event.key === "Enter" && act());
  if (reachable) element.setAttribute("tabindex", 0);
  return element;
}

function mark(point, x, y) {
  const colour = data.colours[point.family];
  const bold = point.on_front || point.recipe || data.passed_over.includes(point.trial);
  const style = {
    class: bold ? "point" : "point faint",
    "data-trial": point.trial,
    fill: point.status === "completed" ? colour : "#fff",
    stroke: colour,
  };
  const title = svg("title", {}, `Trial ${point.trial}: ${point.family}, ${summary(point)}`);
  const shape = point.recipe
    ? svg("path", { ...style, d: `M${x} ${y - 8}l8 8l-8 8l-8-8z` }, title)
    : svg("circle", { ...style, cx: x, cy: y, r: bold ? 6 : 3.5 }, title);
  return makeChoosable(shape, point, bold);
}

function drawPareto() {
  const points = visible.filter((point) => point.latency_us_per_s !== null);
  if (!points.length) return;
  const title = data.unit.long + (onCore ? ", emulated" : "");
  const plot = chart(1070, 380, { title, values: points.map(latency), log: true }, scoreAxis);
  const front = points.filter((point) => point.on_front).sort((a, b) => a.latency_us_per_s - b.latency_us_per_s);
  plot.line(front.map(latency), front.map((point) => point.score), "#444", true);
  const fewRecipes = points.filter((point) => point.recipe).length <= 5;
  for (const point of [...points.filter((other) => !other.on_front), ...front]) {
    const [x, y] = [plot.x(latency(point)), plot.y(point.score)];
    plot.root.append(mark(point, x, y));
    if (point.winner) plot.root.append(svg("circle", { class: "ring", cx: x, cy: y, r: 11 }));
    if (data.passed_over.includes(point.trial)) plot.root.append(svg("text", { class: "passed-over", x: x - 15, y: y + 4 }, "?"));
    if (point.recipe && fewRecipes) plot.root.append(svg("text", { x, y: y - 13, "text-anchor": "middle" }, point.recipe));
  }
  byId("pareto").append(plot.root);
  byId("legend").append(...Object.entries(data.colours).map(([family, colour]) => key(colour, family)));
}

function drawProgress() {
  if (!visible.length) return;
  const times = data.points.map((point) => point.finished_at);
  const plot = chart(1070, 240, { title: "seconds of search", values: [0, ...times] }, scoreAxis);
  const completed = visible.filter((point) => point.cv_score !== null);
  let best = -Infinity;
  const bests = completed.map((point) => (best = Math.max(best, point.score)));
  if (completed.length) plot.line([...completed.map((point) => point.finished_at), times.at(-1)], [...bests, best], "#444", true);
  for (const point of visible) plot.root.append(mark(point, plot.x(point.finished_at), plot.y(point.score)));
  byId("progress").append(plot.root);
}

// Title, value, and decimals (null for text).
const COLUMNS = [
  ["trial", (point) => point.trial, 0],
  ["family", (point) => point.recipe ?? point.family, null],
  ["status", (point) => point.status, null],
  ["rating", (point) => point.rating, 3],
  ["CV", (point) => point.cv_score, 3],
  ["test", (point) => point.test_score, 3],
  [data.unit.short, latency, data.unit.decimals],
  onCore && [`% of ${data.clock_mhz} MHz`, shareOfCore, 2],
  [onCore ? "flash kB" : "kB", (point) => kilobytes(point.size_bytes), 1],
  onCore && ["RAM kB", (point) => kilobytes(point.ram_bytes), 1],
  ["seconds", (point) => point.seconds, 1],
  ["reason", (point) => point.reason, null],
].filter(Boolean);

function drawTable(sorted, descending) {
  const value = COLUMNS[sorted][1];
  const order = (a, b) => (a === null) - (b === null) || (descending ? -1 : 1) * ((a > b) - (a < b));
  const kind = (digits) => (digits === null ? "text" : "number");
  const heads = COLUMNS.map(([title, , digits], index) => {
    const button = html("button", {}, title);
    button.addEventListener("click", () => drawTable(index, index === sorted && !descending));
    const direction = index !== sorted ? "none" : descending ? "descending" : "ascending";
    return html("th", { class: kind(digits), "aria-sort": direction }, button);
  });
  const rows = [...data.points].sort((a, b) => order(value(a), value(b))).map((point) => {
    const cells = COLUMNS.map(([, get, digits]) => html("td", { class: kind(digits) }, digits === null ? get(point) : fixed(get(point), digits)));
    return makeChoosable(html("tr", { class: point.on_front ? "front" : point.status }, cells), point);
  });
  byId("trials").replaceChildren(html("thead", {}, html("tr", {}, heads)), html("tbody", {}, rows));
}

drawPareto();
drawProgress();
drawTable(COLUMNS.findIndex(([title]) => title === "rating"), true);
byId("test-confusion")?.append(confusionTable(JSON.parse(byId("test-confusion").dataset.counts)));
const winner = data.points.find((point) => point.winner);
if (winner) choose(winner);
