"""Rows in order of query, in few bytes.

Ties differ only in their haplotypes. So a query's rows are *groups*: a start, an end, a count, and so many haplotypes.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Int32, Int32_2d, Int64
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.rows import Rows

_HEAD = 3


class PackedRows(NamedTuple):
    cells: Int32
    first_cell: Int64  # per query, and one more
    first_row: Int64  # likewise


def packed(buffers: list[np.ndarray], queries: int) -> PackedRows:
    """Each query's rows keep their order."""
    first_cell, first_row = np.zeros((2, queries + 1), np.int64)
    for buffer in buffers:
        _count(buffer, first_cell[1:], first_row[1:])
    cells = np.empty(np.cumsum(first_cell, out=first_cell)[-1], np.int32)
    free = first_cell.copy()
    for buffer in buffers:
        _pack(buffer, free, cells)
    return PackedRows(cells, first_cell, np.cumsum(first_row))


def unpacked(parts: list[PackedRows], first_query: int) -> Rows:
    """The parts have the same queries. Each query gets its rows from one after another."""
    free = np.sum([part.first_row - part.first_row[0] for part in parts], axis=0)
    rows = Rows(*np.empty((4, free[-1]), np.int32))
    for part in parts:
        _unpack(part, first_query, free, rows)
    return rows


@helper
def _group_end(buffer: np.ndarray, first: int) -> int:
    own, stop = buffer[np.uint64(first)], first + 1
    query, start, end = own[0], own[2], own[3]
    while stop < len(buffer):
        row = buffer[np.uint64(stop)]
        if (row[0] ^ query) | (row[2] ^ start) | (row[3] ^ end):
            break
        stop += 1
    return stop


@kernel
def _count(buffer: Int32_2d, cells: Int64, rows: Int64) -> None:
    first = 0
    while first < len(buffer):
        query, stop = np.uint32(buffer[np.uint64(first), 0]), _group_end(buffer, first)
        cells[query] += _HEAD + stop - first
        rows[query] += stop - first
        first = stop


@kernel
def _pack(buffer: Int32_2d, free: Int64, cells: Int32) -> None:
    first = 0
    while first < len(buffer):
        own, stop = buffer[np.uint64(first)], _group_end(buffer, first)
        group = cells[np.uint64(free[np.uint32(own[0])]) :]
        group[0], group[1], group[2] = own[2], own[3], stop - first
        for i in range(stop - first):
            group[np.uint64(_HEAD + i)] = buffer[np.uint64(first + i), 1]
        free[np.uint32(own[0])] += _HEAD + stop - first
        first = stop


@kernel
def _unpack(part: PackedRows, first_query: int, free: Int64, rows: Rows) -> None:
    cells, at = part.cells, 0
    for query in range(len(free) - 1):
        row = free[query]
        while at < part.first_cell[query + 1] - part.first_cell[0]:
            start, end, count = cells[np.uint64(at)], cells[np.uint64(at + 1)], wide(cells[np.uint64(at + 2)])
            for i in range(count):
                place = np.uint64(row + i)
                rows.haplotype[place], rows.start[place], rows.end[place] = cells[np.uint64(at + _HEAD + i)], start, end
            at, row = at + _HEAD + count, row + count
        own, free[query] = rows.query[free[query] : row], row
        for i in range(len(own)):
            own[i] = first_query + query
