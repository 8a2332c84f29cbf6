"""One spec at work on one problem: fit it on some recordings, predict others, convert it."""

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from pcgsearch.evaluation.balancing import training_rows, training_weights
from pcgsearch.evaluation.feature_cache import (
    DISTORTED,
    ORIGINAL,
    FeatureCache,
    cut,
    spread_windows,
)
from pcgsearch.evaluation.on_core import measure_on_core
from pcgsearch.evaluation.problem import Corpus, Problem
from pcgsearch.export.convert import check_parity, convert
from pcgsearch.export.micro import verify_on_micro
from pcgsearch.firmware.weights import round_weights
from pcgsearch.results.records import Cost, Options
from pcgsearch.runtime.inference.decision import Decision, average_windows
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.timing import time_model
from pcgsearch.runtime.quiet import silenced
from pcgsearch.scoring.metrics import WITHIN_SOURCE
from pcgsearch.spaces.pipeline import FittedPipeline, fit_pipeline
from pcgsearch.spaces.spec import PipelineSpec

PARITY_WINDOWS = 32
ROUNDING_WINDOWS = 64


class PhaseTimer:
    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        started = time.monotonic()
        try:
            yield
        finally:
            self.seconds[name] += time.monotonic() - started


class Candidate:
    def __init__(
        self,
        spec: PipelineSpec,
        problem: Problem,
        corpus: Corpus,
        cache: FeatureCache,
        most_windows: int | None = None,
    ) -> None:
        self.spec = spec
        self.problem = problem
        self.corpus = corpus
        self.labels = problem.scorer.labels
        self.windows = cache.features_for(
            spec, corpus, problem.options.seed, problem.options.robust, most_windows
        )

    def fit(self, recordings: np.ndarray) -> FittedPipeline:
        trainable = self.windows.recordings[self.windows.copy != DISTORTED]  # those come last
        rows = training_rows(self.problem, self.spec, trainable, recordings)
        owners = self.windows.recordings[rows]
        return fit_pipeline(
            self.spec,
            self.windows.features[rows],
            labels=self.labels.label[owners],
            weights=training_weights(self.problem.scorer, owners),
            groups=self.labels.group[owners],
            n_classes=len(self.labels.classes),
            seed=self.problem.options.seed,
            select_by_weight=self.problem.options.metric == WITHIN_SOURCE,
        )

    def predict(
        self, pipeline: FittedPipeline, recordings: np.ndarray, copy: int = ORIGINAL
    ) -> np.ndarray:
        """(recordings, classes) before class weights; NaN for one that is all silence."""
        windows = self.windows
        rows = np.flatnonzero(np.isin(windows.recordings, recordings) & (windows.copy == copy))
        probabilities = pipeline.predict_proba(windows.features[rows])
        if not np.isfinite(probabilities).all():
            raise FloatingPointError("the model gave probabilities that are not finite")
        owners = windows.recordings[rows]  # in ascending order
        spans = zip(
            *(np.searchsorted(owners, recordings, side) for side in ("left", "right")), strict=True
        )
        silent = np.full(probabilities.shape[1], np.nan)
        return np.array(
            [average_windows(probabilities[a:b]) if b > a else silent for a, b in spans]
        )

    def predict_folds(self, folds: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Out of fold, for all recordings; with --robust, a second array under distortions."""
        copies = (ORIGINAL, DISTORTED) if self.problem.options.robust else (ORIGINAL,)
        shape = (len(copies), len(self.labels.label), len(self.labels.classes))
        variants = np.full(shape, np.nan, np.float32)
        for fold in folds:
            pipeline = self.fit(np.setdiff1d(self.problem.development, fold))
            for rows, copy in zip(variants, copies, strict=True):
                rows[fold] = self.predict(pipeline, fold, copy)
        return list(variants)

    def export(
        self, pipeline: FittedPipeline, decision: Decision | None = None
    ) -> tuple[LiteModel, Cost, float]:
        """The converted model, its cost on the target, and its difference from the pipeline.

        For C, weights are then rounded to int8 where that changes little.
        """
        classes, windows = self.labels.classes, self.windows
        model = convert(pipeline, classes, decision or Decision((1.0,) * len(classes)))
        rows = np.unique(
            np.linspace(0, (windows.copy == ORIGINAL).sum() - 1, PARITY_WINDOWS).astype(int)
        )
        length = self.spec.front_end.window_samples
        samples = cut(self.corpus, windows.recordings[rows], windows.starts[rows], length)
        parity = check_parity(pipeline, model, samples)
        if self.problem.options.target == "c":
            some = spread_windows(self.corpus, length, ROUNDING_WINDOWS)
            with silenced():
                model = LiteModel(round_weights(model.content, model.info, some), model.info)
        return model, cost_on_target(model, samples, self.problem.options), parity


def cost_on_target(model: LiteModel, windows: np.ndarray, options: Options) -> Cost:
    """Raises unless the target gives LiteRT's answers on these windows."""
    if options.cpu:
        return measure_on_core(model, windows, options.cpu)
    arena = verify_on_micro(model, windows) if options.target == "micro" else None
    return Cost(timing=time_model(model), size_bytes=len(model.content), arena_bytes=arena)
