// The places on the chest, in the order in which they are examined.

import { GOOD, grade } from "./remarks.js";
import { element } from "./views.js";

export const PLACES = [
  { name: "Aortic", where: "between the second and third ribs, just to the patient's right of the breastbone" },
  { name: "Pulmonic", where: "between the second and third ribs, just to the patient's left of the breastbone" },
  { name: "Tricuspid", where: "between the fourth and fifth ribs, just to the patient's left of the breastbone" },
  { name: "Mitral", where: "between the fifth and sixth ribs, below the middle of the patient's left collarbone" },
  { name: "Other", where: "anywhere else that the heart is heard", extra: true },
];

export function placeButton(place) {
  return element("button", {}, element("span", {}, place.name), element("small", {}));
}

// `verdicts` are the chosen models' on this place's recording. It `waits` while a change is on its way.
export function showProgress(button, recording, verdicts, waits) {
  const [text, style] = waits ? ["waiting…", ""] : progress(recording, verdicts);
  button.querySelector("small").textContent = text;
  button.className = style;
}

function progress(recording, verdicts) {
  if (!recording) return ["not taken", ""];
  const good = verdicts.filter(({ prediction }) => grade(prediction) === GOOD);
  if (good.length < verdicts.length) return [good.length ? "partly usable" : "take again", "bad"];
  const warned = recording.caution || verdicts.some(({ prediction }) => prediction.warnings.length);
  return warned ? ["see warning", "bad"] : [`✓ ${Math.round(recording.view.seconds)} s`, "done"];
}
