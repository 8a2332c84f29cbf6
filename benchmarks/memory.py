"""The memory of a whole search, Ray included: over 500 trials, and on ten times PhysioNet.

python benchmarks/memory.py DATA [--only long large shared]    # Linux
"""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import psutil
import soundfile

from common import command, print_table, run_parts
from pcgsearch.data.loading import load_dataset
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.runtime.audio import load_audio

TRIALS, HOURS = 500, 100
BY_NUMBER = ("--patient-pattern", r"^(\d+)_")


def watch(data, run, *options):
    """(trials so far, gigabytes, the driver's own gigabytes) every two seconds, and the wall time.
    Shared pages count once, and not as the driver's."""
    began, samples = time.monotonic(), []
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = psutil.Popen(command("search", data, "--out", run, *options), **quiet)
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess, FileNotFoundError):
            held = sum(p.memory_full_info().pss for p in [process, *process.children(True)])
            log = run / "trials.jsonl"
            trials = log.read_bytes().count(b"\n") if log.exists() else 0
            own = process.memory_info()
            samples.append((trials, held / 1e9, (own.rss - own.shared) / 1e9))
        time.sleep(2)
    if process.returncode:
        sys.exit(f"The search of {data} failed.")
    return np.array(samples), time.monotonic() - began


def long(data, scratch):
    samples, _ = watch(data / "pascal", scratch / "run", "--trials", TRIALS)
    ends = range(100, TRIALS + 1, 100)
    peaks = [samples[(samples[:, 0] > end - 100) & (samples[:, 0] <= end), 1].max() for end in ends]
    row = ["peak, GB", *(f"{peak:.2f}" for peak in peaks), f"{peaks[-1] / peaks[1]:.2f}"]
    print_table(["trials up to", *ends, "last over second"], [row])


def write_ten_times(data, out):
    """PhysioNet, with each recording also played at nine other speeds, so that none is a near-copy.
    Returns the hours."""
    recordings = load_dataset(data / "physionet2016").recordings
    for number, recording in enumerate(recordings):
        folder = out / recording.label
        folder.mkdir(parents=True, exist_ok=True)
        for rate in range(1775, 2250, 50):
            samples = load_audio(recording.path, rate)
            soundfile.write(folder / f"{number}_{rate}.wav", samples.clip(-1, 1), 2000)
    return 10 * sum(recording.seconds for recording in recordings) / 3600


def large(data, scratch):
    hours = write_ten_times(data, scratch / "data")
    samples, seconds = watch(scratch / "data", scratch / "run", "--budget", "5m", *BY_NUMBER)
    trials, peak, driver = samples.max(axis=0)
    row = [f"{hours:.0f}", int(trials), f"{peak:.2f}", f"{driver:.2f}", f"{seconds:.0f}"]
    print_table(["hours", "trials", "peak, GB", "driver's peak", "seconds of --budget 5m"], [row])


def shared(data, scratch):
    """The audio that the driver shares at each rate, from PhysioNet's files read many times."""
    dataset, rows = load_dataset(data / "physionet2016"), []
    times = round(HOURS * 3600 / sum(recording.seconds for recording in dataset.recordings))
    dataset = replace(dataset, recordings=dataset.recordings * times)
    hours = sum(recording.seconds for recording in dataset.recordings) / 3600
    for rate in (500, 1000, 2000):
        began = time.monotonic()
        size = Corpus.load(dataset, np.arange(len(dataset.recordings)), rate).samples.nbytes
        rows.append([rate, f"{size / 1e9:.2f}", f"{time.monotonic() - began:.0f}"])
    print_table([f"{hours:.0f} hours, at Hz", "GB", "seconds to make"], rows)


if __name__ == "__main__":
    run_parts(__doc__, long, large, shared)
