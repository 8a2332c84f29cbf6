// Elements and axes. Text always enters the page as a text node, never as markup.

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...present(children));
  return element;
}
// After Back, a browser would fill in the controls again without telling the page.
const html = (tag, attributes, ...children) =>
  fill(document.createElement(tag), tag === "input" ? { autocomplete: "off", ...attributes } : attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const show = (element, ...children) => element.replaceChildren(...present(children));
const byId = (id) => document.getElementById(id);
const key = (colour, text) => html("span", { class: "key" }, html("i", { style: `background:${colour}` }), text);
const muted = (...text) => html("p", { class: "muted" }, text);

function linearTicks(low, high) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= rough * 0.8);
  const ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) ticks.push(n * step);
  return ticks;
}

const rounded = (value) => Number(value.toPrecision(3));

function logTicks(low, high, pixels) {
  const factors = pixels / Math.log10(high / low) > 130 ? [1, 2, 5] : [1];
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
    ticks.push(...factors.map((factor) => factor * 10 ** power));
  }
  const inside = ticks.filter((tick) => tick >= low && tick <= high);
  return inside.length > 1 ? inside : linearTicks(low, high);
}

// With `log`, it is the distance from `origin` that is spread logarithmically.
function scale({ values, log, origin = 0, spare = 0.06 }, from, to) {
  const [forth, back] = log ? [(value) => Math.log(Math.max(value - origin, 1e-9)), (power) => origin + Math.exp(power)] : [Number, Number];
  const least = forth(values.reduce((a, b) => Math.min(a, b)));
  const most = forth(values.reduce((a, b) => Math.max(a, b)));
  const margin = most > least ? (most - least) * spare : 0.05;
  const [low, high] = [least - margin, most + margin];
  const place = (value) => from + ((forth(value) - low) / (high - low)) * (to - from);
  place.invert = (pixel) => back(low + ((pixel - from) / (to - from)) * (high - low));
  const ticks = log ? logTicks(Math.exp(low), Math.exp(high), Math.abs(to - from)) : linearTicks(low, high);
  place.ticks = origin ? [...new Set(ticks.map((tick) => rounded(origin + tick)))].filter((tick) => tick >= back(low) && tick <= back(high)) : ticks;
  return place;
}

// Each axis is { title, values, log, origin }. The upright axis's title is a caption, which can wrap.
function chart(width, height, across, up) {
  const [left, right, top, bottom] = [40, width - 12, 8, height - 38];
  const [x, y] = [scale(across, left, right), scale(up, bottom, top)];
  const label = (tick) => String(Number(tick.toPrecision(6)));
  const middle = { "text-anchor": "middle" };
  const root = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, width, role: "img", "aria-label": `${up.title} against ${across.title}` },
    x.ticks.map((tick) => svg("path", { class: "grid", d: `M${x(tick)} ${top}V${bottom}` })),
    y.ticks.map((tick) => svg("path", { class: "grid", d: `M${left} ${y(tick)}H${right}` })),
    x.ticks.map((tick) => svg("text", { x: x(tick), y: bottom + 15, ...middle }, label(tick))),
    y.ticks.map((tick) => svg("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, label(tick))),
    svg("text", { x: (left + right) / 2, y: height - 5, ...middle }, across.title),
  );
  function path(xs, ys, stepped) {
    return xs.map((value, i) => (i && stepped ? `H${x(value)}V${y(ys[i])}` : `${i ? "L" : "M"}${x(value)} ${y(ys[i])}`)).join("");
  }
  const line = (xs, ys, colour, stepped) => root.append(svg("path", { class: "line", stroke: colour, d: path(xs, ys, stepped) }));
  const valueAt = (event) => {
    const box = root.getBoundingClientRect();
    return x.invert(((event.clientX - box.left) * width) / box.width);
  };
  const figure = html("div", { class: "chart" }, html("p", { class: "up" }, `↑ ${up.title}`), root);
  return { figure, root, x, y, path, line, valueAt, left, right, top, bottom };
}

function onDrag(element, move) {
  element.addEventListener("pointerdown", (event) => {
    element.setPointerCapture(event.pointerId);
    move(event);
  });
  element.addEventListener("pointermove", (event) => element.hasPointerCapture(event.pointerId) && move(event));
}

// Wide charts are drawn at their real size, so that their text stays legible on a phone.
function atItsWidth(element, draw) {
  let width = element.clientWidth;
  draw();
  addEventListener("resize", () => width !== (width = element.clientWidth) && draw());
}
