// The panel of the chosen trial.

const part = (title, note, ...content) =>
  html("div", {}, html("h3", {}, title, note && html("span", { class: "muted" }, ` (${note})`)), ...content);

function featureList(features) {
  if (features[0].mrmr === null) {
    return html("p", { class: "muted scroll" }, features.map((feature) => feature.name).join(", "));
  }
  const ranked = [...features].sort((a, b) => b.mrmr - a.mrmr);
  const bar = (feature) => html("i", { style: `width:${(100 * feature.mrmr) / (ranked[0].mrmr || 1)}%` });
  const rows = ranked.map((feature) =>
    html("tr", {}, html("th", { scope: "row" }, feature.name), html("td", {}, bar(feature)), html("td", {}, feature.mrmr.toFixed(3))),
  );
  return html("div", { class: "scroll" }, html("table", { class: "bars" }, rows));
}

function learningChart(curve) {
  const plot = chart(340, 230, { title: curve.x_label, values: curve.x }, { title: curve.y_label, values: curve.y });
  plot.line(curve.x, curve.y, "#12657f");
  return plot.figure;
}

let showTrialCommand = () => {};

// The limits can also decide the heartbeat check, so the trial that they pick is exported by them.
// Any other is exported by its number, which heeds no limit.
function trialCommand(point) {
  const pick = bestWithinLimits();
  if (pick.point === point && pick.options.length) return commandBox(...pick.options);
  if (meetsAll(point)) return commandBox(`--trial ${point.trial}`);
  const bare = data.lighter_checks.find((check) => !check.size_bytes);
  const caution = (text) => html("p", { class: "caution" }, text);
  if (pick.lighter && meetsAll(beside(point, bare))) {
    return [commandBox(`--trial ${point.trial}`, "--no-heartbeat-check"), caution("To meet your limits, this leaves out the heartbeat check, so ANY sound gets a label.")];
  }
  const over = COSTS.filter((cost) => !meets(point, cost)).map((cost) => amount(cost, point) ?? `an unknown ${cost.title.toLowerCase()}`);
  return [commandBox(`--trial ${point.trial}`), caution(`This is over your limits, at ${over.join(" and ")}.`)];
}

function thresholdsAndCommand(point, details) {
  const { sweeps = [], confusions = [], scored } = details;
  const command = html("div", { id: "trial-command" });
  showTrialCommand = () => point.status === "completed" && show(command, trialCommand(point));
  const cells = confusions.map(() => html("td", {}));
  const panels = confusions.map((counts, place) => {
    const question = data.questions[place];
    if (!sweeps[place]) {
      const why = question.normal === null && muted("To move a threshold, search with --normal-class.");
      return part("Confusion", scored, html("div", { class: "scroll" }, confusionTable(question, counts)), why);
    }
    return thresholdExplorer(question, sweeps[place], (threshold) => {
      show(cells[place], movedThresholds.has(question) ? html("b", {}, threshold) : threshold);
      if (winner) showPick();
      showTrialCommand();
    });
  });
  showTrialCommand();
  return [data.findings.length > 0 && panels.length > 0 && findingsTable(details, panels, cells), panels, command];
}

let evidenceOpen = false;

function evidence({ rocs, features, features_offered, fitted, learning_curve, network }) {
  const mrmr = features && features[0].mrmr !== null ? ", with MRMR scores" : "";
  const parts = [
    rocs.map((curves, place) => part("ROC", [data.questions[place].title, "out of fold"].filter(Boolean).join(", "), rocChart(data.questions[place], curves))),
    features && part(`Features${mrmr}`, `${features.length} of ${features_offered}, in ${fitted}`, featureList(features)),
    learning_curve && part("Learning curve", fitted, learningChart(learning_curve)),
  ];
  const contents = ["ROC curves", features && "features", learning_curve && "learning curve", network && "evolved network"];
  return html(
    "details",
    { id: "evidence", toggle: ({ target }) => (evidenceOpen = target.open), ...(evidenceOpen && { open: "" }) },
    html("summary", {}, present(contents).join(", ")),
    html("div", { class: "columns" }, parts),
    network && part("Evolved network", fitted, html("img", { src: network, alt: "The evolved network" })),
  );
}

function detailPanel(point) {
  const details = data.details[point.trial];
  const test = testScore(point);
  return [
    html("h2", { tabindex: -1 }, nameOf(point)),
    html("p", {}, summary(point)),
    muted(test && `Test score ${test}; choose by the rating, which is cross-validated, and not by this. `, test && onCore && "The export also scores its C code, which can differ on partial windows. ", details.notes.join(" ")),
    pipelineDiagram(details.pipeline),
    thresholdsAndCommand(point, details),
    details.rocs ? evidence(details) : point.score !== null && muted("The page holds the predictions of the best trials only."),
  ];
}
