"""The dominance query that finds a tunnel column containing an interval.

Every column but an exit is a point (start, end), and contains the intervals that it dominates. Among
columns with the same next symbol, one that another contains is never needed. The rest rise in both
coordinates, like a staircase, so the only candidate is the last that starts early enough.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.jit import helper
from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels.text._suffixes import END, N_SYMBOLS
from pbwt_tunnels.text._tunnels import Tunnels

ENTRANCE = np.dtype([("end", np.int32), ("slot", np.int32), ("tunnel", np.int32)])


class Entrances(NamedTuple):
    """One staircase per next symbol, end to end, with a directory that narrows the binary search."""

    starts: np.ndarray  # int32, rising in each staircase
    points: np.ndarray  # ENTRANCE, one for each of `starts`
    stairs: np.ndarray  # int32 (N_SYMBOLS,): each symbol's row of `directory`
    directory: np.ndarray  # int32: [s, b] is the place of staircase s's first start from b << shift on
    shift: int
    tallest: int  # no taller interval fits in any column


def index_entrances(tunnels: Tunnels, n_rows: int) -> Entrances:
    slots = np.flatnonzero(tunnels.labels != END) + 1
    owners = np.searchsorted(tunnels.bounds, slots, "right") - 1
    used, stair = np.unique(tunnels.labels[slots - 1], return_inverse=True)
    columns = tunnels.columns[slots]
    shift = (n_rows * max(len(used), 1) // (2 * len(slots) + 1)).bit_length()
    n_buckets = (n_rows >> shift) + 2
    starts = (stair * n_buckets << shift) + columns["pointer"]
    ends = starts + columns["height"]

    # Of two equal columns, the one with more label left comes first and hides the other.
    order = np.lexsort((tunnels.bounds[owners] - slots, -ends, starts))
    order = order[np.diff(np.maximum.accumulate(ends[order]), prepend=0) > 0]
    points = np.empty(len(order), ENTRANCE)
    points["end"] = (columns["pointer"] + columns["height"])[order]
    points["slot"], points["tunnel"] = slots[order], owners[order]

    stairs = np.full(N_SYMBOLS, len(used), np.int32)  # the last staircase is empty
    stairs[used] = np.arange(len(used))
    edges = np.arange((len(used) + 1) * n_buckets).reshape(-1, n_buckets) << shift
    directory = np.searchsorted(starts[order], edges).astype(np.int32)
    tallest = int(columns["height"].max(initial=0))
    return Entrances(columns["pointer"][order], points, stairs, directory, shift, tallest)


@helper
def find_entrance(entrances: Entrances, start: int, end: int, symbol: int) -> int:
    """The place in `points` of a column that contains [start, end) and goes on by `symbol`, or -1."""
    if end - start > entrances.tallest:
        return -1
    directory = entrances.directory[np.uint64(entrances.stairs[symbol])]
    bucket = start >> entrances.shift
    first, last = directory[np.uint64(bucket)], directory[np.uint64(bucket + 1)]
    place = first_at_least(entrances.starts, first, last, start + 1) - 1
    return place if place >= directory[0] and end <= entrances.points[np.uint64(place)].end else -1
