"""A 1-D CNN on the waveform itself."""

from pcgsearch.features.backend import Tensor
from pcgsearch.models.networks.family import network_family
from pcgsearch.models.networks.layers import average, convolve, join_steps, shorten
from pcgsearch.models.parameters import Choice, Params, Range


def body(x: Tensor, params: Params) -> Tensor:
    stride = params["stride"]
    # A stride's samples become channels: the same filters, trained many times faster.
    x = convolve(join_steps(x, stride), params["width"], (1, max(4, params["kernel"] // stride)))
    for _ in range(params["depth"] - 1):
        x = convolve(shorten(x, 4), params["width"], (1, params["kernel"]))
    return average(x)


WAVEFORM_CNN = network_family(
    "wavecnn",
    "1-D CNN on the waveform",
    body,
    {
        "depth": Range(3, 2, 4, limits=(1, 12)),
        "width": Choice(16, (8, 16, 24), limits=(2, 512)),
        "kernel": Choice(5, (3, 5, 9), limits=(1, 65)),
        "stride": Choice(8, (8, 16), limits=(1, 128)),  # of the first layer, the learnt filters
    },
    reads="waveform",
    share=0.3,
)
