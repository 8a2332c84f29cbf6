// Builds the parts that the screen and the report share. Text only ever enters as text nodes.

const SVG_TAGS = new Set(["svg", "path", "rect", "line", "text"]);
const NAME_WIDTH = 0.024; // of the plot
const ADVICE = {
  silent: "The recording is silent. Check the microphone, and record again.",
  "too short": "The recording is too short. Record again for some seconds.",
  "no heartbeat": "No heartbeat was heard. Place the stethoscope again, hold it still, and record again.",
  "sample rate too low": "The sample rate is too low for this model. Record again at a higher one.",
};

export function element(tag, attributes, ...children) {
  const node = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children.filter(Boolean));
  return node;
}

// Every model with the heartbeat check marks the same sounds, so the first that did will do.
export function rhythm(predictions) {
  const marked = predictions.find((prediction) => prediction.heart_sounds.length);
  const rate = marked?.heart_rate ? `${Math.round(marked.heart_rate)} beats a minute` : "";
  return { sounds: marked?.heart_sounds ?? [], rate };
}

export function retakeAdvice(predictions) {
  const reason = predictions.find((prediction) => prediction.label === null)?.reason;
  return reason ? (ADVICE[reason] ?? `Please record again (${reason}).`) : "";
}

export function cautions(recording, predictions) {
  const warnings = new Set(predictions.flatMap((prediction) => prediction.warnings));
  const sentences = [...warnings].map((text) => `${text[0].toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`);
  return [recording.caution, ...sentences].filter(Boolean).join(" ");
}

// `share` is its part of the full width.
export function plots(view, predictions, share = 1) {
  const { sounds, rate } = rhythm(predictions);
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

export function answer({ model, prediction, each, pooled, place }) {
  const { label, probabilities, windows, refused_windows: refused, unsegmented_windows: unsegmented } = prediction;
  const note = (text) => element("small", {}, text);
  const used = each.filter((one) => one.label !== null).length;
  const basis = pooled ? `From ${used} of ${each.length} recordings` : each.length > 1 && `${place} alone: it cannot pool`;
  if (label === null) {
    const parts = [!pooled && basis && note(basis), element("strong", {}, "No usable signal"), note(retakeAdvice([prediction]))];
    return [element("p", { class: "verdict none" }, ...parts)];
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
    !pooled && refused && note(`No heartbeat in ${refused} of ${refused + windows} windows`),
    !pooled && unsegmented && note(`No heart cycle in ${unsegmented} of ${windows} windows`),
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
  return [verdict, bars];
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

export function comparison(opinions) {
  const [first, second] = opinions;
  if (!second) return { text: "" };
  const overruled = (one, other) => one.each.some(({ reason }, n) => reason === "no heartbeat" && other.each[n].label !== null);
  if (overruled(first, second) || overruled(second, first)) {
    return { text: "One model heard no heartbeat: do not rely on the other's label.", alert: true };
  }
  if (opinions.some((opinion) => opinion.prediction.label === null)) return { text: "" };
  if (first.pooled !== second.pooled) return { text: "Only one model pools recordings: read each alone." };
  const shared = first.model.classes.filter((name) => second.model.classes.includes(name));
  const same = opinions.every((opinion) => opinion.model.classes.length === shared.length);
  const { findings } = first.model;
  if (findings !== second.model.findings || !(findings ? shared.length : same)) {
    return { text: "The models have different classes: read each alone." };
  }
  const [ours, theirs] = opinions.map((opinion) => (opinion.pooled ? [opinion.prediction] : opinion.each));
  const says = (prediction, name) => (prediction.findings ?? [prediction.label]).includes(name);
  const disputed = shared.filter((name) => ours.some((one, n) => says(one, name) !== says(theirs[n], name)));
  if (disputed.length) {
    const about = findings ? ` on ${disputed.join(", ")}` : "";
    return { text: `The two models disagree${about}: treat the result as uncertain.`, alert: true };
  }
  return { text: same ? "The two models agree." : `The two models agree on ${shared.join(", ")}, which both know.` };
}
