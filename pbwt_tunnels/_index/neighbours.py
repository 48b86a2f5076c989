"""Who is above and below a haplotype in the prefix order at any column (the phi function).

A haplotype gets a new neighbour only where it is the head or tail of a run. So each one has a
short list of *links* per side, and all the lists together hold two links per run.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._errors import IndexFileError
from pbwt_tunnels._index.columns import Columns, last_run, run_before, top_after
from pbwt_tunnels._jit import helper, kernel

ABOVE, BELOW = 0, 1
NEVER = 2**31 - 1
"""The divergence of the link that leads off the top or bottom of the order."""

_SINCE, _NEIGHBOUR, _DIVERGENCE = range(3)


class Neighbours(NamedTuple):
    first_link: np.ndarray  # int64, at 2 * haplotype + side, and one more
    links: np.ndarray  # int32 (links, 3): from this column on, this neighbour, matching from this site


def decode_neighbours(columns: Columns, run_match: np.ndarray) -> Neighbours:
    lists = 2 * columns.height
    neighbours = Neighbours(np.zeros(lists + 1, np.int64), np.empty((lists + 2 * len(run_match), 3), np.int32))
    if not _link_runs(columns, run_match, neighbours, np.ones(lists, np.int64)):
        raise IndexFileError("a match starts outside its contig")
    return neighbours


def new_hints(height: int, queries: int) -> np.ndarray:
    """A cache of the link last used in each list. Sweeps move forward, so the next is close by."""
    return np.zeros(1 << min(2 * height, 256 * queries).bit_length(), np.int64)


@kernel
def _link_runs(columns: Columns, run_match: np.ndarray, neighbours: Neighbours, free: np.ndarray) -> bool:
    for run in range(len(run_match)):
        free[np.uint64(2 * columns.head[run] + ABOVE)] += 1
        free[np.uint64(2 * columns.tail[run] + BELOW)] += 1
    for i in range(len(free)):
        neighbours.first_link[i + 1] = neighbours.first_link[i] + free[i]
        free[i] = neighbours.first_link[i]
    _link_ends(neighbours, free, 0, 0, columns.height - 1)
    for haplotype in range(1, columns.height):
        _link_pair(neighbours, free, 0, haplotype - 1, haplotype, 0)
    for site in range(len(columns.zeros)):
        for run in range(columns.first_run[site], columns.first_run[site + 1]):
            divergence = site + 1 - run_match[np.uint64(run)]
            if not 0 <= divergence <= site + 1:
                return False
            before = run_before(columns, site, run)
            if before >= 0:
                upper, lower = columns.tail[np.uint64(before)], columns.head[np.uint64(run)]
                _link_pair(neighbours, free, site + 1, np.int64(upper), np.int64(lower), divergence)
        bottom = columns.tail[last_run(columns, site, np.int64(columns.zeros[site] < columns.height))]
        _link_ends(neighbours, free, site + 1, top_after(columns, site), np.int64(bottom))
    return True


@helper
def _link_pair(neighbours: Neighbours, free: np.ndarray, since: int, upper: int, lower: int, start: int) -> None:
    _append(neighbours, free, 2 * lower + ABOVE, since, upper, start)
    _append(neighbours, free, 2 * upper + BELOW, since, lower, start)


@helper
def _link_ends(neighbours: Neighbours, free: np.ndarray, since: int, top: int, bottom: int) -> None:
    _append(neighbours, free, 2 * top + ABOVE, since, top, NEVER)
    _append(neighbours, free, 2 * bottom + BELOW, since, bottom, NEVER)


@helper
def _append(neighbours: Neighbours, free: np.ndarray, owner: int, since: int, other: int, start: int) -> None:
    link = neighbours.links[np.uint64(free[np.uint64(owner)])]
    link[_SINCE], link[_NEIGHBOUR], link[_DIVERGENCE] = since, other, start
    free[np.uint64(owner)] += 1


@helper
def neighbour(neighbours: Neighbours, hints: np.ndarray, haplotype: int, side: int, site: int) -> tuple[int, int]:
    """The haplotype next to this one in the order before `site`, and where their match starts."""
    links, owner = neighbours.links, np.uint64(2 * haplotype + side)
    low, high = neighbours.first_link[owner], neighbours.first_link[owner + np.uint64(1)]
    slot = owner & np.uint64(len(hints) - 1)
    hint = hints[slot]
    if low <= hint < high and links[np.uint64(hint), _SINCE] <= site:
        low, stride = hint, 1
        while low + stride < high and links[np.uint64(low + stride), _SINCE] <= site:
            low, stride = low + stride, 2 * stride
        high = min(high, low + stride)
    size = high - low
    while size > 1:
        half = size >> 1
        low += half * (links[np.uint64(low + half), _SINCE] <= site)
        size -= half
    hints[slot] = low
    return np.int64(links[np.uint64(low), _NEIGHBOUR]), np.int64(links[np.uint64(low), _DIVERGENCE])
