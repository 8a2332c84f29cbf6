import numpy as np
import pytest

from c_models import as_floats, exported, from_function, windows
from pcgsearch.features.backend import tf
from pcgsearch.firmware.generate import generate
from pcgsearch.firmware.graph import read_graph
from pcgsearch.firmware.matrices import exact_grid
from pcgsearch.firmware.weights import WORST_CHANGE, round_weights
from pcgsearch.models.ops import dense
from pcgsearch.runtime.inference.network import LiteModel

pytestmark = pytest.mark.slow


def on_grid(content):
    """By the shape of each layer's weights."""
    ops = [op for op in read_graph(content).ops() if op.name in ("CONV_2D", "FULLY_CONNECTED")]
    matrices = [op.constant(1).reshape(len(op.constant(1)), -1) for op in ops]
    return {matrix.shape: exact_grid(matrix) is not None for matrix in matrices}


@pytest.mark.filterwarnings("ignore:Stochastic Optimizer")
def test_learnt_weights_are_rounded_and_the_front_end_is_not():
    model = exported("ann", {"steps": 30}, sample_rate=1000)
    samples = as_floats(windows(model.info))
    content = round_weights(model.content, model.info, samples)
    assert {shape for shape, rounded in on_grid(content).items() if rounded} == {
        (100, 26),
        (3, 100),
    }
    after = LiteModel(content, model.info)
    assert max(np.abs(after.run(x) - model.run(x)).max() for x in samples) <= WORST_CHANGE
    assert "int8_t weights" in generate(content, model.info).source
    assert "int8_t weights" not in generate(model.content, model.info).source
    assert round_weights(model.content, model.info, samples[:0]) == model.content


def test_a_tensor_that_rounding_would_harm_stays_float():
    rng = np.random.default_rng(0)
    fragile, sturdy = rng.normal(0, 1, (40, 100)), rng.normal(0, 0.1, (100, 3))
    fragile[0] = 1000  # it sets each channel's grid, and its input is nearly zero

    def network(window):
        inputs = window[:, :40] * np.r_[1e-6, np.full(39, 10)].astype(np.float32)
        hidden = tf.tanh(dense(tf.tanh(inputs), fragile, rng.normal(0, 1, 100)))
        return tf.nn.softmax(dense(hidden, sturdy, rng.normal(0, 1, 3)))

    model = from_function(network)
    content = round_weights(model.content, model.info, as_floats(windows(model.info)))
    assert on_grid(content) == {(100, 40): False, (3, 100): True}
