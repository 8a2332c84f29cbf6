"""One spec at work on one problem: fit it on some recordings, predict others, convert it."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pcgsearch.evaluation.clips import Clips
from pcgsearch.evaluation.corpus import Corpus
from pcgsearch.evaluation.familiar import Usual, fit_usual, stand_in
from pcgsearch.evaluation.feature_cache import (
    DISTORTED,
    ORIGINAL,
    FeatureCache,
    WindowFeatures,
    cut,
    spread_windows,
)
from pcgsearch.evaluation.on_core import measure_on_core
from pcgsearch.evaluation.problem import Problem
from pcgsearch.evaluation.training_windows import training_rows, training_targets
from pcgsearch.export.convert import check_parity, convert
from pcgsearch.export.micro import verify_on_micro
from pcgsearch.features.augmentation import Augmentation
from pcgsearch.firmware.weights import round_weights
from pcgsearch.models.base import TaughtWindows
from pcgsearch.results.records import Cost
from pcgsearch.runtime.inference.decision import Decision, average_windows, split_outputs
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.inference.timing import time_model
from pcgsearch.runtime.quiet import silenced
from pcgsearch.scoring.metrics import WITHIN_SOURCE
from pcgsearch.spaces.pipeline import FittedPipeline, fit_pipeline
from pcgsearch.spaces.spec import PipelineSpec

PARITY_WINDOWS = 32
ROUNDING_WINDOWS = 64
SHARPENING = 2.0  # a teacher that has had few patients is restrained, and so too unsure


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
        self, spec: PipelineSpec, problem: Problem, corpus: Corpus, cache: FeatureCache
    ) -> None:
        self.spec = spec
        self.problem = problem
        self.corpus = corpus
        self._cache = cache
        self._clip_windows: dict[tuple[str, int, int], WindowFeatures] = {}
        self.labels = problem.scorer.labels
        self.windows = cache.features_for(
            spec, corpus, problem.options.seed, problem.options.robust
        )

    def fit(self, recordings: np.ndarray) -> FittedPipeline:
        trainable = self.windows.recordings[self.windows.copy != DISTORTED]  # those come last
        rows = training_rows(self.problem, self.spec, trainable, recordings)
        owners = self.windows.recordings[rows]
        has_copies = len(np.unique(self.labels.original)) < len(self.labels.original)
        labels, weights = training_targets(self.problem.scorer, owners)
        return fit_pipeline(
            self.spec,
            self.windows.features[rows],
            labels=labels,
            weights=weights,
            groups=self.labels.group[owners],
            n_classes=len(self.labels.classes),
            seed=self.problem.options.seed,
            lessons=self._lessons(recordings) if self.spec.teachers else None,
            select_by_weight=has_copies or self.problem.options.metric == WITHIN_SOURCE,
        )

    def _lessons(self, recordings: np.ndarray) -> TaughtWindows:
        """The windows of the clips, with the teachers' answers. Neither the teachers nor the clips
        hold anything of a group outside `recordings`."""
        clips = self.problem.clips
        assert clips is not None
        answers = np.mean([self._answers(one, clips, recordings) for one in self.spec.teachers], 0)
        windows = self._windows_of(clips)
        rows = clips.allowed(self.labels.group, self.labels.source, recordings)[windows.recordings]
        owners = windows.recordings[rows]
        answers = np.stack(split_outputs(answers, self.labels.has_findings), axis=1)
        answers, worth = answers[owners] ** SHARPENING, clips.worth[owners]
        answers = (answers / answers.sum(axis=2, keepdims=True)).reshape(len(owners), -1)
        # Simulated hearts may mostly be taken for one class.
        weights = worth * (answers @ (1 / (worth @ answers + worth.sum() / 50)))
        return TaughtWindows(windows.features[rows], answers, weights)

    def _answers(self, teacher: PipelineSpec, clips: Clips, recordings: np.ndarray) -> np.ndarray:
        """A teacher's (clips, outputs), which all its students in a worker share."""

        def compute() -> np.ndarray:
            candidate = Candidate(teacher, self.problem, clips.labelled, self._cache)
            windows = self._cache.features_for(teacher, clips.corpus(clips.labelled.sample_rate), 0)
            return candidate.fit(recordings).predict_proba(windows.features)

        key = (teacher.model_dump_json(), clips.labelled.key, recordings.tobytes())
        return self._cache.remembered((*key, self.problem.options.seed), compute)

    def _windows_of(self, clips: Clips) -> WindowFeatures:
        if (key := clips.labelled.key) not in self._clip_windows:
            plain = self.spec.model_copy(update={"augmentation": Augmentation()})
            corpus = clips.corpus(self.corpus.sample_rate)
            self._clip_windows[key] = self._cache.features_for(plain, corpus, 0)
        return self._clip_windows[key]

    def predict(
        self, pipeline: FittedPipeline, recordings: np.ndarray, copy: int = ORIGINAL
    ) -> np.ndarray:
        """The (recordings, outputs) before class weights; NaN for a recording of silence."""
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

    def export(
        self, pipeline: FittedPipeline, decision: Decision | None = None
    ) -> tuple[LiteModel, Cost, float]:
        """The converted model, its cost on the target, and its difference from the pipeline.
        One with a `decision` will be kept, and so also learns what sound is familiar."""
        model, samples, parity = self.converted(pipeline, decision)
        if self.problem.describes and (decision or self.problem.options.cpu):
            model.info = (self._usual(model.info) if decision else stand_in()).added_to(model.info)
        return model, cost_on_target(model, samples, self.problem), parity

    def _usual(self, info: ModelInfo) -> Usual:
        known, key = self._cache.usual, (self.corpus.key, info.window_samples)
        if key not in known:
            known[key] = fit_usual(self.corpus.audio, self.problem.development, self.labels, info)
        return known[key]

    def converted(
        self, pipeline: FittedPipeline, decision: Decision | None = None
    ) -> tuple[LiteModel, np.ndarray, float]:
        """The model, the windows that it was checked on, and its difference from the pipeline.

        For C, weights are then rounded to int8 where that changes little.
        """
        classes, windows = self.labels.classes, self.windows
        decision = decision or Decision.even(len(classes), self.labels.has_findings)
        model = convert(pipeline, classes, decision)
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
        return model, samples, parity


def cost_on_target(model: LiteModel, windows: np.ndarray, problem: Problem) -> Cost:
    """What the model costs there. Raises unless it gives LiteRT's answers on these windows."""
    options = problem.options
    if options.cpu:
        return measure_on_core(model, windows, options.cpu, problem.check_in_c, options.input_rate)
    arena = verify_on_micro(model, windows) if options.target == "micro" else None
    cost = Cost(timing=time_model(model), size_bytes=len(model.content), arena_bytes=arena)
    return cost if model.info.own_check else cost.with_check(problem.check_cost)
