// Elements and axes. Text always enters the page as a text node, never as markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter((child) => child || child === 0));
  return element;
}
const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
const key = (colour, text) => html("span", { class: "key" }, html("i", { style: `background:${colour}` }), text);

function linearTicks(low, high) {
  const rough = (high - low) / 5;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= rough * 0.8);
  const ticks = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) ticks.push(n * step);
  return ticks;
}

function logTicks(low, high) {
  const ticks = [];
  for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
    ticks.push(...[1, 2, 5].map((factor) => factor * 10 ** power));
  }
  const inside = ticks.filter((tick) => tick >= low && tick <= high);
  return inside.length > 1 ? inside : linearTicks(low, high);
}

function scale({ values, log }, from, to) {
  const [forth, back] = log ? [Math.log, Math.exp] : [Number, Number];
  const least = forth(values.reduce((a, b) => Math.min(a, b)));
  const most = forth(values.reduce((a, b) => Math.max(a, b)));
  const margin = (most - least) * 0.06 || 0.05;
  const [low, high] = [least - margin, most + margin];
  const place = (value) => from + ((forth(value) - low) / (high - low)) * (to - from);
  place.ticks = (log ? logTicks : linearTicks)(back(low), back(high));
  return place;
}

// Each axis is { title, values, log }. Returns the picture, its two scales and a way to add lines.
function chart(width, height, across, up) {
  const [left, right, top, bottom] = [56, width - 8, 12, height - 38];
  const [x, y] = [scale(across, left, right), scale(up, bottom, top)];
  const label = (tick) => String(Number(tick.toPrecision(6)));
  const middle = { "text-anchor": "middle" };
  const root = svg(
    "svg",
    { viewBox: `0 0 ${width} ${height}`, "aria-label": `${up.title} against ${across.title}` },
    x.ticks.map((tick) => svg("path", { class: "grid", d: `M${x(tick)} ${top}V${bottom}` })),
    y.ticks.map((tick) => svg("path", { class: "grid", d: `M${left} ${y(tick)}H${right}` })),
    x.ticks.map((tick) => svg("text", { x: x(tick), y: bottom + 15, ...middle }, label(tick))),
    y.ticks.map((tick) => svg("text", { x: left - 6, y: y(tick) + 4, "text-anchor": "end" }, label(tick))),
    svg("text", { x: (left + right) / 2, y: height - 5, ...middle }, across.title),
    svg("text", { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)`, ...middle }, up.title),
  );
  function line(xs, ys, colour, stepped) {
    const joint = (value, i) => (i && stepped ? `H${x(value)}V${y(ys[i])}` : `${i ? "L" : "M"}${x(value)} ${y(ys[i])}`);
    root.append(svg("path", { class: "line", stroke: colour, d: xs.map(joint).join("") }));
  }
  return { root, x, y, line };
}
