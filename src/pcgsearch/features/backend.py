"""TensorFlow and Keras, imported quietly and on first use: the import takes seconds."""

import importlib
import logging
import os
from typing import Any

from pcgsearch.process import environment, undoing_side_effects
from pcgsearch.runtime.quiet import is_own_process, silenced


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # inspection by pickle or pytest is not use
            raise AttributeError(attribute)
        level = os.environ.get("TF_CPP_MIN_LOG_LEVEL", "3")
        settings = {"TF_CPP_MIN_LOG_LEVEL": level, "KERAS_BACKEND": "tensorflow"}
        with undoing_side_effects(), environment(settings), silenced():
            value = getattr(importlib.import_module(self._name), attribute)
        if is_own_process():
            for logger in ("tensorflow", "absl"):
                logging.getLogger(logger).setLevel(logging.ERROR)
        setattr(self, attribute, value)
        return value


tf: Any = _LazyModule("tensorflow")
keras: Any = _LazyModule("keras")
Tensor = Any
