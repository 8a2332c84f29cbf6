// A heart-sound classifier for browsers and Node, exported by pcgsearch. It is not a medical device.
//
//   import { load } from "./pcg.mjs";
//   const model = await load();
//   const answer = await model.classify(samples, 48000); // a mono Float32Array, from -1 to 1
//
// pcg.d.mts describes the rest. The model is all in pcg.wasm, which is compiled from pcgsearch's C.

const FULL_SCALE = 32768;

export async function load(source = new URL("pcg.wasm", import.meta.url)) {
  const bytes = typeof source === "string" || source instanceof URL ? await read(source) : source;
  const { module, instance } = await WebAssembly.instantiate(bytes, { Math });
  const [facts] = WebAssembly.Module.customSections(module, "pcgsearch");
  if (!facts) throw new Error("this WebAssembly was not written by `pcgsearch export --web`");
  return new Model(new Engine(instance.exports, JSON.parse(new TextDecoder().decode(facts))));
}

async function read(url) {
  if (globalThis.process?.versions?.node && !/^(https?|data):/.test(url)) {
    const files = "node:fs/promises"; // in a variable, or bundlers for browsers would look for it
    return (await import(/* webpackIgnore: true */ /* @vite-ignore */ files)).readFile(/^file:/.test(url) ? new URL(url) : url);
  }
  const response = await fetch(url);
  if (!response.ok) throw new Error(`cannot load ${url}: the server answered ${response.status}`);
  return response.arrayBuffer();
}

class Model {
  #engine;

  constructor(engine) {
    this.#engine = engine;
    this.classes = [...engine.facts.classes];
    this.knowsPatients = engine.facts.knows_patients;
  }

  async classify(samples, rate) {
    return Stream.of(this.#engine, samples, rate).result();
  }

  stream(rate) {
    return new Stream(this.#engine, rate);
  }

  patient() {
    if (!this.knowsPatients) throw new Error("this model was trained and scored on recordings, not patients");
    return new Patient(this.#engine);
  }
}

// The C code has one state. Each stream keeps a copy, which is put in place when its turn comes.
class Engine {
  #inPlace = null;

  constructor(c, facts) {
    const { buffer } = c.memory;
    Object.assign(this, { c, facts });
    this.state = new Uint8Array(buffer, c.recording_at(), c.recording_bytes());
    this.patient = new Uint8Array(buffer, c.patient_at(), c.patient_bytes());
    this.samples = new Int16Array(buffer, c.samples_at(), c.most_samples());
    this.probabilities = new Float32Array(buffer, c.probabilities_at(), facts.classes.length);
  }

  using(state) {
    if (state !== this.#inPlace) {
      this.#inPlace?.set(this.state);
      this.state.set(state);
      this.#inPlace = state;
    }
    return this.c;
  }

  // The keys of `pcgsearch predict --json`, from what pcg_result or pcg_patient_result has just given.
  answer(result, { reason, windows, refused, warnings, faultBits, heartRate = 0 }) {
    const { classes, has_findings: hasFindings, unchecked } = this.facts;
    const ok = result >= 0;
    const found = classes.filter((_, k) => ok && (hasFindings ? (result >> k) & 1 : k === result));
    const faults = this.facts.faults.filter((_, bit) => (faultBits >> bit) & 1);
    const advice = faults.map(([, warning]) => warning);
    const doubts = unchecked.filter(([name]) => found.includes(name)).map(([, warning]) => warning);
    return {
      label: ok ? found.join(" + ") || "no finding" : null,
      ...(hasFindings && { findings: ok ? found : null }),
      probabilities: Object.fromEntries(ok ? classes.map((name, k) => [name, this.probabilities[k]]) : []),
      status: ok ? "ok" : "no usable signal",
      reason: ok ? null : reason,
      windows: ok ? windows : 0,
      refused_windows: refused,
      unsegmented_windows: 0,
      faults: faults.map(([code]) => code),
      warnings: [...new Set([...warnings.filter((one) => !advice.includes(one)), ...advice, ...doubts])],
      heart_rate: ok && heartRate ? Math.round(10 * heartRate) / 10 : null,
      heart_sounds: [],
    };
  }
}

class Stream {
  #engine;
  #rate;
  #state;
  #resampler;
  #count = 0;
  #isSilent = true;
  #isWhole = false;
  #hasEnded = false;

  // A whole recording, of which more is known beforehand than of a live one.
  static of(engine, samples, rate) {
    const stream = new Stream(engine, rate, engine.facts.holds_ends);
    stream.#isWhole = stream.#hasEnded = true;
    stream.#admit(samples);
    if (stream.#isTooSlow) return stream;
    const sound = joined(stretchesOfSound(samples, rate, engine.facts));
    const { mean } = measure(sound);
    for (let n = 0; n < sound.length; n++) sound[n] -= mean;
    stream.#send("push", joined([stream.#resampler.push(sound), stream.#resampler.end()]));
    return stream;
  }

  constructor(engine, rate, holdsEnds = true) {
    if (typeof rate !== "number") throw new TypeError("pass the rate as a number of Hz, after any samples");
    if (!Number.isInteger(rate) || rate < 100 || rate > 768000) {
      throw new RangeError(`the rate must be a whole number of Hz from 100 to 768000, not ${rate}`);
    }
    this.#engine = engine;
    this.#rate = rate;
    this.#state = new Uint8Array(engine.state.length);
    this.#resampler = new Resampler(rate, engine.facts, holdsEnds);
    this.#c.reset(rate);
  }

  get #c() {
    return this.#engine.using(this.#state);
  }

  push(samples) {
    if (this.#hasEnded) throw new Error("this stream has ended; start another with model.stream(rate)");
    this.#admit(samples);
    if (!this.#isTooSlow) this.#send("push", this.#resampler.push(samples));
  }

  end() {
    if (!this.#hasEnded && !this.#isTooSlow) this.#send("push", this.#resampler.end());
    this.#hasEnded = true;
    return this.result();
  }

  get hearing() {
    return Boolean(this.#c.hearing());
  }

  result() {
    const c = this.#c;
    const [windows, refused] = [c.windows(), c.refused_windows()];
    const reason = windows ? "model output is not a number" : this.#whyNoWindows(refused);
    const facts = { reason, windows, refused, warnings: this.#rateWarnings(), faultBits: c.faults(), heartRate: c.heart_rate() };
    return this.#engine.answer(c.result(), facts);
  }

  // For Patient: ends the recording, and adds it to the patient that is in place.
  static addToPatient(stream, engine) {
    if (stream.#engine !== engine) throw new Error("this stream belongs to another model");
    stream.end();
    stream.#c.patient_add();
  }

  get #isTooSlow() {
    return this.#rate < this.#engine.facts.lowest_rate;
  }

  #admit(samples) {
    if (!["Float32Array", "Float64Array"].includes(samples?.[Symbol.toStringTag])) {
      throw new TypeError("pass mono samples from -1 to 1 in a Float32Array; divide 16-bit ones by 32768");
    }
    const { mean, low, high } = measure(samples);
    if (!Number.isFinite(mean)) throw new RangeError("the samples hold NaN or infinity; replace those with zeros");
    // A decoder may overshoot a little. Far more is a wrong scale, which would be clipped to a square wave.
    if (high > 2 || low < -2) throw new RangeError(`the samples run from ${low} to ${high}; scale them to lie from -1 to 1`);
    this.#send("look_for_faults", samples, { low, high });
    this.#count += samples.length;
    this.#isSilent &&= high - low <= this.#engine.facts.silent_range;
  }

  // Calls a function of the C code with all the samples in 16 bits, block by block.
  #send(name, samples, { low, high } = measure(samples)) {
    const [c, block] = [this.#c, this.#engine.samples];
    // Decoding and resampling take a loud recording beyond full scale. A stream's level must not jump.
    const scale = FULL_SCALE / (this.#isWhole ? Math.max(1, high, -low) : 1);
    for (let start = 0; start < samples.length; start += block.length) {
      const count = Math.min(block.length, samples.length - start);
      for (let n = 0; n < count; n++) {
        const value = samples[start + n] * scale + FULL_SCALE + 0.5;
        block[n] = (value < 0 ? 0 : value >= 2 * FULL_SCALE ? 2 * FULL_SCALE - 1 : value | 0) - FULL_SCALE;
      }
      c[name](count);
    }
  }

  #whyNoWindows(refused) {
    if (this.#isTooSlow) return "sample rate too low";
    if (refused) return "no heartbeat";
    const isBrief = this.#count < this.#engine.facts.edge_seconds * this.#rate; // so it holds no silence
    return isBrief && !(this.#count && this.#isSilent) ? "too short" : "silent";
  }

  #rateWarnings() {
    const [rate, needed] = [this.#rate, this.#engine.facts.full_rate];
    if (rate >= needed) return [];
    const lack = `a sample rate of ${rate} Hz holds nothing above ${rate / 2} Hz, and the model reads up to ${needed / 2} Hz`;
    return [`${lack}${this.#isTooSlow ? "" : ", so its answer may be wrong"}; record at ${needed} Hz or more`];
  }
}

class Patient {
  #engine;
  #bytes;
  #answers = new Map(); // by stream

  constructor(engine) {
    this.#engine = engine;
    engine.c.patient_reset();
    this.#bytes = engine.patient.slice();
  }

  async add(recording, rate) {
    const engine = this.#engine;
    const stream = recording instanceof Stream ? recording : Stream.of(engine, recording, rate);
    if (this.#answers.has(stream)) throw new Error("this patient has that stream already");
    engine.patient.set(this.#bytes);
    Stream.addToPatient(stream, engine);
    this.#bytes.set(engine.patient);
    this.#answers.set(stream, stream.result());
    return stream.result();
  }

  result() {
    const [engine, answers] = [this.#engine, [...this.#answers.values()]];
    const total = (key) => answers.reduce((sum, answer) => sum + answer[key], 0);
    const howMany = (reason) => answers.filter((answer) => answer.reason === reason).length;
    const [commonest] = answers.map((answer) => answer.reason).sort((a, b) => howMany(b) - howMany(a));
    engine.patient.set(this.#bytes);
    const answer = engine.answer(engine.c.patient_result(), {
      reason: commonest ?? "no readable recording",
      windows: total("windows"),
      refused: total("refused_windows"),
      warnings: answers.flatMap((one) => one.warnings),
      faultBits: engine.c.patient_faults(),
    });
    return { ...answer, recordings: answers };
  }
}

function measure(samples) {
  let sum = 0, low = Infinity, high = -Infinity;
  for (let n = 0; n < samples.length; n++) {
    sum += samples[n];
    if (samples[n] < low) low = samples[n];
    if (samples[n] > high) high = samples[n];
  }
  return { mean: samples.length && sum / samples.length, low, high };
}

function joined(parts) {
  const all = new Float32Array(parts.reduce((sum, part) => sum + part.length, 0));
  let place = 0;
  for (const part of parts) {
    all.set(part, place);
    place += part.length;
  }
  return all;
}

// The C code cuts silence too, but resampling smears its edges, which moves every later window.
// Where the C code has a decimator, `predict` leaves the cutting to that as well.
function stretchesOfSound(samples, rate, facts) {
  if (facts.input_rate !== facts.sample_rate) return [samples];
  const stretches = [];
  let start = 0;
  // Padding is a long run of equal samples, so it holds one of these probes.
  for (let probe = 0; probe < samples.length; probe += Math.floor(facts.edge_seconds * rate)) {
    let [from, to] = [probe, probe];
    while (samples[from - 1] === samples[probe]) from--;
    while (samples[to] === samples[probe]) to++;
    const needed = from === 0 || to === samples.length ? facts.edge_seconds : facts.gap_seconds;
    if (to - from < needed * rate) continue;
    stretches.push(samples.subarray(start, from));
    start = to;
    probe = to - 1;
  }
  stretches.push(samples.subarray(start));
  return stretches.filter((stretch) => stretch.length >= facts.fewest_seconds * rate);
}

// ---- Resampling ----
//
// The C code takes one rate, and a browser's is known only when it runs.

class Resampler {
  #filters;
  #ratio;
  #edge; // how many samples at either end stand for what lies beyond; with none, that is zero
  #latest = new Float32Array(0);
  #taken = 0;
  #given = 0;

  // Unless it `holdsEnds`, an offset at either end is a thump.
  constructor(rate, { input_rate: target, sample_rate: modelRate }, holdsEnds) {
    this.#ratio = target / rate;
    this.#edge = holdsEnds ? Math.max(Math.floor(rate / target), 1) : 0;
    // Only what lies below half of the model's rate matters.
    if (rate === target) this.#filters = [];
    else if (Math.min(rate, target) >= 2 * modelRate) this.#filters = [gentleFilter(rate, target, modelRate)];
    else if (rate <= 2 * target) this.#filters = [sharpFilter(rate, target)];
    else this.#filters = [gentleFilter(rate, 2 * target, target), sharpFilter(2 * target, target)];
  }

  push(samples) {
    if (!this.#taken) for (const filter of this.#filters) filter.begin(measure(samples.subarray(0, this.#edge)).mean);
    if (this.#edge) this.#latest = joined([this.#latest, samples.subarray(-this.#edge)]).subarray(-this.#edge);
    const out = this.#filters.reduce((block, filter) => filter.push(block), samples);
    this.#taken += samples.length;
    this.#given += out.length;
    return out;
  }

  // What the filters still hold.
  end() {
    const after = measure(this.#latest).mean;
    const rest = this.#filters.reduce((block, filter) => filter.end(block, after), new Float32Array(0));
    return rest.subarray(0, Math.round(this.#taken * this.#ratio) - this.#given);
  }
}

// It has the response of soxr, with which the model's training recordings were resampled.
function sharpFilter(rate, target) {
  const lower = Math.min(rate, target);
  return new SincFilter(rate, target, { cutoff: (0.95687 * lower) / 2, reach: 72 / lower, beta: 6.9 });
}

// It is far shorter, and keeps aliases 80 dB down only below half of `cleanRate`.
function gentleFilter(rate, target, cleanRate) {
  const lower = Math.min(rate, target);
  return new SincFilter(rate, target, { cutoff: lower / 2, reach: 2.6 / (lower - cleanRate), beta: 8 });
}

// A sinc with a `cutoff` in Hz, under a Kaiser window that reaches so many seconds to either side.
class SincFilter {
  #rate;
  #target;
  #shape;
  #held;
  #phase = 0; // of the next output after its input sample, in parts of which that has `target`
  #rows = new Map(); // of taps, by phase

  constructor(rate, target, shape) {
    [this.#rate, this.#target, this.#shape] = [rate, target, shape];
    this.taps = 4 * Math.ceil((shape.reach * rate) / 2);
    this.#held = new Float32Array(this.taps / 2 - 1);
  }

  begin(before) {
    this.#held.fill(before);
  }

  end(samples, after) {
    return this.push(joined([samples, new Float32Array(this.taps).fill(after)]));
  }

  push(samples) {
    const [rate, target, taps] = [this.#rate, this.#target, this.taps];
    const all = joined([this.#held, samples]);
    const out = new Float32Array(Math.max(Math.ceil(((all.length - taps + 1) * target - this.#phase) / rate), 0));
    let first = 0;
    for (let n = 0; n < out.length; n++) {
      out[n] = dot(this.#rows.get(this.#phase) ?? this.#newRow(), all, first);
      first += Math.floor((this.#phase + rate) / target);
      this.#phase = (this.#phase + rate) % target;
    }
    this.#held = all.slice(first);
    return out;
  }

  #newRow() {
    const { cutoff, reach, beta } = this.#shape;
    const row = Float64Array.from({ length: this.taps }, (_, k) => {
      const seconds = (k + 1 - this.taps / 2 - this.#phase / this.#target) / this.#rate;
      const angle = 2 * Math.PI * cutoff * seconds;
      const window = Math.abs(seconds) < reach ? bessel(beta * Math.sqrt(1 - (seconds / reach) ** 2)) : 0;
      return angle ? (window * Math.sin(angle)) / angle : window;
    });
    const gain = row.reduce((sum, tap) => sum + tap);
    this.#rows.set(this.#phase, row.map((tap) => tap / gain));
    return this.#rows.get(this.#phase);
  }
}

// The row's length is a multiple of four. Four sums do not wait for each other.
function dot(row, samples, first) {
  let a = 0, b = 0, c = 0, d = 0;
  for (let k = 0, n = first; k < row.length; k += 4, n += 4) {
    a += row[k] * samples[n];
    b += row[k + 1] * samples[n + 1];
    c += row[k + 2] * samples[n + 2];
    d += row[k + 3] * samples[n + 3];
  }
  return a + b + c + d;
}

// The modified Bessel function of order 0.
function bessel(x) {
  let sum = 1;
  for (let k = 1, term = 1; term > 1e-9 * sum; k++) sum += term *= (x / (2 * k)) ** 2;
  return sum;
}
