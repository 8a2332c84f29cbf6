"""Turns a fitted pipeline into a .tflite file, and checks that the two agree."""

from typing import Any

import numpy as np

from pcgsearch.features.backend import Tensor, tf
from pcgsearch.features.encoder import hearing, run_encoder
from pcgsearch.runtime.errors import PcgError
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.runtime.inference.info import ModelInfo
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced
from pcgsearch.spaces.pipeline import FittedPipeline

TOLERANCE = 1e-3
ROUNDING = 3e-4  # how far float32 may move a standardised feature


class ParityError(PcgError):
    """The exported file does not compute what was fitted."""


def convert(pipeline: FittedPipeline, classes: tuple[str, ...], decision: Decision) -> LiteModel:
    """One window in, probabilities out, in built-in ops only. On a tiny encoder, the
    heartbeat check's outputs follow."""
    front_end, extractor = pipeline.spec.front_end, pipeline.spec.extractor
    steps = extractor.steps(pipeline.computed)
    shape = [1, extractor.input_width(pipeline.computed)]
    tiny = pipeline.spec.own_check

    def outputs(inputs: Tensor) -> list[Tensor]:
        """The converter finds what the classifier and the check both compute, and keeps it once."""
        probabilities = pipeline.graph(inputs)
        if not tiny:
            return [probabilities]
        window = inputs[:, : front_end.window_samples] if steps else inputs
        return [probabilities, *hearing(run_encoder(tiny, window))]

    function = tf.function(outputs, autograph=False)
    graph = function.get_concrete_function(tf.TensorSpec(shape, name="waveform"))
    info = ModelInfo(
        classes=classes,
        sample_rate=front_end.sample_rate,
        window_samples=front_end.window_samples,
        hop_samples=front_end.window_samples,
        decision=decision,
        steps=steps,
        own_check=bool(tiny),
        frame_hop=pipeline.spec.frame_hop,
    )
    with silenced():
        return LiteModel(to_tflite(graph), info)


def to_tflite(function: Any) -> bytes:
    """What TFLiteConverter does to a concrete function, less its copies of the result in Python.

    Those take most of its time, and every candidate is converted.
    """
    from tensorflow.lite.python.convert import convert_graphdef
    from tensorflow.python.framework import convert_to_constants

    if function.captured_inputs:
        freeze = convert_to_constants.convert_variables_to_constants_v2_as_graph
        function, definition = freeze(function, lower_control_flow=False)
    else:
        definition = function.graph.as_graph_def()
    builtins = {tf.lite.OpsSet.TFLITE_BUILTINS}
    return convert_graphdef(definition, function.inputs[:1], function.outputs, target_ops=builtins)


def check_parity(pipeline: FittedPipeline, model: LiteModel, windows: np.ndarray) -> float:
    """The largest difference in probability on these windows; raises if it is too large."""
    inputs = pipeline.standardise(pipeline.spec.extractor.transform(windows))
    exported = np.stack([model.run(window) for window in windows])
    differences = np.abs(exported - pipeline.model.predict_proba(inputs)).max(axis=1)
    differing = np.flatnonzero(~(differences <= TOLERANCE))
    if len(differing) <= len(windows) // 8:
        for index in differing:
            differences[index] = _nearest_tie(pipeline, inputs[index], exported[index])
    return require_parity(differences, "the exported file differs from the fitted pipeline")


def require_parity(differences: np.ndarray, complaint: str) -> float:
    """The largest of these differences in probability; raises if it is too large."""
    worst = float(differences.max())
    if not worst <= TOLERANCE:
        raise ParityError(
            f"{complaint} by {worst:.2g} in probability (at most {TOLERANCE:g} is allowed)"
        )
    return worst


def _nearest_tie(pipeline: FittedPipeline, inputs: np.ndarray, exported: np.ndarray) -> float:
    """Trees and neighbours jump at a tie, where rounding picks the side. The file must then
    match the pipeline on one of the sides."""
    nudges = np.random.default_rng(0).uniform(-ROUNDING, ROUNDING, (64, *inputs.shape))
    sides = pipeline.model.predict_proba((inputs + nudges).astype(np.float32))
    return float(np.abs(sides - exported).max(axis=1).min())
