"""Result rows as kernels write them: int32 (rows, 4), numbered within one contig or region."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Int32, Int32_2d
from pbwt_tunnels._kernels.bits import ONE
from pbwt_tunnels._kernels.jit import helper, kernel, wide

BUFFER_ROWS = 2**17
_FEW_TIES = 6


class Rows(NamedTuple):
    query: Int32
    haplotype: Int32
    start: Int32
    end: Int32

    def take(self, chosen: np.ndarray | slice) -> "Rows":
        return Rows(*(field[chosen] for field in self))

    def pieces(self, size: int) -> Iterator["Rows"]:
        return (self.take(slice(start, start + size)) for start in range(0, len(self.query), size))


def gathered(pieces: Iterable[Rows], enough: float, queries: float = math.inf) -> Iterator[Rows]:
    """The rows, joined until they are `enough`, or span so many `queries`. No piece that is given is empty."""
    held, count = list[Rows](), 0
    for rows in pieces:
        if len(rows.query):
            held.append(rows)
            count += len(rows.query)
            if count >= enough or rows.query[-1] - held[0].query[0] >= queries:
                rows, held, count = joined_rows(held), [], 0
                yield rows
        del rows  # before the next are found
    if held:
        yield joined_rows(held)


def joined_rows(pieces: list[Rows]) -> Rows:
    return Rows(*map(np.concatenate, zip(*pieces, strict=True)))


@helper
def emit(buffer: np.ndarray, count: int, query: int, haplotype: int, start: int, end: int, floor: int) -> int:
    """Append a row if it fits, and count it either way: a kernel that overflows stops and is rerun.

    The sites are the tile's, and are written as counted from `floor`.
    """
    if count < len(buffer):
        row = buffer[np.uint64(count)]
        row[0], row[1], row[2], row[3] = query, haplotype, start - floor, end - floor
    return count + 1


class RowBuffer:
    """Where a kernel writes its rows."""

    def __init__(self) -> None:
        self.rows = np.empty((BUFFER_ROWS, 4), np.int32)

    def take(self, count: int, stalled: bool) -> np.ndarray:
        """A copy of the rows written. A kernel that stopped early and wrote none needs more room."""
        if stalled and not count:
            self.rows = np.empty((2 * len(self.rows), 4), np.int32)
        return self.rows[:count].copy()


def as_written(buffers: list[np.ndarray]) -> Rows:
    fields = np.empty((4, sum(map(len, buffers))), np.int32)
    np.concatenate([buffer.T for buffer in buffers], axis=1, out=fields)
    return Rows(*fields)


def order_ties(rows: np.ndarray) -> np.ndarray:
    """Put neighbouring rows of one query and end in order of haplotype, in place."""
    _order_ties(rows, *np.empty((3, len(rows) + 1), np.int32))
    return rows


@kernel
def _order_ties(rows: Int32_2d, places: Int32, haplotypes: Int32, starts: Int32) -> None:
    first = 0
    while first < len(rows):
        stop = first + 1
        while stop < len(rows) and rows[stop, 3] == rows[first, 3] and rows[stop, 0] == rows[first, 0]:
            stop += 1
        ties = rows[first:stop]
        if len(ties) > _FEW_TIES:
            _spread(ties, places, haplotypes, starts)
        for row in range(1, len(ties)):
            haplotype, start, place = ties[row, 1], ties[row, 2], np.uint64(row)
            while place and ties[place - ONE, 1] > haplotype:
                ties[place, 1], ties[place, 2], place = ties[place - ONE, 1], ties[place - ONE, 2], place - ONE
            ties[place, 1], ties[place, 2] = haplotype, start
        first = stop


@helper
def _spread(ties: np.ndarray, places: np.ndarray, haplotypes: np.ndarray, starts: np.ndarray) -> None:
    """A counting sort into as many bins as rows, which leaves each close to its place."""
    low = high = wide(ties[0, 1])
    for row in range(len(ties)):
        haplotypes[row], starts[row], places[row + 1] = ties[row, 1], ties[row, 2], 0
        low, high = min(low, wide(ties[row, 1])), max(high, wide(ties[row, 1]))
    scale, places[0] = (len(ties) << 32) // (high - low + 1), 0
    for row in range(len(ties)):
        places[np.uint64(((haplotypes[row] - low) * scale >> 32) + 1)] += 1
    for row in range(len(ties)):
        places[row + 1] += places[row]
    for row in range(len(ties)):
        cell = np.uint64((haplotypes[row] - low) * scale >> 32)
        ties[np.uint32(places[cell]), 1], ties[np.uint32(places[cell]), 2] = haplotypes[row], starts[row]
        places[cell] += 1
