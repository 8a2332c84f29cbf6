"""Quantises a refitted trial, and scores and times the result beside the float file."""

from dataclasses import replace

import numpy as np

from pcgsearch.data.dataset import Dataset
from pcgsearch.evaluation.corpus import audible_part
from pcgsearch.evaluation.exported import predict_recordings
from pcgsearch.export.card import Card
from pcgsearch.export.micro import verify_on_micro
from pcgsearch.export.quantise import quantise, weight_bytes
from pcgsearch.results.run import Run
from pcgsearch.results.scores import scorer_of
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.timing import time_models
from pcgsearch.runtime.signal.windows import cut_windows
from pcgsearch.scoring.scores import Scores, plain_findings
from pcgsearch.workflows.search.measuring import as_exported, score_test_part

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
    card, scored, scores = rescored(run, dataset, original, model, card)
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
    notes += loss_notes(*scores)
    if len(model.content) > 0.9 * len(original.content):
        notes.append(
            "int8 gains little or nothing in size: this network is a small part of the file."
        )
    card = replace(
        card, timing=timings[1], times_test_scored=len(run.test_uses), notes=notes + card.notes
    )
    return model, card, arena


def rescored(
    run: Run, dataset: Dataset, original: LiteModel, model: LiteModel, card: Card
) -> tuple[Card, str, tuple[float, float]]:
    """The card with the int8 model's test scores; and a title for the scores before and after."""
    if card.test_score is not None and not card.all_data:
        ((_, test),) = score_test_part(
            run, dataset, [as_exported(run, model)], [card.trial], "int8"
        )
        if test:
            return with_test_scores(card, test), "Test score", (card.test_score, test.score)
    return card, "Score on the training recordings", _on_training(run, dataset, original, model)


def with_test_scores(card: Card, test: Scores) -> Card:
    return replace(
        card,
        test_score=test.score,
        test_interval=test.interval,
        test_metrics=test.metrics,
        test_findings=plain_findings(test.findings),
        **test.of_test_part(),
    )


def loss_notes(before: float, after: float) -> list[str]:
    if (loss := before - after) > ACCEPTABLE_LOSS:
        return [f"int8 LOSES {loss:.3f} of the score here: consider the float file."]
    return []


def training_windows(run: Run, dataset: Dataset, model: LiteModel) -> np.ndarray:
    return random_windows(dataset, run.development, model.info, run.record.options.seed)


def random_windows(
    dataset: Dataset, recordings: np.ndarray, info: ModelInfo, seed: int = 0
) -> np.ndarray:
    """One from each of some of these recordings."""
    rng, windows = np.random.default_rng(seed), []
    for index in rng.permutation(recordings)[:CALIBRATION_WINDOWS]:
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
