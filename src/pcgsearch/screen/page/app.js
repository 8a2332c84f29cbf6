// Holds the page's state and answers its controls.

import { drawLevel, openMicrophone } from "./microphone.js";
import { buildReport, saveReport } from "./report.js";
import { answer, cautions, comparison, plots, waiting } from "./views.js";

const MAX_RECORDING_SECONDS = 30;

const $ = (id) => document.getElementById(id);
const slots = ["first", "second"].map((id) => ({
  panel: $(id),
  choice: $(id).querySelector("select"),
  answer: $(id).querySelector(".answer"),
}));
const player = $("player");

let catalogue;
let microphone = null;
let recording = null; // { audio, source, caution, time, view }
let opinions = []; // [{ model, prediction }], always of the current recording and choice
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

function render() {
  for (const [n, slot] of slots.entries()) {
    const model = catalogue.models[slot.choice.value];
    slot.answer.replaceChildren(...(opinions[n] ? answer(opinions[n].prediction) : waiting(model)));
  }
  $("plots").replaceChildren(...(recording ? [plots(recording.view, opinions)] : []));
  $("hint").hidden = Boolean(recording || microphone);
  $("live").hidden = !microphone;
  $("record").textContent = microphone ? "Stop" : "Record";
  $("record").classList.toggle("recording-now", Boolean(microphone));
  $("open").disabled = Boolean(microphone);
  $("listen").disabled = !recording;
  $("print").disabled = $("save").disabled = !opinions.length;
  $("report").replaceChildren(...(opinions.length ? [currentReport()] : []));
}

// An answer still on its way must never appear beside another recording or model.
function dropOpinions() {
  requests.abort();
  requests = new AbortController();
  opinions = [];
  render();
}

function dropRecording() {
  microphone?.stop();
  microphone = recording = null;
  URL.revokeObjectURL(player.src);
  player.removeAttribute("src");
  player.load();
  dropOpinions();
  say("");
}

async function analyse(audio, source, caution = "") {
  dropRecording();
  if (audio.size > catalogue.max_upload_bytes) {
    throw new Error(`The file is larger than ${catalogue.max_upload_bytes / 1e6} MB.`);
  }
  say("Analysing…");
  const view = await ask("api/view", audio);
  recording = { audio, source, caution, time: new Date(), view };
  const playback = Uint8Array.from(atob(view.playback), (c) => c.charCodeAt(0));
  player.src = URL.createObjectURL(new Blob([playback], { type: "audio/wav" }));
  await consult();
}

async function consult() {
  const [first, second] = slots.map((slot) => slot.choice);
  if (second.value === first.value) second.value = "";
  for (const option of second.options) option.disabled = option.value === first.value;
  if (!recording) return render();
  dropOpinions();
  say("Analysing…");
  const chosen = [first.value, second.value].filter(Boolean);
  const predictions = await Promise.all(chosen.map((n) => ask(`api/predict/${n}`, recording.audio)));
  opinions = chosen.map((n, i) => ({ model: catalogue.models[n], prediction: predictions[i] }));
  render();
  const { text, alert } = comparison(opinions);
  const { source, view } = recording;
  const caution = cautions(recording, opinions);
  say(`${source}, ${view.seconds.toFixed(1)} s. ${text} ${caution}`, Boolean(alert || caution));
}

async function startRecording() {
  $("record").disabled = true;
  try {
    const opened = await openMicrophone();
    dropRecording();
    microphone = opened;
  } catch (error) {
    const cause = error.name === "NotAllowedError" ? "Allow the microphone in the browser" : "Connect a microphone";
    throw new Error(`Cannot record. ${cause}, or open a file.`);
  } finally {
    $("record").disabled = false;
  }
  render();
  await watchRecording(microphone);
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
  return analyse(finished.stop(), "Microphone", caution);
}

function followPlayback() {
  $("listen").textContent = player.paused ? "Listen" : "Pause";
  $("cursor").hidden = player.paused;
  $("cursor").style.left = `${(100 * player.currentTime) / player.duration}%`;
  if (!player.paused) requestAnimationFrame(followPlayback);
}

function currentReport() {
  const age = $("age").validity.valid ? $("age").value : "";
  return buildReport({ name: $("name").value.trim(), age }, recording, opinions);
}

function connectControls() {
  $("record").onclick = reportingErrors(() => (microphone ? stopRecording() : startRecording()));
  $("open").onclick = () => $("file").click();
  $("file").onchange = reportingErrors(() => {
    const [file] = $("file").files;
    $("file").value = ""; // so that the same file can be chosen again
    return file && analyse(file, file.name);
  });
  $("listen").onclick = reportingErrors(() => (player.paused ? player.play() : player.pause()));
  player.onplay = followPlayback;
  $("name").oninput = $("age").oninput = render;
  $("print").onclick = () => $("age").reportValidity() && print();
  $("save").onclick = () => $("age").reportValidity() && saveReport(currentReport(), recording.time);
  $("clear").onclick = () => {
    $("name").value = $("age").value = "";
    dropRecording();
  };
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
  connectControls();
  await consult();
}

reportingErrors(start)();
