"""Backward search, through tunnels wherever it can."""

import numpy as np

from pbwt_tunnels._base.bits import ZERO
from pbwt_tunnels._base.intrinsics import leading_zeros
from pbwt_tunnels._base.jit import helper, kernel
from pbwt_tunnels._grid import Grid, count_leaks, dominance_count
from pbwt_tunnels.text._bwt import Bwt, Interval, interval_of, run_holding, step
from pbwt_tunnels.text._entrances import Entrances, find_entrance
from pbwt_tunnels.text._tunnels import WORD, Tunnels

FEW_LEAKS = 64
"""Up to this many, one scan without branches gives both dominance counts faster than two binary searches."""


@kernel
def search_plainly(bwt: Bwt, start: int, end: int, text: np.ndarray, bounds: np.ndarray, out: np.ndarray) -> None:
    """Search for each pattern text[bounds[p]:bounds[p + 1]] from the rows [start, end), which exist.

    out[p] is the interval found, the steps taken and the steps skipped.
    """
    origin = interval_of(bwt, start, end)
    for pattern in range(len(out)):
        interval, first, place = origin, bounds[pattern], bounds[pattern + 1]
        while place > first and interval.start < interval.end:
            place -= 1
            interval = step(bwt, interval, text[np.uint64(place)])
        _report(out[pattern], interval, bounds[pattern + 1] - place, 0)


@kernel
def search_with_tunnels(
    bwt: Bwt,
    tunnels: Tunnels,
    entrances: Entrances,
    start: int,
    end: int,
    text: np.ndarray,
    bounds: np.ndarray,
    out: np.ndarray,
) -> None:
    """As `search_plainly`. At least WORD bytes of `text` precede the first pattern."""
    origin = interval_of(bwt, start, end)
    for pattern in range(len(out)):
        interval, first, place, steps = origin, bounds[pattern], bounds[pattern + 1], 0
        while place > first and interval.start < interval.end:
            symbol = text[np.uint64(place - 1)]
            entrance = find_entrance(entrances, interval.start, interval.end, symbol)
            if entrance < 0:
                interval, place, steps = step(bwt, interval, symbol), place - 1, steps + 1
            else:
                point = entrances.points[np.uint64(entrance)]
                interval, place = _follow(bwt, tunnels, point.tunnel, point.slot, interval, text, first, place)
        _report(out[pattern], interval, steps, bounds[pattern + 1] - place - steps)


@helper
def _report(out: np.ndarray, interval: Interval, steps: int, skipped: int) -> None:
    out[0], out[1], out[2], out[3] = interval.start, interval.end, steps, skipped


@helper
def _follow(
    bwt: Bwt, tunnels: Tunnels, tunnel: int, slot: int, interval: Interval, text: np.ndarray, first: int, place: int
) -> tuple[Interval, int]:
    """Follow a tunnel from a column that contains the interval, while text[first:place] spells its label.

    Returns the interval at which the search drops back into the BWT, and its new place in the text.
    """
    start, end = interval.start, interval.end
    while True:
        matched = _common_suffix(tunnels.labels, slot, text, place, place - first)
        start, end = _pass_through(tunnels, tunnel, slot, matched, start, end)
        place -= matched
        if start == end:
            return Interval(0, 0, 0, 0), place
        # Planned tunnels are numbered in the order in which a search meets them.
        tunnel += 1
        if place == first or not _opens_for(tunnels, tunnel, start, end, text[np.uint64(place - 1)]):
            top = run_holding(bwt, start, tunnels.columns[np.uint64(slot - matched)].run)
            return Interval(start, end, top, run_holding(bwt, end - 1, top)), place
        slot = tunnels.bounds[np.uint64(tunnel + 1)] - 1


@helper
def _pass_through(tunnels: Tunnels, tunnel: int, slot: int, matched: int, start: int, end: int) -> tuple[int, int]:
    """Where the rows [start, end) of a column are `matched` columns later, without those that leak."""
    grid, pointer = tunnels.grid, tunnels.columns[np.uint64(slot)].pointer
    joined = tunnels.bounds[np.uint64(tunnel + 1)] - 1 - slot
    start, end = start - pointer, end - pointer
    first, last = grid.indptr[np.uint64(tunnel)], grid.indptr[np.uint64(tunnel + 1)]
    if joined == 0 and last - first <= FEW_LEAKS:
        above_start = above_end = 0
        for leak in range(first, last):
            gone = grid.data[np.uint64(leak)] <= matched
            above_start += gone & (grid.indices[np.uint64(leak)] < start)
            above_end += gone & (grid.indices[np.uint64(leak)] < end)
        start, end = start - above_start, end - above_end
    else:
        start = _rank_after(grid, tunnel, start, joined, matched)
        end = _rank_after(grid, tunnel, end, joined, matched)
    pointer = tunnels.columns[np.uint64(slot - matched)].pointer
    return pointer + start, pointer + end


@helper
def _opens_for(tunnels: Tunnels, tunnel: int, start: int, end: int, symbol: int) -> bool:
    """Whether there is such a tunnel, with [start, end) in its mouth and a label that ends in `symbol`."""
    if tunnel + 1 == len(tunnels.bounds):
        return False
    slot = tunnels.bounds[np.uint64(tunnel + 1)] - 1
    mouth = tunnels.columns[np.uint64(slot)]
    inside = mouth.pointer <= start and end <= mouth.pointer + mouth.height
    return inside and tunnels.labels[np.uint64(slot - 1)] == symbol


@helper
def _rank_after(grid: Grid, tunnel: int, rank: int, joined: int, matched: int) -> int:
    """Of the first `rank` rows of column `joined`, how many are still inside `matched` columns later."""
    if joined == 0:
        return rank - dominance_count(grid, tunnel, rank, matched)
    # The grid knows ranks at the mouth only. Bisect for the first leak that has `rank` rows of this
    # column above it; `gone` counts the leaks before `low` that left too early to be in the column.
    first = low = grid.indptr[np.uint64(tunnel)]
    high, gone = grid.indptr[np.uint64(tunnel + 1)], 0
    while low < high:
        middle = (low + high) >> 1
        above = gone + count_leaks(grid, low, middle, joined)
        if grid.indices[np.uint64(middle)] - above < rank:
            low, gone = middle + 1, above + (grid.data[np.uint64(middle)] <= joined)
        else:
            high = middle
    return rank + gone - count_leaks(grid, first, low, joined + matched)


@helper
def _common_suffix(labels: np.ndarray, slot: int, text: np.ndarray, place: int, limit: int) -> int:
    """The length, up to `limit`, of the longest common suffix of labels[:slot] and text[:place]."""
    for matched in range(0, limit, WORD):
        difference = _word_before(labels, slot - matched) ^ _word_before(text, place - matched)
        if difference:
            equal_bits: int = leading_zeros(difference)
            return min(matched + (equal_bits >> 3), limit)
    return limit


@helper
def _word_before(symbols: np.ndarray, place: int) -> np.uint64:
    """The WORD bytes before a place, the last one highest. The compiler makes this a single load."""
    word = ZERO
    for byte in range(WORD):
        word |= np.uint64(symbols[np.uint64(place - WORD + byte)]) << np.uint64(8 * byte)
    return word
