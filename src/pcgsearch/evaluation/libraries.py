"""Imports what jobs need, so that no candidate is charged for it. Itself, it imports quickly."""

import importlib

from pcgsearch.features.backend import keras
from pcgsearch.process import without_modules
from pcgsearch.runtime.quiet import own_process

_MODULES = ("pcgsearch.evaluation.jobs", "pcgsearch.evaluation.worker_setup", "librosa.filters")


def import_libraries() -> None:
    """For a worker, or the process that workers are forked from: it starts no thread."""
    own_process()
    # scikit-learn and Keras import these wherever they are installed, for what no job does.
    with without_modules("pandas", "matplotlib"):
        for name in _MODULES:
            importlib.import_module(name)
        _ = keras.Model
