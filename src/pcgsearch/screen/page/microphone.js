// Records plain PCM. MediaRecorder would compress it, and voice processing removes heart sounds.

const PROCESSING = ["echoCancellation", "noiseSuppression", "autoGainControl", "voiceIsolation"];

export async function openMicrophone() {
  const audio = Object.fromEntries(PROCESSING.map((name) => [name, false]));
  const stream = await navigator.mediaDevices.getUserMedia({ audio });
  const [track] = stream.getAudioTracks();
  const blocks = [];
  let context;
  const close = () => {
    track.stop();
    context?.close();
  };
  try {
    context = new AudioContext();
    await context.audioWorklet.addModule("capture.js");
    const options = { numberOfOutputs: 0, channelCount: 1, channelCountMode: "explicit" };
    const capture = new AudioWorkletNode(context, "capture", options);
    capture.port.onmessage = ({ data }) => {
      // A microphone delivers exact zeros while it starts up; they are not part of the recording.
      if (blocks.length || data.some(Boolean)) blocks.push(data);
    };
    context.createMediaStreamSource(stream).connect(capture);
  } catch (error) {
    close();
    throw error;
  }
  return {
    blocks,
    processed: PROCESSING.some((name) => track.getSettings()[name]),
    seconds: () => context.currentTime,
    unplugged: () => track.readyState === "ended",
    stop() {
      close();
      return wav(blocks.length ? blocks : [new Float32Array(context.sampleRate / 10)], context.sampleRate);
    },
  };
}

function wav(blocks, rate) {
  const bytes = blocks.reduce((sum, block) => sum + block.byteLength, 0);
  const u16 = (...values) => new Uint16Array(values);
  const u32 = (...values) => new Uint32Array(values);
  const monoFloat = [u16(3, 1), u32(rate, 4 * rate), u16(4, 32)];
  return new Blob(["RIFF", u32(36 + bytes), "WAVEfmt ", u32(16), ...monoFloat, "data", u32(bytes), ...blocks]);
}

export function drawLevel(canvas, blocks) {
  const pen = canvas.getContext("2d");
  const peaks = blocks.slice(-canvas.width).map((block) => Math.max(...block.map(Math.abs)));
  const scale = canvas.height / 2.2 / Math.max(0.01, ...peaks);
  pen.clearRect(0, 0, canvas.width, canvas.height);
  pen.fillStyle = "#12657f";
  peaks.forEach((peak, x) => pen.fillRect(x, canvas.height / 2 - peak * scale, 1, 2 * peak * scale + 1));
}
