"""A small CNN that convolves feature frames over time."""

from pcgsearch.features.backend import Tensor, keras
from pcgsearch.models.networks.family import network_family
from pcgsearch.models.networks.layers import average, convolve
from pcgsearch.models.parameters import Choice, Params, Range


def body(x: Tensor, params: Params) -> Tensor:
    for _ in range(params["depth"]):
        kernel, strides = (1, params["kernel"]), (1, 2)
        if params["separable"]:
            # Without oneDNN, TensorFlow takes only equal strides here. The height is 1 anyway.
            x = keras.layers.DepthwiseConv2D(kernel, (2, 2), "same", use_bias=False)(x)
            kernel, strides = (1, 1), (1, 1)
        x = convolve(x, params["width"], kernel, strides)
    return average(x)


CNN = network_family(
    "cnn",
    "CNN over frames",
    body,
    {
        "depth": Range(3, 1, 5, limits=(1, 12)),
        "width": Choice(32, (4, 6, 8, 12, 16, 24, 32, 48), limits=(2, 512)),
        "kernel": Choice(5, (3, 5, 7), limits=(1, 31)),
        # Each channel is filtered over time on its own, and only then are the channels mixed.
        "separable": Choice(False, (False, True)),
    },
    share=5.0,
)
