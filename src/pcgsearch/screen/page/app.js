// Holds the page's state and answers its controls.

import { emptyExamination, opinionsOn, taken, verdictsOn, withCatalogue, withoutRecording, withRecording } from "./examination.js";
import { drawLevel, openMicrophone } from "./microphone.js";
import { PLACES, placeButton, showProgress } from "./places.js";
import { fetchCatalogue, NoAnswer } from "./program.js";
import { comparison, GOOD, grade, remarks, retakes } from "./remarks.js";
import { buildReport, saveReport } from "./report.js";
import { answer, plots, waiting } from "./views.js";

const MAX_RECORDING_SECONDS = 30;
const DOUBLE_TAP_MS = 600;
const PATIENCE_MS = 8000; // before the page says that the program does not answer
const RETRY_MS = 1000;
const STALLED =
  "The screening program does not answer. Start it again, and keep this page open: nothing is lost, and you can go on recording.";

const $ = (id) => document.getElementById(id);
const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const slots = ["first", "second"].map((id) => ({
  panel: $(id),
  choice: $(id).querySelector("select"),
  answer: $(id).querySelector(".answer"),
}));
const player = $("player");
const placeButtons = PLACES.map(placeButton);

let examination;
let changes = []; // that wait for the program, oldest first: { index of a place, take }. Without a take, a removal.
let working = false; // on those changes
let stalled = false; // the program does not answer
let news = []; // what went wrong or was done unasked, until the user's next step
let saved = true;
let microphone = null;
let here = 0; // in PLACES

const chosen = () => slots.map((slot) => slot.choice.value).filter(Boolean);
const currentOpinions = () => opinionsOn(examination, chosen(), here);
const verdictsAt = (index) => verdictsOn(examination.catalogue, examination.recordings[index], chosen());
const waitsAt = (index) => changes.some((change) => change.index === index);
const wouldLoseWork = () => Boolean(microphone || changes.length || (!saved && taken(examination).length));

function say(text, alert = false) {
  $("status").textContent = text;
  $("status").classList.toggle("alert", alert);
}

// A step of the user's, after which the page is drawn again.
function step(action) {
  return async (event) => {
    news = [];
    try {
      await action(event);
    } catch (error) {
      news.push(error.message);
    }
    render();
  };
}

function render() {
  const opinions = currentOpinions();
  const recording = examination.recordings[here];
  for (const [n, slot] of slots.entries()) {
    const model = examination.catalogue.models[slot.choice.value];
    slot.answer.replaceChildren(...(opinions[n] ? answer(opinions[n]) : waiting(model)));
  }
  for (const [n, button] of placeButtons.entries()) {
    showProgress(button, examination.recordings[n], verdictsAt(n), waitsAt(n));
    button.setAttribute("aria-current", n === here);
    button.disabled = Boolean(microphone);
  }
  const shown = !microphone && recording;
  $("plots").replaceChildren(...(shown ? [plots(shown.view, verdictsAt(here))] : []));
  $("remarks").textContent = shown ? remarks(shown, verdictsAt(here)).join(" ") : "";
  $("remarks").className = placeButtons[here].className;
  $("hint").textContent = `Hold the stethoscope ${PLACES[here].where}. Press Record, open a file, or skip this place.`;
  $("hint").hidden = Boolean(recording || microphone || waitsAt(here));
  $("live").hidden = !microphone;
  enableControls(Boolean(recording), opinions.length > 0);
  $("report").replaceChildren(...(opinions.length ? [currentReport()] : []));
  sayStatus();
}

function enableControls(recorded, answered) {
  const done = placeButtons[here].className === "done";
  $("record").textContent = microphone ? "Stop" : recorded || waitsAt(here) ? "Record again" : "Record";
  $("record").classList.toggle("recording-now", Boolean(microphone));
  $("record").classList.toggle("primary", !done);
  const usable = {
    next: nextPlace() !== undefined,
    open: true,
    listen: recorded,
    remove: recorded || waitsAt(here),
    print: answered,
    save: answered,
  };
  for (const [id, can] of Object.entries(usable)) $(id).disabled = !can || Boolean(microphone);
  $("next").classList.toggle("primary", done && !$("next").disabled);
}

function sayStatus() {
  if (microphone) {
    return say(`Recording: ${Math.floor(microphone.seconds())} s of at most ${MAX_RECORDING_SECONDS}. Keep still and quiet.`);
  }
  if (changes.length) return say([...news, stalled ? STALLED : "Analysing…"].join(" "), stalled || news.length > 0);
  const opinions = currentOpinions();
  const recording = examination.recordings[here];
  const again = retakes(opinions);
  const { text, alert } = comparison(opinions);
  const about = news.length || !recording ? news : [`${recording.source}, ${recording.view.seconds.toFixed(1)} s.`];
  say([...about, again, text].filter(Boolean).join(" "), Boolean(news.length || again || alert));
}

function nextPlace() {
  return [...PLACES.keys()].find((n) => n > here && !examination.recordings[n] && !waitsAt(n) && !PLACES[n].extra);
}

function goTo(index) {
  here = index;
  stopPlayback();
}

// ---- Changes to the examination ----

function addRecording(audio, source, caution = "") {
  request({ index: here, take: { place: PLACES[here].name, audio, source, caution, time: new Date() } });
}

function openFile() {
  const [file] = $("file").files;
  $("file").value = ""; // so that the same file can be chosen again
  const limit = examination.catalogue.max_upload_bytes;
  if (file?.size > limit) throw new Error(notUsed(here, `The file is larger than ${limit / 1e6} MB.`));
  // Read now: it may be gone when the program is back.
  if (file && agreesTo("Replace")) addRecording(file.arrayBuffer(), file.name);
}

// Whoever forgot Next place, or missed a button, must not lose a recording that may be good.
function agreesTo(verb) {
  const mayBeGood = waitsAt(here) || verdictsAt(here).some(({ prediction }) => grade(prediction) === GOOD);
  return !mayBeGood || confirm(`${verb} the recording at ${PLACES[here].name}?`);
}

function removeRecording() {
  if (!agreesTo("Remove")) return;
  if (waitsAt(here)) changes = changes.filter(({ index }) => index !== here);
  else request({ index: here });
}

function notUsed(index, cause) {
  const { name } = PLACES[index];
  return `${examination.recordings[index] ? `${name} keeps its earlier recording.` : `Nothing was added at ${name}.`} ${cause}`;
}

async function request(change) {
  changes.push(change);
  if (working) return;
  working = true;
  while (changes.length) {
    const impatient = setTimeout(() => {
      stalled = true;
      sayStatus();
    }, PATIENCE_MS);
    stalled = !(await attempt(changes[0]));
    clearTimeout(impatient);
    if (stalled) {
      sayStatus();
      await pause(RETRY_MS);
    } else render();
  }
  working = stalled = false;
}

// Whether the program answered. The user may withdraw the change meanwhile, as by New patient.
async function attempt(change) {
  const { index, take } = change;
  const isWanted = () => changes[0] === change;
  try {
    const catalogue = await fetchCatalogue();
    if (catalogue.start !== examination.catalogue.start) {
      const again = await withCatalogue(examination, catalogue);
      if (isWanted()) adoptModels(again);
      return true;
    }
    const next = await (take ? withRecording(examination, index, take, chosen()) : withoutRecording(examination, index));
    if (isWanted()) [examination, saved] = [next, false];
    if (isWanted() && index === here) stopPlayback();
  } catch (error) {
    if (error instanceof NoAnswer) return false;
    if (isWanted()) news.push(notUsed(index, error.message));
  }
  if (isWanted()) changes.shift();
  return true;
}

function adoptModels(next) {
  const [before, now] = [examination, next].map(({ catalogue }) => JSON.stringify(catalogue.models));
  examination = next;
  if (before === now) return;
  offerModels();
  if (taken(next).length) news.push("The program now has other models, so every recording was analysed again.");
}

function offerModels() {
  const [first, second] = slots;
  const { models } = examination.catalogue;
  const options = () => models.map((model, n) => new Option(`${model.name} (${model.card.family})`, n));
  first.choice.replaceChildren(...options());
  second.choice.replaceChildren(new Option("No second opinion", ""), ...options());
  second.panel.hidden = models.length < 2;
  if (!second.panel.hidden) second.choice.value = "1";
  keepModelsApart();
}

function keepModelsApart() {
  const [first, second] = slots.map((slot) => slot.choice);
  if (second.value === first.value) second.value = "";
  for (const option of second.options) option.disabled = option.value === first.value;
}

function newPatient() {
  if (wouldLoseWork() && !confirm("This examination has not been saved. Discard it?")) return;
  $("name").value = $("age").value = "";
  microphone?.stop();
  [microphone, changes, examination] = [null, [], emptyExamination(examination.catalogue)];
  goTo(0);
}

// ---- Recording and listening ----

async function startRecording() {
  if (!agreesTo("Replace")) return;
  stopPlayback();
  $("record").disabled = true;
  try {
    microphone = await openMicrophone();
  } catch (error) {
    const cause = error.name === "NotAllowedError" ? "Allow the microphone in the browser" : "Connect a microphone";
    throw new Error(`Cannot record. ${cause}, or open a file.`);
  } finally {
    $("record").disabled = false;
  }
  watchRecording(microphone);
}

async function watchRecording(watched) {
  while (microphone === watched) {
    const isFull = watched.bytes() > 0.9 * examination.catalogue.max_upload_bytes;
    if (watched.seconds() >= MAX_RECORDING_SECONDS || isFull || watched.unplugged()) return step(stopRecording)();
    sayStatus();
    drawLevel($("live"), watched.blocks);
    await pause(100);
  }
}

function stopRecording() {
  const finished = microphone;
  microphone = null;
  const caution = finished.processed ? "The browser kept its voice processing on, which distorts heart sounds." : "";
  addRecording(finished.stop(), "Microphone", caution);
}

function stopPlayback() {
  URL.revokeObjectURL(player.src);
  player.removeAttribute("src");
  player.load();
}

function togglePlayback() {
  if (!player.src) {
    const playback = Uint8Array.from(atob(examination.recordings[here].view.playback), (c) => c.charCodeAt(0));
    player.src = URL.createObjectURL(new Blob([playback], { type: "audio/wav" }));
  }
  if (!player.paused) return player.pause();
  return player.play().catch((error) => {
    if (error.name !== "AbortError") throw error; // which only says that it was stopped before it began
  });
}

function followPlayback() {
  $("listen").textContent = player.paused ? "Listen" : "Pause";
  $("cursor").hidden = player.paused;
  $("cursor").style.left = `${(100 * player.currentTime) / player.duration}%`;
  if (!player.paused) requestAnimationFrame(followPlayback);
}

// ---- The report and the controls ----

function currentReport() {
  const patient = { name: $("name").value.trim(), age: $("age").validity.valid ? $("age").value : "" };
  const behind = PLACES.filter((_, n) => waitsAt(n)).map((place) => place.name);
  const skipped = PLACES.filter(({ extra }, n) => !extra && !examination.recordings[n] && !waitsAt(n)).map((place) => place.name);
  return buildReport(patient, taken(examination), currentOpinions(), behind, skipped);
}

function save() {
  if (!$("age").reportValidity()) return;
  saveReport(currentReport(), taken(examination)[0].time);
  saved = true;
}

// A second tap on one of these would do something else than the first, such as stop what that began.
function ignoreDoubleTaps(...buttons) {
  let last = {};
  const filter = (event) => {
    const isSecond = event.target === last.target && event.timeStamp - last.timeStamp < DOUBLE_TAP_MS;
    if (isSecond && buttons.includes(event.target)) event.stopPropagation();
    else last = { target: event.target, timeStamp: event.timeStamp };
  };
  addEventListener("click", filter, { capture: true });
}

function connectControls() {
  ignoreDoubleTaps($("record"), $("remove"));
  $("record").onclick = step(() => (microphone ? stopRecording() : startRecording()));
  $("open").onclick = () => $("file").click();
  $("file").onchange = step(openFile);
  $("listen").onclick = step(togglePlayback);
  $("remove").onclick = step(removeRecording);
  $("next").onclick = step(() => {
    goTo(nextPlace());
    $("record").focus(); // at the last place, Next is disabled and would lose it
  });
  for (const [n, button] of placeButtons.entries()) button.onclick = step(() => goTo(n));
  player.onplay = followPlayback;
  $("name").oninput = $("age").oninput = step(() => (saved = false));
  $("print").onclick = () => $("age").reportValidity() && print(); // it may be cancelled, so it saves nothing
  $("save").onclick = step(save);
  $("clear").onclick = step(newPatient);
  for (const slot of slots) slot.choice.onchange = step(keepModelsApart);
  addEventListener("beforeunload", (event) => wouldLoseWork() && event.preventDefault());
}

try {
  examination = emptyExamination(await fetchCatalogue());
  offerModels();
  $("places").append(...placeButtons);
  connectControls();
  render();
} catch (error) {
  say(error.message, true);
}
