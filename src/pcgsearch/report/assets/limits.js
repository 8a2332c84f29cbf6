// The limits, their controls, and the model that `export` would take within them.

const SLIDER_STEPS = 200;
const offers = data.offers.map((trial) => data.points[trial]);
const limits = { ...data.limits };

const meets = (point, cost) => !limits[cost.name] || (point[cost.field] !== null && point[cost.field] <= limits[cost.name]);
const meetsAll = (point) => COSTS.every((cost) => meets(point, cost));
const limitsAsSearched = () => COSTS.every(({ name }) => limits[name] === data.limits[name]);

// The offers are in the order in which `export` tries them. Without limits, it takes the winner.
function bestWithinLimits() {
  const given = limitsAsSearched() ? [] : COSTS.filter((cost) => limits[cost.name]);
  const options = given.map((cost) => `--${cost.name.replace("_", "-")} ${cost.argument(limits[cost.name])}`);
  const point = given.length ? offers.find(meetsAll) : winner;
  return { point, options, ...(!point && besideLighterCheck()) };
}

// Where nothing fits, `export` tries the small heartbeat check and then none. For other C code than
// the search's, it takes only trials that it need not refit, or those of the front.
function besideLighterCheck() {
  const tried = offers.filter((point) => !onCore || point.on_front || data.details[point.trial].refitted);
  for (const lighter of data.lighter_checks) {
    const point = tried.find((point) => meetsAll(beside(point, lighter)));
    if (point) return { point, lighter };
  }
}

// The point with its costs beside another heartbeat check.
function beside(point, check) {
  const own = check && data.details[point.trial].classifier;
  const known = own ? COSTS.filter(({ field }) => point[field] !== null) : [];
  return { ...point, ...Object.fromEntries(known.map(({ field }) => [field, own[field] + check[field]])) };
}

const syncControl = {};

function setLimit(cost, shown, typed = false) {
  limits[cost.name] = (shown > 0 && shown < 1e9 && cost.stored(shown)) || null;
  syncControl[cost.name](typed);
  if (cost !== axis && !frontPlot?.dots.has(staircase()[0])) drawFront();
  const { point } = bestWithinLimits();
  if (point && point !== chosen) return choose(point);
  updateFront();
  showPick();
  showTrialCommand();
}

function limitControl(cost) {
  const position = scale({ ...axisOf(cost, offers), spare: 0.04 }, 0, SLIDER_STEPS);
  const name = `${cost.title} limit`;
  const slider = html("input", { type: "range", max: SLIDER_STEPS, "aria-label": name });
  const field = html("input", { type: "number", min: 0, step: "any", placeholder: "any", "aria-label": `${name} in ${cost.unit}` });
  slider.addEventListener("input", () => {
    const step = slider.valueAsNumber;
    setLimit(cost, step < SLIDER_STEPS ? rounded(position.invert(step)) : null);
    slider.value = step; // rounding must not hold a key back
  });
  field.addEventListener("input", () => setLimit(cost, field.valueAsNumber, true));
  field.addEventListener("change", () => syncControl[cost.name]());
  syncControl[cost.name] = (typed) => {
    const shown = limits[cost.name] && Number((limits[cost.name] * cost.scale).toPrecision(6));
    slider.value = shown ? position(shown) : SLIDER_STEPS;
    slider.setAttribute("aria-valuetext", shown ? `${shown} ${cost.unit}` : "no limit");
    if (!typed) field.value = shown ?? "";
  };
  syncControl[cost.name]();
  return html("div", { class: "limit" }, html("span", {}, `${cost.title} at most`), field, html("span", { class: "muted" }, cost.unit), slider);
}

// A cost that is shown rounded down, and typed as the limit, shuts its own trial out.
function nearMiss(best) {
  const over = (point) => COSTS.filter((cost) => !meets(point, cost));
  const point = offers.find((point) => over(point).every((cost) => point[cost.field] && point[cost.field] < 1.01 * limits[cost.name]));
  const exactly = (cost) => `${Number(shownCost(cost, point).toPrecision(6))} ${cost.unit}`;
  return point && point !== best && over(point).length > 0 && muted(`Trial ${point.trial} is only just over, at ${over(point).map(exactly).join(" and ")}.`);
}

function showPick() {
  const { point, options, lighter } = bestWithinLimits();
  byId("pick").classList.toggle("none", !point);
  if (!point) {
    show(byId("pick"), html("b", {}, "No trial meets these limits."), muted("Loosen them, or search again with them."));
  } else {
    show(
      byId("pick"),
      muted(options.length ? "The best within these limits" : "The winner"),
      html("b", {}, nameOf(point)),
      html("p", {}, summary(beside(point, lighter))),
      lighter && html("p", { class: "caution" }, lighter.size_bytes ? "Only with the small heartbeat check, which marks no S1 or S2." : "Only without a heartbeat check, so ANY sound gets a label.", " Other costs and test scores on this page are still with the check that the search used."),
      commandBox(...options),
      movedThresholds.size > 0 && muted("With the threshold that you moved. The scores are under the search's."),
      onCore && options.length > 0 && limits.max_latency && muted(`--max-latency is in µs per second of audio, at ${data.clock_mhz} MHz.`),
      nearMiss(point),
      onCore && data.check_counted === false && options.length > 0 && muted("The export also counts the heartbeat check, which this run did not, so it may take a cheaper trial."),
      !data.details[point.trial].refitted && muted("The export refits it from the recordings. If it then outgrows a limit, the next best is taken."),
      chosen !== point && html("button", { class: "link", click: () => reveal(chosen) }, `You selected trial ${chosen.trial}: see it below`),
    );
  }
}
