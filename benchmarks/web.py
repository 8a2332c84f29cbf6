"""How near a bundle's web/pcg.mjs comes to `predict` on real recordings, and its time in Node.

python benchmarks/web.py DATA --bundle BUNDLE    # one from `export --web`
"""

import json
import subprocess
import tempfile
from itertools import cycle
from pathlib import Path

import numpy as np

from common import SETS, arguments, print_table
from pcgsearch.runtime.audio import read_audio, resample
from pcgsearch.runtime.bundle import load_model

RATES = (4000, 8000, 16000, 22050, 44100, 48000)
EACH_SET = 60
SCRIPT = """
import fs from "node:fs";
const { module, clips } = JSON.parse(fs.readFileSync(0));
const model = await (await import(module)).load();
const answers = [];
for (const [path, rate] of clips) {
  const samples = new Float32Array(new Uint8Array(fs.readFileSync(path)).buffer);
  const start = performance.now();
  answers.push({ ...(await model.classify(samples, rate)), ms: performance.now() - start });
}
console.log(JSON.stringify(answers));
"""


def in_node(bundle, clips):
    with tempfile.TemporaryDirectory() as folder:
        given = [(f"{folder}/{n}", rate) for n, (_, rate) in enumerate(clips)]
        for (path, _), (samples, _) in zip(given, clips, strict=True):
            samples.astype("<f4").tofile(path)
        request = {"module": (bundle.resolve() / "web/pcg.mjs").as_uri(), "clips": given}
        command = ["node", "--input-type=module", "--eval", SCRIPT]
        return json.loads(subprocess.check_output(command, input=json.dumps(request).encode()))


def differences(model, clips, answers):
    """1 where only one of the two gives a label."""
    for clip, answer in zip(clips, answers, strict=True):
        ours, theirs = answer["probabilities"], model.predict_samples(*clip).probabilities
        if ours.keys() != theirs.keys():
            yield 1
        else:
            yield max((abs(ours[name] - theirs[name]) for name in ours), default=0)


def main():
    parser = arguments(__doc__)
    parser.add_argument("--bundle", type=Path, required=True)
    options = parser.parse_args()
    model, rng = load_model(options.bundle), np.random.default_rng(0)
    by_set = (sorted((options.data / name).rglob("*.wav")) for name in SETS)
    paths = [path for own in by_set for path in rng.choice(own, EACH_SET, replace=False)]
    clips = [(resample(*read_audio(p), rate), rate) for p, rate in zip(paths, cycle(RATES))]
    rows = []
    for decibels in (0, -20, -40):
        scaled = [(samples * 10 ** (decibels / 20), rate) for samples, rate in clips]
        found = np.array(list(differences(model, scaled, in_node(options.bundle, scaled))))
        figures = (f"{value:.4f}" for value in np.percentile(found, (50, 99, 100)))
        rows.append([f"{decibels} dB", f"{sum(found <= 0.03)} of {len(found)}", *figures])
    print_table(["level", "within 0.03", "median", "99th percentile", "largest"], rows)
    samples, rate = clips[len(RATES) - 1]
    first, *later = (
        one["ms"] for one in in_node(options.bundle, [(np.resize(samples, 20 * rate), rate)] * 9)
    )
    print(f"20 s at {rate} Hz: {first:.0f} ms at first, and then {min(later):.0f} ms")


if __name__ == "__main__":
    main()
