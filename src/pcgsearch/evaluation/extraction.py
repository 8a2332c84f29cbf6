"""Computes the features of many windows. LiteRT gets through much audio sooner than TensorFlow.

TensorFlow takes a large batch through one op at a time, and waits on memory. LiteRT takes a few
windows through all of them while they are in the processor's cache.
"""

from collections.abc import Iterable, Sequence

import numpy as np
from ai_edge_litert.interpreter import Interpreter

from pcgsearch.export.convert import to_tflite
from pcgsearch.features.backend import tf
from pcgsearch.features.frontend import Block, Extractor
from pcgsearch.runtime.quiet import silenced

BATCH = 4  # windows
CONVERT_SAMPLES = 10_000_000  # from here on, converting the front end takes less than it saves


def extract_blocks(
    extractor: Extractor,
    blocks: Sequence[Block],
    chunks: Iterable[np.ndarray],
    count: int,
    length: int,
) -> tuple[list[np.ndarray], int]:
    """The values of each block, and how many windows could not be segmented. `chunks` hold
    `count` windows in all, each of `length` samples."""
    converted = ConvertedBlocks(extractor, blocks) if count * length >= CONVERT_SAMPLES else None
    arrays: list[np.ndarray] = []
    done = unsegmented = 0
    for windows in chunks:
        values, failures = extractor.extract(windows, blocks, converted)
        # Filled in place: joining the chunks would need twice the memory.
        arrays = arrays or [np.empty((count, *part.shape[1:]), part.dtype) for part in values]
        for array, part in zip(arrays, values, strict=True):
            array[done : done + len(windows)] = part
        done += len(windows)
        unsegmented += failures
    return arrays, unsegmented


class ConvertedBlocks:
    """The front end's graph in LiteRT, from model inputs to the values of each block."""

    def __init__(self, extractor: Extractor, blocks: Sequence[Block]) -> None:
        shape = [BATCH, extractor.input_width(extractor.columns_of(blocks))]
        function = tf.function(lambda x: extractor.block_graph(x, blocks), autograph=False)
        graph = function.get_concrete_function(tf.TensorSpec(shape))
        self._shapes = [tuple(output.shape[1:]) for output in graph.outputs]
        with silenced():
            self._interpreter = Interpreter(model_content=to_tflite(graph), num_threads=1)
            self._interpreter.allocate_tensors()
        self._input = self._interpreter.get_input_details()[0]["index"]
        self._outputs = [output["index"] for output in self._interpreter.get_output_details()]

    def __call__(self, inputs: np.ndarray) -> list[np.ndarray]:
        values = [np.empty((len(inputs), *shape), np.float32) for shape in self._shapes]
        for first in range(0, len(inputs), BATCH):
            batch = inputs[first : first + BATCH]
            whole = batch if len(batch) == BATCH else np.resize(batch, (BATCH, batch.shape[1]))
            self._interpreter.set_tensor(self._input, whole)
            self._interpreter.invoke()
            for array, output in zip(values, self._outputs, strict=True):
                array[first : first + BATCH] = self._interpreter.get_tensor(output)[: len(batch)]
        return values
