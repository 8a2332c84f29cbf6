"""The steps as LiteRT and TFLite Micro run them."""

import numpy as np
import pytest
from ai_edge_litert.interpreter import Interpreter

from pcgsearch.features.analysis import Analysis
from pcgsearch.features.backend import tf
from pcgsearch.features.registry import FEATURES
from pcgsearch.features.settings import Conditioning, FrontEnd

pytestmark = pytest.mark.slow

GRAPH_FEATURES = [f for f in FEATURES.values() if f.step is None and not f.standalone]
WINDOW = np.random.default_rng(0).normal(0, 0.2, (1, 1000)).astype(np.float32)
WINDOW[:, 300:500] *= 0.01
FILTERED = Conditioning(scaling="peak", gate=0.1, low_hz=20, high_hz=400)
DENOISED = Conditioning(scaling="minmax", denoise=True)


def convert(outputs, front):
    """The file, and what eager TensorFlow gives."""

    def graph(window):
        parts = [tf.reshape(part, [1, -1]) for part in outputs(Analysis(window, front))]
        while len(parts) > 1:  # Micro joins at most ten at once
            parts = [tf.concat(parts[:10], axis=1), *parts[10:]]
        return parts[0]

    concrete = tf.function(graph, autograph=False).get_concrete_function(tf.TensorSpec([1, 1000]))
    content = tf.lite.TFLiteConverter.from_concrete_functions([concrete]).convert()
    return content, graph(tf.constant(WINDOW)).numpy()


def everything(analysis):
    return [analysis.gate_mask, *(feature.compute(analysis) for feature in GRAPH_FEATURES)]


@pytest.fixture(scope="module", params=["matrix", "fft", "denoised"])
def converted(request):
    if request.param == "denoised":
        front = FrontEnd(sample_rate=1000, window_s=1, conditioning=DENOISED)
        return front, *convert(lambda analysis: [analysis.waveform], front)
    front = FrontEnd(sample_rate=1000, window_s=1, conditioning=FILTERED, transform=request.param)
    return front, *convert(everything, front)


def test_litert_agrees_with_tensorflow(converted):
    _, content, expected = converted
    interpreter = Interpreter(model_content=content)
    interpreter.allocate_tensors()  # fails on a Flex op
    interpreter.set_tensor(interpreter.get_input_details()[0]["index"], WINDOW)
    interpreter.invoke()
    actual = interpreter.get_tensor(interpreter.get_output_details()[0]["index"])
    np.testing.assert_allclose(actual, expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("converted", ["matrix", "denoised"], indirect=True)
def test_micro_runs_what_is_said_to_run_on_it(converted):
    runtime = pytest.importorskip("tflite_micro.python.tflite_micro.runtime")
    _, content, expected = converted
    assert all(f.micro for f in GRAPH_FEATURES)
    interpreter = runtime.Interpreter.from_bytes(content, arena_size=1 << 22)
    interpreter.set_input(WINDOW, 0)
    interpreter.invoke()
    np.testing.assert_allclose(interpreter.get_output(0), expected, rtol=1e-3, atol=1e-3)


def test_descriptors_left_out_are_not_in_the_file():
    front = FrontEnd(sample_rate=1000, window_s=1)
    content, _ = convert(lambda analysis: [FEATURES["spectral"].compute_some(analysis, [0])], front)
    ops = {op["op_name"] for op in Interpreter(model_content=content)._get_ops_details()}
    assert "SQRT" in ops and not ops & {"CUMSUM", "SUM", "DIV"}
