// What is shown for each of data.questions: its confusion matrix, ROC curves and threshold.

const CLASS_COLOURS = ["#0077bb", "#ee7733", "#117733", "#aa4499", "#999933", "#cc3311", "#44aa99"];
const RATE_COLOURS = { sensitivity: "#b8480f", specificity: "#0068a5" };
const OWN_THRESHOLD = data.thresholds.indexOf(0.5);
const typedPrevalence = new Map(); // by question; it is the reader's, so it outlasts the choice of a trial
const movedThresholds = new Map(); // likewise
const titled = (question, text) => (question.title ? `${question.title}: ${text.toLowerCase()}` : text);

function confusionTable({ classes, title }, counts) {
  const rows = classes.map((name, truth) => {
    const row = counts.slice(truth * classes.length, (truth + 1) * classes.length);
    const total = row.reduce((a, b) => a + b) || 1;
    const cells = row.map((count) => html("td", { style: `background:rgba(18,101,127,${(0.45 * count) / total})` }, count));
    return html("tr", {}, html("th", { scope: "row" }, name), cells);
  });
  const head = html("tr", {}, html("th", { class: "text muted" }, "truth \\ predicted"), classes.map((name) => html("th", {}, name)));
  return html("table", { class: "confusion" }, title && html("caption", {}, title), head, rows);
}

function rocChart({ classes }, curves) {
  const plot = chart(340, 230, { title: "1 − specificity", values: [0, 1] }, { title: "sensitivity", values: [0, 1] });
  const colour = (curve) => CLASS_COLOURS[curve.label % CLASS_COLOURS.length];
  plot.line([0, 1], [0, 1], "#ccc");
  for (const curve of curves) plot.line(curve.x, curve.y, colour(curve));
  return [plot.figure, curves.map((curve) => key(colour(curve), `${classes[curve.label]}: AUC ${curve.auc.toFixed(3)}`))];
}

function betaQuantile(a, b, level) {
  const places = Array.from({ length: 4000 }, (_, i) => (i + 0.5) / 4000);
  const logs = places.map((x) => (a - 1) * Math.log(x) + (b - 1) * Math.log(1 - x));
  const peak = Math.max(...logs);
  let total = 0;
  const below = logs.map((log) => (total += Math.exp(log - peak)));
  return places[below.findIndex((mass) => mass >= level * total)];
}

// A rate at one threshold, with the Clopper-Pearson interval of its independent cases.
function rateAt({ right, cases, independent }, step) {
  const value = right[step] / cases;
  const [hits, misses] = [value * independent, (1 - value) * independent];
  const [low, high] = [hits ? betaQuantile(hits, misses + 1, 0.025) : 0, misses ? betaQuantile(hits + 1, misses, 0.975) : 1];
  return { value, low, high, counts: `${right[step]} of ${cases}` };
}

const span = (low, high) => (Number.isFinite(low + high) ? `${(100 * low).toFixed(low < 0.1 ? 1 : 0)} to ${(100 * high).toFixed(high > 0.99 && high < 1 ? 1 : 0)}%` : "-");

function rateFigures(finding, sensitivity, specificity, prevalence) {
  const outcomes = (end) => ({
    found: sensitivity[end] * prevalence,
    missed: (1 - sensitivity[end]) * prevalence,
    cleared: specificity[end] * (1 - prevalence),
    alarmed: (1 - specificity[end]) * (1 - prevalence),
  });
  // Both predictive values rise with both rates, so the ends of the rates' intervals bound them.
  const predictive = (right, wrong) => Object.fromEntries(["value", "low", "high"].map((end) => [end, outcomes(end)[right] / (outcomes(end)[right] + outcomes(end)[wrong])]));
  const of1000 = (share, text) => Number.isFinite(share) && `${(1000 * share).toFixed(share < 0.01 ? 1 : 0)} of 1,000 screened are ${text}`;
  const figure = (name, title, { value, low, high, counts }, note) =>
    html(
      "div",
      {},
      html("dt", {}, title),
      html("dd", { class: name, style: `color:${RATE_COLOURS[name] ?? ""}` }, percent(value)),
      html("dd", { class: `${name}-interval` }, counts && `${counts}; `, `95%: ${span(low, high)}`),
      html("dd", {}, note),
    );
  return [
    figure("sensitivity", "Sensitivity", sensitivity, of1000(outcomes("value").missed, "missed")),
    figure("specificity", "Specificity", specificity, of1000(outcomes("value").alarmed, "falsely flagged")),
    figure("ppv", "Positive predictive value", predictive("found", "alarmed"), `of the flagged have ${finding || "a finding"}`),
    figure("npv", "Negative predictive value", predictive("cleared", "missed"), `of the cleared have ${finding ? `no ${finding}` : "none"}`),
  ];
}

// One large source can carry the pooled rates.
function ratesBySource(sources, step) {
  const names = Object.keys(RATE_COLOURS);
  function cell(side) {
    const rate = side && rateAt(side, step);
    return html("td", {}, rate ? [html("b", {}, `${(100 * rate.value).toFixed(0)}%`), html("span", { class: "muted" }, ` (${rate.counts}; ${span(rate.low, rate.high)})`)] : "-");
  }
  const head = html("tr", {}, html("th", { class: "text" }, "source"), names.map((name) => html("th", {}, name)));
  return html("table", { class: "by-source" }, head, sources.map(([source, sides]) => html("tr", {}, html("th", { scope: "row" }, source), names.map((name) => cell(sides[name])))));
}

// `changed` is told each new threshold.
function thresholdExplorer(question, sweep, changed) {
  const start = data.thresholds.indexOf(movedThresholds.get(question) ?? 0.5);
  const ownPrevalence = sweep.sensitivity.cases / (sweep.sensitivity.cases + sweep.specificity.cases);
  const slider = html("input", { type: "range", max: data.thresholds.length - 1, value: start, "aria-label": titled(question, "Threshold"), input: update });
  const prevalence = html("input", { type: "number", min: 0, max: 100, step: "any", value: typedPrevalence.get(question) ?? rounded(100 * ownPrevalence) });
  const bySource = html("div", { class: "across" });
  const [value, matrix, figures] = [html("b", {}), html("div", {}), html("dl", { class: "figures rates" })];
  const moveTo = (step) => {
    slider.value = step;
    update();
  };
  const reset = html("button", { class: "link", click: () => moveTo(OWN_THRESHOLD) }, "back to the search's");
  const plot = chart(340, 190, { title: "threshold", values: [0, 1], spare: 0.01 }, { title: "sensitivity and specificity", values: [0, 1] });
  const cursor = svg("path", { class: "cursor", d: `M0 ${plot.top}V${plot.bottom}` });
  for (const [name, colour] of Object.entries(RATE_COLOURS)) plot.line(data.thresholds, sweep[name].right.map((right) => right / sweep[name].cases), colour);
  fill(plot.root, { class: "draggable" }, [cursor]);
  onDrag(plot.root, (event) => {
    const distances = data.thresholds.map((threshold) => Math.abs(threshold - plot.valueAt(event)));
    moveTo(distances.indexOf(Math.min(...distances)));
  });
  prevalence.addEventListener("input", () => {
    typedPrevalence.set(question, prevalence.value);
    update();
  });
  function update() {
    const step = slider.valueAsNumber;
    const threshold = data.thresholds[step];
    value.textContent = threshold;
    slider.setAttribute("aria-valuetext", threshold);
    reset.style.visibility = step === OWN_THRESHOLD ? "hidden" : "";
    cursor.setAttribute("transform", `translate(${plot.x(threshold)})`);
    show(matrix, confusionTable(question, sweep.confusion[step]));
    show(figures, rateFigures(question.title, rateAt(sweep.sensitivity, step), rateAt(sweep.specificity, step), prevalence.validity.valid ? prevalence.valueAsNumber / 100 : NaN));
    show(bySource, sweep.sources.length > 0 && ratesBySource(sweep.sources, step));
    if (step === OWN_THRESHOLD) movedThresholds.delete(question);
    else movedThresholds.set(question, threshold);
    changed(threshold);
  }
  update();
  const others = question.classes.filter((_, place) => place !== question.normal);
  const sides = question.title ? "" : `${others.join(" or ")} against ${question.classes[question.normal]}, `;
  return html(
    "div",
    { class: "explorer" },
    html("h3", {}, titled(question, "Threshold"), html("span", { class: "muted" }, ` (${sides}out of fold${sweep.sources.length ? ", all sources pooled" : ""})`)),
    html(
      "div",
      { class: "columns" },
      html("div", {}, html("p", {}, "Flag above ", value, " ", reset), slider, plot.figure),
      html("div", {}, html("p", {}, html("label", {}, "At a prevalence of ", prevalence, " %"), html("span", { class: "muted" }, ` (here ${percent(ownPrevalence)})`)), figures),
      html("div", {}, matrix, muted(`Counts of ${data.cases}. A threshold that you pick on them will do a little worse on new ones.`)),
    ),
    bySource,
  );
}
