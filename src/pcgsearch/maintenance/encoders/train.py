"""Trains the shipped encoder again: python -m pcgsearch.pretrained.train --help"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from pcgsearch.features.backend import tf
from pcgsearch.maintenance.encoders.corpus import Annotated, read_corpus
from pcgsearch.maintenance.encoders.examples import draw_examples
from pcgsearch.maintenance.encoders.fitting import pretrain
from pcgsearch.maintenance.encoders.heartbeat_file import choose_threshold, heartbeat_file
from pcgsearch.pretrained import FOLDER
from pcgsearch.pretrained.overlap import sign
from pcgsearch.runtime.errors import InputError

EXAMPLES = 90_000
STEPS = 22_000
SEED = 0

report = partial(print, flush=True)


def split_corpus(recordings: Sequence[Annotated]) -> tuple[list[Annotated], list[Annotated]]:
    """Those to train on, and those that set a threshold."""
    training, calibration = (
        [one for one in recordings if one.part == part] for part in ("training", "threshold")
    )
    if not all(any(one.runs() for one in part) for part in (training, calibration)):
        raise InputError("too few annotated subjects to train on some and hold others out")
    return training, calibration


def train(recordings: Sequence[Annotated], out: Path, examples: int, steps: int) -> None:
    """Writes every file of the encoder into `out`."""
    training, calibration = split_corpus(recordings)
    out.mkdir(parents=True, exist_ok=True)
    rng = np.random.default_rng(SEED)
    report(f"drawing {examples} windows from {len(training)} of {len(recordings)} recordings")
    networks = pretrain(draw_examples(training, examples, rng), steps, rng, report)
    for name, weights in networks.items():
        np.savez_compressed(out / f"{name}.npz", allow_pickle=False, **weights)
    threshold = choose_threshold(networks["encoder"], calibration, np.random.default_rng(SEED))
    report(f"a window is refused below a heartbeat logit of {threshold:.2f}")
    (out / "heartbeat.tflite").write_bytes(heartbeat_file(networks["encoder"], threshold))
    sign(one.samples for one in recordings).save(out / "signatures.npz")


def corpus_parser(description: str, examples: int) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    add = parser.add_argument
    add("--circor", type=Path, required=True, help="the folder of training_data.csv")
    add("--physionet", type=Path, required=True, help="the folder of training-a to training-f")
    add("--states", type=Path, help="default: annotations/hand_corrected in --physionet")
    add("--appendix", type=Path, help="default: the organisers' table in the same annotations/")
    add("--out", type=Path, default=FOLDER, help="default: replace the package's own files")
    add("--examples", type=int, default=examples, help="windows to draw (default: %(default)s)")
    return parser


def on_one_thread(
    parser: argparse.ArgumentParser,
    arguments: Sequence[str] | None,
    work: Callable[[Sequence[Annotated], argparse.Namespace], None],
) -> None:
    """Reads the corpus that the arguments name, and trains on it."""
    options = parser.parse_args(arguments)
    for name, value in vars(options).items():
        if isinstance(value, int) and value < 1:
            parser.error(f"--{name} must be at least 1")
    # One thread adds in a fixed order, so the same machine gives the same weights again.
    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
    try:
        with threadpool_limits(1):
            corpus = read_corpus(
                options.circor, options.physionet, options.states, options.appendix
            )
            work(corpus, options)
    except InputError as error:
        parser.error(str(error))


def main(arguments: Sequence[str] | None = None) -> None:
    parser = corpus_parser("Trains the pretrained encoder again.", EXAMPLES)
    parser.add_argument("--steps", type=int, default=STEPS, help="default: %(default)s")
    on_one_thread(parser, arguments, lambda corpus, o: train(corpus, o.out, o.examples, o.steps))


if __name__ == "__main__":
    main()
