"""A residual 2-D CNN that sees the frames as an image."""

from pcgsearch.features.backend import Tensor, keras
from pcgsearch.models.networks.family import SQUEEZE, network_family
from pcgsearch.models.networks.layers import average, convolve, unit
from pcgsearch.models.parameters import Choice, Params, Range


def body(x: Tensor, params: Params) -> Tensor:
    kernel = (params["kernel"],) * 2

    def branch(x: Tensor) -> Tensor:
        return convolve(convolve(x, x.shape[-1], kernel), x.shape[-1], kernel, relu=False)

    x = keras.layers.Permute((3, 2, 1))(x)  # bands become the height
    for block in range(params["depth"]):
        width = params["width"] * 2 ** min(block, 3)
        x = convolve(x, width, (3, 5) if block == 0 else kernel, (2, 4) if block == 0 else (2, 2))
        x = unit(x, branch, params["squeeze"], residual=True)
    return average(x)


RESNET = network_family(
    "resnet",
    "Residual 2-D CNN",
    body,
    {
        "depth": Range(2, 1, 3, limits=(1, 8)),
        "width": Choice(8, (4, 8, 16), limits=(2, 256)),
        "kernel": Choice(3, (3,), limits=(1, 9)),
        "squeeze": SQUEEZE,
    },
    share=0.3,
)
