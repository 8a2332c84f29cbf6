"""Writes the C functions that take a window to a graph's output."""

from collections import Counter

from pcgsearch.firmware import nodes
from pcgsearch.firmware.constants import Tables
from pcgsearch.firmware.expressions import grouped, linear
from pcgsearch.firmware.memory import Memory
from pcgsearch.firmware.nodes import Node
from pcgsearch.firmware.schedule import (
    WORTH_A_BYTE,
    Pass,
    Stage,
    schedule,
    with_series_computed_twice,
)
from pcgsearch.firmware.statements import Statements, indented

_WORK = "float *const work = w->state->work;"
_ROLES = {
    nodes.Frames: "samples",
    nodes.KeptFrames: "frame",
    nodes.HeardFrames: "heard",
    nodes.Take: "patch",
    nodes.Pick: "picked",
    nodes.Concat: "joined",
    nodes.Spectrum: "power",
}


class Program:
    def __init__(self, output: Node, worth: int = WORTH_A_BYTE) -> None:
        self.output = output
        self.schedule = schedule(output, worth)
        self.memory = Memory(self.schedule)
        if repeated := with_series_computed_twice(self.schedule):
            other = schedule(repeated, worth)
            if (memory := Memory(other)).size < self.memory.size:
                self.schedule, self.memory = other, memory
        self.kept = next((n for n in self.schedule.nodes if isinstance(n, nodes.KeptFrames)), None)
        self._scopes: list[Statements] = []
        self._names = _name_nodes([n for n in self.schedule.nodes if _has_name(n, self.memory)])

    @property
    def reads_extremes(self) -> bool:
        properties = (n for n in self.schedule.nodes if isinstance(n, nodes.WindowProperty))
        return any(node.name != "offset" for node in properties)

    @property
    def keeps_series(self) -> bool:
        return any(stage.is_kept for stage in self.schedule.stages)

    @property
    def levels(self) -> int:
        """The 16-bit values that its matrix products need. Known after `write`."""
        return max(scope.levels for scope in self._scopes)

    def write(self, name: str, purpose: str, tables: Tables) -> str:
        """Ends with `static const float *name(window *w)`."""
        analysis = self.schedule.analysis
        functions = [self._analysis(analysis, tables)] if analysis else []
        functions += [self._stage(name, stage, tables) for stage in self.schedule.stages]
        scope = self._scope(tables)
        for step in self.schedule.steps:
            if isinstance(step, Pass):
                self._pass(name, step, scope)
            else:
                scope.compute(step)
        body = [_WORK, *scope.lines, f"return {scope.pointer(self.schedule.nodes[-1])};"]
        functions.append(_function(purpose, f"const float *{name}(window *w)", body))
        return "\n".join(functions)

    def _scope(self, tables: Tables) -> Statements:
        self._scopes.append(Statements(self.schedule, self.memory, tables, self._names))
        return self._scopes[-1]

    def _rows(self, stage: Stage, tables: Tables) -> list[str]:
        scope = self._scope(tables)
        for node in stage.nodes:
            scope.compute(node)
        return scope.lines

    def _analysis(self, stage: Stage, tables: Tables) -> str:
        return _function(
            "What is kept of the frame that starts at sample t.",
            "void analyse_frame(window *w, int t, float *out)",
            [_WORK, *self._rows(stage, tables)],
        )

    def _stage_name(self, prefix: str, stage: Stage) -> str:
        return f"{prefix}_{self._names[stage.nodes[-1]]}"

    def _stage(self, prefix: str, stage: Stage, tables: Tables) -> str:
        requests = []
        for source, step, reach, _ in stage.reads:
            if step % source.width == 0:
                rows = linear("t", step // source.width, reach // source.width)
            else:
                rows = f"{grouped(linear('t', step, reach))} / {source.width}"
            requests.append(f"{self._stage_name(prefix, source)}(w, {rows});")
        done = f"w->done[{self.schedule.stages.index(stage)}]"
        purpose = f"Adds up rows, of {stage.rows} in all."
        if stage.result:
            purpose = f"Computes rows of {stage.width}, and holds {stage.ring} of {stage.rows}."
        body = [
            _WORK,
            f"for (int t = {done}; t < rows && t < {stage.rows}; {done} = ++t) {{",
            *indented([*dict.fromkeys(requests), *self._rows(stage, tables)]),
            "}",
        ]
        signature = f"void {self._stage_name(prefix, stage)}(window *w, int rows)"
        return _function(purpose, signature, body)

    def _pass(self, prefix: str, each: Pass, scope: Statements) -> None:
        scope.lines += ["", "/* A pass over the window. */"]
        for sink in each.sinks:
            scope.start(sink)
        running = [i for i, stage in enumerate(self.schedule.stages) if each in stage.passes]
        scope.lines.append("".join(f"w->done[{index}] = " for index in running) + "0;")
        if len(each.driven) == 1:
            scope.lines += [f"{self._stage_name(prefix, each.driven[0])}(w, {each.rows});", ""]
            return
        scope.lines.append(f"for (int t = 1; t <= {each.rows}; t++) {{")
        for stage in each.driven:
            rows = "t" if stage.rows == each.rows else f"t * {stage.rows} / {each.rows}"
            scope.lines.append(f"    {self._stage_name(prefix, stage)}(w, {rows});")
        scope.lines += ["}", ""]


def _function(purpose: str, signature: str, body: list[str]) -> str:
    return "\n".join([f"/* {purpose} */", f"static {signature} {{", *indented(body), "}", ""])


def _has_name(node: Node, memory: Memory) -> bool:
    return node in memory.stored or isinstance(node, nodes.Take)


def _name_nodes(named: list[Node]) -> dict[Node, str]:
    """After what they hold, and numbered in order."""
    counts: Counter[str] = Counter()
    names = {}
    for node in named:
        said = (getattr(node, field, None) for field in ("function", "kind", "kernel", "name"))
        role = _ROLES.get(type(node)) or next(filter(None, said), type(node).__name__.lower())
        counts[role] += 1
        names[node] = f"{role}_{counts[role]}"
    return names
