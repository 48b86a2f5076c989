"""Backward search, through tunnels wherever it can."""

import numpy as np

from pbwt_tunnels._kernels.arrays import Int64, Int64_2d, UInt8
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels.text._bwt import Bwt, Interval, interval_of, run_holding, step
from pbwt_tunnels.text._chains import Chains
from pbwt_tunnels.text._entrances import Entrances, find_entrance
from pbwt_tunnels.text._passage import pass_through
from pbwt_tunnels.text._words import common_suffix


@kernel
def search_plainly(bwt: Bwt, start: int, end: int, text: UInt8, bounds: Int64, out: Int64_2d) -> None:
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
    bwt: Bwt, chains: Chains, entrances: Entrances, start: int, end: int, text: UInt8, bounds: Int64, out: Int64_2d
) -> None:
    """As `search_plainly`. At least WORD bytes of `text` precede the first pattern."""
    origin = interval_of(bwt, start, end)
    for pattern in range(len(out)):
        interval, first, place, steps = origin, bounds[pattern], bounds[pattern + 1], 0
        while place > first and interval.start < interval.end:
            symbol = text[np.uint64(place - 1)]
            column = find_entrance(entrances, interval.start, interval.end, symbol)
            if column < 0:
                interval, place, steps = step(bwt, interval, symbol), place - 1, steps + 1
            else:
                matched = common_suffix(chains.labels, len(chains.labels) - column, text, place, place - first)
                interval, place = _follow(bwt, chains, column, column + matched, interval), place - matched
        _report(out[pattern], interval, steps, bounds[pattern + 1] - place - steps)


@helper
def _report(out: np.ndarray, interval: Interval, steps: int, skipped: int) -> None:
    out[0], out[1], out[2], out[3] = interval.start, interval.end, steps, skipped


@helper
def _follow(bwt: Bwt, chains: Chains, column: int, last: int, interval: Interval) -> Interval:
    """Take an interval from a column that contains it to a later one of the chain, and drop back into the BWT."""
    entered, left = chains.columns[np.uint64(column)], chains.columns[np.uint64(last)]
    start, end = pass_through(chains, column, last, interval.start - entered.origin, interval.end - entered.origin)
    if start == end:
        return Interval(0, 0, 0, 0)
    start, end = start + left.origin, end + left.origin
    top = run_holding(bwt, start, left.run)
    return Interval(start, end, top, run_holding(bwt, end - 1, top))
