// The one-page report: printed from the page, or saved as one HTML file that needs nothing else.

import { comparison, FAULTY, grade, listed, remarks, retakes } from "./remarks.js";
import { answer, element, isUnchecked, percent, plots, rhythm } from "./views.js";

const TITLE = "Heart-sound screening report";

// `behind` are the places whose latest change still waits for the program.
export function buildReport(patient, recordings, opinions, behind, skipped) {
  const labelled = opinions.filter((opinion) => opinion.each.some(({ label }) => label !== null));
  const lone = recordings.length === 1;
  const verdictsOn = (n) => opinions.map(({ model, each }) => ({ model, prediction: each[n] }));
  const figures = recordings.map((recording, n) => figure(recording, verdictsOn(n), lone));
  const unfinished = behind.length && `The latest change at ${listed(behind)} had not been analysed, and is not in this report.`;
  return element(
    "div",
    { class: "report" },
    element("h1", {}, TITLE),
    element(
      "p",
      { class: "notice" },
      element("strong", {}, "A screening aid, not a diagnosis. "),
      `This result was computed from ${lone ? "one recording" : "these recordings"} by software that is not a medical device. ` +
        "Only a clinician can confirm or rule out heart disease.",
    ),
    facts({ Name: patient.name || "not given", Age: patient.age || "not given", Screened: timestamp(recordings[0].time) }, "patient"),
    element("h2", {}, lone ? "Recording" : "Recordings"),
    element("div", lone ? {} : { class: "figures" }, ...figures),
    skipped.length && element("p", {}, `Not taken: ${listed(skipped)}.`),
    element("h2", {}, opinions.length > 1 ? "Results of two models" : "Result"),
    element("strong", {}, [unfinished, retakes(opinions), comparison(opinions).text].filter(Boolean).join(" ")),
    element("div", { class: "columns" }, ...opinions.map(column)),
    labelled.length &&
      element(
        "p",
        { class: "small" },
        "The percentages are a model's weighted outputs, not this patient's risk. ",
        labelled.some(({ model }) => model.findings) && "Those of findings are scaled so that each threshold is 50%. ",
        labelled.length > 1 && "Models that learnt from the same data share their mistakes. ",
        "A model knows only what is listed, and its score may not hold for other stethoscopes or populations.",
      ),
  );
}

function figure(recording, verdicts, lone) {
  const { place, source, view } = recording;
  const { rate } = rhythm(verdicts);
  const caution = remarks(recording, verdicts).join(" ");
  return element(
    "figure",
    {},
    element(
      "figcaption",
      {},
      element("strong", {}, `${place}: `),
      `${source}, ${view.seconds.toFixed(1)} s at ${view.rate} Hz. `,
      lone && rate && `Heart rate: ${rate}, estimated from the marked sounds. `,
      caution && element("strong", {}, caution),
    ),
    plots(view, verdicts, lone ? 1 : 0.5),
  );
}

function column(opinion) {
  const { model, each, places, counted, pooled } = opinion;
  const { card } = model;
  const apart = !pooled && each.length > 1;
  const about = {
    "Trained on": shorten(card.data),
    [model.findings ? "Mean score" : "Score"]: score(card),
    Note: card.unit === "patient" && counted.length === 1 && "Scored on all of a patient's recordings together; this is one.",
    Places: apart && "This model answers for each place, and not for the patient as a whole.",
    "Left out": pooled && listed(places.filter((_, n) => !counted.includes(each[n]))),
    Check: !model.checked && "No heartbeat check: this model gives any sound a label.",
    Warnings: card.warnings?.length && `${card.warnings.length} about the training data; see the model card.`,
  };
  const heading = element("h3", {}, `Model: ${model.name} (${card.family}, trial ${card.trial})`);
  const byPlace = () => facts(Object.fromEntries(each.map((one, n) => [places[n], inBrief(one)])));
  return element("div", {}, heading, ...(apart ? [byPlace()] : answer(opinion)), facts(about, "about"), model.findings && findingScores(model));
}

function inBrief(prediction) {
  const { label, probabilities, findings } = prediction;
  if (label === null) return "no usable signal";
  const text = findings ? label : `${label} (${percent(probabilities[label])})`;
  return grade(prediction) === FAULTY ? `${text}, but unreliable` : text;
}

function findingScores(model) {
  const { card } = model;
  const row = (tag, ...cells) => element("tr", {}, ...cells.map((text) => element(tag, {}, text)));
  const rows = model.classes.map((name) => {
    const tested = card.test_findings?.[name];
    const found = tested ?? card.cv_findings?.[name];
    if (!found) {
      const why = isUnchecked(model, name) ? "unchecked: too rare to score" : "not scored";
      return element("tr", {}, element("td", {}, name), element("td", { colspan: 3 }, why));
    }
    const { sensitivity, specificity } = found.metrics;
    const where = !tested && typeof card.test_score === "number" ? " in cross-validation" : "";
    return row("td", name, withInterval(found.score, found.interval) + where, sensitivity.toFixed(2), specificity.toFixed(2));
  });
  return element("table", { class: "about" }, row("th", "Finding", "Score", "Sensitivity", "Specificity"), ...rows);
}

function withInterval(value, bounds) {
  const interval = bounds?.every(Number.isFinite) ? ` (${bounds.map((b) => b.toFixed(2)).join(" to ")})` : "";
  return value.toFixed(2) + interval;
}

function score(card) {
  const tested = typeof card.test_score === "number";
  const [value, bounds] = tested ? [card.test_score, card.test_interval] : [card.cv_score, card.cv_interval];
  if (typeof value !== "number") return "";
  const byClass = Object.entries(card.refused_by_class ?? {}).filter(([, count]) => count).map(([name, count]) => `${name}: ${count}`);
  const overAll = typeof card.sensitivity_all_cases === "number" && `sensitivity ${card.sensitivity_all_cases.toFixed(2)} counting them as missed`;
  const which = [byClass.join(", "), overAll].filter(Boolean).join("; ");
  const refused = card.test_refused ? `, leaving out ${card.test_refused} that got no label${which && ` (${which})`}` : "";
  const where = tested ? `on held-out ${card.unit}s${card.all_data ? ", before the refit on all data" : ""}${refused}` : "in cross-validation";
  return `${card.metric.replaceAll("_", " ")} ${withInterval(value, bounds)} ${where}`;
}

function facts(entries, kind = "") {
  const rows = Object.entries(entries).filter(([, value]) => value);
  const cells = rows.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]);
  return element("dl", { class: kind }, ...cells);
}

function shorten(text = "") {
  return text.length > 260 ? `${text.slice(0, 260)}…` : text;
}

function timestamp(time) {
  const local = new Date(time - time.getTimezoneOffset() * 60_000);
  return local.toISOString().slice(0, 16).replace("T", " ");
}

export function saveReport(report, time) {
  const sheets = [...document.styleSheets].filter((sheet) => !sheet.href.endsWith("screen.css"));
  const css = sheets.flatMap((sheet) => [...sheet.cssRules].map((rule) => rule.cssText)).join("\n");
  const html =
    `<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>${TITLE}</title>` +
    `<meta name="viewport" content="width=device-width, initial-scale=1">` +
    `<style>${css}</style>${report.outerHTML}</html>\n`;
  const href = URL.createObjectURL(new Blob([html], { type: "text/html" }));
  // No name in the file's name: browsers keep a list of downloads.
  element("a", { href, download: `screening-${timestamp(time).replace(" ", "-").replace(":", "")}.html` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
