"""Moving a batch of queries along a contig together.

Each query watches a *window* of ranks in the prefix order. At nearly every step the window lies
in one run of the query's allele, or between two leaks of a tunnel whose label the query follows,
and then it only shifts. `next_step` does that for the whole batch, and leaves the few other
queries *pending*, for the search to settle one by one.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._bits import span_mask
from pbwt_tunnels._index.columns import Columns, run_allele
from pbwt_tunnels._index.contig import Tables
from pbwt_tunnels._index.neighbours import new_hints
from pbwt_tunnels._index.tunnels import Tunnels
from pbwt_tunnels._jit import helper

SITE, STEP_END, PENDING, ROWS, STEPS = range(5)
"""Places in `Batch.cursor`. STEPS counts every query's column steps and tunnel rides."""

MIN_TABLE_BATCH = 12
"""A smaller batch does not repay the rank table, and searches the runs instead."""

_BUCKETS_PER_QUERY = 2


class Batch(NamedTuple):
    words: np.ndarray  # uint64 (words, queries), for stepping all queries at one site
    queries: np.ndarray  # uint64 (queries, words), for comparing one query over many sites
    low: np.ndarray  # int32: the window's first rank
    width: np.ndarray  # int32
    top: np.ndarray  # int32: the haplotype at the window's first rank
    bottom: np.ndarray  # int32: the haplotype at its last rank
    start: np.ndarray  # int32: a site, whose meaning the search gives
    pending: np.ndarray  # int32
    cursor: np.ndarray  # int64
    table: np.ndarray  # int32 (buckets + 1, 2): see `_fill`
    bucket_bits: int
    hints: np.ndarray


def new_batch(words: np.ndarray, height: int, low: int, width: int) -> Batch:
    """A batch at the first site, where the prefix order is the haplotypes' own."""
    count = words.shape[1]
    bits = ((height - 1) // (_BUCKETS_PER_QUERY * count)).bit_length()
    state = (low, width, max(low, 0), min(low + width, height) - 1, 0, 0)
    return Batch(
        np.ascontiguousarray(words),
        np.ascontiguousarray(words.T),
        *(np.full(count, value, np.int32) for value in state),
        np.zeros(5, np.int64),
        np.full(((height >> bits) + 2, 2), -1, np.int32),
        bits,
        new_hints(height, count),
    )


def first_queries(batch: Batch, count: int) -> Batch:
    """The batch without its later queries."""
    pending = batch.pending[: batch.cursor[PENDING]]
    pending = pending[pending < count]
    batch.pending[: len(pending)], batch.cursor[PENDING] = pending, len(pending)
    per_query = ("queries", "low", "width", "top", "bottom", "start", "pending")
    kept = {name: getattr(batch, name)[:count].copy() for name in per_query}
    return batch._replace(words=batch.words[:, :count].copy(), **kept)


@helper
def next_step(tables: Tables, batch: Batch, reach: int) -> None:
    """Take the batch over the next column or tunnel, or the contig's end, but for the pending.

    A query whose `start` is not above `reach` is always left pending.
    """
    columns, tunnels, cursor = tables.columns, tables.tunnels, batch.cursor
    site, count = cursor[STEP_END], len(batch.low)
    tunnel = np.int64(tunnels.at[site])
    end = site + 1 if tunnel < 0 else np.int64(tunnels.end[tunnel])
    cursor[SITE], cursor[STEP_END] = site, end
    if count < MIN_TABLE_BATCH or site == len(columns.zeros):
        for query in range(count):
            batch.pending[query] = query
        cursor[PENDING] = count
        return
    if tunnel < 0:
        _tabulate_column(columns, site, batch)
    else:
        _tabulate_tunnel(tunnels, tunnel, columns.height, batch)
    cursor[PENDING] = _shift_windows(batch, site >> 6, columns.label[site >> 6], span_mask(site, end), reach)
    cursor[STEPS] += count - cursor[PENDING]


@helper
def _shift_windows(batch: Batch, w: int, label: np.uint64, mask: np.uint64, reach: int) -> int:
    words, pending = batch.words[w], 0
    for query in range(len(words)):
        low = np.int64(batch.low[query])
        bucket = np.uint64((low >> batch.bucket_bits) + 1)
        end, move = batch.table[bucket, 0], np.int64(batch.table[bucket, 1])
        differs = (words[query] ^ label ^ np.uint64(-(move & 1))) & mask
        if differs == 0 and low + batch.width[query] <= end and batch.start[query] > reach:
            batch.low[query] = low + (move >> 1)
        else:
            batch.pending[np.uint64(pending)] = query
            pending += 1
    return pending


@helper
def _tabulate_column(columns: Columns, site: int, batch: Batch) -> None:
    bucket = 1
    for run in range(columns.first_run[site], columns.first_run[site + 1]):
        move = 2 * columns.shift[np.uint64(run)] + run_allele(columns, site, run)
        end = np.int64(columns.end[np.uint64(run)])
        bucket = _fill(batch, bucket, end, end, move)


@helper
def _tabulate_tunnel(tunnels: Tunnels, tunnel: int, height: int, batch: Batch) -> None:
    """Between two leaks, the dominance count at the exit is the number of leaks passed."""
    bucket, first, last = 1, tunnels.grid.indptr[tunnel], tunnels.grid.indptr[tunnel + 1]
    for leak in range(first, last):
        rank = np.int64(tunnels.grid.indices[np.uint64(leak)])
        bucket = _fill(batch, bucket, rank + 1, rank, 2 * (first - leak))
    _fill(batch, bucket, height, height, 2 * (first - last))


@helper
def _fill(batch: Batch, bucket: int, upto: int, end: int, move: int) -> int:
    """Give the buckets that begin before rank `upto` a stretch's end, and 2 * its shift + its allele.

    Ranks are bucketed by their high bits. A window past the end of its bucket's stretch is left
    pending, so the table need not be exact. Row 0 is for rank -1, and fits no window.
    """
    stop = ((upto - 1) >> batch.bucket_bits) + 2
    for row in range(bucket, stop):
        batch.table[np.uint64(row), 0], batch.table[np.uint64(row), 1] = end, move
    return stop
