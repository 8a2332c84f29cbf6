"""Reads a Keras model as a list of NumPy ops, or refuses it.

It accepts the layers and settings that the built-in families use, and nothing that is merely
similar: a setting that it overlooked would train a different network from the one exported.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pcgsearch.features.backend import keras
from pcgsearch.models.networks.layers import fused_batch_norm
from pcgsearch.models.networks.numpy_engine import ops, recurrent, sliding

Op = Callable[..., ops.Result]

# For one window. Above this, TensorFlow's convolutions are faster, and tracing hardly counts.
MOST_MULTIPLICATIONS = 10_000_000

# What a layer's settings must be, where it has them.
_REQUIRED = {
    "trainable": True,
    "data_format": "channels_last",
    "dilation_rate": (1, 1),
    "groups": 1,
    "depth_multiplier": 1,
    "lora_rank": None,
    "keepdims": False,
    "noise_shape": None,
    "max_value": None,
    "negative_slope": 0,
    "threshold": 0,
    "center": True,
    "scale": True,
    "renorm": False,
    "recurrent_activation": "sigmoid",
    "return_sequences": True,
    "return_state": False,
    "go_backwards": False,
    "stateful": False,
    "dropout": 0,
    "recurrent_dropout": 0,
}


class Unsupported(Exception):
    """The model has something that is left to TensorFlow."""


@dataclass(frozen=True)
class Node:
    op: Op
    inputs: tuple[int, ...]  # 0 is the model's input, and n + 1 the output of node n
    weights: tuple[int, ...]  # positions in the model's `weights`
    trained: tuple[int, ...]  # those of them that have gradients


def translate(network: Any) -> list[Node]:
    """The ops, in an order in which they can run. The last gives the model's output."""
    positions = {id(weight): index for index, weight in enumerate(network.weights)}
    values = {id(network.inputs[0]): 0}
    nodes: list[Node] = []
    for layer in network.operations:
        if isinstance(layer, keras.layers.InputLayer):
            continue
        _check_use(layer)
        inputs = keras.tree.flatten(layer.input)
        op = _op(layer, [tuple(tensor.shape[1:]) for tensor in inputs])
        weights = getattr(layer, "weights", [])
        nodes.append(
            Node(
                op,
                tuple(values[id(tensor)] for tensor in inputs),
                tuple(positions[id(weight)] for weight in weights),
                tuple(positions[id(weight)] for weight in weights if weight.trainable),
            )
        )
        values[id(layer.output)] = len(nodes)
    if sum(map(_multiplications, network.layers)) > MOST_MULTIPLICATIONS:
        raise Unsupported("the network is too large")
    _fuse_relus(nodes)
    return nodes


def _multiplications(layer: Any) -> int:
    sizes = [math.prod(weight.shape) for weight in layer.weights if len(weight.shape) > 1]
    return sum(sizes) * math.prod(layer.output.shape[1:-1])


def _fuse_relus(nodes: list[Node]) -> None:
    """A batch norm that only a ReLU reads does that ReLU's work in the same pass."""
    for index, node in enumerate(nodes):
        readers = [later for later, other in enumerate(nodes) if index + 1 in other.inputs]
        normalises = isinstance(node.op, partial) and node.op.func is ops.batch_norm
        if normalises and [nodes[reader].op for reader in readers] == [ops.relu]:
            nodes[index] = replace(node, op=partial(node.op, rectify=True))
            nodes[readers[0]] = replace(nodes[readers[0]], op=ops.identity)


def _check_use(layer: Any) -> None:
    calls = layer._inbound_nodes  # Keras has no public record of how a layer was called
    if len(calls) != 1:
        raise Unsupported(f"{layer.name} is shared")
    options = keras.tree.flatten(calls[0].arguments.kwargs)
    if any(option is not None and option is not False for option in options):
        raise Unsupported(f"{layer.name} is called with options")
    if getattr(layer, "compute_dtype", "float32") != "float32":
        raise Unsupported(f"{layer.name} does not compute in float32")
    weights = getattr(layer, "weights", [])
    if any(weight.constraint for weight in weights):
        raise Unsupported(f"{layer.name} constrains its weights")
    if getattr(layer, "activity_regularizer", None) or any(w.regularizer for w in weights):
        raise Unsupported(f"{layer.name} has a regulariser")
    if any(not weight.trainable and not weight.name.startswith("moving_") for weight in weights):
        raise Unsupported(f"{layer.name} has frozen weights")


def _op(layer: Any, shapes: list[tuple[int, ...]]) -> Op:
    kind = type(layer)
    if kind is not fused_batch_norm() and not kind.__module__.startswith("keras."):
        raise Unsupported(f"{layer.name} is not one of Keras's own layers")
    try:
        config = layer.get_config()
    except Exception as error:  # a layer need not be able to describe itself
        raise Unsupported(f"{layer.name} does not give its settings") from error
    for name, value in _REQUIRED.items():
        if config.get(name, value) != value:
            raise Unsupported(f"{layer.name} has {name}={config[name]}")
    match kind.__name__, config, shapes:
        case "Conv2D", {"padding": "same", "use_bias": False, "activation": "linear"}, _:
            return partial(sliding.convolve, strides=layer.strides)
        case "DepthwiseConv2D", {"padding": "same", "use_bias": False, "activation": "linear"}, _:
            return partial(sliding.convolve_each, strides=layer.strides)
        case "MaxPooling2D", {"pool_size": (1, size), "strides": (1, stride)}, _:
            same = layer.padding == "same"
            return partial(sliding.max_pool, size=size, stride=stride, same=same)
        case "LSTM", {"use_bias": True, "activation": "tanh"}, [_]:
            return recurrent.lstm
        case "Dense", {"use_bias": True, "activation": str(name)}, [[_]] if name in ops.ACTIVATIONS:
            return partial(ops.dense, activation=name)
        case "FusedBatchNorm", {"axis": -1}, _:
            return partial(ops.batch_norm, momentum=layer.momentum, epsilon=layer.epsilon)
        case "ReLU", _, _:
            return ops.relu
        case "Dropout", _, _:
            return partial(ops.dropout, rate=layer.rate)
        case "GlobalAveragePooling1D" | "GlobalAveragePooling2D", _, _:
            return ops.average
        case "Add", _, [first, second] if first == second:
            return ops.add
        case "Multiply", _, [[_, _, channels], gate] if gate == (1, 1, channels):
            return ops.rescale
        case "Concatenate", {"axis": -1}, _:
            return ops.concatenate
        case "Reshape", _, [_] if isinstance(layer, keras.layers.Reshape):
            return partial(ops.reshape, shape=tuple(layer.output.shape[1:]))
        case "Permute", _, _:
            return partial(ops.permute, axes=(*(axis - 1 for axis in layer.dims), len(layer.dims)))
        case "Cropping2D", _, _:
            return partial(ops.crop, margins=layer.cropping)
    raise Unsupported(f"{layer.name} has no NumPy op")
