"""Joins the .tflite files of an ensemble's members into one that gives their mean.

Working on the files means that members are fitted apart, in parallel, and that an op which two of
them compute alike, as in a common front end, is found by comparing it and kept once.
"""

import copy
import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

from pcgsearch.export.convert import TOLERANCE, ParityError
from pcgsearch.runtime.inference.decision import Decision
from pcgsearch.runtime.inference.network import LiteModel
from pcgsearch.runtime.quiet import silenced

FLOAT_SCOPE = b"float/"  # before a tensor's name, it keeps the tensor out of quantisation


def join_models(
    members: Sequence[LiteModel], quantisable: Sequence[bool], decision: Decision
) -> LiteModel:
    graph = _SharedGraph()
    outputs = [
        graph.include(member.content, b"" if int8 else FLOAT_SCOPE, place)
        for place, (member, int8) in enumerate(zip(members, quantisable, strict=True))
    ]
    total = outputs[0][0]
    for other, *_ in outputs[1:]:
        total = graph.arithmetic("Add", total, other)
    mean = graph.arithmetic("Mul", total, graph.scalar(1 / len(members)))
    # Members at one rate that have their own check have the same one.
    check = max(outputs, key=len)[1:]
    hop = math.gcd(*(member.info.frame_hop for member in members))
    info = replace(members[0].info, decision=decision, own_check=bool(check), frame_hop=hop)
    with silenced():
        return LiteModel(graph.pack([mean, *check]), info)


def check_mean(joined: LiteModel, members: Sequence[LiteModel], windows: np.ndarray) -> float:
    """The largest difference from the members' mean; raises if it is too large."""
    differences = [
        np.abs(joined.run(window) - np.mean([member.run(window) for member in members], axis=0))
        for window in windows
    ]
    worst = float(np.max(differences))
    if not worst <= TOLERANCE:
        raise ParityError(f"the ensemble's file differs from its members' mean by {worst:.2g}")
    return worst


class _SharedGraph:
    """Each tensor is known by what computes it, so none is added twice."""

    def __init__(self) -> None:
        self._graph = schema.SubGraphT(tensors=[], operators=[], inputs=[0], name=b"main")
        self._model = schema.ModelT(
            version=3, operatorCodes=[], subgraphs=[self._graph], buffers=[schema.BufferT()]
        )
        self._known: dict[Hashable, list[int]] = {}

    def include(self, content: bytes, prefix: bytes, place: int) -> list[int]:
        """Adds a file's ops, and returns the tensors of its outputs."""
        model = schema.ModelT.InitFromPackedBuf(content, 0)
        (graph,) = model.subgraphs
        if not self._graph.tensors:
            self._tensor(graph.tensors[graph.inputs[0]])
        moved = {-1: -1, graph.inputs[0]: 0}  # -1 is an input that is left out
        for index, tensor in enumerate(graph.tensors):
            if index not in moved:
                tensor.name = b"%s%s_member%d" % (prefix, tensor.name, place)
        for op in graph.operators:
            for index in op.inputs:
                if index not in moved:
                    tensor = graph.tensors[index]
                    moved[index] = self._constant(tensor, model.buffers[tensor.buffer].data)
            code, outputs = model.operatorCodes[op.opcodeIndex], list(op.outputs)
            inputs = [moved[index] for index in op.inputs]
            results = self._op(code, op, inputs, [graph.tensors[index] for index in outputs])
            moved |= zip(outputs, results, strict=True)
        return [moved[index] for index in graph.outputs]

    def scalar(self, value: float) -> int:
        tensor = schema.TensorT(shape=[], type=schema.TensorType.FLOAT32, name=b"ensemble/share")
        return self._constant(tensor, np.array([value], np.float32).view(np.uint8))

    def arithmetic(self, name: str, left: int, right: int) -> int:
        builtin = getattr(schema.BuiltinOperator, name.upper())
        op = schema.OperatorT(
            builtinOptionsType=getattr(schema.BuiltinOptions, f"{name}Options"),
            builtinOptions=getattr(schema, f"{name}OptionsT")(),
        )
        result = copy.copy(self._graph.tensors[left])
        result.name = f"ensemble/{name}{len(self._graph.tensors)}".encode()
        code = schema.OperatorCodeT(deprecatedBuiltinCode=builtin, builtinCode=builtin)
        return self._op(code, op, [left, right], [result])[0]

    def pack(self, outputs: list[int]) -> bytes:
        self._graph.outputs = outputs
        builder = flatbuffers.Builder()
        builder.Finish(self._model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())

    def _op(self, code: Any, op: Any, inputs: list[int], outputs: list[Any]) -> list[int]:
        options = vars(op.builtinOptions or op.builtinOptions2 or schema.BufferT())
        settings = repr({name: np.asarray(value).tolist() for name, value in options.items()})
        key = (code.builtinCode, settings, tuple(inputs), *map(_form, outputs))
        if key not in self._known:
            op.opcodeIndex, op.inputs = self._code(code), inputs
            op.outputs = self._known[key] = [self._tensor(tensor) for tensor in outputs]
            self._graph.operators.append(op)
        return self._known[key]

    def _code(self, code: Any) -> int:
        codes = self._model.operatorCodes
        for index, known in enumerate(codes):
            if known.builtinCode == code.builtinCode:
                known.version = max(known.version, code.version)
                return index
        codes.append(code)
        return len(codes) - 1

    def _constant(self, tensor: Any, data: np.ndarray | None) -> int:
        key = (_form(tensor), None if data is None else data.tobytes())
        if key not in self._known:
            self._model.buffers.append(_AlignedBuffer(data))
            self._known[key] = [self._tensor(tensor, len(self._model.buffers) - 1)]
        return self._known[key][0]

    def _tensor(self, tensor: Any, buffer: int = 0) -> int:
        if not buffer:  # quantisation expects an empty buffer for each computed tensor
            self._model.buffers.append(schema.BufferT())
        tensor.buffer = buffer or len(self._model.buffers) - 1
        self._graph.tensors.append(tensor)
        return len(self._graph.tensors) - 1


class _AlignedBuffer(schema.BufferT):
    """Kernels read weights in place, and the schema's Python code aligns them to one byte."""

    def Pack(self, builder: flatbuffers.Builder) -> int:
        if self.data is not None:
            builder.Prep(16, len(self.data))
        return super().Pack(builder)


def _form(tensor: Any) -> tuple[int, tuple[int, ...]]:
    return tensor.type, tuple(() if tensor.shape is None else tensor.shape)
