// What the page and the report say about recordings, and about two models' answers.

export const [REFUSED, FAULTY, GOOD] = [0, 1, 2];

const ADVICE = {
  silent: "The recording is silent. Check the microphone, and record again.",
  "too short": "The recording is too short. Record again for some seconds.",
  "no heartbeat": "No heartbeat was heard. Place the stethoscope again, hold it still, and record again.",
  "sample rate too low": "The sample rate is too low for this model. Record again at a higher one.",
};

export const listed = (names) => new Intl.ListFormat("en-GB").format(names);
const named = (model) => `“${model.name}”`;

export function grade({ label, faults }) {
  if (label === null) return REFUSED;
  return faults.length ? FAULTY : GOOD;
}

export function retakeAdvice(reason) {
  return ADVICE[reason] ?? `Please record again (${reason}).`;
}

// Sentences on one recording. `verdicts` are { model, prediction }; what only one model says follows its name.
export function remarks(recording, verdicts) {
  const said = verdicts.map(({ prediction }) => sentencesOn(prediction));
  const byAll = said[0].filter((text) => said.every((texts) => texts.includes(text)));
  const byOne = verdicts.map(({ model }, n) => {
    const own = said[n].filter((text) => !byAll.includes(text));
    return own.length && `Model ${named(model)}: ${own.join(" ")}`;
  });
  return [recording.caution, ...byAll, ...byOne].filter(Boolean);
}

function sentencesOn({ label, reason, warnings, faults, windows, refused_windows: refused, unsegmented_windows: unsegmented }) {
  const told = warnings.map((text) => `${text[0].toUpperCase()}${text.slice(1).replace(/\.$/, "")}.`);
  if (label === null) return [retakeAdvice(reason), ...told];
  if (refused && !faults.length) told.push(`No heartbeat in ${refused} of ${refused + windows} parts, which were left out.`);
  if (unsegmented) told.push(`No heart cycle in ${unsegmented} of ${windows} parts.`);
  return told;
}

// Asks again for each place whose recording a model refused or found faulty.
export function retakes(opinions) {
  const wanted = opinions.map(({ places, each }) => places.filter((_, n) => grade(each[n]) < GOOD));
  const byAll = (wanted[0] ?? []).filter((place) => wanted.every((places) => places.includes(place)));
  const byOne = opinions.map(({ model }, n) => {
    const own = wanted[n].filter((place) => !byAll.includes(place));
    return own.length && `Take ${listed(own)} again for ${named(model)}.`;
  });
  return [byAll.length && `Take ${listed(byAll)} again.`, ...byOne].filter(Boolean).join(" ");
}

// Findings that the answer on show lacks: at other places or, if it is the patient's, in recordings
// that were left out, since a flag can be false.
export function foundElsewhere({ model, prediction, each, counted, places, pooled }) {
  const found = ({ label, findings }) => findings ?? (label === null || label === model.card.normal_class ? [] : [label]);
  const lost = each.map((one) => (pooled && counted.includes(one) ? [] : found(one)).filter((name) => !found(prediction).includes(name)));
  const [what, where] = [[...new Set(lost.flat())], places.filter((_, n) => lost[n].length)].map(listed);
  return where && `${pooled ? "Faulty" : "The"} sound at ${where} suggests ${what}.`;
}

export function comparison(opinions) {
  const [first, second] = opinions;
  if (!second) return { text: "" };
  for (const [one, other] of [[first, second], [second, first]]) {
    if (one.each.some(({ reason }, n) => reason === "no heartbeat" && other.each[n].label !== null)) {
      return { text: `Do not rely on ${named(other.model)}: it used sound in which ${named(one.model)} heard no heartbeat.`, alert: true };
    }
  }
  if (first.pooled !== second.pooled) {
    const [whole, apart] = first.pooled ? opinions : [second, first];
    return { text: `Read each alone: ${named(whole.model)} answers for the patient, and ${named(apart.model)} for each place.` };
  }
  const shared = first.model.classes.filter((name) => second.model.classes.includes(name));
  const same = opinions.every((opinion) => opinion.model.classes.length === shared.length);
  const { findings } = first.model;
  if (findings !== second.model.findings || !(findings ? shared.length : same)) {
    return { text: "The models have different classes: read each alone." };
  }
  const [ours, theirs] = opinions.map((opinion) => (opinion.pooled ? [opinion.prediction] : opinion.each));
  const answered = [...ours.keys()].filter((n) => grade(ours[n]) === GOOD && grade(theirs[n]) === GOOD);
  if (!answered.length) return { text: "" };
  const says = (prediction, name) => (prediction.findings ?? [prediction.label]).includes(name);
  const disputedAt = (n) => shared.filter((name) => says(ours[n], name) !== says(theirs[n], name));
  const disputed = [...new Set(answered.flatMap(disputedAt))];
  if (!disputed.length) {
    return { text: same ? "The two models agree." : `The two models agree on ${shared.join(", ")}, which both know.` };
  }
  // The screen shows one place, whose two answers may well be equal.
  const placesThat = (differ) => listed(answered.filter((n) => disputedAt(n).length > 0 === differ).map((n) => first.places[n]));
  const about = findings ? ` on ${disputed.join(", ")}` : "";
  const how = placesThat(false) ? `agree${about} at ${placesThat(false)}, but not at ${placesThat(true)}` : `disagree${about}`;
  return { text: `The two models ${how}: treat the result as uncertain.`, alert: true };
}
