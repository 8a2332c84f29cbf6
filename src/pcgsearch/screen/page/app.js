// Holds the page's state and answers its controls.

import { drawLevel, openMicrophone } from "./microphone.js";
import { PLACES, placeButton, showProgress } from "./places.js";
import { buildReport, saveReport } from "./report.js";
import { answer, cautions, comparison, plots, retakeAdvice, waiting } from "./views.js";

const MAX_RECORDING_SECONDS = 30;

const $ = (id) => document.getElementById(id);
const slots = ["first", "second"].map((id) => ({
  panel: $(id),
  choice: $(id).querySelector("select"),
  answer: $(id).querySelector(".answer"),
}));
const player = $("player");
const placeButtons = PLACES.map(placeButton);

let catalogue;
let microphone = null;
let here = 0; // in PLACES
let recordings = []; // by place: { place, audio, source, caution, time, view, predictions by model }
let pooled = null; // the patient's answers by model, once all recordings have theirs
let requests = new AbortController();

function say(text, alert = false) {
  $("status").textContent = text;
  $("status").classList.toggle("alert", alert);
}

async function ask(path, body) {
  const { signal } = requests;
  let response, reply;
  try {
    response = await fetch(path, { method: body ? "POST" : "GET", body, signal });
    reply = await response.json();
  } catch {
    signal.throwIfAborted();
    throw new Error("The screening program does not answer. Is it still running?");
  }
  signal.throwIfAborted();
  if (!response.ok) throw new Error(reply.error);
  return reply;
}

function reportingErrors(action) {
  return async (...values) => {
    try {
      await action(...values);
    } catch (error) {
      if (error.name !== "AbortError") say(error.message, true);
    }
  };
}

const taken = () => recordings.filter(Boolean);
const chosen = () => slots.map((slot) => slot.choice.value).filter(Boolean);
const predictionsOf = (recording) => chosen().map((n) => recording?.predictions[n]).filter(Boolean);

// Of each chosen model: its answer for `each` recording and, as `prediction`, the one to show.
function currentOpinions() {
  if (!pooled || !taken().length) return [];
  const shown = recordings[here] ?? taken().at(-1);
  return chosen().map((n) => ({
    model: catalogue.models[n],
    each: taken().map((recording) => recording.predictions[n]),
    pooled: n in pooled,
    prediction: pooled[n] ?? shown.predictions[n],
    place: shown.place,
  }));
}

function nextPlace() {
  return [...PLACES.keys()].find((n) => n > here && !recordings[n] && !PLACES[n].extra);
}

function render() {
  const opinions = currentOpinions();
  const recording = recordings[here];
  for (const [n, slot] of slots.entries()) {
    const model = catalogue.models[slot.choice.value];
    slot.answer.replaceChildren(...(opinions[n] ? answer(opinions[n]) : waiting(model)));
  }
  for (const [n, button] of placeButtons.entries()) {
    showProgress(button, recordings[n], predictionsOf(recordings[n]));
    button.setAttribute("aria-current", n === here);
    button.disabled = Boolean(microphone);
  }
  $("plots").replaceChildren(...(recording?.view ? [plots(recording.view, predictionsOf(recording))] : []));
  $("hint").textContent = `Hold the stethoscope ${PLACES[here].where}. Press Record, open a file, or skip this place.`;
  $("hint").hidden = Boolean(recording || microphone);
  $("live").hidden = !microphone;
  $("record").textContent = microphone ? "Stop" : recording ? "Record again" : "Record";
  $("record").classList.toggle("recording-now", Boolean(microphone));
  $("next").disabled = Boolean(microphone) || nextPlace() === undefined;
  const done = placeButtons[here].className === "done";
  $("record").classList.toggle("primary", !done);
  $("next").classList.toggle("primary", done && !$("next").disabled);
  $("open").disabled = Boolean(microphone);
  $("listen").disabled = !recording?.view;
  $("remove").disabled = !recording;
  $("print").disabled = $("save").disabled = !opinions.length || Boolean(microphone);
  $("report").replaceChildren(...(opinions.length ? [currentReport()] : []));
}

function sayResult() {
  if (!pooled) return;
  const recording = recordings[here];
  const { text, alert } = comparison(currentOpinions());
  if (!recording) return say(text, Boolean(alert));
  const predictions = predictionsOf(recording);
  // A lone recording's advice is in the place of its answer.
  const caution = `${taken().length > 1 ? retakeAdvice(predictions) : ""} ${cautions(recording, predictions)}`.trim();
  say(`${recording.source}, ${recording.view.seconds.toFixed(1)} s. ${caution} ${text}`, Boolean(alert || caution));
}

function stopPlayback() {
  URL.revokeObjectURL(player.src);
  player.removeAttribute("src");
  player.load();
}

function togglePlayback() {
  if (!player.src) {
    const playback = Uint8Array.from(atob(recordings[here].view.playback), (c) => c.charCodeAt(0));
    player.src = URL.createObjectURL(new Blob([playback], { type: "audio/wav" }));
  }
  return player.paused ? player.play() : player.pause();
}

function goTo(place) {
  here = place;
  stopPlayback();
  render();
  sayResult();
}

// Takes the place of the recording that is here. Without `audio`, it leaves none.
async function replaceRecording(audio, source, caution = "") {
  const fits = audio?.size <= catalogue.max_upload_bytes;
  const place = PLACES[here].name;
  recordings[here] = fits ? { place, audio, source, caution, time: new Date(), predictions: {} } : null;
  stopPlayback();
  await consult();
  if (audio && !fits) throw new Error(`The file is larger than ${catalogue.max_upload_bytes / 1e6} MB.`);
}

// Asks for whatever is missing. An answer still on its way must never appear beside other recordings or models.
async function consult() {
  const [first, second] = slots.map((slot) => slot.choice);
  if (second.value === first.value) second.value = "";
  for (const option of second.options) option.disabled = option.value === first.value;
  requests.abort();
  requests = new AbortController();
  pooled = null;
  render();
  say("Analysing…");
  for (const recording of taken()) {
    try {
      recording.view ??= await ask("api/view", recording.audio);
    } catch (error) {
      if (error.name !== "AbortError") {
        recordings[recordings.indexOf(recording)] = null;
        await consult();
      }
      throw error;
    }
    for (const n of chosen()) recording.predictions[n] ??= await ask(`api/predict/${n}`, recording.audio);
  }
  const answers = {};
  for (const n of chosen().filter((n) => catalogue.models[n].pools && taken().length > 1)) {
    answers[n] = await ask(`api/pool/${n}`, JSON.stringify(taken().map((recording) => recording.predictions[n])));
  }
  pooled = answers;
  render();
  sayResult();
}

async function startRecording() {
  $("record").disabled = true;
  try {
    microphone = await openMicrophone();
  } catch (error) {
    const cause = error.name === "NotAllowedError" ? "Allow the microphone in the browser" : "Connect a microphone";
    throw new Error(`Cannot record. ${cause}, or open a file.`);
  } finally {
    $("record").disabled = false;
  }
  await Promise.all([replaceRecording(), watchRecording(microphone)]);
}

async function watchRecording(watched) {
  while (microphone === watched) {
    if (watched.seconds() >= MAX_RECORDING_SECONDS || watched.unplugged()) return stopRecording();
    say(`Recording: ${Math.floor(watched.seconds())} s of at most ${MAX_RECORDING_SECONDS}. Keep still and quiet.`);
    drawLevel($("live"), watched.blocks);
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
}

function stopRecording() {
  const finished = microphone;
  microphone = null;
  const caution = finished.processed ? "The browser kept its voice processing on, which distorts heart sounds." : "";
  return replaceRecording(finished.stop(), "Microphone", caution);
}

function followPlayback() {
  $("listen").textContent = player.paused ? "Listen" : "Pause";
  $("cursor").hidden = player.paused;
  $("cursor").style.left = `${(100 * player.currentTime) / player.duration}%`;
  if (!player.paused) requestAnimationFrame(followPlayback);
}

function currentReport() {
  const age = $("age").validity.valid ? $("age").value : "";
  return buildReport({ name: $("name").value.trim(), age }, taken(), currentOpinions());
}

function connectControls() {
  $("record").onclick = reportingErrors(() => (microphone ? stopRecording() : startRecording()));
  $("open").onclick = () => $("file").click();
  $("file").onchange = reportingErrors(() => {
    const [file] = $("file").files;
    $("file").value = ""; // so that the same file can be chosen again
    return file && replaceRecording(file, file.name);
  });
  $("listen").onclick = reportingErrors(togglePlayback);
  $("remove").onclick = reportingErrors(() => replaceRecording());
  $("next").onclick = () => {
    goTo(nextPlace());
    $("record").focus(); // at the last place, Next is disabled and would lose it
  };
  for (const [n, button] of placeButtons.entries()) button.onclick = () => goTo(n);
  player.onplay = followPlayback;
  $("name").oninput = $("age").oninput = render;
  $("print").onclick = () => $("age").reportValidity() && print();
  $("save").onclick = () => $("age").reportValidity() && saveReport(currentReport(), taken()[0].time);
  $("clear").onclick = reportingErrors(() => {
    $("name").value = $("age").value = "";
    microphone?.stop();
    [microphone, recordings, here] = [null, [], 0];
    return replaceRecording();
  });
  for (const slot of slots) slot.choice.onchange = reportingErrors(consult);
}

async function start() {
  catalogue = await ask("api/models");
  const [first, second] = slots;
  const options = () => catalogue.models.map((model, n) => new Option(`${model.name} (${model.card.family})`, n));
  first.choice.append(...options());
  second.choice.append(new Option("No second opinion", ""), ...options());
  second.panel.hidden = catalogue.models.length < 2;
  if (!second.panel.hidden) second.choice.value = "1";
  $("places").append(...placeButtons);
  connectControls();
  await consult();
}

reportingErrors(start)();
