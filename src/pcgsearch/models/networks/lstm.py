"""Stacked LSTMs over feature frames."""

from pcgsearch.features.backend import Tensor
from pcgsearch.models.networks.family import network_family
from pcgsearch.models.networks.layers import recur
from pcgsearch.models.parameters import Choice, Params, Range

NARROWING = 0.4  # 50 units, then 20
TIME_STEPS = Choice(16, (12, 16, 24), limits=(2, 256))


def body(x: Tensor, params: Params) -> Tensor:
    widths = [max(round(params["width"] * NARROWING**i), 4) for i in range(params["depth"])]
    return recur(x, widths, params)


LSTM = network_family(
    "lstm",
    "LSTM",
    body,
    {
        "depth": Range(1, 1, 2, limits=(1, 4)),
        "width": Choice(24, (8, 16, 24, 50), limits=(2, 512)),
        "time_steps": TIME_STEPS,
    },
    share=0.3,
)
