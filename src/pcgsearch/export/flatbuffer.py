"""Looks inside a .tflite file."""

from typing import Any

from ai_edge_litert import schema_py_generated as schema

OP_NAMES = {code: name for name, code in vars(schema.BuiltinOperator).items() if name.isupper()}
WEIGHTED_OPS = ("CONV_2D", "DEPTHWISE_CONV_2D", "FULLY_CONNECTED")


def operations(content: bytes) -> list[tuple[str, list[Any], list[Any]]]:
    """Each op's name, input tensors and output tensors. A tensor's `data` is set if constant."""
    model = schema.ModelT.InitFromPackedBuf(content, 0)
    found = []
    for graph in model.subgraphs:
        for tensor in graph.tensors:
            tensor.data = model.buffers[tensor.buffer].data
        for op in graph.operators:
            name = OP_NAMES[model.operatorCodes[op.opcodeIndex].builtinCode]
            inputs = [graph.tensors[index] for index in op.inputs if index >= 0]
            found.append((name, inputs, [graph.tensors[index] for index in op.outputs]))
    return found


def op_names(content: bytes) -> list[str]:
    return sorted({name for name, _, _ in operations(content)})
