"""The run-length compressed BWT, and a backward step by table lookup.

Each run records where its rows go, and the run in which the first of them lands. An interval carries
the runs of its two ends along, so a step is usually a few neighbouring reads and no search.
"""

from typing import Annotated, Any, NamedTuple

import numpy as np

from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d
from pbwt_tunnels._kernels.jit import helper, wide
from pbwt_tunnels.text._suffixes import END, N_SYMBOLS, SORT_KEY

RUN = np.dtype([("start", np.int32), ("shift", np.int32), ("target", np.int32), ("symbol", np.int32)])
"""A backward step takes each row of a run to row + shift, which is in the run `target` or a later one."""

PROBES = 32
"""A scan over runs gives way to a binary search after this many, which keeps a step logarithmic."""


class Bwt(NamedTuple):
    runs: Annotated[np.ndarray, RUN, 1]  # in row order, and one more that starts at the number of rows
    by_symbol: Int32  # run numbers, in the order of the rows that they step to
    groups: Int32_2d  # (symbols, 2): each symbol's stretch of `by_symbol`

    @property
    def n_rows(self) -> int:
        return int(self.runs["start"][-1])


class Interval(NamedTuple):
    """The rows [start, end) and, unless there are none, the runs that hold the first and the last."""

    start: int
    end: int
    top: int
    bottom: int


def runs_of(last_column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Their lengths and their symbols."""
    starts = np.flatnonzero(np.r_[True, last_column[1:] != last_column[:-1]])
    return np.diff(starts, append=len(last_column)), last_column[starts]


def bwt_of_runs(lengths: np.ndarray, symbols: np.ndarray, n_symbols: int = N_SYMBOLS) -> Bwt:
    """Letters are uint8. A graph's steps are wider, and all greater than END."""
    starts = np.cumsum(lengths, dtype=np.int64) - lengths
    by_symbol = np.argsort(SORT_KEY[symbols] if symbols.itemsize == 1 else symbols, kind="stable")
    lands = np.empty_like(starts)
    lands[by_symbol] = np.cumsum(lengths[by_symbol]) - lengths[by_symbol]

    runs = np.zeros(len(starts) + 1, RUN)
    runs["start"] = np.append(starts, starts[-1] + lengths[-1])
    runs["shift"][:-1] = lands - starts
    runs["target"][:-1] = np.searchsorted(starts, lands, "right") - 1
    runs["symbol"][:-1] = symbols
    sizes = np.bincount(symbols, minlength=n_symbols)
    ends = sizes.cumsum()
    ends[:END], ends[END] = ends[:END] + sizes[END], sizes[END]
    return Bwt(runs, by_symbol.astype(np.int32), np.column_stack([ends - sizes, ends]).astype(np.int32))


def first_rows(bwt: Bwt) -> np.ndarray:
    """For each symbol after END, the first row that starts with it or a later one; and then the number of rows."""
    lands = np.append((bwt.runs["start"] + bwt.runs["shift"])[bwt.by_symbol], bwt.runs["start"][-1])
    return lands[np.append(bwt.groups[:, 0], len(bwt.by_symbol))]


@helper
def run_at(bwt: Bwt, run: int) -> Any:
    return bwt.runs[np.uint64(run)]


@helper
def run_holding(bwt: Bwt, row: int, run: int) -> int:
    """The run that holds a row, given one that does not start after it."""
    limit = run + PROBES
    while run_at(bwt, run + 1).start <= row:
        run += 1
        if run == limit:
            return first_at_least(bwt.runs["start"], run + 1, len(bwt.runs), row + 1) - 1
    return run


@helper
def interval_of(bwt: Bwt, start: int, end: int) -> Interval:
    return Interval(start, end, run_holding(bwt, start, 0), run_holding(bwt, end - 1, 0))


@helper
def step(bwt: Bwt, interval: Interval, symbol: int) -> Interval:
    """One backward step from an interval that is not empty."""
    return settled(bwt, leap(bwt, interval, symbol))


@helper
def leap(bwt: Bwt, interval: Interval, symbol: int) -> Interval:
    """The same, but it must be `settled` before the next."""
    start, end, top, bottom = interval
    if run_at(bwt, top).symbol != symbol:
        top = _next_run_of(bwt, symbol, top, bottom)
        if top > bottom:
            return Interval(0, 0, 0, 0)
        start = run_at(bwt, top).start
    if run_at(bwt, bottom).symbol != symbol:
        bottom = _previous_run_of(bwt, symbol, bottom)
        end = run_at(bwt, bottom + 1).start
    first, last = run_at(bwt, top), run_at(bwt, bottom)
    return Interval(start + first.shift, end + last.shift, wide(first.target), wide(last.target))


@helper
def first_leap(bwt: Bwt, symbol: int) -> Interval:
    """The leap from all rows, which needs no scan."""
    first, last = bwt.groups[np.uint64(symbol), 0], bwt.groups[np.uint64(symbol), 1] - 1
    if first > last:
        return Interval(0, 0, 0, 0)
    top, bottom = run_at(bwt, bwt.by_symbol[np.uint64(first)]), bwt.by_symbol[np.uint64(last)]
    end = run_at(bwt, bottom + 1).start + run_at(bwt, bottom).shift
    return Interval(top.start + top.shift, end, wide(top.target), wide(run_at(bwt, bottom).target))


@helper
def settled(bwt: Bwt, interval: Interval) -> Interval:
    """The interval, from one whose `top` and `bottom` may be earlier runs."""
    start, end, top, bottom = interval
    return Interval(start, end, run_holding(bwt, start, top), run_holding(bwt, end - 1, bottom))


@helper
def _next_run_of(bwt: Bwt, symbol: int, top: int, bottom: int) -> int:
    """The symbol's first run after `top`; if none is as early as `bottom`, any number beyond that."""
    for run in range(top + 1, top + PROBES):
        if run > bottom or run_at(bwt, run).symbol == symbol:
            return run
    place = _runs_before(bwt, symbol, top)
    return bwt.by_symbol[place] if place < bwt.groups[symbol, 1] else bottom + 1


@helper
def _previous_run_of(bwt: Bwt, symbol: int, bottom: int) -> int:
    """The symbol's last run before `bottom`. There must be one."""
    for back in range(1, PROBES):
        if run_at(bwt, bottom - back).symbol == symbol:
            return bottom - back
    return bwt.by_symbol[_runs_before(bwt, symbol, bottom) - 1]


@helper
def _runs_before(bwt: Bwt, symbol: int, run: int) -> int:
    """The place in `by_symbol` that follows the symbol's runs before `run`."""
    return first_at_least(bwt.by_symbol, bwt.groups[symbol, 0], bwt.groups[symbol, 1], run)


@helper
def step_forward(bwt: Bwt, row: int, guess: int) -> tuple[int, int]:
    """The row from which a backward step reaches `row`, and its run. A right guess at the run spares the search."""
    run = guess
    if not run_at(bwt, run).start <= row - run_at(bwt, run).shift < run_at(bwt, run + 1).start:
        place, size = 0, len(bwt.by_symbol)
        while size > 1:
            half = size >> 1
            middle = run_at(bwt, bwt.by_symbol[place + half])
            place += half * (middle.start + middle.shift <= row)
            size -= half
        run = bwt.by_symbol[place]
    return row - run_at(bwt, run).shift, run
