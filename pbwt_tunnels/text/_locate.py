"""From BWT rows to places in the strings, by a sample of the suffix array."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._kernels.arrays import Int32, Int64_2d
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels.text._bwt import Bwt, step_forward
from pbwt_tunnels.text._suffixes import END, Suffixes

SPACING = 64


class Samples(NamedTuple):
    """The rows of every SPACING-th place in the text and of every `$`, so no walk leaves its string."""

    rows: Int32  # rising
    places: Int32  # where each of those rows starts in the text
    starts: Int32  # where each string starts in the text
    numbers: Int32  # each of those strings' number in the user's collection


def sample(suffixes: Suffixes) -> Samples:
    chosen = suffixes.places % SPACING == 0
    chosen[: len(suffixes.numbers)] = True
    starts = np.append(0, np.flatnonzero(suffixes.text == END)[:-1] + 1)
    rows = np.flatnonzero(chosen)
    return Samples(rows.astype(np.int32), suffixes.places[rows], starts.astype(np.int32), suffixes.numbers)


def locate_rows(bwt: Bwt, samples: Samples, start: int, end: int) -> list[tuple[int, int]]:
    """The sorted (string, offset) pairs of the rows [start, end)."""
    places = np.zeros(end - start, np.int32)
    _walk_to_samples(bwt, samples, start, np.zeros((SPACING, 2), np.int64), places)
    strings = np.searchsorted(samples.starts, places, "right") - 1
    numbers, offsets = samples.numbers[strings], places - samples.starts[strings]
    order = np.lexsort((offsets, numbers))
    return list(zip(numbers[order].tolist(), offsets[order].tolist(), strict=True))


@kernel
def _walk_to_samples(bwt: Bwt, samples: Samples, start: int, trail: Int64_2d, places: Int32) -> None:
    """Neighbouring rows walk side by side, so `trail` keeps the next sample and the run last met after each step."""
    rows, last = samples.rows, len(samples.rows) - 1
    for i in range(len(places)):
        row = start + i
        for walked in range(SPACING):
            found = trail[walked, 0]
            found += found < last and rows[found] < row
            if rows[found] < row or (found > 0 and rows[found - 1] >= row):
                found = first_at_least(rows, 0, last, row)
            trail[walked, 0] = found
            if rows[found] == row:
                places[i] = samples.places[found] - walked
                break
            row, trail[walked, 1] = step_forward(bwt, row, trail[walked, 1])
