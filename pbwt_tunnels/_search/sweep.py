"""Moving a batch of queries along a contig together.

Each query watches a *window* of ranks in the prefix order. At nearly every step the window lies
in one run of the query's allele, or between two leaks of a tunnel whose label the query follows,
and then it only shifts. `next_step` does that for the whole batch, and leaves the few other
queries *pending*, for the search to settle one by one.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.bits import ONE, ZERO, span_mask
from pbwt_tunnels._base.intrinsics import lowest_bit, stack_64
from pbwt_tunnels._base.jit import helper, wide
from pbwt_tunnels._index.contig import Tables
from pbwt_tunnels._index.neighbours import LinkCache, new_link_cache
from pbwt_tunnels._search.rank_table import RankTable, new_rank_table, stretch_at, tabulate

SITE, STEP_END, PENDING, ROWS, STEPS = range(5)
"""Places in `Batch.cursor`. STEPS counts every query's column steps and tunnel rides."""

MIN_TABLE_BATCH = 12
"""A smaller batch does not repay the rank table, and each query is settled a whole word at a time."""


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
    table: RankTable
    links: LinkCache


def new_batch(words: np.ndarray, height: int, low: int, width: int) -> Batch:
    """A batch at the first site, where the prefix order is the haplotypes' own."""
    count = words.shape[1]
    lows, widths, tops, bottoms, starts, pending = (
        np.full(count, value, np.int32) for value in (low, width, max(low, 0), min(low + width, height) - 1, 0, 0)
    )
    return Batch(
        np.ascontiguousarray(words),
        np.ascontiguousarray(words.T),
        lows,
        widths,
        tops,
        bottoms,
        starts,
        pending,
        np.zeros(5, np.int64),
        new_rank_table(height, count),
        new_link_cache(height, count),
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
    tunnel = wide(tunnels.at[site])
    end = site + 1 if tunnel < 0 else wide(tunnels.end[tunnel])
    if count < MIN_TABLE_BATCH:
        end = min((site | 63) + 1, len(columns.zeros) + 1)
    cursor[SITE], cursor[STEP_END] = site, end
    if count < MIN_TABLE_BATCH or site == len(columns.zeros):
        for query in range(count):
            batch.pending[query] = query
        cursor[PENDING] = count
        return
    tabulate(batch.table, columns, tunnels, site)
    label, mask, pending = columns.label[site >> 6], span_mask(site, end), 0
    for first in range(0, count, 64):
        stuck = _shift_windows(batch, first, min(64, count - first), site >> 6, label, mask, reach)
        while stuck:
            batch.pending[np.uint64(pending)] = first + lowest_bit(stuck)
            pending, stuck = pending + 1, stuck & (stuck - ONE)
    cursor[PENDING], cursor[STEPS] = pending, cursor[STEPS] + count - pending


@helper
def _shift_windows(
    batch: Batch, first: int, count: int, w: int, label: np.uint64, mask: np.uint64, reach: int
) -> np.uint64:
    """Shift up to 64 windows without a branch. Returns a bit for each that could not be."""
    table, words, moved, stuck = batch.table, batch.words[w], stack_64(), ZERO
    for i in range(count):
        query = np.uint64(first + i)
        low = wide(batch.low[query])
        end, shift, allele = stretch_at(table, low)
        differs = (words[query] ^ label ^ np.uint64(-allele)) & mask
        fits = (differs == 0) & (low + batch.width[query] <= end) & (batch.start[query] > reach)
        moved[i] = low + (shift if fits else 0)
        stuck |= np.uint64(not fits) << np.uint64(i)
    for i in range(count):
        batch.low[np.uint64(first + i)] = moved[i]
    return stuck
