"""The dominance grid that patches tunnels, for panels and for strings alike.

The grid is one scipy CSR array with a row per tunnel. A leak is an entry whose column index is
its rank at the tunnel's mouth and whose value is the tunnel column, from 1, at which it leaves.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Int32, Int32_2d, UInt64_2d
from pbwt_tunnels._kernels.bits import ONE, pack_rows
from pbwt_tunnels._kernels.intrinsics import pick, popcount
from pbwt_tunnels._kernels.jit import helper

SCAN_LIMIT = 1024
"""Up to this many leaks, one vectorised scan is faster than a walk down the wavelet matrix."""


class Grid(NamedTuple):
    """The CSR array's own buffers, and a wavelet matrix over `data` if any row is too long to scan."""

    indptr: Int32
    indices: Int32  # rising in each row
    data: Int32
    levels: UInt64_2d  # (levels, words): one bit of every value, highest bit first
    ones: Int32_2d  # (levels, words + 1): the set bits before each word


def grid_from(indptr: np.ndarray, ranks: np.ndarray, columns: np.ndarray) -> Grid:
    """What kernels need to count in a CSR array, sharing its three int32 arrays. It needs no import of SciPy."""
    values = columns
    depth = int(values.max()).bit_length() if np.diff(indptr).max(initial=0) > SCAN_LIMIT else 0
    levels = np.zeros((depth, len(values) // 64 + 1), np.uint64)
    for level in range(depth):
        bits = (values >> (depth - 1 - level) & 1).astype(bool)
        packed = pack_rows(bits[None])[0]
        levels[level, : len(packed)] = packed
        values = np.concatenate([values[~bits], values[bits]])
    ones = np.zeros((depth, levels.shape[1] + 1), np.int32)
    np.cumsum(np.bitwise_count(levels), axis=1, out=ones[:, 1:])
    return Grid(indptr, ranks, columns, levels, ones)


@helper
def first_at_least(values: np.ndarray, start: int, end: int, target: int) -> int:
    """The first place in the sorted values[start:end] that holds `target` or more; else `end`."""
    size = end - start
    while size > 1:
        half = size >> 1
        start = pick(values[np.uint64(start + half - 1)] < target, start + half, start)
        size -= half
    return start + (size > 0 and values[np.uint64(start)] < target)


@helper
def first_leak_from(grid: Grid, tunnel: int, rank: int) -> int:
    """The place in `indices` and `data` of the tunnel's first leak at or below a mouth rank."""
    return first_at_least(grid.indices, grid.indptr[tunnel], grid.indptr[tunnel + 1], rank)


@helper
def count_leaks(grid: Grid, start: int, end: int, columns: int) -> int:
    """How many of one tunnel's leaks, at places [start, end), leave within its first `columns` columns."""
    count = 0
    if end - start <= SCAN_LIMIT:
        for leak in range(start, end):
            count += grid.data[np.uint64(leak)] <= columns
        return count
    depth = len(grid.levels)
    if (columns + 1) >> depth:
        return end - start
    for level in range(depth):
        start_ones, end_ones = _ones_before(grid, level, start), _ones_before(grid, level, end)
        if (columns + 1) >> (depth - 1 - level) & 1:
            count += (end - end_ones) - (start - start_ones)
            zeros = len(grid.data) - grid.ones[level, -1]
            start, end = zeros + start_ones, zeros + end_ones
        else:
            start, end = start - start_ones, end - end_ones
    return count


@helper
def dominance_count(grid: Grid, tunnel: int, rank: int, columns: int) -> int:
    """How many rows above a mouth rank have leaked within the tunnel's first `columns` columns."""
    return count_leaks(grid, grid.indptr[tunnel], first_leak_from(grid, tunnel, rank), columns)


@helper
def _ones_before(grid: Grid, level: int, place: int) -> int:
    below = (ONE << np.uint64(place & 63)) - ONE
    return grid.ones[level, place >> 6] + popcount(grid.levels[level, place >> 6] & below)
