"""Quantises a refitted trial, and scores and times the result beside the float file."""

from dataclasses import replace

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.evaluation.exported import predict_recordings
from pcgsearch.evaluation.problem import audible_part
from pcgsearch.export.card import Card
from pcgsearch.export.micro import verify_on_micro
from pcgsearch.export.quantise import quantise, weight_bytes
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.timing import time_models
from pcgsearch.runtime.signal.windows import cut_windows
from pcgsearch.workflows.refits import as_exported, score_test_part

CALIBRATION_WINDOWS = 300
ACCEPTABLE_LOSS = 0.01
MICRO_TOLERANCE = 0.1  # its integer kernels round differently from LiteRT's
TIMING_SECONDS = 0.5


def to_int8(
    run: Run, dataset: Dataset, original: LiteModel, card: Card
) -> tuple[LiteModel, Card, int | None]:
    """The int8 model, its card, and its arena if the run is for TFLite Micro."""
    windows = training_windows(run, dataset, original)
    model = quantise(original, windows)
    arena = verify_on_micro(model, windows, MICRO_TOLERANCE) if card.target == "micro" else None
    test = None
    if card.test_score is not None:
        ((_, test),) = score_test_part(run, dataset, [model], [card.trial], "int8")
    if test and card.test_score is not None:
        scored, scores = "Test score", (card.test_score, test.score)
        card = replace(
            card, test_score=test.score, test_interval=test.interval, test_metrics=test.metrics
        )
    else:
        scored, scores = (
            "Score on the training recordings",
            _on_training(run, dataset, original, model),
        )
    timings = time_models([original, model], seconds=TIMING_SECONDS)
    pairs = {
        scored: [f"{score:.3f}" for score in scores],
        "File": [f"{len(m.content) / 1000:.1f} kB" for m in (original, model)],
        "Network weights": [f"{weight_bytes(m.content) / 1000:.1f} kB" for m in (original, model)],
        "Latency here": [f"{timing.us_per_s:.1f} µs/s" for timing in timings],
    }
    notes = [
        f"The network is int8, calibrated on {len(windows)} training windows; the front end is "
        "float. The cross-validated score is the float pipeline's.",
        *(
            f"{name}: {before} in float, {after} in int8."
            for name, (before, after) in pairs.items()
        ),
    ]
    if (loss := scores[0] - scores[1]) > ACCEPTABLE_LOSS:
        notes.append(f"int8 LOSES {loss:.3f} of the score here: consider the float file.")
    if len(model.content) > 0.9 * len(original.content):
        notes.append(
            "int8 gains little or nothing in size: this network is a small part of the file."
        )
    card = replace(
        card, timing=timings[1], times_test_scored=len(run.test_uses), notes=notes + card.notes
    )
    return model, card, arena


def training_windows(run: Run, dataset: Dataset, model: LiteModel) -> np.ndarray:
    rng, info = np.random.default_rng(run.record.options.seed), model.info
    windows = []
    for index in rng.permutation(run.development)[:CALIBRATION_WINDOWS]:
        samples = audible_part(dataset.recordings[index], info.sample_rate)
        if len(samples):
            windows.append(rng.choice(cut_windows(samples, info.window_samples, info.hop_samples)))
    return np.stack(windows)


def _on_training(run: Run, dataset: Dataset, *models: LiteModel) -> tuple[float, float]:
    scorer, recordings = scorer_of(run), run.development
    before, after = (
        scorer.metric.score(scorer.classify(rows, recordings, models[0].info.decision))
        for rows in predict_recordings(dataset, recordings, [as_exported(run, m) for m in models])
    )
    return before, after
