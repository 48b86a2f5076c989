"""The dominance query that finds a tunnel column containing an interval.

A column that searches may enter is a point (start, end), and contains the intervals that it dominates.
Of those with the right next symbol, a search takes the last to start. Among nested columns that is the
narrowest, whose label follows the closest relatives of the search's own rows.
"""

from typing import Annotated, NamedTuple

import numpy as np

from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels.text._chains import Plan, Trace, TunnelChains
from pbwt_tunnels.text._suffixes import END, N_SYMBOLS

ENTRANCE = np.dtype([("end", np.int32), ("column", np.int32), ("wider", np.int32)])
"""`wider` is the place of the last point before this one that ends later, or -1."""


class Entrances(NamedTuple):
    """One list of points per next symbol, end to end, with a directory that narrows the binary search.

    Pickles of release 1 hold one of these, which is never used but must have six fields.
    """

    starts: Int32  # rising in each list
    points: Annotated[np.ndarray, ENTRANCE, 1]  # one for each of `starts`
    lists: Int32  # (N_SYMBOLS,): each symbol's row of `directory`
    directory: Int32_2d  # [s, b] is the place of list s's first start from b << shift on
    shift: int
    tallest: int  # no taller interval fits in any column


def index_entrances(plan: Plan, chains: TunnelChains, trace: Trace, n_rows: int) -> Entrances:
    rows, symbols = trace
    is_open, ends = symbols != END, chains.links[:-1] + plan.lengths
    is_open[np.repeat(ends - plan.tails.cumsum(), plan.tails) + np.arange(plan.tails.sum())] = False
    columns, exits = np.flatnonzero(is_open), np.flatnonzero(symbols == END)
    used = np.flatnonzero(np.bincount(symbols[columns]))
    lists = np.full(N_SYMBOLS, len(used), np.int32)  # the last list is empty
    lists[used] = np.arange(len(used))
    shift = (n_rows * max(len(used), 1) // (len(columns) + 1)).bit_length()
    n_buckets = (n_rows >> shift) + 2
    keys = (lists[symbols[columns]].astype(np.int64) * n_buckets << shift) + rows[columns, 0]

    # Of two equal columns, the one with more label left comes last and hides the other.
    order = np.lexsort((exits[np.searchsorted(exits, columns)] - columns, -rows[columns, 1], keys))
    columns, points = columns[order], np.empty(len(order), ENTRANCE)
    points["end"], points["column"] = rows[columns, 1], columns
    edges = np.arange((len(used) + 1) * n_buckets).reshape(-1, n_buckets) << shift
    directory = np.searchsorted(keys[order], edges).astype(np.int32)
    entrances = Entrances(rows[columns, 0], points, lists, directory, shift, int(np.diff(rows).max(initial=0)))
    if len(points):
        _link_to_wider(entrances)
    return entrances


@kernel
def _link_to_wider(entrances: Entrances) -> None:
    points = entrances.points
    for directory in entrances.directory:
        for place in range(directory[0], directory[-1]):
            wider = place - 1 if place > directory[0] else -1
            while wider >= 0 and points[wider].end <= points[place].end:
                wider = points[wider].wider
            points[place].wider = wider


@helper
def find_entrance(entrances: Entrances, start: int, end: int, symbol: int) -> int:
    """A column that contains [start, end) and goes on by `symbol`, or -1."""
    if end - start > entrances.tallest:
        return -1
    directory = entrances.directory[np.uint64(entrances.lists[symbol])]
    bucket = start >> entrances.shift
    first, last = directory[np.uint64(bucket)], directory[np.uint64(bucket + 1)]
    place = first_at_least(entrances.starts, first, last, start + 1) - 1
    if place < directory[0]:
        return -1
    while place >= 0:
        point = entrances.points[np.uint64(place)]
        if end <= point.end:
            return point.column
        place = point.wider
    return -1
