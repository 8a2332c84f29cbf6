/** Mono, from -1 to 1, at the rate of the recording: resampling hides clipping and gaps. */
export type Samples = Float32Array | Float64Array;

/** The keys of `pcgsearch predict --json`. */
export interface Prediction {
  /** Null without a usable signal. Findings are joined, as in "AS + MR", or are "no finding". */
  label: string | null;
  /** Only from a model of findings: those over their threshold. Null without a label. */
  findings?: string[] | null;
  /** By class or finding, after the thresholds. Empty without a label. */
  probabilities: Record<string, number>;
  status: "ok" | "no usable signal";
  /** Why there is no label, such as "no heartbeat", "silent" or "too short". */
  reason: string | null;
  /** How many windows were averaged. */
  windows: number;
  /** How many were left out because they hold no heartbeat. */
  refused_windows: number;
  /** Always 0. */
  unsegmented_windows: number;
  /** Codes of what is wrong with the sound, such as "clipped". With any, do not trust the label. */
  faults: string[];
  /** Show these to the user. */
  warnings: string[];
  /** Beats a minute, from the latest 32 beats. Null if they disagree, or if the heartbeat check gives none. */
  heart_rate: number | null;
  /** Always empty: only Python marks S1 and S2. */
  heart_sounds: { seconds: number; kind: "S1" | "S2" }[];
}

/**
 * One recording, as it arrives. Silence does not reset it, so start another for each place and patient.
 * It holds about one window of audio, and so cannot remove the whole recording's offset or padding.
 * Its probabilities can therefore differ from those of `classify`, most of all with faulty sound.
 */
export interface Stream {
  push(samples: Samples): void;
  /** The answer for everything so far, but for the fraction of a second that is still being resampled. */
  result(): Prediction;
  /** The answer for the whole recording. Nothing can be pushed afterwards. */
  end(): Prediction;
  /** Whether the latest window held a heartbeat. When contact is lost, `result` keeps its answer. */
  readonly hearing: boolean;
}

/** One answer for several recordings of a patient, as from `pcgsearch predict --patient`. */
export interface Patient {
  /** Gives the recording's own answer. One without a label does not count. */
  add(samples: Samples, rate: number): Promise<Prediction>;
  /** Ends the stream. It can be added once. */
  add(stream: Stream): Promise<Prediction>;
  result(): Prediction & { recordings: Prediction[] };
}

export interface Model {
  readonly classes: string[];
  /** Whether it has thresholds for a patient. If not, `patient` throws. */
  readonly knowsPatients: boolean;
  /** `rate` is in Hz, a whole number. */
  classify(samples: Samples, rate: number): Promise<Prediction>;
  stream(rate: number): Stream;
  patient(): Patient;
}

/** Opens the pcg.wasm beside this module, or one from a URL, a path in Node, or bytes. */
export function load(source?: string | URL | ArrayBuffer | Uint8Array): Promise<Model>;
