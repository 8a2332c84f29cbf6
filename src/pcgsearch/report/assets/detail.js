// The panel of the chosen trial.

const data = JSON.parse(document.getElementById("data").textContent);
const CLASS_COLOURS = ["#0077bb", "#ee7733", "#117733", "#aa4499", "#999933", "#cc3311", "#44aa99"];
const fixed = (value, digits) => (value === null ? "" : value.toFixed(digits));
const onCore = data.clock_mhz !== null;
const latency = (point) => point.latency_us_per_s && point.latency_us_per_s * data.unit.per_us;
const shareOfCore = (point) => point.latency_us_per_s && point.latency_us_per_s / 1e4; // per cent
const kilobytes = (bytes) => bytes && bytes / 1000;
const part = (title, note, ...content) =>
  html("div", {}, html("h3", {}, title, note && html("span", { class: "muted" }, ` (${note})`)), ...content);

function confusionTable(counts) {
  const rows = counts.map((row, truth) => {
    const total = row.reduce((a, b) => a + b) || 1;
    const cells = row.map((count) => html("td", { style: `background:rgba(18,101,127,${(0.45 * count) / total})` }, count));
    return html("tr", {}, html("th", { scope: "row" }, data.classes[truth]), cells);
  });
  const head = html("tr", {}, html("th", { class: "text muted" }, "truth \\ predicted"), data.classes.map((name) => html("th", {}, name)));
  return html("table", { class: "confusion" }, head, rows);
}

function rocChart(curves) {
  const plot = chart(340, 230, { title: "1 − specificity", values: [0, 1] }, { title: "sensitivity", values: [0, 1] });
  const colour = (curve) => CLASS_COLOURS[curve.label % CLASS_COLOURS.length];
  plot.line([0, 1], [0, 1], "#ccc");
  for (const curve of curves) plot.line(curve.x, curve.y, colour(curve));
  return [plot.root, ...curves.map((curve) => key(colour(curve), `${data.classes[curve.label]}: AUC ${curve.auc.toFixed(3)}`))];
}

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
  return plot.root;
}

function summary(point) {
  return [
    point.recipe,
    point.rating !== null && `rating ${fixed(point.rating, 3)}`,
    point.cv_score !== null && `CV ${fixed(point.cv_score, 3)}`,
    point.test_score !== null && `test ${fixed(point.test_score, 3)}`,
    latency(point) !== null && `${fixed(latency(point), data.unit.decimals)} ${data.unit.short}`,
    onCore && latency(point) !== null && `${fixed(shareOfCore(point), 2)}% of ${data.clock_mhz} MHz`,
    point.size_bytes !== null && `${fixed(kilobytes(point.size_bytes), 1)} kB${onCore ? " of flash" : ""}`,
    point.ram_bytes !== null && `${fixed(kilobytes(point.ram_bytes), 1)} kB of RAM`,
    point.reason && `${point.status}: ${point.reason}`,
  ].filter(Boolean).join(", ");
}

function detailPanel(point) {
  const { pipeline, refusals, scored, confusion, roc, features, features_offered, fitted, learning_curve, network } = data.details[point.trial];
  const mrmr = features && features[0].mrmr !== null ? ", with MRMR scores" : "";
  const parts = [
    part("Pipeline", "", html("ol", {}, pipeline.map((step) => html("li", {}, step)))),
    confusion && part("Confusion", scored, confusionTable(confusion)),
    roc && part("ROC", "out of fold", ...rocChart(roc)),
    features && part(`Features${mrmr}`, `${features.length} of ${features_offered}, in ${fitted}`, featureList(features)),
    learning_curve && part("Learning curve", fitted, learningChart(learning_curve)),
  ];
  return [
    part(`Trial ${point.trial}: ${point.family}`, summary(point)),
    refusals && html("p", { class: "muted" }, refusals),
    html("div", { class: "columns" }, parts),
    network && part("Evolved network", fitted, html("img", { src: network, alt: "The evolved network" })),
  ].filter(Boolean);
}
