"""Trains the small heartbeat check again: python -m pcgsearch.workflows.small_check --help"""

import argparse
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from pcgsearch.features.encoder_network import RATE
from pcgsearch.maintenance.encoders.corpus import Annotated
from pcgsearch.maintenance.encoders.heartbeat_file import short_clips
from pcgsearch.maintenance.encoders.train import corpus_parser, on_one_thread, report, split_corpus
from pcgsearch.maintenance.small_check.lessons import draw_lessons, read_samples, synthetic_speech
from pcgsearch.maintenance.small_check.network import RATES, check_file, fit
from pcgsearch.runtime.audio import resample
from pcgsearch.runtime.inference.heartbeat import SmallCheck

EXAMPLES, EPOCHS = 60_000, 30
AT_ONCE = 4000  # windows that are drawn and saved together
REFUSED_CLIPS = 0.01  # at the rate that refuses the most


def train(recordings: Sequence[Annotated], options: argparse.Namespace) -> None:
    training, calibration = split_corpus(recordings)

    @cache
    def sounds() -> dict[str, list[np.ndarray]]:
        speech = synthetic_speech(np.random.default_rng(0))
        return {"sample": read_samples(options.sounds), "speech": speech}

    work = options.work / f"{options.examples}-examples"
    work.mkdir(parents=True, exist_ok=True)
    drawn = []
    for start in range(0, options.examples, AT_ONCE):
        if not (path := work / f"{start}.npz").exists():
            count = min(AT_ONCE, options.examples - start)
            lessons = draw_lessons(training, sounds(), count, np.random.default_rng(start))
            np.savez(work / "partial.npz", allow_pickle=False, **lessons)
            (work / "partial.npz").replace(path)
            report(f"{start + count} of {options.examples} windows are drawn")
        with np.load(path) as stored:
            drawn.append((stored["power"], stored["target"]))
    power, target = map(np.concatenate, zip(*drawn, strict=True))
    saved = work / f"{options.epochs}-epochs.weights.h5"
    network = fit(power, target, options.epochs, saved, report)

    check = SmallCheck(check_file(network, 0.0))
    clips = list(short_clips(calibration, np.random.default_rng(0)))
    logits = [[check.margin(resample(clip, RATE, rate), rate) for clip in clips] for rate in RATES]
    threshold = float(np.quantile(logits, REFUSED_CLIPS, axis=1).min())
    report(f"a window is refused below a logit of {threshold:.2f}")
    options.out.mkdir(parents=True, exist_ok=True)
    (options.out / SmallCheck.file_name).write_bytes(check_file(network, threshold))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = corpus_parser("Distils the small heartbeat check from the large one.", EXAMPLES)
    add = parser.add_argument
    add("--sounds", type=Path, required=True, help="a folder of recordings without a heart")
    add("--work", type=Path, required=True, help="keeps the progress, so that it can be resumed")
    add("--epochs", type=int, default=EPOCHS, help="default: %(default)s")
    on_one_thread(parser, arguments, train)


if __name__ == "__main__":
    main()
