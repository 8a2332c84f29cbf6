"""The sources of a run's recordings: hospitals or devices."""

from functools import lru_cache

import numpy as np

from pcgsearch.results.run import Run

MOST_SOURCES = 12  # each costs a fit; beyond this the largest are checked


@lru_cache(maxsize=1)
def source_folds(run: Run) -> dict[str, np.ndarray]:
    """The recordings of each source outside the test part; empty unless there are several."""
    development = np.sort(np.concatenate(run.folds))
    sources = np.array([run.inventory[index]["source"] or "" for index in development])
    names, counts = np.unique(sources[sources != ""], return_counts=True)
    largest = sorted(names[np.argsort(-counts, kind="stable")[:MOST_SOURCES]])
    return {str(name): development[sources == name] for name in largest if len(names) > 1}
