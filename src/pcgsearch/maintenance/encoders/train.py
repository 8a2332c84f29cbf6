"""Trains the shipped encoders again: python -m pcgsearch.pretrained.train --help"""

import argparse
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from pcgsearch.features.backend import tf
from pcgsearch.features.encoder_network import SIZES, TINY
from pcgsearch.firmware.matrices import nearest_grid
from pcgsearch.maintenance.encoders.checks import (
    Arrays,
    large_check_file,
    tiny_check_file,
    with_threshold,
)
from pcgsearch.maintenance.encoders.corpus import Annotated, read_corpus
from pcgsearch.maintenance.encoders.examples import draw_examples
from pcgsearch.maintenance.encoders.fitting import pretrain
from pcgsearch.maintenance.encoders.real_sounds import UTTERANCES, read_sounds, synthetic_speech
from pcgsearch.pretrained import FOLDER
from pcgsearch.pretrained.overlap import Trace, sign
from pcgsearch.runtime.errors import InputError
from pcgsearch.runtime.inference.heartbeat import LargeCheck

EXAMPLES = 90_000
SEED = 0

report = partial(print, flush=True)


def as_float16(weights: np.ndarray) -> np.ndarray:
    return weights.astype(np.float16)


def on_int8_grid(weights: np.ndarray) -> np.ndarray:
    """So that C stores a byte for each, multiplies in integers, and still gives the same."""
    if weights.ndim == 1:
        return weights
    by_output = weights.reshape(-1, weights.shape[-1]).T
    return nearest_grid(by_output).values().T.reshape(weights.shape)


class Recipe(NamedTuple):
    steps: int
    peak_rate: float
    rounded: Callable[[np.ndarray], np.ndarray]


RECIPES = {
    "encoder": Recipe(22_000, 4e-3, as_float16),
    "encoder_small": Recipe(22_000, 4e-3, as_float16),
    "encoder_tiny_1000": Recipe(30_000, 8e-3, on_int8_grid),
    "encoder_tiny_500": Recipe(30_000, 8e-3, on_int8_grid),
}


def split_corpus(recordings: Sequence[Annotated]) -> tuple[list[Annotated], list[Annotated]]:
    """Those to train on, and those that set a threshold."""
    training, calibration = (
        [one for one in recordings if one.part == part] for part in ("training", "threshold")
    )
    if not all(any(one.runs() for one in part) for part in (training, calibration)):
        raise InputError("too few annotated subjects to train on some and hold others out")
    return training, calibration


def train(
    names: Sequence[str],
    recordings: Sequence[Annotated],
    sounds: Sequence[np.ndarray],
    out: Path,
    examples: int,
    steps: int | None = None,
) -> None:
    """Writes the files of these encoders into `out`. `sounds` hold no heart."""
    training, calibration = split_corpus(recordings)
    out.mkdir(parents=True, exist_ok=True)
    report(f"drawing {examples} windows from {len(training)} of {len(recordings)} recordings")
    listeners = [SIZES[name].bands for name in names]
    drawn = draw_examples(training, sounds, examples, listeners, np.random.default_rng(SEED))
    for name in names:
        report(f"training {name}")
        size, recipe, rng = SIZES[name], RECIPES[name], np.random.default_rng(SEED)
        heard = drawn[size.bands]
        trained = pretrain(size, heard, steps or recipe.steps, recipe.peak_rate, rng, report)
        weights = with_threshold(_in_float32(trained, recipe), size, calibration)
        stored = {key: recipe.rounded(value) for key, value in weights.items()}
        np.savez_compressed(out / f"{name}.npz", allow_pickle=False, **stored)
        weights = _in_float32(stored, recipe)
        if name in TINY:
            (out / f"{name}.tflite").write_bytes(tiny_check_file(weights, size))
        elif name == "encoder":
            (out / LargeCheck.file_name).write_bytes(large_check_file(weights, size))
    sign(Trace.of(one.samples) for one in recordings).save(out / "signatures.npz")


def _in_float32(weights: Arrays, recipe: Recipe) -> Arrays:
    """With the values that they have once they are stored."""
    return {key: recipe.rounded(value).astype(np.float32) for key, value in weights.items()}


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description="Trains the pretrained encoders again.")
    add = parser.add_argument
    add("--circor", type=Path, required=True, help="the folder of training_data.csv")
    add("--physionet", type=Path, required=True, help="the folder of training-a to training-f")
    add("--states", type=Path, help="default: annotations/hand_corrected in --physionet")
    add("--appendix", type=Path, help="default: the organisers' table in the same annotations/")
    add("--sounds", type=Path, help="a folder of recordings without a heart; speech is added")
    add("--encoders", nargs="+", choices=SIZES, default=list(SIZES), help="default: all")
    add("--without", choices=("circor", "physionet"), help="leave out this set, to score on it")
    add("--out", type=Path, default=FOLDER, help="default: replace the package's own files")
    add("--examples", type=int, default=EXAMPLES, help="windows to draw (default: %(default)s)")
    add("--steps", type=int, help="default: each encoder's own number")
    return parser


def _train_as_asked(options: argparse.Namespace) -> None:
    corpus = read_corpus(options.circor, options.physionet, options.states, options.appendix)
    if options.without:
        keeps_circor = options.without != "circor"
        corpus = [one for one in corpus if (one.source == "circor") == keeps_circor]
    sounds = []
    if options.sounds:
        rng = np.random.default_rng(SEED)
        sounds = read_sounds(options.sounds) + [synthetic_speech(rng) for _ in range(UTTERANCES)]
    train(options.encoders, corpus, sounds, options.out, options.examples, options.steps)


def main() -> None:
    parser = build_parser()
    options = parser.parse_args()
    for name, value in vars(options).items():
        if isinstance(value, int) and value < 1:
            parser.error(f"--{name} must be at least 1")
    # One thread adds in a fixed order, so the same machine gives the same weights again.
    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
    try:
        with threadpool_limits(1):
            _train_as_asked(options)
    except InputError as error:
        parser.error(str(error))


if __name__ == "__main__":
    main()
