// All trials: over time, and as a table.

const FIRST_ROWS = 100;

function drawProgress() {
  const visible = data.points.filter((point) => point.score !== null && point.score >= data.floor);
  if (!visible.length) return;
  const times = data.points.map((point) => point.finished_at);
  const up = { title: data.axis, values: visible.map((point) => point.score) };
  const plot = chart(byId("progress").clientWidth, 220, { title: "seconds of search", values: [0, ...times] }, up);
  const click = (event) => trialAt(event) && reveal(trialAt(event));
  fill(plot.root, { click }, [svg("g", { class: "cloud" }, visible.map((point) => mark(point, plot.x(point.finished_at), plot.y(point.score))))]);
  const completed = visible.filter((point) => point.cv_score !== null);
  let best = -Infinity;
  const bests = completed.map((point) => (best = Math.max(best, point.score)));
  if (completed.length) plot.line([...completed.map((point) => point.finished_at), times.at(-1)], [...bests, best], "#444", true);
  show(byId("progress"), plot.figure);
}

// Title, value, and decimals (null for text).
const costColumn = (cost) => [cost === COSTS[0] ? cost.unit : `${cost.title} kB`, (point) => shownCost(cost, point), cost.decimals];
const COLUMNS = [
  ["trial", (point) => point.trial, 0],
  ["family", (point) => point.recipe ?? point.family, null],
  ["status", (point) => point.status, null],
  ["rating", (point) => point.rating, 3],
  ["CV", (point) => point.cv_score, 3],
  ["test", (point) => point.test_score, 3],
  ...COSTS.map(costColumn),
  onCore && [`% of ${data.clock_mhz} MHz`, shareOfCore, 2],
  ["seconds", (point) => point.seconds, 1],
  ["reason", (point) => point.reason, null],
].filter(Boolean);

function setUpTable() {
  let [sorted, descending, count] = [COLUMNS.findIndex(([title]) => title === "rating"), true, FIRST_ROWS];
  const kind = (digits) => (digits === null ? "text" : "number");
  const heads = COLUMNS.map(([title, , digits], index) => {
    function click() {
      [sorted, descending] = [index, index === sorted && !descending];
      draw();
    }
    return html("th", { class: kind(digits) }, html("button", { click }, title));
  });
  const body = html("tbody", {});
  function row(point) {
    const [number, ...rest] = COLUMNS.map(([, get, digits]) => (digits === null ? get(point) : fixed(get(point), digits)));
    const cells = [html("button", { class: "link" }, number), ...rest].map((content, index) => html("td", { class: kind(COLUMNS[index][2]) }, content));
    return html("tr", { class: point.on_front ? "front" : point.status, click: () => reveal(point) }, cells);
  }
  function draw() {
    const value = COLUMNS[sorted][1];
    const order = (a, b) => (a === null) - (b === null) || (descending ? -1 : 1) * ((a > b) - (a < b));
    heads.forEach((head, index) => head.setAttribute("aria-sort", index !== sorted ? "none" : descending ? "descending" : "ascending"));
    show(body, [...data.points].sort((a, b) => order(value(a), value(b))).slice(0, count).map(row));
    byId("more").hidden = count >= data.points.length;
    byId("more").textContent = `Show more than these ${count} of ${data.points.length}`;
  }
  byId("more").addEventListener("click", () => {
    count *= 4;
    draw();
  });
  show(byId("trials"), html("thead", {}, html("tr", {}, heads)), body);
  draw();
}
