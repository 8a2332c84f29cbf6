"""Which tests `make quick` leaves out. Mark any other that takes seconds with pytest.mark.slow."""

import inspect
from pathlib import Path
from types import CodeType

# Fixtures and functions that start Ray, a browser or the command line in another process.
SLOW_NAMES = {
    "searched", "shared_ray", "ray_session", "run_search", "launch", "sync_playwright",
    "pcgsearch", "as_json", "started",
}  # fmt: skip
# These train or convert many models, or run whole examples.
SLOW_PATHS = (
    "cli/test_demo.py",
    "cluster/test_fork_server.py",
    "export/test_small_targets.py",
    "models/test_contract.py",
    "pretrained/test_training.py",
    "test_notebook.py",
    "test_platforms.py",
    "test_tutorial.py",
)


def is_slow(item):
    path = item.path.relative_to(Path(__file__).parent).as_posix()
    # Such a reason names a browser, a compiler, real recordings or another outside tool.
    needs_tool = any(
        mark.kwargs.get("reason", "").startswith("needs ") for mark in item.iter_markers("skipif")
    )
    return path.startswith(SLOW_PATHS) or needs_tool or bool(SLOW_NAMES & _names_used(item))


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
