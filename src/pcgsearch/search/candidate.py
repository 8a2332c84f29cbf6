"""One spec at work on one problem: fit it on some recordings, predict others, convert it."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pcgsearch.export.convert import check_parity, convert
from pcgsearch.export.micro import verify_on_micro
from pcgsearch.results.records import Cost
from pcgsearch.runtime.decision import Decision
from pcgsearch.runtime.network import LiteModel
from pcgsearch.runtime.timing import time_model
from pcgsearch.search.problem import Corpus, Problem
from pcgsearch.search.tables import Tables, cut
from pcgsearch.spaces.pipeline import FittedPipeline, fit_pipeline
from pcgsearch.spaces.spec import PipelineSpec

PARITY_WINDOWS = 32


class Stopwatch:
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
        self, spec: PipelineSpec, problem: Problem, corpus: Corpus, tables: Tables
    ) -> None:
        self.spec = spec
        self.problem = problem
        self.corpus = corpus
        self.labels = problem.scorer.labels
        self.table = tables.table(spec, corpus, problem.options.seed)

    def fit(self, recordings: np.ndarray) -> FittedPipeline:
        rows = self._training_rows(recordings)
        owners = self.table.recordings[rows]
        return fit_pipeline(
            self.spec,
            self.table.features[rows],
            labels=self.labels.label[owners],
            recordings=owners,
            groups=self.labels.group[owners],
            n_classes=len(self.labels.classes),
            seed=self.problem.options.seed,
        )

    def predict(self, pipeline: FittedPipeline, recordings: np.ndarray) -> np.ndarray:
        """(recordings, classes): the mean over each one's windows, as the runtime takes it."""
        table = self.table
        rows = np.flatnonzero(np.isin(table.recordings, recordings) & ~table.altered)
        probabilities = pipeline.predict_proba(table.features[rows])
        if not np.isfinite(probabilities).all():
            raise FloatingPointError("the model gave probabilities that are not finite")
        totals = np.zeros((len(self.labels.label), probabilities.shape[1]))
        np.add.at(totals, table.recordings[rows], probabilities)
        return totals[recordings] / np.bincount(table.recordings[rows])[recordings, None]

    def export(
        self, pipeline: FittedPipeline, decision: Decision | None = None
    ) -> tuple[LiteModel, Cost, float]:
        """The converted model, its cost on this machine, and its difference from the pipeline."""
        classes, table = self.labels.classes, self.table
        model = convert(pipeline, classes, decision or Decision((1.0,) * len(classes)))
        rows = np.unique(np.linspace(0, (~table.altered).sum() - 1, PARITY_WINDOWS).astype(int))
        length = self.spec.front_end.window_samples
        windows = cut(self.corpus, table.recordings[rows], table.starts[rows], length)
        parity = check_parity(pipeline, model, windows)
        arena = verify_on_micro(model, windows) if self.problem.options.target == "micro" else None
        cost = Cost(timing=time_model(model), size_bytes=len(model.content), arena_bytes=arena)
        return model, cost, parity

    def _training_rows(self, recordings: np.ndarray) -> np.ndarray:
        label = self.labels.label
        # A recording in which the patient's finding cannot be heard would teach the opposite.
        audible = self.labels.audible[recordings]
        unheard_class = ~np.isin(label[recordings], label[recordings[audible]])
        rows = np.flatnonzero(np.isin(self.table.recordings, recordings[audible | unheard_class]))
        most = self.spec.model_family.max_windows
        if len(rows) <= most:
            return rows
        # Thin long recordings and common classes first: they repeat themselves most.
        rows = np.random.default_rng(self.problem.options.seed).permutation(rows)
        owners = self.table.recordings[rows]
        rows = rows[np.argsort(_turns(owners), kind="stable")]
        turns = _turns(label[self.table.recordings[rows]])
        return np.sort(rows[np.argsort(turns, kind="stable")[:most]])


def _turns(keys: np.ndarray) -> np.ndarray:
    """For each entry, how many earlier entries have the same key."""
    order = np.argsort(keys, kind="stable")
    turns = np.empty(len(keys), int)
    turns[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return turns
