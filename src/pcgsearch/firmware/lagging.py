"""Trades a long ring for arithmetic, where one reader of a cheap series lags far behind another."""

from dataclasses import replace

from pcgsearch.firmware.graph import in_order
from pcgsearch.firmware.nodes import Node, readers, substitute
from pcgsearch.firmware.schedule import WORTH_A_BYTE, Schedule, instructions_up_to

_SHORTEST_RING = 2048  # bytes; below it, the second copy of the code costs more


def with_series_computed_twice(plan: Schedule) -> Node | None:
    """The same output, where one reader has its own copy of the series. None if none qualifies."""
    read_by = readers(plan.nodes)

    def repeated_inputs(node: Node) -> list[Node]:
        return [x for x in node.inputs if x.is_series and not plan.stage_of[x].is_kept]

    for stage in plan.stages:
        series, size = stage.result, 4 * stage.ring * stage.width
        if series is None or len(read_by[series]) != 2 or stage.ring == stage.rows:
            continue
        reader = read_by[series][-1]
        if size >= _SHORTEST_RING and instructions_up_to(stage) < WORTH_A_BYTE * size:
            copies: dict[Node, Node] = {}
            for node in [*in_order(series, repeated_inputs), reader]:
                copies[node] = replace(node, inputs=tuple(copies.get(x, x) for x in node.inputs))
            return substitute(plan.nodes[-1], reader, copies[reader])
    return None
