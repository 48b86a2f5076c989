"""From BWT rows to places in the strings, by a sample of the suffix array."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._kernels.arrays import Int32, Int64, Int64_2d
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels.text._bwt import Bwt, run_at, step_forward
from pbwt_tunnels.text._suffixes import END, N_SYMBOLS, Suffixes


class Samples(NamedTuple):
    """The rows of evenly spaced symbols of the text and of every `$`, so no walk leaves its string."""

    rows: Int32  # rising
    places: Int32 | Int64  # where each of those rows starts in the text; in a graph's, that is in bp
    starts: Int32 | Int64  # where each string starts in the text
    numbers: Int32  # each of those strings' number in the user's collection


class Ruler(NamedTuple):
    """How symbols add up to places."""

    spacing: int  # the symbols from one sample to the next
    lengths: Int64  # of each symbol
    edges: Int64  # `one << 32 | next` for the symbols that overlap, rising
    overlaps: Int64  # one for each of `edges`


LETTERS = Ruler(64, np.ones(N_SYMBOLS, np.int64), np.empty(0, np.int64), np.empty(0, np.int64))


def sample(suffixes: Suffixes) -> Samples:
    chosen = suffixes.places % LETTERS.spacing == 0
    chosen[: len(suffixes.numbers)] = True
    starts = np.append(0, np.flatnonzero(suffixes.text == END)[:-1] + 1)
    rows = np.flatnonzero(chosen)
    return Samples(rows.astype(np.int32), suffixes.places[rows], starts.astype(np.int32), suffixes.numbers)


def locate_rows(bwt: Bwt, samples: Samples, ruler: Ruler, intervals: np.ndarray) -> tuple[np.ndarray, ...]:
    """For each row of each (start, end) in turn: the number of that interval, the string and the offset."""
    numbers = np.repeat(np.arange(len(intervals)), intervals[:, 1] - intervals[:, 0])
    places, trail = np.zeros(len(numbers), np.int64), np.zeros((ruler.spacing, 2), np.int64)
    _walk_to_samples(bwt, samples.rows, samples.places, ruler, np.ascontiguousarray(intervals), trail, places)
    strings = np.searchsorted(samples.starts, places, "right") - 1
    return numbers, samples.numbers[strings], places - samples.starts[strings]


@helper
def overlap_of(ruler: Ruler, one: int, other: int) -> int:
    place = first_at_least(ruler.edges, 0, len(ruler.edges), one << 32 | other)
    return ruler.overlaps[place] if place < len(ruler.edges) and ruler.edges[place] == one << 32 | other else 0


@kernel
def _walk_to_samples(
    bwt: Bwt, rows: Int32, places: Int32 | Int64, ruler: Ruler, intervals: Int64_2d, trail: Int64_2d, out: Int64
) -> None:
    """Neighbouring rows walk side by side, so `trail` keeps the next sample and the run last met after each step."""
    last, written = len(rows) - 1, 0
    for interval in intervals:
        for first in range(interval[0], interval[1]):
            row, distance, symbol = first, 0, END
            for walked in range(len(trail)):
                found = trail[walked, 0]
                found += found < last and rows[found] < row
                if rows[found] < row or (found > 0 and rows[found - 1] >= row):
                    found = first_at_least(rows, 0, last, row)
                onward, run = step_forward(bwt, row, trail[walked, 1])
                trail[walked, 0], trail[walked, 1] = found, run
                distance -= overlap_of(ruler, symbol, run_at(bwt, run).symbol)
                if rows[found] == row:
                    out[written] = places[found] - distance
                    break
                row, symbol = onward, run_at(bwt, run).symbol
                distance += ruler.lengths[np.uint64(symbol)]
            written += 1
