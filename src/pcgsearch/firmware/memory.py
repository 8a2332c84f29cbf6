"""Decides which nodes get memory, and gives each a place in one shared array of floats."""

from dataclasses import dataclass

from pcgsearch.firmware.nodes import (
    Accumulate,
    Concat,
    Constant,
    Lstm,
    Map,
    Node,
    Pick,
    Reduce,
    Spectrum,
    Take,
    is_consecutive,
    readers,
)
from pcgsearch.firmware.schedule import Pass, Schedule, Stage

_READ_BY_VALUE = (Map, Reduce, Accumulate, Concat)  # the others need a pointer


@dataclass(eq=False)
class Buffer:
    size: int
    steps: set[int]  # of the schedule, during which it is in use
    stage: Stage | None = None  # set if it lasts only while that stage computes one row,
    moments: range = range(0)  # and then only during these of its nodes
    offset: int = 0

    def meets(self, other: "Buffer") -> bool:
        if self.stage and other.stage:
            ours, theirs = self.moments, other.moments
            together = ours.start < theirs.stop and theirs.start < ours.stop
            return self.stage is other.stage and together
        return not self.steps.isdisjoint(other.steps)


class Memory:
    """A node without a buffer is a constant, a pointer into another, or part of an expression."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._step = {step: number for number, step in enumerate(schedule.steps)}
        self.stored = _stored_nodes(schedule)
        self.buffers: dict[Node, Buffer] = {}
        self.scratch: dict[Node, Buffer] = {}  # that a node's kernel works in
        self.carried: dict[Node, Buffer] = {}  # from one row to the next
        self._add_whole_window_buffers()
        for stage in [*schedule.stages, *filter(None, [schedule.analysis])]:
            self._add_stage_buffers(stage)
        everything = [*self.buffers.values(), *self.scratch.values(), *self.carried.values()]
        self.size = _pack(list(dict.fromkeys(everything)))

    def _sources(self, node: Node) -> list[Node]:
        """The stored nodes that are read while this one is computed."""
        return [s for x in node.inputs for s in ([x] if x in self.stored else self._sources(x))]

    def _aligned_sources(self, node: Node) -> list[Node]:
        """Those of them whose values are no longer needed where the node writes its own."""
        if not isinstance(node, Map):
            return []
        wide = [x for x in node.inputs if x.width == node.width]
        return [s for x in wide for s in ([x] if x in self.stored else self._aligned_sources(x))]

    def _overwritable(self, node: Node, last_read: dict[Node, int], now: int) -> Node | None:
        aligned, sources = self._aligned_sources(node), self._sources(node)
        if isinstance(node, Spectrum):  # it begins by moving its frame to its scratch memory
            aligned = [x for x in sources if x.width >= node.width]
        spent = (x for x in aligned if last_read.get(x) == now)
        return next((x for x in spent if aligned.count(x) == sources.count(x)), None)

    def _steps_of(self, passes: list[Pass]) -> set[int]:
        return {self._step[each] for each in passes}

    def _add_whole_window_buffers(self) -> None:
        schedule = self._schedule
        last_read = {schedule.nodes[-1]: len(schedule.steps)}
        for node in filter(self.stored.__contains__, schedule.nodes):
            stage = schedule.stage_of.get(node)
            latest = max(self._steps_of(stage.passes)) if stage else self._step[node]
            for source in self._sources(node):
                last_read[source] = max(last_read.get(source, 0), latest)
        for now, step in enumerate(schedule.steps):
            for node in step.sinks if isinstance(step, Pass) else {step} & self.stored:
                spent = self._overwritable(node, last_read, now)
                self.buffers[node] = self.buffers[spent] if spent else Buffer(node.width, set())
                self.buffers[node].steps |= set(range(now, last_read[node] + 1))
                if size := _scratch_size(node):
                    self.scratch[node] = Buffer(size, {now})

    def _add_stage_buffers(self, stage: Stage) -> None:
        steps = self._steps_of(stage.passes)
        nodes = [node for node in stage.nodes if node in self.stored]
        own = {node for node in nodes if node.is_series and node is not stage.result}
        last_read = {
            x: now for now, node in enumerate(nodes) for x in self._sources(node) if x in own
        }
        for now, node in enumerate(nodes):
            if node in own:
                spent = self._overwritable(node, last_read, now)
                buffer = self.buffers[spent] if spent else Buffer(node.width, steps, stage)
                buffer.moments = range(buffer.moments.start if spent else now, last_read[node] + 1)
                self.buffers[node] = buffer
            if size := _scratch_size(node):
                self.scratch[node] = Buffer(size, steps, stage, range(now, now + 1))
            if isinstance(node, Lstm):
                self.carried[node] = Buffer(2 * node.width, steps)
        if stage.result and stage is not self._schedule.analysis:
            needed = self._steps_of(stage.needed_in)
            if stage.is_kept:
                needed = set(range(min(needed), max(needed) + 1))
            self.buffers[stage.result] = Buffer(stage.ring * stage.width, needed)


def _scratch_size(node: Node) -> int:
    if isinstance(node, Spectrum):
        detrends_apart = node.transform.trend and node.transform.is_fast
        return 2 * node.transform.size + 2 if detrends_apart else node.inputs[0].width + 2
    return 4 * node.width if isinstance(node, Lstm) else 0


def _stored_nodes(schedule: Schedule) -> set[Node]:
    read_by, stage_of = readers(schedule.nodes), schedule.stage_of

    def is_stored(node: Node) -> bool:
        stage, users = stage_of.get(node), read_by[node]
        if not users or node.is_sink or (stage and node is stage.result):
            return True
        by_value = all(isinstance(user, _READ_BY_VALUE) for user in users)
        if isinstance(node, Pick):
            return not (by_value or is_consecutive(node.index))
        if isinstance(node, Take):
            return not node.is_in_one_row
        if isinstance(node, Map):
            once = len(users) == 1 and stage_of.get(users[0]) is stage
            repeated = isinstance(users[0], Map) and users[0].width > node.width
            return not (once and by_value) or repeated
        return not isinstance(node, Constant)

    return set(filter(is_stored, schedule.nodes))


def _pack(buffers: list[Buffer]) -> int:
    """Largest first, each in the lowest gap that is free for as long as it is used."""
    placed: list[Buffer] = []
    for buffer in sorted(buffers, key=lambda buffer: (buffer.stage is not None, -buffer.size)):
        for other in sorted(filter(buffer.meets, placed), key=lambda other: other.offset):
            if other.offset >= buffer.offset + buffer.size:
                break
            buffer.offset = max(buffer.offset, other.offset + other.size)
        placed.append(buffer)
    return max(buffer.offset + buffer.size for buffer in placed)
