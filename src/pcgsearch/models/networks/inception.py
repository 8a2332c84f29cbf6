"""Inception over time, with optional squeeze and excitation, alone or feeding an LSTM."""

from pcgsearch.features.backend import Tensor, keras
from pcgsearch.models.networks.family import SQUEEZE, network_family
from pcgsearch.models.networks.layers import average, convolve, recur, shorten, unit
from pcgsearch.models.networks.lstm import TIME_STEPS
from pcgsearch.models.parameters import Choice, Parameter, Params, Range


def _modules(x: Tensor, params: Params) -> Tensor:
    quarter, kernel = max(params["width"] // 4, 1), params["kernel"]

    def branch(x: Tensor) -> Tensor:
        pooled = keras.layers.MaxPooling2D((1, 3), strides=1, padding="same")(x)
        paths = [(x, 1), (x, kernel), (x, 2 * kernel - 1), (pooled, 1)]
        return keras.layers.Concatenate()([convolve(y, quarter, (1, size)) for y, size in paths])

    for layer in range(params["stem"]):
        x = convolve(x, 4 * quarter, (1, kernel), strides=(1, 1 if layer else 2))
    for _ in range(params["depth"]):
        x = unit(shorten(x), branch, params["squeeze"], residual=False)
    return x


def inception_body(x: Tensor, params: Params) -> Tensor:
    x = average(_modules(x, params))
    if params["head"]:
        for divisor in (1, 2, 8):  # 1200, 600 and 150 units at full size
            x = keras.layers.Dense(max(params["head"] // divisor, 8), activation="relu")(x)
    return x


def inception_lstm_body(x: Tensor, params: Params) -> Tensor:
    return recur(_modules(x, params), [params["units"]], params)


_MODULES: dict[str, Parameter] = {
    "depth": Range(2, 1, 3, limits=(1, 8)),
    "width": Choice(32, (8, 16, 32, 48), limits=(4, 1024)),
    "kernel": Choice(3, (3, 5), limits=(1, 15)),
    "stem": Choice(1, (1,), limits=(1, 4)),  # plain convolutions before the modules
    "squeeze": SQUEEZE,
}
INCEPTION = network_family(
    "inception",
    "Inception",
    inception_body,
    _MODULES | {"head": Choice(0, (0,), limits=(0, 4096))},
    share=1.0,
    starters=({"squeeze": "standard"},),
)
INCEPTION_LSTM = network_family(
    "inception_lstm",
    "Inception with an LSTM",
    inception_lstm_body,
    _MODULES | {"units": Choice(16, (16, 32), limits=(2, 512)), "time_steps": TIME_STEPS},
    share=0.2,
)
