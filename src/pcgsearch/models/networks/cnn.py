"""A small CNN that convolves feature frames over time."""

from pcgsearch.features.backend import Tensor
from pcgsearch.models.networks.family import network_family
from pcgsearch.models.networks.layers import average, convolve
from pcgsearch.models.parameters import Choice, Params, Range


def body(x: Tensor, params: Params) -> Tensor:
    for _ in range(params["depth"]):
        x = convolve(x, params["width"], (1, params["kernel"]), strides=(1, 2))
    return average(x)


CNN = network_family(
    "cnn",
    "CNN over frames",
    body,
    {
        "depth": Range(3, 1, 4, limits=(1, 12)),
        "width": Choice(32, (16, 24, 32, 48), limits=(2, 512)),
        "kernel": Choice(5, (3, 5, 7), limits=(1, 31)),
    },
    share=5.0,
)
