"""Backward search for walks through tunnels.

A label is kept as it is spelled, so a walk is compared with it as text, and names are looked up only between tunnels.
A *round* is one plain step and then one passage. Most of it is waiting for memory. So many walks go side by side, a
stage at a time, and each stage fetches what the next will read.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Int64, Int64_2d, UInt8
from pbwt_tunnels._kernels.bits import ALL
from pbwt_tunnels._kernels.intrinsics import lanes_equal, leading_zeros, lowest_bit, pick, popcount, prefetch_far
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels.text._bwt import Bwt, Interval, first_leap, interval_of, leap, run_holding
from pbwt_tunnels.text._chains import TunnelChains
from pbwt_tunnels.text._graph.doors import Doors
from pbwt_tunnels.text._graph.notation import Spelled
from pbwt_tunnels.text._graph.segments import Segments, arrows_from, number_in, symbol_at
from pbwt_tunnels.text._passage import pass_through
from pbwt_tunnels.text._search import report

SIDE_BY_SIDE = 32
LINES = 4
"""A label is fetched and compared this many cache lines at a time."""
MOST_PATCHES = 400
"""Beyond these, the processor fetches ahead by itself."""

WALKER = np.dtype(
    [
        *((name, np.int32) for name in ("start", "end", "top", "bottom")),  # its interval, not settled
        *((name, np.int32) for name in ("walk", "symbol", "matched", "steps", "skipped", "column")),
        ("first", np.int64),  # text[first:place] is still to be searched
        ("place", np.int64),
        ("reached", np.int64),  # how far back it has been read
        ("offset", np.int64),  # from a place in the text to that in the labels
    ]
)


class WalkTables(NamedTuple):
    bwt: Bwt
    chains: TunnelChains
    doors: Doors
    segments: Segments


def search_with_tunnels(tables: WalkTables, start: int, end: int, walks: Spelled, out: np.ndarray) -> None:
    """As `search_plainly`."""
    _search(tables, start, end, *walks, np.empty(SIDE_BY_SIDE, WALKER), np.empty(SIDE_BY_SIDE, np.int64), out)


@kernel
def _search(
    tables: WalkTables,
    start: int,
    end: int,
    text: UInt8,
    bounds: Int64,
    walkers: Annotated[np.ndarray, WALKER, 1],
    waiting: Int64,
    out: Int64_2d,
) -> None:
    origin, is_all, n_old, walk = interval_of(tables.bwt, start, end), end - start == tables.bwt.runs[-1].start, 0, 0
    while n_old or walk < len(out):
        going = walkers[: n_old + len(out) - walk]
        for walker in going[n_old:]:
            walker.walk, walker.first, walker.place, walk = walk, bounds[walk], bounds[walk + 1], walk + 1
            walker.start, walker.end, walker.top, walker.bottom = origin
            walker.steps = walker.skipped = 0
            prefetch_far(text, walker.place - 1)
            prefetch_far(text, walker.place - 64)
        _look_up_names(tables, text, going)
        _step(tables, text, going, n_old if is_all else len(going))
        _compare_labels(tables, text, going, waiting)
        n_old = _pass(tables, going, out)


@helper
def _look_up_names(tables: WalkTables, text: np.ndarray, going: np.ndarray) -> None:
    segments = tables.segments
    for walker in going:
        place = walker.place - 64
        while not arrows_from(text, place):
            place -= 64
        walker.reached = arrow = place + 63 - leading_zeros(arrows_from(text, place))
        prefetch_far(segments.by_number, number_in(text, arrow + 1, walker.place) - segments.lowest)
    for walker in going:
        walker.symbol, walker.place = symbol_at(segments, text, walker.reached, walker.place), walker.reached
        prefetch_far(tables.doors.by_symbol, walker.symbol)


@helper
def _step(tables: WalkTables, text: np.ndarray, going: np.ndarray, n_begun: int) -> None:
    """Those from `n_begun` on start from all rows."""
    bwt, chains, doors, _ = tables
    for number in range(len(going)):
        walker = going[np.uint64(number)]
        door = doors.by_symbol[np.uint64(walker.symbol)]
        prefetch_far(chains.columns, door.column)
        prefetch_far(chains.patches, door.patch)
        for line in range(LINES + 1):
            prefetch_far(doors.labels, door.label - 64 * line)
            prefetch_far(text, walker.place - 64 * line)
        if number < n_begun:
            top = run_holding(bwt, walker.start, walker.top)
            bottom = run_holding(bwt, walker.end - 1, max(top, walker.bottom))
            interval = Interval(wide(walker.start), wide(walker.end), top, bottom)
            walker.start, walker.end, walker.top, walker.bottom = leap(bwt, interval, walker.symbol)
        elif door.is_whole:
            walker.start, walker.end, walker.top, walker.bottom = door.start, door.end, door.run, door.run
        else:
            walker.start, walker.end, walker.top, walker.bottom = first_leap(bwt, walker.symbol)


@helper
def _compare_labels(tables: WalkTables, text: np.ndarray, going: np.ndarray, waiting: np.ndarray) -> None:
    labels, n_waiting = tables.doors.labels, 0
    for number in range(len(going)):
        walker = going[np.uint64(number)]
        door = tables.doors.by_symbol[np.uint64(walker.symbol)]
        walker.column, walker.matched, walker.offset = door.column, 0, door.label - walker.place
        waiting[np.uint64(n_waiting)] = number
        n_waiting += (door.start <= walker.start) & (walker.start < walker.end) & (walker.end <= door.end)
    while n_waiting:
        before, n_waiting = n_waiting, 0
        for number in waiting[:before]:
            walker = going[np.uint64(number)]
            if _agrees_further(labels, text, walker):
                waiting[np.uint64(n_waiting)], n_waiting = number, n_waiting + 1
                for line in range(1, LINES + 1):
                    prefetch_far(labels, walker.reached + walker.offset - 64 * line)
                    prefetch_far(text, walker.reached - 64 * line)
            else:
                prefetch_far(tables.chains.columns, walker.column + walker.matched)


@helper
def _agrees_further(labels: np.ndarray, text: np.ndarray, walker: Any) -> bool:
    """Take the whole steps that agree, in LINES lines. A step agrees if its bytes do, as far back as its arrow."""
    matched, begin, place, equal = walker.matched, walker.place, walker.reached, 64
    for _ in range(LINES):
        place -= 64
        equal = min(leading_zeros(~lanes_equal(labels, place + walker.offset, text, place)), place + 64 - walker.first)
        arrows = arrows_from(text, place) & ~(ALL >> np.uint64(equal >> 1) >> np.uint64(equal + 1 >> 1))
        matched, begin = matched + popcount(arrows), pick(arrows != 0, place + lowest_bit(arrows), begin)
        if equal < 64:
            break
    walker.matched, walker.place, walker.reached = matched, begin, place
    return equal == 64


@helper
def _pass(tables: WalkTables, going: np.ndarray, out: np.ndarray) -> int:
    """Report those that are done, move the others to the front, and count them."""
    chains, n_left = tables.chains, 0
    for walker in going:
        first = chains.columns[np.uint64(walker.column)].patch
        last = chains.columns[np.uint64(walker.column + walker.matched)].patch
        for patch in range(first + 8, min(first + MOST_PATCHES, last + 7), 8):
            prefetch_far(chains.patches, patch)
    for walker in going:
        if walker.matched:
            last = walker.column + walker.matched
            walker.start, walker.end = pass_through(chains, walker.column, last, walker.start, walker.end)
            walker.top = walker.bottom = chains.columns[np.uint64(last)].run
        walker.steps, walker.skipped = walker.steps + 1, walker.skipped + walker.matched
        if walker.start == walker.end:
            report(out[walker.walk], Interval(0, 0, 0, 0), walker.steps, walker.skipped)
        elif walker.place == walker.first:
            report(out[walker.walk], Interval(wide(walker.start), wide(walker.end), 0, 0), walker.steps, walker.skipped)
        else:
            prefetch_far(tables.bwt.runs, walker.top)
            prefetch_far(tables.bwt.runs, walker.top + 4)
            going[np.uint64(n_left)], n_left = walker, n_left + 1
    return n_left
