// The one-page report: printed from the page, or saved as one HTML file that needs nothing else.

import { answer, cautions, comparison, element, plots, rhythm } from "./views.js";

const TITLE = "Heart-sound screening report";

export function buildReport(patient, recording, opinions) {
  const { view } = recording;
  const { rate } = rhythm(opinions);
  const usable = opinions.some((opinion) => opinion.prediction.label !== null);
  return element(
    "div",
    { class: "report" },
    element("h1", {}, TITLE),
    element(
      "p",
      { class: "notice" },
      element("strong", {}, "A screening aid, not a diagnosis. "),
      "This result was computed from one recording by software that is not a medical device. " +
        "Only a clinician can confirm or rule out heart disease.",
    ),
    facts({
      Name: patient.name || "not given",
      Age: patient.age || "not given",
      Screened: timestamp(recording.time),
      Recording: `${recording.source}, ${view.seconds.toFixed(1)} s at ${view.rate} Hz`,
      "Heart rate": rate && `${rate}, estimated from the marked sounds`,
      Caution: cautions(recording, opinions),
    }),
    element("h2", {}, "Recording"),
    plots(view, opinions),
    element("h2", {}, opinions.length > 1 ? "Two independent opinions" : "Result"),
    element("strong", {}, comparison(opinions).text),
    element("div", { class: "columns" }, ...opinions.map(column)),
    usable &&
      element(
        "p",
        { class: "small" },
        "The percentages are a model's weighted outputs, not this patient's risk. A model knows only " +
          "the classes listed, and its score may not hold for other stethoscopes or populations.",
      ),
  );
}

function column({ model, prediction }) {
  const { card } = model;
  const about = {
    "Trained on": shorten(card.data),
    Score: score(card),
    Note: card.unit === "patient" && "Scored on all of a patient's recordings together; this is one.",
    Check: !model.checked && "No heartbeat check: this model gives any sound a label.",
    Warnings: card.warnings?.length && `${card.warnings.length} about the training data; see the model card.`,
  };
  const heading = element("h3", {}, `Model: ${model.name} (${card.family}, trial ${card.trial})`);
  return element("div", {}, heading, ...answer(prediction), facts(about, "about"));
}

function score(card) {
  const tested = typeof card.test_score === "number";
  const [value, bounds] = tested ? [card.test_score, card.test_interval] : [card.cv_score, card.cv_interval];
  if (typeof value !== "number") return "";
  const interval = bounds?.every(Number.isFinite) ? ` (${bounds.map((b) => b.toFixed(2)).join(" to ")})` : "";
  const byClass = Object.entries(card.refused_by_class ?? {}).filter(([, count]) => count).map(([name, count]) => `${count} ${name}`);
  const overAll = typeof card.sensitivity_all_cases === "number" && `sensitivity ${card.sensitivity_all_cases.toFixed(2)} counting them as missed`;
  const which = [byClass.join(", "), overAll].filter(Boolean).join("; ");
  const refused = card.test_refused ? `, leaving out ${card.test_refused} that got no label${which && ` (${which})`}` : "";
  const where = tested ? `on held-out ${card.unit}s${card.all_data ? ", before the refit on all data" : ""}${refused}` : "in cross-validation";
  return `${card.metric.replaceAll("_", " ")} ${value.toFixed(2)}${interval} ${where}`;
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
