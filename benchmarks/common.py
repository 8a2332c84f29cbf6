"""What the benchmarks share."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import librosa
import numpy as np

from pcgsearch.models.registry import FAMILIES
from pcgsearch.results.run import Run
from pcgsearch.runtime.audio import load_audio

SETS = ("yaseen", "physionet2016", "circor2022", "pascal")
RATE, N_MFCC = 2000, 13


def arguments(description):
    """A parser whose first argument is the folder that holds the data sets."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    folder = os.environ.get("PCGSEARCH_DATA")
    parser.add_argument("data", type=Path, nargs="?" if folder else None, default=folder)
    return parser


def run_parts(description, *functions):
    """Calls each, or those that --only names, with the data folder and a scratch folder."""
    parts = {part.__name__: part for part in functions}
    parser = arguments(description)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options = parser.parse_args()
    for name in options.only:
        with tempfile.TemporaryDirectory() as scratch:
            parts[name](options.data, Path(scratch))


def mfcc_statistics(dataset):
    """The hand-built baseline's features: means, then deviations, over each whole recording."""
    rows = []
    for recording in dataset.recordings:
        audio = load_audio(recording.path, RATE)
        mfcc = librosa.feature.mfcc(
            y=audio, sr=RATE, n_mfcc=N_MFCC, n_fft=128, hop_length=32, n_mels=26
        )
        rows.append(np.r_[mfcc.mean(axis=1), mfcc.std(axis=1)])
    return np.array(rows)


def command(*words):
    return [sys.executable, "-m", "pcgsearch", *map(str, words)]


def plain_spec(space, family):
    """The family's own first settings, on 64 ms frames."""
    own = {f"{family}.{name}": value for name, value in FAMILIES[family].starters[0].items()}
    return space.replay(family, own | {"frame_ms": 64.0})[0]


def searched(data, out, *options):
    """The run in `out`, searched now unless it is there, and the command's wall time."""
    record = out.with_suffix(".seconds")
    if not record.exists():
        shutil.rmtree(out, ignore_errors=True)  # of a search that was cut short
        began, words = time.monotonic(), command("search", data, "--out", out, *options)
        done = subprocess.run(words, capture_output=True)
        if done.returncode:
            sys.exit(done.stderr.decode())
        record.write_text(f"{time.monotonic() - began:.1f}")
    return Run(out), float(record.read_text())


def search_all(jobs, side_by_side):
    """Runs `searched` for each tuple of its arguments, this many at a time."""
    with ThreadPoolExecutor(side_by_side) as pool:
        return list(pool.map(lambda job: searched(*job), jobs))


def add_machine_options(parser):
    """By default each search has one core, so that figures do not depend on how many there are."""
    parser.add_argument("--workers", type=int, default=1, help="of each search")
    parser.add_argument("--side-by-side", type=int, default=2, help="searches at a time")


def print_table(head, rows):
    print()
    for row in (head, ["---"] * len(head), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def spread(values, digits=3):
    """The mean, and the range if there are several."""
    if not len(values):
        return "-"
    mean, low, high = (f"{f(values):.{digits}f}" for f in (np.mean, np.min, np.max))
    return mean if len(values) == 1 else f"{mean} ({low} to {high})"
