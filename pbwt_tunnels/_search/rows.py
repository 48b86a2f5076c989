"""Result rows as kernels write them: int32 (rows, 4), numbered within one contig."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.jit import helper, kernel

BUFFER_ROWS = 2**17


class Rows(NamedTuple):
    query: np.ndarray
    haplotype: np.ndarray
    start: np.ndarray
    end: np.ndarray


@helper
def emit(buffer: np.ndarray, count: int, query: int, haplotype: int, start: int, end: int) -> int:
    """Append a row if it fits, and count it either way: a kernel that overflows stops and is rerun."""
    if count < len(buffer):
        row = buffer[np.uint64(count)]
        row[0], row[1], row[2], row[3] = query, haplotype, start, end
    return count + 1


def as_written(buffers: list[np.ndarray]) -> Rows:
    fields = np.empty((4, sum(map(len, buffers))), np.int32)
    np.concatenate([buffer.T for buffer in buffers], axis=1, out=fields)
    return Rows(*fields)


def by_query(buffers: list[np.ndarray], queries: int) -> Rows:
    """A stable counting sort of a batch's rows."""
    places = np.zeros(queries + 1, np.int64)
    for buffer in buffers:
        _count_queries(buffer, places[1:])
    fields = np.empty((4, np.cumsum(places, out=places)[-1]), np.int32)
    for buffer in buffers:
        _place_rows(buffer, places, fields)
    return Rows(*fields)


@kernel
def _count_queries(buffer: np.ndarray, counts: np.ndarray) -> None:
    for row in range(len(buffer)):
        counts[np.uint32(buffer[row, 0])] += 1


@kernel
def _place_rows(buffer: np.ndarray, places: np.ndarray, fields: np.ndarray) -> None:
    for row in range(len(buffer)):
        query = np.uint32(buffer[row, 0])
        place = np.uint64(places[query])
        places[query] += 1
        for field in range(4):
            fields[field, place] = buffer[row, field]
