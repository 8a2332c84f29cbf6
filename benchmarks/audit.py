"""How well near-copies are found, and how loading grows with the size of a data set.

python benchmarks/audit.py [DATA] [--parts yaseen planted band growth] [--factor 10]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
import soundfile
from scipy import fft, signal
from scipy.sparse.csgraph import connected_components
from sklearn.metrics import adjusted_rand_score

from pcgsearch.data.copies import find_copies, make_sketch
from pcgsearch.data.loading import load_dataset
from pcgsearch.runtime.audio import held_band, load_audio, read_audio, resample

SETS = ("yaseen", "physionet2016", "circor2022", "pascal")
# VmHWM, because ru_maxrss starts at the size of the parent process.
MEASURE_LOAD = """
import re, sys, time
from pcgsearch.data.loading import load_dataset
def peak():
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1000
before, start = peak(), time.process_time()
dataset = load_dataset(sys.argv[1])
groups = {recording.group for recording in dataset.recordings}
print(len(dataset.recordings), len(groups), time.process_time() - start, peak() - before)
"""


def yaseen(data: Path) -> None:
    """Against all pairs: peak normalised cross-correlation above 0.95 at 1 kHz, at any lag."""
    recordings = load_dataset(data / "yaseen").recordings
    waves = [load_audio(recording.path, 1000) for recording in recordings]
    spectra = np.array([fft.rfft(wave / np.linalg.norm(wave), 8192) for wave in waves])
    linked = np.zeros((len(waves), len(waves)), dtype=bool)
    for row, spectrum in enumerate(spectra):
        linked[row, row:] = np.abs(fft.irfft(spectrum * spectra[row:].conj())).max(axis=1) > 0.95
    count, clusters = connected_components(linked, directed=False)
    groups = np.array([recording.group for recording in recordings])
    first, second = np.nonzero(np.triu(linked, 1))
    print(
        f"Yaseen: {len(set(groups))} groups, {count} by all pairs; adjusted Rand index "
        f"{adjusted_rand_score(clusters, groups):.3f}; "
        f"{np.sum(groups[first] == groups[second])} of {len(first)} pairs share a group"
    )


def band(data: Path) -> None:
    """The real recordings that are found to lack a part of their band, and upsampled copies."""
    for name in SETS:
        recordings = load_dataset(data / name).recordings
        narrow = Counter(r.band_hz for r in recordings if 2 * r.band_hz < r.sample_rate)
        print(f"{name}: of {len(recordings)}, by band in Hz: {dict(narrow)}")
        for low in (250, 500):
            found = Counter()
            for recording in recordings[:: len(recordings) // 50][:50]:
                wave, factor = recording.load(low)[: 10 * low], 4000 // low
                steps = np.arange(len(wave) * factor) / factor
                for method, upsampled in {
                    "soxr": resample(wave, low, 4000),
                    "polyphase": signal.resample_poly(wave, factor, 1),
                    "linear": np.interp(steps, np.arange(len(wave)), wave),
                    "repeated": np.repeat(wave, factor),
                }.items():
                    found[method] += held_band([np.rint(upsampled * 2**15) / 2**15], 4000) < low
            print(f"  found among 50 upsampled from {low} Hz: {dict(found)}")


def planted(data: Path) -> None:
    """One altered copy of every CirCor recording, among all the originals."""
    recordings = load_dataset(data / "circor2022").recordings
    rng = np.random.default_rng(0)

    def crop(samples: np.ndarray, rate: int) -> tuple[np.ndarray, int]:
        start = rng.integers(len(samples) - 3 * rate)
        return samples[start : start + 3 * rate], rate

    changes = {
        "gain and delay": lambda x, rate: (np.pad(0.2 * x, (rng.integers(rate), 0)), rate),
        "3 s crop": crop,
        "resampled": lambda x, rate: (resample(x[1:], rate, 11025), 11025),
        "noise at -20 dB": lambda x, rate: (x + rng.normal(0, 0.1 * x.std(), len(x)), rate),
    }
    kinds = [list(changes)[n % len(changes)] for n in range(len(recordings))]
    originals, copies = [], []
    for recording, kind in zip(recordings, kinds, strict=True):
        audio = read_audio(recording.path)
        originals.append(make_sketch(*audio))
        copies.append(make_sketch(*changes[kind](*audio)))
    count = len(recordings)
    roots = find_copies(originals + copies, [str(n) for n in range(2 * count)])
    found = Counter(kind for n, kind in enumerate(kinds) if roots[n] == roots[count + n])
    for kind, total in Counter(kinds).items():
        print(f"CirCor, {kind}: {found[kind]} of {total} found")
    wrong = sum(root % count != n % count for n, root in enumerate(roots))
    print(f"CirCor: {wrong} of {len(roots)} joined to another recording")


def growth(data: Path, factor: int) -> None:
    """PhysioNet played at other speeds: real sounds, and no copies that would save work."""
    recordings = load_dataset(data / "physionet2016").recordings
    results = []
    with tempfile.TemporaryDirectory() as scratch:
        for step, speed in enumerate(np.linspace(0.85, 1.15, factor)):
            for recording in recordings:
                path = Path(scratch, recording.label, str(step), recording.path.name)
                path.parent.mkdir(parents=True, exist_ok=True)
                soundfile.write(path, load_audio(recording.path, round(2000 / speed)), 2000)
        for location in (data / "physionet2016", scratch):
            output = subprocess.check_output([sys.executable, "-c", MEASURE_LOAD, str(location)])
            results.append(np.array(output.split(), dtype=float))
            line = "{:.0f} recordings, {:.0f} groups: {:.1f} s of CPU, {:.0f} MB"
            print(line.format(*results[-1]))
    size, _, seconds, memory = results[1] / results[0]
    print(f"{size:.0f} times the recordings: {seconds:.1f} times the time, {memory:.1f} the memory")


def main() -> None:
    parts = ("yaseen", "planted", "band", "growth")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", nargs="?", type=Path, default=os.environ.get("PCGSEARCH_DATA"))
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    parser.add_argument("--factor", type=int, default=10)
    args = parser.parse_args()
    if args.data is None:
        parser.error("name the folder of data sets, or set PCGSEARCH_DATA")
    if "yaseen" in args.parts:
        yaseen(args.data)
    if "planted" in args.parts:
        planted(args.data)
    if "band" in args.parts:
        band(args.data)
    if "growth" in args.parts:
        growth(args.data, args.factor)


if __name__ == "__main__":
    main()
