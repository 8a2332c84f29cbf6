// A patient's recordings with every model's answers. An examination is never altered: a change gives
// a new one once all of its answers have arrived, so a change that fails loses nothing.
//
//   catalogue   the models that gave the answers
//   recordings  by place: { place, audio, source, caution, time, view, predictions by model }
//   pooled      by model: its answer for the patient, where it has one

import { ask } from "./program.js";
import { grade, remarks } from "./remarks.js";

export const emptyExamination = (catalogue) => ({ catalogue, recordings: [], pooled: [] });

export const taken = (examination) => examination.recordings.filter(Boolean);

// Throws if `take` cannot be read, is at another place already, or is worse for a model than the one that it would replace.
export async function withRecording(examination, index, take, chosen) {
  const { catalogue, recordings } = examination;
  const recording = await analysed(catalogue, take);
  const twin = recordings.find((other, n) => n !== index && other?.view.checksum === recording.view.checksum);
  if (twin) throw new Error(`This is the same recording as at ${twin.place}. Each place needs its own.`);
  if (recordings[index] && chosen.some((n) => grade(recording.predictions[n]) < grade(recordings[index].predictions[n]))) {
    throw new Error(remarks(recording, verdictsOn(catalogue, recording, chosen)).join(" "));
  }
  return pooledAnew(catalogue, Object.assign([...recordings], { [index]: recording }));
}

export function withoutRecording({ catalogue, recordings }, index) {
  return pooledAnew(catalogue, Object.assign([...recordings], { [index]: undefined }));
}

// The same recordings, with the answers of a restarted program.
export async function withCatalogue(examination, catalogue) {
  const recordings = [];
  for (const recording of examination.recordings) recordings.push(recording && (await analysed(catalogue, recording)));
  return pooledAnew(catalogue, recordings);
}

async function analysed(catalogue, take) {
  const audio = await take.audio;
  const view = await ask(catalogue, "api/view", audio);
  const predictions = [];
  for (const n of catalogue.models.keys()) predictions.push(await ask(catalogue, `api/predict/${n}`, audio));
  return { ...take, view, predictions };
}

async function pooledAnew(catalogue, recordings) {
  const pooled = [];
  for (const [n, model] of catalogue.models.entries()) {
    const each = recordings.filter(Boolean).map((recording) => recording.predictions[n]);
    if (model.pools && each.length > 1) pooled[n] = await ask(catalogue, `api/pool/${n}`, JSON.stringify(counted(each)));
  }
  return { catalogue, recordings, pooled };
}

// A faulty recording must not sway the good ones. It counts only where there are none.
function counted(predictions) {
  const best = Math.max(...predictions.map(grade));
  return predictions.filter((prediction) => grade(prediction) === best);
}

// What each chosen model said of one recording.
export function verdictsOn(catalogue, recording, chosen) {
  return recording ? chosen.map((n) => ({ model: catalogue.models[n], prediction: recording.predictions[n] })) : [];
}

// Of each chosen model: its answer for `each` of the `places` and, as `prediction`, the one to show.
// That is the patient's if it is `pooled`, and otherwise that of one `place`.
export function opinionsOn(examination, chosen, here) {
  const all = taken(examination);
  if (!all.length) return [];
  const shown = examination.recordings[here] ?? all.at(-1);
  return chosen.map((n) => {
    const each = all.map((recording) => recording.predictions[n]);
    return {
      model: examination.catalogue.models[n],
      each,
      places: all.map((recording) => recording.place),
      counted: counted(each),
      pooled: n in examination.pooled,
      prediction: examination.pooled[n] ?? shown.predictions[n],
      place: shown.place,
    };
  });
}
