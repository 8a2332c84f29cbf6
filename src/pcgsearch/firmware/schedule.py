"""Orders the work on a window: stages that compute one row at a time, and passes that run them.

A stage first asks the stages before it for the rows that it reads, and leaves its own row in a
ring. A pass drives the stages that sum up a series. What a later pass needs again is either
computed again or kept whole.
"""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pcgsearch.firmware.graph import UnsupportedGraph, in_order
from pcgsearch.firmware.nodes import (
    KeptFrames,
    Node,
    Take,
    ancestry,
    instructions_per_row,
    readers,
    substitute,
)

# A series is kept for later passes if each of its bytes saves this many instructions a window.
WORTH_A_BYTE = 64
_SHORTEST_RING = 2048  # bytes; below it, a second copy of the code costs more


class Read(NamedTuple):
    """Row t needs the source's first `(t * step + reach) // source width` rows."""

    source: "Stage"
    step: int
    reach: int
    oldest: list[int]  # the first row that each row reads


@dataclass(eq=False)
class Stage:
    rows: int
    result: Node | None  # the series that it writes; None if it feeds sinks
    nodes: list[Node] = field(default_factory=list)
    reads: list[Read] = field(default_factory=list)
    passes: list["Pass"] = field(default_factory=list)  # in which it runs
    needed_in: list["Pass"] = field(default_factory=list)
    ring: int = 1  # rows

    @property
    def width(self) -> int:
        return self.result.width if self.result else 0

    @property
    def is_kept(self) -> bool:
        """Whether later passes read its rows without computing them."""
        return len(self.needed_in) > len(self.passes)


@dataclass(eq=False)
class Pass:
    sinks: list[Node]
    driven: list[Stage] = field(default_factory=list)  # these advance side by side

    @property
    def rows(self) -> int:
        return max(stage.rows for stage in self.driven)


@dataclass
class Schedule:
    nodes: list[Node]  # the last is the output
    steps: list[Node | Pass]
    stages: list[Stage]  # each after those that it reads
    stage_of: dict[Node, Stage]
    analysis: Stage | None  # of a frame, as its samples arrive


def schedule(output: Node, worth: int) -> Schedule:
    """`worth` is the instructions that a byte must save, for a series to be kept."""
    nodes = ancestry(output)
    pass_of = _group_sinks(nodes)
    steps = _order_steps(output, pass_of)
    passes = [step for step in steps if isinstance(step, Pass)]
    stage_of = _assign_stages(nodes, passes)
    # A stage is complete with its last node, and by then so are those that it reads.
    stages = list(dict.fromkeys(stage_of[node] for node in nodes[::-1] if node in stage_of))[::-1]
    for stage in stages:
        stage.reads = _reads(stage, stage_of)
    _keep_or_repeat(stages, passes, worth)
    for each in passes:
        _size_rings(each, stages)
    analysis = None
    if kept := [node for node in nodes if isinstance(node, KeptFrames)]:
        inner = ancestry(kept[0].analysis)
        series = [node for node in inner if node.is_series]
        reading = [each for node in kept for each in stage_of[node].passes]
        analysis = Stage(kept[0].rows, kept[0].analysis, series, passes=reading)
        stage_of |= dict.fromkeys(series, analysis)
        nodes = list(dict.fromkeys(inner + nodes))
    return Schedule(nodes, steps, stages, stage_of, analysis)


def with_series_computed_twice(plan: Schedule) -> Node | None:
    """The same output, but a reader that lags far behind another computes a cheap series again,
    which saves a long ring. None if no series qualifies."""
    read_by = readers(plan.nodes)

    def repeated_inputs(node: Node) -> list[Node]:
        return [x for x in node.inputs if x.is_series and not plan.stage_of[x].is_kept]

    for stage in plan.stages:
        series, size = stage.result, 4 * stage.ring * stage.width
        if series is None or len(read_by[series]) != 2 or stage.ring == stage.rows:
            continue
        reader = read_by[series][-1]
        if size >= _SHORTEST_RING and _instructions_up_to(stage) < WORTH_A_BYTE * size:
            copies: dict[Node, Node] = {}
            for node in [*in_order(series, repeated_inputs), reader]:
                copies[node] = replace(node, inputs=tuple(copies.get(x, x) for x in node.inputs))
            return substitute(plan.nodes[-1], reader, copies[reader])
    return None


def _instructions_up_to(stage: Stage) -> float:
    """Roughly, to compute all its rows from what is kept."""
    behind = in_order(stage, lambda s: [read.source for read in s.reads if not read.source.is_kept])
    return sum(s.rows * instructions_per_row(node) for s in behind for node in s.nodes)


def _series_behind(last: Node) -> list[Node]:
    """`last`, after the series that must run for it."""
    return in_order(last, lambda node: [source for source in node.inputs if source.is_series])


def _group_sinks(nodes: list[Node]) -> dict[Node, Pass]:
    """Sinks share a pass if they can run equally early and have a series in common."""
    depth: dict[Node, int] = {}
    groups: list[tuple[int, set[Node], list[Node]]] = []
    for node in nodes:
        depth[node] = max((depth[source] for source in node.inputs), default=0) + node.is_sink
        if node.is_sink:
            series, sinks = set(_series_behind(node)), [node]
            for group in [g for g in groups if g[0] == depth[node] and g[1] & series]:
                groups.remove(group)
                series, sinks = series | group[1], group[2] + sinks
            groups.append((depth[node], series, sinks))
    return {sink: each for each in [Pass(group[2]) for group in groups] for sink in each.sinks}


def _order_steps(output: Node, pass_of: dict[Node, Pass]) -> list[Node | Pass]:
    def needs(step: Node | Pass) -> list[Node | Pass]:
        if isinstance(step, Node):
            return [pass_of[step]] if step.is_sink else list(step.inputs)
        behind = [node for sink in step.sinks for node in _series_behind(sink)]
        return [source for node in behind for source in node.inputs if not source.is_series]

    last: Node | Pass = output
    steps: list[Node | Pass] = in_order(last, needs)
    return [step for step in steps if isinstance(step, Pass) or not step.is_sink]


def _assign_stages(nodes: list[Node], passes: list[Pass]) -> dict[Node, Stage]:
    stage_of: dict[Node, Stage] = {}
    for each in passes:
        by_rows: dict[int, Stage] = {}
        for sink in each.sinks:
            rows = 1 if isinstance(sink, Take) else sink.inputs[0].rows
            stage_of[sink] = by_rows.setdefault(rows, Stage(rows, None, passes=[each]))
        each.driven = list(by_rows.values())
    read_by = readers(nodes)
    for node in reversed(nodes):
        if node.is_series:
            stages = {stage_of[reader] for reader in read_by[node]}
            taken = any(isinstance(reader, Take) for reader in read_by[node])
            alone = taken or len(stages) > 1 or isinstance(node, KeptFrames)
            stage_of[node] = Stage(node.rows, node) if alone else stages.pop()
        if node in stage_of:
            stage_of[node].nodes.insert(0, node)
    return stage_of


def _reads(stage: Stage, stage_of: dict[Node, Stage]) -> list[Read]:
    reads = []
    for node in stage.nodes:
        for source in node.inputs:
            if not source.is_series or stage_of[source] is stage:
                continue
            width = source.width
            if isinstance(node, Take):
                positions, end = node.positions(), source.rows * width
                oldest = np.where(positions >= node.valid.start, positions, end).min(axis=1)
                reach = int(node.offsets.max()) + width
                reads.append(Read(stage_of[source], node.step, reach, (oldest // width).tolist()))
            else:
                reads.append(Read(stage_of[source], width, width, list(range(stage.rows))))
    return reads


def _keep_or_repeat(stages: list[Stage], passes: list[Pass], worth: int) -> None:
    for stage in reversed(stages):
        if stage.result:
            later = [s for s in stages if any(read.source is stage for read in s.reads)]
            stage.needed_in = [p for p in passes if any(p in s.passes for s in later)]
            stage.passes = stage.needed_in
            saved = (len(stage.passes) - 1) * _instructions_up_to(stage)
            if saved >= worth * 4 * stage.rows * stage.width:
                stage.passes, stage.ring = stage.passes[:1], stage.rows
                stage.passes[0].driven.append(stage)


def _size_rings(each: Pass, stages: list[Stage]) -> None:
    """Runs the pass as the C code will, and notes how far back each ring is read."""
    if each.rows**2 >= 2**31:
        raise UnsupportedGraph(f"a series of {each.rows:,} steps")
    done = {stage: 0 if each in stage.passes else stage.rows for stage in stages}

    def advance(stage: Stage, rows: int) -> None:
        for t in range(done[stage], min(rows, stage.rows)):
            for source, step, reach, _ in stage.reads:
                advance(source, (t * step + reach) // source.width)
            for source, _, _, oldest in stage.reads:
                source.ring = max(source.ring, done[source] - oldest[t])
            done[stage] = t + 1

    longest = each.rows
    for t in range(1, longest + 1):
        for stage in each.driven:
            advance(stage, t * stage.rows // longest)
