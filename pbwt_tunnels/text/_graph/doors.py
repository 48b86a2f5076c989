"""The ways into a graph's tunnels. A mouth is the visits to one node, so each is looked up by the step just taken."""

from typing import Annotated, NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import UInt8
from pbwt_tunnels.text._bwt import Bwt, first_rows
from pbwt_tunnels.text._chains import Chains, Plan, Trace, open_columns
from pbwt_tunnels.text._graph.segments import FIRST, Segments, spelling

DOOR = np.dtype(
    [*((name, np.int32) for name in ("start", "end", "is_whole", "column", "run", "patch")), ("label", "i8")]
)
"""A column's rows, and whether those are all the node's; its number, first run and patch; where its label ends."""


class Doors(NamedTuple):
    by_symbol: Annotated[np.ndarray, DOOR, 1]  # without rows where a node has none
    labels: UInt8  # spelled in reading order, so the first column's step comes last


def doors_of(bwt: Bwt, segments: Segments, plan: Plan, chains: Chains, trace: Trace) -> Doors:
    """Where a node has several open columns, the last one serves."""
    labels, ends = spelling(segments, trace.symbols[::-1])
    if not len(columns := open_columns(plan, chains, trace)):
        return Doors(np.zeros(0, DOOR), labels)
    bounds, found = first_rows(bwt), np.empty(len(columns), DOOR)
    found["start"], found["end"] = trace.rows[columns].T
    symbols = FIRST - 1 + np.searchsorted(bounds[FIRST:], found["start"], "right")
    found["is_whole"] = (bounds[symbols] == found["start"]) & (bounds[symbols + 1] == found["end"])
    found["column"], found["label"] = columns, ends[::-1][columns]
    found["run"], found["patch"] = chains.columns["run"][columns], chains.columns["patch"][columns]
    by_symbol = np.zeros(len(bwt.groups), DOOR)
    by_symbol[symbols] = found
    return Doors(by_symbol, labels)
