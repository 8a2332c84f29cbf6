"""TensorFlow and Keras, imported quietly and on first use: the import takes seconds."""

import importlib
import logging
import os
from typing import Any

from pcgsearch.runtime.quiet import silenced


class _LazyModule:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # inspection by pickle or pytest is not use
            raise AttributeError(attribute)
        os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
        os.environ["KERAS_BACKEND"] = "tensorflow"
        with silenced():
            value = getattr(importlib.import_module(self._name), attribute)
        for logger in ("tensorflow", "absl"):
            logging.getLogger(logger).setLevel(logging.ERROR)
        setattr(self, attribute, value)
        return value


tf: Any = _LazyModule("tensorflow")
keras: Any = _LazyModule("keras")
Tensor = Any
