// Records plain PCM. MediaRecorder would compress it, and voice processing removes heart sounds.

const PROCESSING = ["echoCancellation", "noiseSuppression", "autoGainControl", "voiceIsolation"];

// Made with the page, so that recording works while the program that serves capture.js is stopped.
const context = new AudioContext();
const captureLoaded = context.audioWorklet.addModule("capture.js");

export async function openMicrophone() {
  await captureLoaded;
  const audio = { ...Object.fromEntries(PROCESSING.map((name) => [name, false])), channelCount: { ideal: 2 } };
  const stream = await navigator.mediaDevices.getUserMedia({ audio });
  const [track] = stream.getAudioTracks();
  // The channels stay apart. The browser's mix would cancel opposite ones, and hide an ECG on one.
  const channelCount = track.getSettings().channelCount ?? 2;
  const options = { numberOfOutputs: 0, channelCount, channelCountMode: "explicit", channelInterpretation: "discrete" };
  const capture = new AudioWorkletNode(context, "capture", options);
  const blocks = [];
  capture.port.onmessage = ({ data }) => {
    // A microphone delivers exact zeros while it starts up; they are not part of the recording.
    if (blocks.length || data.some(Boolean)) blocks.push(data);
  };
  const source = context.createMediaStreamSource(stream);
  source.connect(capture);
  context.resume();
  const began = context.currentTime;
  return {
    blocks,
    processed: PROCESSING.some((name) => track.getSettings()[name]),
    seconds: () => context.currentTime - began,
    bytes: () => bytesOf(blocks),
    unplugged: () => track.readyState === "ended",
    stop() {
      track.stop();
      source.disconnect();
      capture.port.postMessage("stop");
      context.suspend();
      const silence = new Float32Array(channelCount * Math.round(context.sampleRate / 10));
      return wav(blocks.length ? blocks : [silence], context.sampleRate, channelCount);
    },
  };
}

function bytesOf(blocks) {
  return blocks.reduce((sum, block) => sum + block.byteLength, 0);
}

function wav(blocks, rate, channels) {
  const bytes = bytesOf(blocks);
  const u16 = (...values) => new Uint16Array(values);
  const u32 = (...values) => new Uint32Array(values);
  const floats = [u16(3, channels), u32(rate, 4 * channels * rate), u16(4 * channels, 32)];
  return new Blob(["RIFF", u32(36 + bytes), "WAVEfmt ", u32(16), ...floats, "data", u32(bytes), ...blocks]);
}

export function drawLevel(canvas, blocks) {
  const pen = canvas.getContext("2d");
  const peaks = blocks.slice(-canvas.width).map((block) => Math.max(...block.map(Math.abs)));
  const scale = canvas.height / 2.2 / Math.max(0.01, ...peaks);
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.fillStyle = "#12657f";
  peaks.forEach((peak, x) => pen.fillRect(x, canvas.height / 2 - peak * scale, 1, 2 * peak * scale + 1));
}
