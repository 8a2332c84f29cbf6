"""Runs a .tflite file on one thread."""

from importlib.util import find_spec

import numpy as np

from ..signal.steps import model_inputs
from .info import ModelInfo

try:
    from ai_edge_litert.interpreter import Interpreter
except ImportError:  # 32-bit Arm has only its predecessor
    if find_spec("tflite_runtime") is None:
        raise
    if not np.__version__.startswith("1."):
        raise ImportError(f"tflite-runtime needs NumPy 1, not {np.__version__}") from None
    from tflite_runtime.interpreter import Interpreter

__all__ = ["Interpreter", "LiteModel"]


class LiteModel:
    """A .tflite file with what is needed to feed it. Not safe to share between threads."""

    def __init__(self, content: bytes, info: ModelInfo) -> None:
        self.content = content
        self.info = info
        self._interpreter = Interpreter(model_content=content, num_threads=1)
        self._interpreter.allocate_tensors()
        source = self._interpreter.get_input_details()[0]
        sink, *further = self._interpreter.get_output_details()
        self._further = [output["index"] for output in further]
        self.has_further_outputs = bool(further)
        self._input, self.input_width = source["index"], int(source["shape"][-1])
        self._output, self.output_width = sink["index"], int(sink["shape"][-1])

    def run(self, window: np.ndarray) -> np.ndarray:
        """One window of float32 samples to unweighted probabilities, shape (classes,)."""
        return self.invoke(model_inputs(window[None], self.info.sample_rate, self.info.steps))

    def invoke(self, inputs: np.ndarray) -> np.ndarray:
        """The file alone: (1, input_width) in float32 to (classes,)."""
        self._interpreter.set_tensor(self._input, inputs)
        self._interpreter.invoke()
        return self._interpreter.get_tensor(self._output)[0]

    def further_outputs(self) -> list[np.ndarray]:
        """Of the latest window: those of the model's own heartbeat check, if it has one."""
        return [self._interpreter.get_tensor(index) for index in self._further]
