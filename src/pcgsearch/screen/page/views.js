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
export function rhythm(opinions) {
  const marked = opinions.find((opinion) => opinion.prediction.heart_sounds.length)?.prediction;
  const rate = marked?.heart_rate ? `${Math.round(marked.heart_rate)} beats a minute` : "";
  return { sounds: marked?.heart_sounds ?? [], rate };
}

export function cautions(recording, opinions) {
  const warnings = new Set(opinions.flatMap((opinion) => opinion.prediction.warnings));
  const sentences = [...warnings].map((text) => `${text[0].toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`);
  return [recording.caution, ...sentences].filter(Boolean).join(" ");
}

export function plots(view, opinions) {
  const { sounds, rate } = rhythm(opinions);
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
    plot("Waveform", waveform, ...(sounds.length ? [marks(sounds, view.seconds), legend] : [])),
    plot(`Spectrogram, 0 to ${view.top_hz} Hz`, spectrogram),
    timeAxis(view.seconds),
  );
}

function marks(sounds, duration) {
  const layer = element("svg", { class: "marks", role: "img", "aria-label": "First and second heart sounds" });
  const gaps = sounds.slice(1).map((sound, n) => sound.seconds - sounds[n].seconds);
  const named = gaps.filter((gap) => gap < NAME_WIDTH * duration).length <= gaps.length / 8;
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

export function answer(prediction) {
  const { label, probabilities, reason, windows, refused_windows: refused, unsegmented_windows: unsegmented } = prediction;
  if (label === null) {
    const advice = ADVICE[reason] ?? `Please record again (${reason}).`;
    return [
      element("p", { class: "verdict none" }, element("strong", {}, "No usable signal"), element("small", {}, advice)),
    ];
  }
  const verdict = element(
    "p",
    { class: "verdict" },
    element("small", {}, "Most likely"),
    element("strong", {}, label),
    refused && element("small", {}, `No heartbeat in ${refused} of ${refused + windows} windows`),
    unsegmented && element("small", {}, `No heart cycle in ${unsegmented} of ${windows} windows`),
  );
  const bars = element("div", { class: "bars" });
  for (const [name, probability] of Object.entries(probabilities).sort((a, b) => b[1] - a[1])) {
    const style = name === label ? { class: "top" } : {};
    const bar = (share) => element("rect", { width: `${100 * share}%`, height: "100%", rx: 3 });
    bars.append(
      element("span", style, name),
      element("svg", style, bar(1), bar(probability)),
      element("output", style, percent(probability)),
    );
  }
  return [verdict, bars];
}

export function waiting(model) {
  return model ? [element("p", { class: "classes" }, `Tells apart: ${model.classes.join(", ")}`)] : [];
}

// Rounding must not promise certainty.
function percent(probability) {
  if (probability > 0.99) return ">99%";
  return probability < 0.01 ? "<1%" : `${Math.round(100 * probability)}%`;
}

export function comparison(opinions) {
  const [first, second] = opinions;
  const labelled = opinions.filter((o) => o.prediction.label !== null);
  if (labelled.length && opinions.some((o) => o.prediction.reason === "no heartbeat")) {
    return { text: "One model heard no heartbeat: do not rely on the other's label.", alert: true };
  }
  if (labelled.length < 2) return { text: "" };
  const classes = (opinion) => JSON.stringify([...opinion.model.classes].sort());
  if (classes(first) !== classes(second)) return { text: "The models have different classes: read each alone." };
  if (first.prediction.label === second.prediction.label) return { text: "The two models agree." };
  return { text: "The two models disagree: treat the result as uncertain.", alert: true };
}
