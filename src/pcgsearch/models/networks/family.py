"""Makes a family of a network's layers and the parameters that all networks share."""

from functools import partial
from typing import Any

from pcgsearch.features.settings import InputKind
from pcgsearch.models.base import Family
from pcgsearch.models.networks.training import Body, fit_network
from pcgsearch.models.parameters import Choice, Parameter, Range

TRAINING: dict[str, Parameter] = {
    "dropout": Choice(0.1, (0.0, 0.1, 0.35), limits=(0, 0.9)),
    "optimizer": Choice("adamw", ("adamw", "adam", "rmsprop"), extra=("sgd", "nadam", "adagrad")),
    "learning_rate": Range(6e-3, 1e-3, 2e-2, log=True, limits=(1e-6, 1)),
    "batch": Choice(32, (32,), limits=(2, 1024)),
    # Steps, not epochs, so that a candidate costs the same on any amount of data.
    "steps": Range(500, 200, 4000, log=True, limits=(1, 1_000_000)),
    "epochs": Choice(0, (0,), limits=(0, 10_000)),  # if above 0, it replaces `steps`
    "early_stopping": Choice(False, (False,), extra=(True,)),
}
SQUEEZE = Choice("none", ("none", "standard", "pre", "post", "identity"))


def network_family(
    name: str,
    title: str,
    body: Body,
    parameters: dict[str, Parameter],
    reads: InputKind = "frames",
    **traits: Any,
) -> Family:
    fit = partial(fit_network, body)
    parameters = TRAINING | parameters
    return Family(
        name,
        title,
        reads,
        parameters,
        fit,
        int8=True,
        in_batches=True,
        max_windows=12_000,
        **traits,
    )
