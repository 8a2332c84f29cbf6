// The plot of rating against a cost.

let axis = COSTS[0];
let frontPlot = null;

// What lights up as this axis's limit is dragged, cheapest first.
function staircase() {
  const [steps, { lighter }] = [[], bestWithinLimits()];
  for (const point of offers) {
    const allowed = point[axis.field] !== null && COSTS.every((cost) => cost === axis || meets(beside(point, lighter), cost));
    if (allowed && !(steps[0]?.[axis.field] <= point[axis.field])) steps.unshift(point);
  }
  return steps;
}

function mark(point, x, y) {
  const colour = data.colours[point.family];
  const style = { class: "point", "data-trial": point.trial, fill: point.status === "completed" ? colour : "#fff", stroke: colour };
  const title = svg("title", {}, `${nameOf(point)}: ${summary(point)}`);
  return point.recipe
    ? svg("path", { ...style, class: "point recipe", d: `M${x} ${y - 7}l7 7l-7 7l-7-7z` }, title)
    : svg("circle", { ...style, cx: x, cy: y, r: data.points.length > 500 ? 2.5 : 4 }, title);
}

// A finger cannot hit a dot, so the nearest is taken, and one of the front first.
function trialAt(event) {
  const near = [...event.currentTarget.querySelectorAll(".steps .point")].find((dot) => {
    const box = dot.getBoundingClientRect();
    return Math.hypot(box.x + box.width / 2 - event.clientX, box.y + box.height / 2 - event.clientY) < 20;
  });
  return data.points[(event.target.closest(".point") ?? near)?.dataset.trial];
}

function drawFront() {
  const points = data.points.filter((point) => point.score !== null && point[axis.field]);
  const steps = staircase();
  const good = points.filter((point) => point.score >= Math.min(data.floor, steps[0]?.score ?? 1));
  const completed = good.filter((point) => point.status === "completed");
  const framed = completed.length ? completed : good; // a stopped trial must not stretch the axes
  frontPlot = null;
  if (!framed.length) return show(byId("pareto"));
  const width = byId("pareto").clientWidth;
  const across = { title: axis.long, ...axisOf(axis, framed), spare: 0.08 };
  const plot = chart(width, width < 500 ? 300 : 420, across, { title: data.axis, values: framed.map((point) => point.score), spare: 0.1 });
  const place = (point) => [plot.x(shownCost(axis, point)), plot.y(point.score)];
  const inside = ([x, y]) => x >= plot.left && x <= plot.right && y >= plot.top && y <= plot.bottom;
  const shown = points.filter((point) => inside(place(point)));
  const dots = new Map(shown.map((point) => [point, mark(point, ...place(point))]));
  const fewRecipes = width >= 500 && shown.filter((point) => point.recipe).length <= 5;
  let below = false; // in turns, since recipes can lie close together
  const labels = shown.map((point) => {
    const [x, y] = place(point);
    if (data.passed_over.includes(point.trial)) return svg("text", { class: "passed-over", x: x - 15, y: y + 4 }, "?");
    return point.recipe && fewRecipes && svg("text", { x, y: y + ((below = !below) ? 20 : -12), "text-anchor": "middle" }, point.recipe);
  });
  const height = plot.bottom - plot.top;
  const shade = svg("rect", { class: "beyond", y: plot.top, height });
  const overlay = svg("g", {});
  const handle = svg(
    "g",
    { class: "handle" },
    svg("rect", { class: "reach", x: -12, y: plot.top, width: 24, height }),
    svg("path", { d: `M0 ${plot.top}V${plot.bottom}` }),
    svg("rect", { class: "grip", x: -11, y: plot.bottom - 44, width: 22, height: 34, rx: 6 }),
    svg("text", { y: plot.bottom - 23, "text-anchor": "middle" }, "↔"),
  );
  onDrag(handle, (event) => {
    const value = Math.max(plot.valueAt(event), plot.x.invert(plot.left));
    setLimit(axis, plot.x(value) < plot.right - 2 ? rounded(value) : null);
  });
  fill(plot.root, { tabindex: 0, role: "application", keydown: stepAlongFront, click: clickOnFront }, [shade, svg("g", { class: "cloud" }, [...dots.values()]), labels, winner && handle, overlay]);
  frontPlot = { ...plot, place, dots, shade, handle, overlay };
  show(byId("pareto"), plot.figure);
  updateFront();
}

function clickOnFront(event) {
  const point = trialAt(event);
  if (!point || event.target.closest(".handle")) return;
  if (!event.shiftKey) return choose(point);
  compareWith(point);
  byId("compare").scrollIntoView({ block: "nearest" });
}

function stepAlongFront(event) {
  const steps = staircase();
  const here = chosen?.[axis.field] ?? 0;
  const next = {
    ArrowLeft: steps.findLast((point) => point[axis.field] < here),
    ArrowRight: steps.find((point) => point[axis.field] > here),
    Home: steps[0],
    End: steps.at(-1),
  };
  if (event.key in next) event.preventDefault();
  if (next[event.key]) choose(next[event.key]);
}

function updateFront() {
  if (!frontPlot) return;
  const { place, dots, shade, handle, overlay, left, right } = frontPlot;
  const limit = limits[axis.name];
  const edge = limit ? Math.max(left, Math.min(right, frontPlot.x(limit * axis.scale))) : right;
  fill(shade, { x: edge, width: right - edge }, []);
  handle.setAttribute("transform", `translate(${edge})`);
  const { point: best, lighter } = bestWithinLimits();
  const isOut = (point) => !meetsAll(beside(point, lighter));
  shade.style.visibility = lighter ? "hidden" : "";
  for (const [point, dot] of dots) dot.classList.toggle("out", isOut(point));
  const steps = staircase().filter((point) => dots.has(point));
  const around = (point, style) => dots.has(point) && svg("circle", { cx: place(point)[0], cy: place(point)[1], "data-trial": point.trial, ...style });
  function label(point) {
    const [x, y] = place(point);
    const anchor = x < left + 50 ? "start" : x > right - 50 ? "end" : "middle";
    return svg("text", { class: "name", x, y: y - 18, "text-anchor": anchor }, point.winner ? `winner: ${point.trial}` : `trial ${point.trial}`);
  }
  const large = (point) => fill(mark(point, ...place(point)), { r: 6, class: isOut(point) ? "point out" : "point" }, []);
  show(
    overlay,
    around(best, { class: "lit", r: 14 }),
    svg("path", { class: "line", stroke: "#444", d: frontPlot.path(steps.map((point) => shownCost(axis, point)), steps.map((point) => point.score), true) }),
    svg("g", { class: "steps" }, steps.map(large)),
    around(chosen, { class: "ring", r: 10 }),
    [...new Set([winner, chosen])].filter((point) => dots.has(point)).map(label),
  );
}

function setUpFront() {
  atItsWidth(byId("pareto"), drawFront);
  show(byId("legend"), Object.entries(data.colours).map(([family, colour]) => key(colour, family)));
  if (!winner) return;
  for (const cost of COSTS) {
    const change = () => {
      axis = cost;
      drawFront();
    };
    byId("axes").append(html("label", {}, html("input", { type: "radio", name: "axis", change, ...(cost === axis && { checked: "" }) }), cost.title));
  }
  show(byId("limits"), COSTS.map(limitControl));
}
