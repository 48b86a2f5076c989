"""The ways into a graph's tunnels. A mouth is the visits to one node, so each is looked up by the step just taken."""

from typing import Annotated, NamedTuple

import numpy as np

from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._kernels.arrays import Int32, UInt8
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels.text._bwt import Bwt, first_rows
from pbwt_tunnels.text._chains import Plan, Trace, TunnelChains
from pbwt_tunnels.text._graph.segments import FIRST, MARGIN, Segments, size_of, spelling
from pbwt_tunnels.text._suffixes import END

DOOR = np.dtype(
    [*((name, np.int32) for name in ("start", "end", "is_whole", "column", "run", "patch")), ("label", "i8")]
)
"""A column's rows, and whether those are all the node's; its number, first run and patch; where its label ends."""


class Doors(NamedTuple):
    by_symbol: Annotated[np.ndarray, DOOR, 1]  # without rows where a node has none
    labels: UInt8  # spelled in reading order, so the first column's step comes last


def doors_of(bwt: Bwt, segments: Segments, plan: Plan, chains: TunnelChains, trace: Trace) -> Doors:
    """Where a node has several open columns, the last one serves."""
    labels = spelling(segments, trace.symbols[::-1])
    if not len(plan.lengths):
        return Doors(np.zeros(0, DOOR), labels)
    doors = Doors(np.zeros(len(bwt.groups), DOOR), labels)
    _fill(segments, first_rows(bwt), plan.lengths - plan.tails, chains, trace, doors)
    return doors


@kernel
def _fill(segments: Segments, bounds: Int32, n_open: Int32, chains: TunnelChains, trace: Trace, doors: Doors) -> None:
    label, symbol = len(doors.labels) - MARGIN, END
    for tunnel in range(len(n_open)):
        for column in range(chains.links[tunnel], chains.links[tunnel + 1]):
            if column < chains.links[tunnel] + n_open[tunnel]:
                start, end = trace.rows[column, 0], trace.rows[column, 1]
                if symbol == END or start < bounds[symbol]:
                    symbol = first_at_least(bounds, FIRST, len(bounds), start + 1) - 1
                door = doors.by_symbol[symbol]
                door.start, door.end, door.column, door.label = start, end, column, label
                door.is_whole = start == bounds[symbol] and end == bounds[symbol + 1]
                door.run, door.patch = chains.columns[column].run, chains.columns[column].patch
            symbol = trace.symbols[column]
            label -= size_of(segments, symbol)
