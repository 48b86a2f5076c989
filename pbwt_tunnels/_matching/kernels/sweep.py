"""Moving a batch of queries along a tile together.

Each query watches a *window* of ranks in the prefix order. At nearly every step the window lies
in one run of the query's allele, or between two leaks of a tunnel whose label the query follows,
and then it only shifts. `next_step` does that for the whole batch, and leaves the few other
queries *pending*, for the search to settle one by one.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.columns import top_before
from pbwt_tunnels._index.neighbours import BELOW, LinkCache, entered, follow, neighbour, new_link_cache
from pbwt_tunnels._index.tile import Tables
from pbwt_tunnels._kernels.arrays import Int32, Int64, UInt64_2d
from pbwt_tunnels._kernels.bits import ONE, ZERO, span_mask
from pbwt_tunnels._kernels.intrinsics import lowest_bit, prefetch
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.rank_table import RankTable, new_rank_table, tabulate
from pbwt_tunnels._matching.kernels.shifts import LANES, shift_windows

SITE, STEP_END, PENDING, ROWS, STEPS = range(5)
"""Places in `Batch.cursor`. STEPS counts every query's column steps and tunnel rides."""

MIN_TABLE_BATCH = 12
"""A smaller batch does not repay the rank table, and each query is settled a whole word at a time."""


class Batch(NamedTuple):
    words: UInt64_2d  # (words, queries)
    # The first five are padded to whole `LANES`.
    low: Int32  # the window's first rank
    width: Int32
    start: Int32  # a site, whose meaning the search gives
    lower: Int32  # the two halves of the current word, with a bit for each rare allele
    upper: Int32
    top: Int32  # the haplotype at the window's first rank
    bottom: Int32  # the haplotype at its last rank
    best: Int32  # the rank at the tile's mouth of a haplotype whose match there is longest
    best_start: Int32  # where that match starts
    pending: Int32
    cursor: Int64
    table: RankTable
    links: LinkCache


Advance = Callable[[Batch, int, np.ndarray], None]
"""Takes a batch up to a site of one tile, or as far as a buffer holds its rows."""


def new_batch(tables: Tables, words: np.ndarray, width: int) -> Batch:
    """A batch at the first site searched, where any window will do, since no match has begun.

    At a contig's start it is in the middle. Inside a tile only the top of the order is at hand. The
    window decides the order of ties, so a region begins at the top even if a tile begins there too.
    """
    count, height, site = words.shape[1], tables.columns.height, tables.floor
    links = entered(new_link_cache(height, count), tables.columns, tables.mouth)
    if tables.first + site:
        low = min(0, height - width)
        top, bottom = _top_ranks(tables, links, low + width)
    else:
        low = (height - width) // 2
        top, bottom = tables.mouth.haplotype[max(low, 0)], tables.mouth.haplotype[min(low + width, height) - 1]
    padded = np.array([low, width, site, 0, 0], np.int32).repeat(count + -count % LANES).reshape(5, -1)
    padded[0, count:] = -1
    state = np.array([top, bottom, 0, site, 0], np.int32).repeat(count).reshape(-1, count)
    cursor = np.array([site, site, 0, 0, 0], np.int64)
    return Batch(words, *padded, *state, cursor, new_rank_table(height, count), links)  # type: ignore[call-arg]


@kernel
def _top_ranks(tables: Tables, links: LinkCache, count: int) -> tuple[int, int]:
    """The first and the last of the top `count` haplotypes, before the first site searched."""
    follow(tables.columns, links, tables.floor, tables.floor)
    top = bottom = top_before(tables.columns, tables.mouth, tables.floor)
    for _ in range(count - 1):
        bottom = neighbour(tables.lists, links, bottom, BELOW, tables.floor)[0]
    return top, bottom


@helper
def next_step(tables: Tables, batch: Batch, reach: int) -> None:
    """Take the batch over the next column or tunnel, or the search's end, but for the pending.

    A query whose `start` is not above `reach` is always left pending.
    """
    columns, tunnels, cursor = tables.columns, tables.tunnels, batch.cursor
    site, count = cursor[STEP_END], len(batch.pending)
    tunnel = wide(tunnels.at[site])
    end = site + 1 if tunnel < 0 else wide(tunnels.end[tunnel])
    if count < MIN_TABLE_BATCH:
        end = min((site | 63) + 1, tables.end + 1)
        _prefetch_word(tables, site, end)
    cursor[SITE], cursor[STEP_END] = site, end
    if count < MIN_TABLE_BATCH or site == tables.end:
        for query in range(count):
            batch.pending[query] = query
        cursor[PENDING] = count
        return
    if not site & 63 or site == tables.floor:
        _split_word(batch, site >> 6, columns.label[site >> 6])
    tabulate(batch.table, columns, tunnels, site)
    windows, mask, pending = (batch.low, batch.width, batch.start, batch.lower, batch.upper), span_mask(site, end), 0
    for first in range(0, count, 64):
        stuck = ZERO
        for lane in range(0, min(64, count - first), LANES):
            stuck |= shift_windows(windows, batch.table, first + lane, mask, reach) << np.uint64(lane)
        stuck &= span_mask(0, min(64, count - first))
        while stuck:
            batch.pending[np.uint64(pending)] = first + lowest_bit(stuck)
            pending, stuck = pending + 1, stuck & (stuck - ONE)
    cursor[PENDING], cursor[STEPS] = pending, cursor[STEPS] + count - pending


@helper
def _prefetch_word(tables: Tables, site: int, end: int) -> None:
    """A small batch would wait for memory at every bisection, so ask for all of a word's runs and leaks at once."""
    columns, tunnels = tables.columns, tables.tunnels
    while site < min(end, len(columns.zeros)):
        tunnel = tunnels.at[np.uint64(site)]
        if tunnel < 0:
            first, stop = columns.first_run[np.uint64(site)], columns.first_run[np.uint64(site + 1)]
            _prefetch_span(columns.end, first, stop)
            _prefetch_span(columns.shift, first, stop)
            site += 1
        else:
            _prefetch_span(tunnels.grid.indices, tunnels.grid.indptr[tunnel], tunnels.grid.indptr[tunnel + 1])
            site = wide(tunnels.end[tunnel])


@helper
def _prefetch_span(values: np.ndarray, start: int, end: int) -> None:
    """Every cache line of a short span of int32, and those that a bisection meets first in a long one."""
    stride = max(16, (end - start) >> 4)
    while start < end:
        prefetch(values, start)
        start += stride


@helper
def _split_word(batch: Batch, w: int, label: np.uint64) -> None:
    words, lower, upper = batch.words[w], batch.lower, batch.upper
    for query in range(len(words)):
        lower[query], upper[query] = words[query] ^ label, (words[query] ^ label) >> np.uint64(32)
