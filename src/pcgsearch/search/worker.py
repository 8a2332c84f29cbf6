"""What runs in a Ray actor: one thread, one feature cache, one job at a time."""

import gc
import os
import socket
import warnings
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pcgsearch.features.backend import keras, tf
from pcgsearch.results.records import Refit, Trial
from pcgsearch.runtime.decision import Decision
from pcgsearch.search.candidate import Candidate
from pcgsearch.search.evaluate import Entry, Outcome, evaluate
from pcgsearch.search.memory import Housekeeper
from pcgsearch.search.problem import Corpus, Problem
from pcgsearch.search.tables import Tables
from pcgsearch.spaces.spec import PipelineSpec


@dataclass(frozen=True)
class Greeting:
    name: str
    version: str


class Jobs:
    """The work itself, which needs no Ray."""

    def __init__(self) -> None:
        self._tables = Tables()

    def evaluate(self, problem: Problem, corpus: Corpus, entry: Entry) -> Outcome:
        return evaluate(entry, problem, corpus, self._tables)

    def refit(
        self, problem: Problem, corpus: Corpus, trial: Trial, decision: Decision
    ) -> tuple[Refit, bytes]:
        candidate = Candidate(trial.spec, problem, corpus, self._tables)
        pipeline = candidate.fit(problem.development)
        model, cost, parity = candidate.export(pipeline, decision)
        refit = Refit(
            trial=trial.number,
            info=model.info,
            cost=cost,
            parity=parity,
            details=pipeline.details(),
        )
        return refit, model.content

    def hold_out(
        self,
        problem: Problem,
        corpus: Corpus,
        spec: PipelineSpec,
        training: np.ndarray,
        held: np.ndarray,
    ) -> np.ndarray:
        candidate = Candidate(spec, problem, corpus, self._tables)
        return candidate.predict(candidate.fit(training), held)

    def do(self, job: str, *arguments: Any) -> Any:
        # Fits that stop at their step limit warn of it; the score is what counts.
        with warnings.catch_warnings(action="ignore"):
            return getattr(self, job)(*arguments)


class Worker:
    def __init__(self, use_gpu: bool) -> None:
        if not use_gpu:
            os.environ["CUDA_VISIBLE_DEVICES"] = "-1"
        tf.config.threading.set_intra_op_parallelism_threads(1)
        tf.config.threading.set_inter_op_parallelism_threads(1)
        keras.backend.clear_session()  # imported now, so that no candidate is charged for it
        threadpool_limits(1)
        gc.freeze()  # or every full collection walks all that was imported
        self._jobs = Jobs()
        self._housekeeper = Housekeeper()

    def greet(self) -> Greeting:
        return Greeting(f"{socket.gethostname()}:{os.getpid()}", version("pcgsearch"))

    def do(self, job: str, *arguments: Any) -> tuple[Any, bool]:
        """The job's result, and whether this worker should now be replaced."""
        return self._jobs.do(job, *arguments), self._housekeeper.worn_out()
