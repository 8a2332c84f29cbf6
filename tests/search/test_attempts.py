import math

from landscape import explore
from pcgsearch.evaluation.cross_validation import OUT_OF_TIME, OVER_LIMITS
from pcgsearch.results.records import Options
from pcgsearch.runtime.notices import Notice
from pcgsearch.search.attempts import LOST_WORKER, MOST_ATTEMPTS
from pcgsearch.search.planner import Planner
from pcgsearch.spaces.config import parse_config
from pcgsearch.spaces.space import Space

ENDS = {
    "time": {"reason": OUT_OF_TIME},
    "limit": {"reason": Notice(OVER_LIMITS, "over the limits, at 9.0 µs/s, 16.0 kB")},
    "worker": {"status": "failed", "reason": Notice(LOST_WORKER, "the worker died")},
    "race": {"reason": Notice("behind", "0.100 behind the faster trial 0 after 1 of 5 folds")},
    "error": {"status": "failed", "reason": Notice("error", "ValueError: no good")},
}
STOPPED = {
    name: trial.model_copy(update={"status": "stopped", "cv_score": None} | ENDS[name])
    for name, trial in zip(ENDS, explore(len(ENDS), ["svm"]), strict=True)
}


def retried(history, families=("svm",), **limits):
    space = Space(parse_config({"families": list(families)}))
    planner = Planner(space, Options(**limits), history, starters=[])
    proposed = [planner.next(math.inf).spec for _ in range(10)]
    return {name for name, trial in STOPPED.items() if trial.spec in proposed}


def test_a_resumed_search_retries_what_circumstances_stopped():
    history = list(STOPPED.values())
    assert retried(history) == {"time", "limit", "worker"}
    assert retried(history, max_size=10) == {"time", "worker"}
    assert retried(history, families=["ann"]) == set()


def test_a_candidate_is_not_retried_for_ever_or_after_it_finished():
    finished = STOPPED["time"].model_copy(update={"status": "completed", "reason": None})
    history = [*STOPPED.values(), finished, *[STOPPED["worker"]] * (MOST_ATTEMPTS - 1)]
    assert retried(history) == {"limit"}
