"""Turns the network in a .tflite file to int8, and leaves its front end in float.

Squared spectra span many more powers of ten than eight bits hold.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pcgsearch.export.flatbuffer import WEIGHTED_OPS, operations
from pcgsearch.features.backend import tf
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.runtime.signal.steps import model_inputs
from pcgsearch.spaces.pipeline import MODEL_SCOPE


def quantise(model: LiteModel, windows: np.ndarray) -> LiteModel:
    """Works on the file that was scored, so nothing is refitted. `windows` set the ranges."""
    tf.lite  # noqa: B018  # imports TensorFlow quietly
    # The public converter cannot start from a .tflite; these are the two steps that it calls.
    from tensorflow.lite.python.convert import mlir_quantize
    from tensorflow.lite.python.optimize.calibrator import Calibrator

    inputs = model_inputs(windows, model.info.sample_rate, model.info.steps)

    def batches() -> Iterator[list[np.ndarray]]:
        return ([row[None]] for row in inputs)

    in_float = [
        tensor.name.decode()
        for _, _, outputs in operations(model.content)
        for tensor in outputs
        if not _in_model(tensor)
    ]
    with silenced():
        calibrated = _without_front_end_ranges(Calibrator(model.content).calibrate(batches))
        # Eight-bit probabilities would be too coarse for the class weights.
        content = mlir_quantize(
            calibrated,
            denylisted_nodes=in_float,
            denylisted_ops=["SOFTMAX"],
            # TFLite Micro refuses or misreads those before September 2024.
            disable_per_channel_for_dense_layers=True,
        )
        return LiteModel(content, model.info)


def _without_front_end_ranges(calibrated: bytes) -> bytes:
    """Listing an op is not enough: a slice of the waveform would still round it to eight bits."""
    from tensorflow.lite.tools import flatbuffer_utils

    model = flatbuffer_utils.convert_bytearray_to_object(calibrated)
    for graph in model.subgraphs:
        in_model = (op for op in graph.operators if _in_model(graph.tensors[op.outputs[0]]))
        kept = {index for op in in_model for index in (*op.inputs, *op.outputs)}
        for index, tensor in enumerate(graph.tensors):
            if index not in kept:
                tensor.quantization = None
    return flatbuffer_utils.convert_object_to_bytearray(model)


def weight_bytes(content: bytes) -> int:
    """Of the network's kernels, without biases, scales or the front end's constants."""
    kernels = {
        inputs[1].buffer: len(inputs[1].data)
        for name, inputs, outputs in operations(content)
        if name in WEIGHTED_OPS and inputs[1].data is not None and _in_model(outputs[0])
    }
    return sum(kernels.values())


def _in_model(tensor: Any) -> bool:
    """A fused op is named after all its parts, the last first."""
    return tensor.name.startswith(f"{MODEL_SCOPE}/".encode())
