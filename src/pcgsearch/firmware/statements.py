"""The C statements that compute one row of each kind of node."""

from functools import singledispatchmethod

import numpy as np

from pcgsearch.firmware import nodes
from pcgsearch.firmware.arithmetic import NEUTRAL
from pcgsearch.firmware.constants import Tables, number
from pcgsearch.firmware.expressions import Scope, grouped, linear, plus
from pcgsearch.firmware.fourier import Transform
from pcgsearch.firmware.matrices import exact_grid, product
from pcgsearch.firmware.nodes import Node
from pcgsearch.firmware.trees import LEAF_SCALE

_COMBINED = {
    "sum": "{0} += {1};",
    "max": "{0} = larger({0}, {1});",
    "min": "{0} = smaller({0}, {1});",
}
_MOST_TERMS = 9  # of a sum that is written out, since a loop would take twice as long
_MOST_RUNS = 5  # of consecutive values in a Take; with more, a table is smaller than the calls


def loop(count: int, *body: str, variable: str = "i") -> list[str]:
    head = f"for (int {variable} = 0; {variable} < {count}; {variable}++)"
    if count == 1:
        return list(body)
    if len(body) == 1 and len(head) + len(body[0]) < 88:
        return [f"{head} {body[0]}"]
    return [f"{head} {{", *indented(body), "}"]


def indented(lines: list[str] | tuple[str, ...]) -> list[str]:
    return [f"    {line}" if line else "" for line in lines]


def counter(count: int, variable: str = "i") -> str:
    """The index within `loop`, which writes no loop for a single turn."""
    return variable if count > 1 else "0"


def fft_calls(
    tables: Tables, transform: Transform, split: int, frame: str, scratch: str, out: str
) -> list[str]:
    taper, size, first_bin, bins, _ = transform
    taper = np.pad(taper, (0, size - len(taper)))
    # Passes of radix 4 follow the first, which takes the rest.
    radix = 2 if size.bit_length() % 2 else 4
    groups = size // 2 // radix
    digits = groups.bit_length() - 1
    order = [2 * int(f"{group:0{digits}b}"[::-1], 2) for group in range(groups)]
    sines = tables.floats("sines", np.sin(2 * np.pi * np.arange(size) / size))
    halved, starts = tables.floats("taper", taper / 2), tables.integers("order", order, np.uint16)
    return [
        f"start_fft_by_{radix}({frame}, {halved}, {starts}, {size}, {scratch});",
        f"finish_fft({sines}, {size}, {radix}, {scratch});",
        f"fft_power({scratch}, {sines}, {size}, {first_bin}, {bins}, {split}, {out});",
    ]


def trend_call(tables: Tables, weights: np.ndarray, terms: int, frame: str, out: str) -> str:
    """Removes what `trend_matrices` fits. The weights are halved, to share the FFT's table."""
    steps = np.arange(len(weights))
    centre = np.average(steps, weights=weights)
    slope_share = 2 / (weights @ (steps - centre) ** 2) if terms > 1 else 0
    shares = ", ".join(map(number, (centre, 2 / weights.sum(), slope_share)))
    halved = tables.floats("taper", weights / 2)
    return f"remove_trend({frame}, {halved}, {len(weights)}, {shares}, {out});"


class Statements(Scope):
    levels = 0  # the most 16-bit values that a matrix product needs

    def compute(self, node: Node) -> None:
        if node in self.memory.stored:
            statements = self._compute(node, self.pointer(node))  # may declare buffers first
            self.lines += statements

    def start(self, sink: Node) -> None:
        """Before its pass."""
        if not isinstance(sink, nodes.Take):
            value = NEUTRAL[sink.kind] if isinstance(sink, nodes.Accumulate) else 0.0
            call = f"fill_with({number(value)}, {sink.width}, {self.pointer(sink)});"
            self.lines.append(call)

    @singledispatchmethod
    def _compute(self, node: Node, out: str) -> list[str]:
        i = counter(node.width)
        return loop(node.width, f"{out}[{i}] = {self.formula(node, i)};")

    @_compute.register
    def _property(self, node: nodes.WindowProperty, out: str) -> list[str]:
        return [f"{out}[0] = w->{node.name} / FULL_SCALE;"]

    @_compute.register
    def _frames(self, node: nodes.Frames, out: str) -> list[str]:
        gain, bias = (self.value(source, "0") for source in node.inputs)
        first = linear(counter(node.rows, "t"), node.step, node.start)
        arguments = f"w, {first}, {node.width}, {gain}, {bias}"
        if not node.is_padded:
            return [f"read_samples({arguments}, {out});"]
        padding = f"{node.valid.start}, {node.valid.stop}, {number(node.fill)}"
        return [f"read_padded_samples({arguments}, {padding}, {out});"]

    @_compute.register
    def _kept_frames(self, node: nodes.KeptFrames, out: str) -> list[str]:
        return [f"load_frame(w, t, {out});"]

    @_compute.register
    def _heard_frames(self, node: nodes.HeardFrames, out: str) -> list[str]:
        return [f"load_heard(w, t, {out});"]

    @_compute.register
    def _take(self, node: nodes.Take, out: str) -> list[str]:
        (ring, size), offsets, t = self.ring(node.inputs[0]), node.offsets, counter(node.rows, "t")
        padding = f"{node.valid.start}, {node.valid.stop}, {number(node.fill)}"
        starts = [0, *(np.flatnonzero(np.diff(offsets.ravel()) != 1) + 1).tolist()]
        if offsets.ndim == 1 and len(starts) <= _MOST_RUNS:
            return [
                f"take_run({ring}, {size}, {linear(t, node.step, int(offsets[start]))}, "
                f"{end - start}, {padding}, {plus(out, start)});"
                for start, end in zip(starts, [*starts[1:], node.width], strict=True)
            ]
        i = counter(node.width)
        entry = plus(linear(t, node.width), i) if offsets.ndim > 1 else i
        place = plus(f"{self.tables.integers('offsets', offsets)}[{entry}]", linear(t, node.step))
        return loop(node.width, f"{out}[{i}] = take_one({ring}, {size}, {place}, {padding});")

    @_compute.register
    def _concat(self, node: nodes.Concat, out: str) -> list[str]:
        lines, start = [], 0
        for part in node.inputs:
            i = counter(part.width)
            lines += loop(part.width, f"{out}[{linear(i, 1, start)}] = {self.value(part, i)};")
            start += part.width
        return lines

    @_compute.register
    def _reduce(self, node: nodes.Reduce, out: str) -> list[str]:
        i = counter(node.width)
        if node.interleaved and node.kind == "sum" and node.count <= _MOST_TERMS:
            places = (linear(i, 1, k * node.width) for k in range(node.count))
            terms = " + ".join(self.operand(node.inputs[0], place) for place in places)
            return loop(node.width, f"{out}[{i}] = {terms};")
        if node.interleaved:
            first, later = i, plus(linear("k", node.width), i)
        else:
            first = linear(i, node.count)
            later = plus("k", first)
        total = f"{self.name(node)}_so_far"
        step = _COMBINED[node.kind].format(total, self.value(node.inputs[0], later))
        return loop(
            node.width,
            f"float {total} = {self.value(node.inputs[0], first)};",
            f"for (int k = 1; k < {node.count}; k++) {step}",
            f"{out}[{i}] = {total};",
        )

    @_compute.register
    def _accumulate(self, node: nodes.Accumulate, out: str) -> list[str]:
        i = counter(node.width)
        value = self.value(node.inputs[0], i)
        return loop(node.width, _COMBINED[node.kind].format(f"{out}[{i}]", value))

    @_compute.register
    def _moments(self, node: nodes.Moments, out: str) -> list[str]:
        kernel, source = (
            "add_two_moments" if node.order == 2 else "add_three_moments",
            node.inputs[0],
        )
        return [f"{kernel}({self.pointer(source)}, {source.width}, t, {out});"]

    @_compute.register
    def _dense(self, node: nodes.Dense, out: str) -> list[str]:
        source, k = node.inputs[0], counter(node.stretches, "k")
        pointer = self.pointer(source)
        found = product(self.tables, node.weights, pointer, source.width, node.is_series)
        self.levels = max(self.levels, found.levels)
        start, place = plus("", linear(k, node.stride)), plus(out, linear(k, len(node.weights)))
        call = found.call.format(start=start, out=place)
        return [*found.preparation, *loop(node.stretches, call, variable="k")]

    @_compute.register
    def _lstm(self, node: nodes.Lstm, out: str) -> list[str]:
        carried = self.region(f"{self.name(node)}_state", self.memory.carried[node])
        terms = self.region(f"{self.name(node)}_terms", self.memory.scratch[node])
        found = product(self.tables, node.recurrent, carried, node.width, True)
        self.levels = max(self.levels, found.levels)
        return [
            f"if (t == 0) fill_with(0.0f, {2 * node.width}, {carried});",
            *found.preparation,
            found.call.format(start="", out=terms),
            f"lstm_step({self.pointer(node.inputs[0])}, {terms}, {node.width}, {carried}, {out});",
        ]

    @_compute.register
    def _spectrum(self, node: nodes.Spectrum, out: str) -> list[str]:
        taper, size, first_bin, bins, trend = node.transform
        frame, tables, length = self.pointer(node.inputs[0]), self.tables, len(taper)
        scratch = self.region(f"{self.name(node)}_scratch", self.memory.scratch[node])
        if not trend:
            return fft_calls(tables, node.transform, node.split, frame, scratch, out)
        if node.transform.is_fast:
            level = plus(scratch, size + 2)
            padding = f"fill_with(0.0f, {size - length}, {plus(level, length)});"
            return [
                trend_call(tables, taper, trend, frame, level),
                *([padding] if length < size else []),
                *fft_calls(tables, node.transform, node.split, level, scratch, out),
            ]
        angles = 2 * np.pi * (first_bin + np.arange(bins + -bins % 4)) / size
        turns = tables.floats("turns", np.stack([2 * np.cos(angles), np.sin(angles)], axis=1))
        return [
            trend_call(tables, taper, trend, frame, scratch),
            *loop(length, f"{scratch}[i] *= 2.0f * {tables.floats('taper', taper / 2)}[i];"),
            f"goertzel_power({scratch}, {length}, {turns}, {bins}, {out});",
        ]

    @_compute.register
    def _groupwise(self, node: nodes.Groupwise, out: str) -> list[str]:
        groups = node.width // node.count
        start = linear(counter(groups), node.count)
        source = plus(self.pointer(node.inputs[0]), start)
        return loop(groups, f"{node.kernel}({source}, {node.count}, {plus(out, start)});")

    @_compute.register
    def _largest(self, node: nodes.Largest, out: str) -> list[str]:
        source = node.inputs[0]
        return [f"find_largest({self.pointer(source)}, {source.width}, {node.width}, {out});"]

    @_compute.register
    def _lookup(self, node: nodes.Lookup, out: str) -> list[str]:
        width, i = node.table.shape[1], counter(node.width)
        row = f"(int){self.value(node.inputs[0], f'{i} / {width}')}"
        entry = f"[{row} * {width} + {i} % {width}]"
        if grid := exact_grid(node.table):
            levels = self.tables.integers("weights", grid.levels, np.int8)
            value = f"(float){levels}{entry} * {self.tables.floats('scales', grid.scales)}[{row}]"
        else:
            value = self.tables.floats("weights", node.table) + entry
        return loop(node.width, f"{out}[{i}] = {value};")

    @_compute.register
    def _forest(self, node: nodes.Forest, out: str) -> list[str]:
        trees, tables, splits = node.trees, self.tables, len(node.trees.features)
        feature = f"{tables.integers('features', trees.features)}[node]"
        tested = f"{grouped(self.pointer(node.inputs[0]))}[{feature}]"
        thresholds = tables.floats("thresholds", trees.thresholds)
        above, below = tables.integers("above", trees.above), tables.integers("below", trees.below)
        leaf = f"{tables.integers('leaves', trees.leaves)}[(node - {splits}) * {node.width} + i]"
        share = number(1 / (LEAF_SCALE * trees.roots))
        return [
            f"fill_with(0.0f, {node.width}, {out});",
            f"for (int tree = 0; tree < {trees.roots}; tree++) {{",
            "    int node = tree;",
            f"    while (node < {splits}) /* the numbers from there on are leaves */",
            f"        node = {tested} > {thresholds}[node] ? {above}[node] : {below}[node];",
            f"    for (int i = 0; i < {node.width}; i++)",
            f"        {out}[i] += (float){leaf} * {share};",
            "}",
        ]
