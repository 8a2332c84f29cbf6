// Builds the parts that the screen and the report share. Text only ever enters as text nodes.

import { FAULTY, foundElsewhere, grade, retakeAdvice } from "./remarks.js";

const SVG_TAGS = new Set(["svg", "path", "rect", "line", "text"]);
const NAME_WIDTH = 0.024; // of the plot

export function element(tag, attributes, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter(Boolean));
  return node;
}

// Every model with the heartbeat check marks the same sounds, so the first that did will do.
export function rhythm(verdicts) {
  const marked = verdicts.find(({ prediction }) => prediction.heart_sounds.length)?.prediction;
  const rate = marked?.heart_rate ? `${Math.round(marked.heart_rate)} beats a minute` : "";
  return { sounds: marked?.heart_sounds ?? [], rate };
}

// `share` is its part of the full width.
export function plots(view, verdicts, share = 1) {
  const { sounds, rate } = rhythm(verdicts);
  const highs = view.envelope.map(([, high], x) => `${x},${-high}`);
  const lows = view.envelope.map(([low], x) => `${x},${-low}`).reverse();
  const waveform = element(
    "svg",
    { viewBox: `0 -1.1 ${highs.length - 1} 2.2`, preserveAspectRatio: "none", role: "img", "aria-label": "Waveform" },
    element("path", { d: `M${[...highs, ...lows].join(" ")}Z` }),
  );
  const spectrogram = element("img", { src: view.spectrogram, alt: "Spectrogram" });
  const plot = (title, ...pictures) => element("div", { class: "plot" }, ...pictures, element("span", {}, title));
  const key = (kind) => element("b", { class: kind }, kind);
  const legend = element("span", { class: "legend" }, key("S1"), key("S2"), rate);
  return element(
    "div",
    { class: "plots" },
    plot("Waveform", waveform, ...(sounds.length ? [marks(sounds, view.seconds, share), legend] : [])),
    plot(`Spectrogram, 0 to ${view.top_hz} Hz`, spectrogram),
    timeAxis(view.seconds),
  );
}

function marks(sounds, duration, share) {
  const layer = element("svg", { class: "marks", role: "img", "aria-label": "First and second heart sounds" });
  const gaps = sounds.slice(1).map((sound, n) => sound.seconds - sounds[n].seconds);
  const named = gaps.filter((gap) => gap * share < NAME_WIDTH * duration).length <= gaps.length / 8;
  for (const { seconds, kind } of sounds) {
    const x = `${(100 * seconds) / duration}%`;
    // Where names would run into each other, whole lines would hide the waveform.
    const [y1, y2] = named ? [0, "80%"] : [kind === "S1" ? "84%" : "92%", "100%"];
    layer.append(element("line", { class: kind, x1: x, x2: x, y1, y2 }));
    if (named) layer.append(element("text", { class: kind, x, y: "100%", dy: -2 }, kind));
  }
  return layer;
}

function timeAxis(seconds) {
  const step = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20].find((s) => seconds / s <= 10) ?? 30;
  const axis = element("svg", { class: "axis" });
  for (let n = 0; n * step < seconds * 0.95; n++) {
    const x = `${(100 * n * step) / seconds}%`;
    axis.append(
      element("line", { x1: x, x2: x, y1: 0, y2: 5 }),
      element("text", { x, dx: 3, y: 13 }, `${+(n * step).toFixed(1)} s`),
    );
  }
  return axis;
}

export function answer(opinion) {
  const { model, prediction, each, counted, pooled, place } = opinion;
  const { label, probabilities, reason } = prediction;
  const note = (text) => element("small", {}, text);
  const basis = pooled ? `From ${counted.length} of ${each.length} recordings` : each.length > 1 && `For ${place} only`;
  const doubts = [grade(prediction) === FAULTY && "Unreliable: record again.", foundElsewhere(opinion)].filter(Boolean);
  const doubt = element("p", { class: "doubt" }, doubts.join(" "));
  if (label === null) {
    const parts = [!pooled && basis && note(basis), element("strong", {}, "No usable signal"), note(retakeAdvice(reason))];
    return [element("p", { class: "verdict none" }, ...parts), doubt];
  }
  const found = prediction.findings ?? [label];
  const rare = found.filter((name) => isUnchecked(model, name));
  const verdict = element(
    "p",
    { class: "verdict" },
    note(basis || (model.findings ? "Over the threshold" : "Most likely")),
    element("strong", label.length > 11 ? { class: "long" } : {}, label),
    rare.length && note(`Unchecked: ${rare.join(", ")}`),
    !found.length && note("among those listed"),
  );
  const bars = element("div", { class: "bars" });
  for (const [name, probability] of Object.entries(probabilities).sort((a, b) => b[1] - a[1])) {
    const style = found.includes(name) ? { class: "top" } : {};
    const bar = (share) => element("rect", { width: `${100 * share}%`, y: 2, height: 11, rx: 3 });
    const threshold = model.findings && element("line", { x1: "50%", x2: "50%", y2: "100%" });
    bars.append(
      element("span", style, name, isUnchecked(model, name) && note(" unchecked")),
      element("svg", style, bar(1), bar(probability), threshold),
      element("output", style, percent(probability)),
    );
  }
  if (model.findings) bars.append(element("small", { class: "key" }, "Each mark is the threshold"));
  return [verdict, doubt, bars];
}

// It was too rare to score.
export function isUnchecked({ card }, name) {
  return card.cv_findings?.[name] === null;
}

export function waiting(model) {
  if (!model) return [];
  const names = model.classes.map((name) => (isUnchecked(model, name) ? `${name} (unchecked)` : name));
  return [element("p", { class: "classes" }, `${model.findings ? "Listens for" : "Tells apart"}: ${names.join(", ")}`)];
}

// Rounding must not promise certainty.
export function percent(probability) {
  if (probability > 0.99) return ">99%";
  return probability < 0.01 ? "<1%" : `${Math.round(100 * probability)}%`;
}
