// What is shown for each of data.questions: its confusion matrix, ROC curves and threshold.

const CLASS_COLOURS = ["#0077bb", "#ee7733", "#117733", "#aa4499", "#999933", "#cc3311", "#44aa99"];
const RATE_COLOURS = { sensitivity: "#b8480f", specificity: "#0068a5" };
const OWN_THRESHOLD = data.thresholds.indexOf(0.5);
const typedPrevalence = new Map(); // by question; it is the reader's, so it outlasts the choice of a trial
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

function rateFigures(finding, sensitivity, specificity, prevalence) {
  const [found, missed] = [sensitivity * prevalence, (1 - sensitivity) * prevalence];
  const [cleared, alarmed] = [specificity * (1 - prevalence), (1 - specificity) * (1 - prevalence)];
  const of1000 = (share, text) => Number.isFinite(share) && `${(1000 * share).toFixed(share < 0.01 ? 1 : 0)} of 1,000 screened are ${text}`;
  const figure = (name, title, share, note) => html("div", {}, html("dt", {}, title), html("dd", { class: name, style: `color:${RATE_COLOURS[name] ?? ""}` }, percent(share)), html("dd", {}, note));
  return [
    figure("sensitivity", "Sensitivity", sensitivity, of1000(missed, "missed")),
    figure("specificity", "Specificity", specificity, of1000(alarmed, "falsely flagged")),
    figure("ppv", "Positive predictive value", found / (found + alarmed), `of the flagged have ${finding || "a finding"}`),
    figure("npv", "Negative predictive value", cleared / (cleared + missed), `of the cleared have ${finding ? `no ${finding}` : "none"}`),
  ];
}

// `moved` is told each new threshold.
function thresholdExplorer(question, sweep, moved) {
  const slider = html("input", { type: "range", max: data.thresholds.length - 1, value: OWN_THRESHOLD, "aria-label": titled(question, "Threshold"), input: update });
  const prevalence = html("input", { type: "number", min: 0, max: 100, step: "any", value: typedPrevalence.get(question) ?? rounded(100 * sweep.prevalence) });
  const [value, matrix, figures] = [html("b", {}), html("div", {}), html("dl", { class: "figures rates" })];
  const moveTo = (step) => {
    slider.value = step;
    update();
  };
  const reset = html("button", { class: "link", click: () => moveTo(OWN_THRESHOLD) }, "back to the search's");
  const plot = chart(340, 190, { title: "threshold", values: [0, 1], spare: 0.01 }, { title: "sensitivity and specificity", values: [0, 1] });
  const cursor = svg("path", { class: "cursor", d: `M0 ${plot.top}V${plot.bottom}` });
  for (const [name, colour] of Object.entries(RATE_COLOURS)) plot.line(data.thresholds, sweep[name], colour);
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
    show(figures, rateFigures(question.title, sweep.sensitivity[step], sweep.specificity[step], prevalence.validity.valid ? prevalence.valueAsNumber / 100 : NaN));
    moved(threshold);
  }
  update();
  const others = question.classes.filter((_, place) => place !== question.normal);
  const sides = question.title ? "" : `${others.join(" or ")} against ${question.classes[question.normal]}, `;
  return html(
    "div",
    { class: "explorer" },
    html("h3", {}, titled(question, "Threshold"), html("span", { class: "muted" }, ` (${sides}out of fold${data.sources_pooled ? ", all sources pooled" : ""})`)),
    html(
      "div",
      { class: "columns" },
      html("div", {}, html("p", {}, "Flag above ", value, " ", reset), slider, plot.figure),
      html("div", {}, html("p", {}, html("label", {}, "At a prevalence of ", prevalence, " %"), html("span", { class: "muted" }, ` (here ${percent(sweep.prevalence)})`)), figures),
      html("div", {}, matrix, muted(`Counts of ${data.cases}. A threshold that you pick on them will do a little worse on new ones.`)),
    ),
  );
}
