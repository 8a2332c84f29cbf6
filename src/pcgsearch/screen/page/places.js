// The places on the chest, in the order in which they are examined.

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

// `predictions` are the chosen models' for this place's recording.
export function showProgress(button, recording, predictions) {
  const bad = predictions.some((prediction) => prediction.label === null);
  const done = bad ? "take again" : `✓ ${Math.round(recording?.view?.seconds)} s`;
  button.querySelector("small").textContent = predictions.length ? done : recording ? "…" : "not taken";
  button.className = bad ? "bad" : predictions.length ? "done" : "";
}
