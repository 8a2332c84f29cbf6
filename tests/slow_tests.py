"""Which tests `make quick` leaves out. Mark any other that takes seconds with pytest.mark.slow."""

import inspect
from pathlib import Path
from types import CodeType

# Fixtures and functions that start Ray, a browser or the command line in another process.
SLOW_NAMES = {
    "searched", "shared_ray", "ray_session", "run_search", "launch", "sync_playwright",
    "pcgsearch", "as_json", "started",
}  # fmt: skip
# Prefixes of the ids of tests that convert many models, start many processes or simulate at length.
SLOW_PREFIXES = (
    "cgp/test_classifier.py::test_imports_are_light",
    "cli/test_demo.py",
    "cluster/",
    "evaluation/test_worker_setup.py",
    "firmware/",
    "export/test_bundle.py",
    "export/test_ensemble.py",
    "export/test_small_targets.py",
    "features/test_conversion.py",
    "latency/",
    "models/networks/test_numpy_engine.py",
    "models/networks/test_training.py",
    "models/test_contract.py",
    "pretrained/test_overlap.py",
    "pretrained/test_training.py",
    "runtime/inference/test_stream.py::test_memory",
    "scoring/test_intervals.py::test_an_interval_covers",
    "search/test_planner.py::test_a_strategy_beats_random",
    "test_api.py",
    "test_notebook.py",
    "test_platforms.py",
    "test_tutorial.py",
    "workflows/test_export.py",
)


def is_slow(item):
    test_id = f"{item.path.relative_to(Path(__file__).parent).as_posix()}::{item.name}"
    # Such a reason names a browser, a compiler, real recordings or another outside tool.
    needs_tool = any(
        mark.kwargs.get("reason", "").startswith("needs ") for mark in item.iter_markers("skipif")
    )
    return test_id.startswith(SLOW_PREFIXES) or needs_tool or bool(SLOW_NAMES & _names_used(item))


def _names_used(item):
    """By the test, and by the fixtures and helpers of its own module that it reaches."""
    test = getattr(item.function, "hypothesis", None)
    function = test.inner_test if test else item.function
    names, waiting = set(), {*item.fixturenames, *_names_in(inspect.unwrap(function).__code__)}
    while waiting:
        names.add(name := waiting.pop())
        helper = inspect.unwrap(vars(item.module).get(name))
        if inspect.isfunction(helper) and helper.__module__ == item.module.__name__:
            waiting |= _names_in(helper.__code__) - names
    return names


def _names_in(code):
    nested = (_names_in(part) for part in code.co_consts if isinstance(part, CodeType))
    return set(code.co_names).union(*nested)
