// Runs on the audio thread, and hands every block of samples to the page, with its channels interleaved.
registerProcessor(
  "capture",
  class extends AudioWorkletProcessor {
    open = true;

    constructor() {
      super();
      this.port.onmessage = () => (this.open = false); // the page's only message
    }

    process([channels]) {
      const count = channels.length;
      const block = new Float32Array(count && count * channels[0].length);
      channels.forEach((samples, c) => samples.forEach((sample, n) => (block[n * count + c] = sample)));
      if (count) this.port.postMessage(block, [block.buffer]);
      return this.open;
    }
  },
);
