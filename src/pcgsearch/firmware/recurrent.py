"""Finds unrolled LSTM layers in a graph, and makes one op of each."""

import numpy as np

from pcgsearch.firmware.graph import Graph, Op, Tensor

# A step's output, with the gates in Keras's order: input, forget, candidate, output.
_OUTPUT = "MUL(LOGISTIC(gate3),TANH(cell))"
_FIRST_CELL = "MUL(LOGISTIC(gate0),TANH(gate2))"
_CELL = f"ADD({_FIRST_CELL},MUL(LOGISTIC(gate1),previous))"


def roll_up_lstms(graph: Graph) -> None:
    """The new op reads (steps, 1, inputs), input weights, recurrent weights and a bias."""
    for op in graph.ops():
        if op.name == "PACK" and op.options.axis == 0 and (inputs := _layer_inputs(op.inputs)):
            op.outputs[0].producer = Op("LSTM", inputs, op.outputs)


def _layer_inputs(outputs: list[Tensor]) -> list[Tensor] | None:
    gates = _gates(outputs)
    if gates is None or len(gates) < 2:
        return None
    steps = [_terms(gate) for gate in gates]
    (first, bias), (second, _) = steps[:2]
    if len(first) != 1:
        return None
    (source, weights), recurrent = first[0], dict(second).get(outputs[0])
    unpack = source.producer
    if recurrent is None or unpack is None or unpack.name != "UNPACK" or unpack.options.axis:
        return None
    if len(unpack.outputs) != len(outputs) or source.shape[:-1] != (1,):
        return None
    for step, (products, added) in enumerate(steps):
        expected = [(unpack.outputs[step], weights), (outputs[step - 1], recurrent)][: step + 1]
        same = len(products) == len(expected) and set(products) == set(expected)
        if not same or not np.array_equal(added, bias):
            return None
    return [unpack.inputs[0], weights, recurrent, Tensor(bias.shape, bias)]


def _gates(outputs: list[Tensor]) -> list[Tensor] | None:
    """Each step's gates before they are split, if all that follows them is an LSTM's."""
    found, previous = [], None
    for output in outputs:
        factors = {op.name: op.inputs[0] for op in _producers(output)}
        if set(factors) != {"LOGISTIC", "TANH"}:
            return None
        cell, split = factors["TANH"], factors["LOGISTIC"].producer
        if split is None or split.name != "SPLIT" or len(split.outputs) != 4:
            return None
        names = {gate: f"gate{index}" for index, gate in enumerate(split.outputs)}
        if _formula(output, names | {cell: "cell"}) != _OUTPUT:
            return None
        names |= {previous: "previous"} if previous else {}
        if _formula(cell, names) != (_CELL if previous else _FIRST_CELL):
            return None
        found.append(split.inputs[1])
        previous = cell
    return found


def _producers(tensor: Tensor) -> list[Op]:
    return [t.producer for t in tensor.producer.inputs if t.producer] if tensor.producer else []


def _formula(tensor: Tensor, names: dict[Tensor, str], depth: int = 3) -> str:
    op = tensor.producer
    if tensor in names or op is None or op.activation or not depth:
        return names.get(tensor, "?")
    return f"{op.name}({','.join(sorted(_formula(t, names, depth - 1) for t in op.inputs))})"


def _terms(total: Tensor) -> tuple[list[tuple[Tensor, Tensor]], np.ndarray]:
    """A sum as its products, each (input, weights), and its constant part."""
    products, bias, pending = [], np.zeros(total.shape[-1], np.float32), [total]
    while pending:
        term = pending.pop()
        op = term.producer
        kind = op.name if op and not op.activation else None
        if term.value is not None:
            bias = bias + term.value.ravel()
        elif op and kind == "ADD":
            pending += op.inputs
        elif op and kind == "FULLY_CONNECTED":
            products.append((op.inputs[0], op.inputs[1]))
            pending += op.inputs[2:]
        else:
            return [], bias
    return products, bias
