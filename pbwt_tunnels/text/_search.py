"""Backward search for letters, through tunnels wherever it can."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from pbwt_tunnels._kernels.arrays import Int32, Int64, Int64_2d, UInt8
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels.text._bwt import Bwt, Interval, first_leap, interval_of, run_holding, settled, step
from pbwt_tunnels.text._chains import Plan, TunnelChains, trace_chains
from pbwt_tunnels.text._checks import check_text, join_texts
from pbwt_tunnels.text._entrances import Entrances, find_entrance, index_entrances
from pbwt_tunnels.text._locate import LETTERS, Samples, locate_rows
from pbwt_tunnels.text._passage import pass_through
from pbwt_tunnels.text._results import Places
from pbwt_tunnels.text._suffixes import END
from pbwt_tunnels.text._words import WORD, common_suffix


class LetterSearch:
    """What an index of strings derives from its runs and its plan. `WalkSearch` is the same for a graph."""

    def __init__(self, bwt: Bwt, plan: Plan, folds_case: bool) -> None:
        self._bwt, self._folds_case = bwt, folds_case
        self.chains, trace = trace_chains(bwt, plan)
        self._labels = np.append(np.full(WORD, END, np.uint8), trace.symbols[::-1].astype(np.uint8))
        self._entrances = index_entrances(plan, self.chains, trace, bwt.n_rows)

    def parts(self) -> tuple[Any, ...]:
        return self._labels, *self._entrances

    def symbols_of(self, text: Any, name: str) -> np.ndarray:
        check_text(text, name)
        return np.frombuffer(text.encode("ascii"), np.uint8)

    def spell(self, symbols: np.ndarray) -> str:
        return symbols.tobytes().decode("ascii")

    def check(self, pattern: Any) -> None:
        check_text(pattern, "the pattern")

    def search(self, patterns: Sequence[Any], first: int, start: int, end: int) -> tuple[np.ndarray, list[str]]:
        """From the rows [start, end), which exist. Errors number the patterns from `first`.

        Returns the rows that `search_plainly` fills, and the first unknown name in each walk that has one.
        """
        joined = join_texts(patterns, "pattern", first)
        bounds = np.fromiter(chain([WORD], map(len, patterns)), np.int64, len(patterns) + 1).cumsum()
        text = np.frombuffer(bytes(WORD) + joined, np.uint8)
        if self._folds_case and text.max() >= ord("a"):  # the test takes far less time than the change
            text = np.frombuffer(bytes(WORD) + joined.upper(), np.uint8)
        found = np.empty((len(patterns), 4), np.int64)
        if len(self.chains.tops):
            _search_with_tunnels(self._bwt, self.chains, self._labels, self._entrances, start, end, text, bounds, found)
        else:
            search_plainly(self._bwt, start, end, text, bounds, found)
        return found, []

    def locate(self, samples: Samples, patterns: Sequence[str], intervals: np.ndarray) -> Places:
        numbers, strings, starts = locate_rows(self._bwt, samples, LETTERS, intervals)
        order, sizes = np.lexsort((starts, strings, numbers)), np.array([len(pattern) for pattern in patterns])
        return Places(numbers, strings[order], starts[order], starts[order] + sizes[numbers], None)


@kernel
def search_plainly(bwt: Bwt, start: int, end: int, text: UInt8 | Int32, bounds: Int64, out: Int64_2d) -> None:
    """Search for each pattern text[bounds[p]:bounds[p + 1]] from the rows [start, end), which exist.

    out[p] is the interval found, the steps taken and the steps skipped.
    """
    origin, is_all = interval_of(bwt, start, end), end - start == bwt.runs[-1].start
    for pattern in range(len(out)):
        interval, first, place = origin, bounds[pattern], bounds[pattern + 1]
        if place > first and is_all:
            interval, place = settled(bwt, first_leap(bwt, text[np.uint64(place - 1)])), place - 1
        while place > first and interval.start < interval.end:
            place -= 1
            interval = step(bwt, interval, text[np.uint64(place)])
        report(out[pattern], interval, bounds[pattern + 1] - place, 0)


@kernel
def _search_with_tunnels(
    bwt: Bwt,
    chains: TunnelChains,
    labels: UInt8,
    entrances: Entrances,
    start: int,
    end: int,
    text: UInt8,
    bounds: Int64,
    out: Int64_2d,
) -> None:
    """As `search_plainly`. Column c goes on by labels[-1 - c]. WORD more bytes precede those, and the first pattern."""
    origin = interval_of(bwt, start, end)
    for pattern in range(len(out)):
        interval, first, place, steps = origin, bounds[pattern], bounds[pattern + 1], 0
        while place > first and interval.start < interval.end:
            symbol = text[np.uint64(place - 1)]
            column = find_entrance(entrances, interval.start, interval.end, symbol)
            if column < 0:
                interval, place, steps = step(bwt, interval, symbol), place - 1, steps + 1
            else:
                matched = common_suffix(labels, len(labels) - column, text, place, place - first)
                top, bottom = pass_through(chains, column, column + matched, interval.start, interval.end)
                interval, place = _leave(bwt, chains, column + matched, top, bottom), place - matched
        report(out[pattern], interval, steps, bounds[pattern + 1] - place - steps)


@helper
def _leave(bwt: Bwt, chains: TunnelChains, column: int, start: int, end: int) -> Interval:
    """Drop from some rows of a column back into the BWT."""
    if start == end:
        return Interval(0, 0, 0, 0)
    top = run_holding(bwt, start, chains.columns[np.uint64(column)].run)
    return Interval(start, end, top, run_holding(bwt, end - 1, top))


@helper
def report(out: np.ndarray, interval: Interval, steps: int, skipped: int) -> None:
    out[0], out[1], out[2], out[3] = interval.start, interval.end, steps, skipped
