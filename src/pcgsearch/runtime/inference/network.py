"""Runs a .tflite file on one thread."""

import numpy as np
from ai_edge_litert.interpreter import Interpreter

from ..signal.steps import model_inputs
from .info import ModelInfo


class LiteModel:
    """A .tflite file with what is needed to feed it. Not safe to share between threads."""

    def __init__(self, content: bytes, info: ModelInfo) -> None:
        self.content = content
        self.info = info
        self._interpreter = Interpreter(model_content=content, num_threads=1)
        self._interpreter.allocate_tensors()
        source = self._interpreter.get_input_details()[0]
        sink = self._interpreter.get_output_details()[0]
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
