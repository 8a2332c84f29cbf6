// Two models side by side, and whether their difference is more than noise.

const comparable = data.points.filter((point) => data.details[point.trial].resampled).sort((a, b) => b.score - a.score);
const signed = (value) => (value < 0 ? "−" : "+") + Math.abs(value).toFixed(3);
let rival = null; // the reader's B

// Every trial's scores were resampled with the same weights, so their differences are paired.
function pairedDifference(a, b) {
  const [first, second] = [a, b].map((point) => data.details[point.trial].resampled);
  const differences = first.map((score, i) => score - second[i]);
  const mean = differences.reduce((sum, value) => sum + value) / differences.length;
  const error = Math.sqrt(differences.reduce((sum, value) => sum + (value - mean) ** 2, 0) / (differences.length - 1));
  const lead = data.details[a.trial].compared - data.details[b.trial].compared;
  return { lead, low: lead - 1.96 * error, high: lead + 1.96 * error };
}

function differencePanel(a, b) {
  const { lead, low, high } = pairedDifference(a, b);
  const clear = low > 0 || high < 0;
  const reach = 1.15 * Math.max(0.05, -low, high);
  const x = (value) => `${50 + (50 * value) / reach}%`;
  const picture = svg(
    "svg",
    { class: clear ? "interval clear" : "interval", height: 62, "aria-hidden": true },
    svg("line", { class: "zero", x1: "50%", x2: "50%", y1: 2, y2: 42 }),
    svg("line", { class: "span", x1: x(low), x2: x(high), y1: 22, y2: 22 }),
    svg("circle", { cx: x(lead), cy: 22, r: 7 }),
    [["0", "start", "← B is better"], ["50%", "middle", "equal"], ["100%", "end", "A is better →"]].map(([at, anchor, text]) => svg("text", { x: at, y: 57, "text-anchor": anchor }, text)),
  );
  const verdict = clear ? `Trial ${(lead > 0 ? a : b).trial} is better, by more than noise.` : "The difference is within noise.";
  return [html("h3", {}, verdict), html("p", {}, `Cross-validated, A − B is ${signed(lead)} (95%: ${signed(low)} to ${signed(high)}).`), picture];
}

function crossValidated(point) {
  const { compared, pipeline } = data.details[point.trial];
  return pipeline.rows.length > 1 ? [fixed(compared, 3), html("span", { class: "muted" }, ` (nested: ${fixed(point.cv_score, 3)})`)] : fixed(point.cv_score, 3);
}

function sideBySide(a, b) {
  const row = (title, write, style = {}) => html("tr", style, html("th", { scope: "row" }, title), [a, b].map((point) => html("td", {}, write(point, point === a ? b : a) || "-")));
  const costCell = (cost) => (point, other) => {
    const ratio = other[cost.field] && point[cost.field] / other[cost.field];
    return [amount(cost, point) ?? "-", ratio >= 1.05 && html("span", { class: "muted" }, ` (${ratio.toFixed(1)}×)`)];
  };
  const models = (point) => data.details[point.trial].pipeline.rows.map(({ title }) => title).join(" + ");
  return html(
    "table",
    {},
    html("tr", {}, html("td", {}), html("th", {}, `A: trial ${a.trial}`), html("th", {}, `B: trial ${b.trial}`)),
    row("Model", models),
    row("Rating", (point) => fixed(point.rating, 3)),
    row("Cross-validated", crossValidated),
    data.questions.filter(({ title }) => title).map(({ title, number }) => row(`… of ${title}`, (point) => data.details[point.trial].cv_findings[number]?.[0].toFixed(3))),
    COSTS.map((cost) => row(cost.title, costCell(cost))),
    row("Test, not for choosing", testScore, { class: "muted" }),
  );
}

// Until the reader picks one, B is the next cheaper model of the front.
function drawComparison() {
  if (comparable.length < 2) return;
  const a = comparable.includes(chosen) ? chosen : data.points[byId("first").value];
  const cheaper = staircase().findLast((point) => point[axis.field] < a[axis.field]);
  const b = [rival, cheaper, ...staircase(), ...comparable].find((point) => point !== a && comparable.includes(point));
  [byId("first").value, byId("second").value] = [a.trial, b.trial];
  show(byId("difference"), differencePanel(a, b));
  show(byId("side-by-side"), sideBySide(a, b));
}

function compareWith(point) {
  rival = point;
  drawComparison();
}

// The panel above changes its height with the chosen trial.
function keepingInPlace(element, act) {
  const before = element.getBoundingClientRect().top;
  act();
  scrollBy(0, element.getBoundingClientRect().top - before);
}

function setUpComparison() {
  byId("compare").hidden = comparable.length < 2;
  for (const [id, act] of [["first", choose], ["second", compareWith]]) {
    const group = (label, onFront) => html("optgroup", { label }, comparable.filter((point) => point.on_front === onFront).map((point) => html("option", { value: point.trial }, nameOf(point))));
    fill(byId(id), { change: ({ target }) => keepingInPlace(target, () => act(data.points[target.value])) }, [group("On the front", true), group("Others, best first", false)]);
  }
}
