"""Matches between the panel's own haplotypes.

A match can end only where neighbours in the prefix order differ: at a run boundary, which inside
a tunnel is a leak or a later rare allele. The sweeps visit those boundaries alone and never pass
over the prefix order, except once at the search's end, where every match ends.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.columns import run_allele, run_at, run_start, top_before
from pbwt_tunnels._index.neighbours import (
    ABOVE,
    BELOW,
    NEVER,
    LinkCache,
    entered,
    follow,
    neighbour,
    new_link_cache,
    scouted,
)
from pbwt_tunnels._index.tile import Links
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d, Int64
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.rows import emit
from pbwt_tunnels._matching.kernels.set_maximal import report_ties, widen

SITE, RUN, MEMBER, ROWS = range(4)
"""Places in `Walk.cursor`. RUN counts within the site, and MEMBER within the run or block."""


class Walk(NamedTuple):
    cursor: Int64  # where to go on after a full buffer
    links: LinkCache
    # Scratch for one block of neighbours that all match for long enough.
    haplotype: Int32
    divergence: Int32
    allele: Int32


def new_walk(tables: Links, place: tuple[int, int, int]) -> Walk:
    height = tables.columns.height
    links = entered(new_link_cache(height, height), tables.columns, tables.mouth)
    return Walk(np.array([*place, 0], np.int64), links, *np.empty((3, height), np.int32))


@dataclass(frozen=True)
class LongWithin:
    latest: np.ndarray  # int32, per end in one tile: the latest start of a long match

    def first_end(self, floor: int) -> int:
        """No match that ends before this site of the tile is long enough."""
        return int(np.searchsorted(self.latest, np.int32(floor)))

    def advance(self, tables: Links, walk: Walk, stop: int, buffer: np.ndarray) -> None:
        _long_pairs(tables, walk, self.latest, stop, buffer)


@dataclass(frozen=True)
class SetMaximalWithin:
    """`min_count` must be less than the panel's height."""

    min_sites: int
    min_count: int

    def first_end(self, floor: int) -> int:
        return max(0, floor + self.min_sites)

    def advance(self, tables: Links, walk: Walk, stop: int, buffer: np.ndarray) -> None:
        _set_maximal(tables, walk, self.min_sites, self.min_count, stop, buffer)


@kernel
def _long_pairs(tables: Links, walk: Walk, latest: Int32, stop: int, buffer: Int32_2d) -> None:
    columns, cursor = tables.columns, walk.cursor
    while cursor[SITE] < stop:
        site, done = cursor[SITE], 0
        follow(columns, walk.links, site, site)
        reach, at_end = wide(latest[site]), site == tables.end
        first = columns.first_run[site]
        boundaries = 0 if reach < tables.floor else 1 if at_end else columns.first_run[site + 1] - first - 1
        for boundary in range(cursor[RUN], boundaries):
            rank = 0 if at_end else wide(columns.end[first + boundary])
            if rank < done:
                continue
            head = top_before(columns, tables.mouth, site) if at_end else wide(columns.head[first + boundary + 1])
            top, size = _gather(tables, walk, site, rank, head, NEVER - 1 if at_end else reach)
            done = top + size
            if size > 1 and not _report_pairs(tables, walk, site, top, size, reach, buffer):
                cursor[RUN] = boundary
                return
        cursor[SITE], cursor[RUN] = site + 1, 0


@helper
def _gather(tables: Links, walk: Walk, site: int, rank: int, haplotype: int, reach: int) -> tuple[int, int]:
    """List the block that matches from `reach` across the boundary above `rank`; give its top and size."""
    top, scout = rank, haplotype
    while top > 0:
        scout = scouted(walk.links, scout, BELOW)
        above, divergence = neighbour(tables.lists, walk.links, haplotype, ABOVE, site)
        if divergence > reach:
            break
        top, haplotype = top - 1, above
    if top == rank > 0:
        return top, 0
    size, divergence = 0, tables.floor
    while divergence <= reach and top + size < tables.columns.height:
        walk.haplotype[size], walk.divergence[size] = haplotype, divergence
        haplotype, divergence = neighbour(tables.lists, walk.links, haplotype, BELOW, site)
        size += 1
    return top, size


@helper
def _report_pairs(tables: Links, walk: Walk, site: int, top: int, size: int, reach: int, buffer: np.ndarray) -> bool:
    """Pair each holder of the block's rarer allele with each holder of the other; at the end, all with all."""
    cursor, at_end = walk.cursor, site == tables.end
    rarer = 0 if at_end else _note_alleles(tables, walk, site, top, size)
    for member in range(cursor[MEMBER], size):
        if not at_end and walk.allele[member] != rarer:
            continue
        rows, one = cursor[ROWS], walk.haplotype[member]
        for side in range(BELOW if at_end else ABOVE, 2):
            start, step = tables.floor, 2 * side - 1
            for place in range(member + step, size if side == BELOW else -1, step):
                start = max(start, walk.divergence[place + 1 - side])
                if start > reach:
                    break
                if at_end or walk.allele[place] != rarer:
                    other = walk.haplotype[place]
                    rows = emit(buffer, rows, min(one, other), max(one, other), start, site, tables.floor)
        if rows > len(buffer):
            cursor[MEMBER] = member
            return False
        cursor[ROWS] = rows
    cursor[MEMBER] = 0
    return True


@helper
def _note_alleles(tables: Links, walk: Walk, site: int, top: int, size: int) -> int:
    """Fill in the block's alleles, and return the rarer."""
    run, ones = run_at(tables.columns, site, top), 0
    for member in range(size):
        run += tables.columns.end[run] == top + member
        walk.allele[member] = run_allele(tables.columns, site, run)
        ones += walk.allele[member]
    return 1 if 2 * ones < size else 0


@kernel
def _set_maximal(tables: Links, walk: Walk, min_sites: int, min_count: int, stop: int, buffer: Int32_2d) -> None:
    """Only a haplotype within `min_count` ranks of a run's edge can lose one of its best matches."""
    columns, cursor = tables.columns, walk.cursor
    while cursor[SITE] < stop:
        site = cursor[SITE]
        follow(columns, walk.links, site, site + 1)
        first, at_end = columns.first_run[site], site == tables.end
        for run in range(first + cursor[RUN], first + 1 if at_end else columns.first_run[site + 1]):
            if at_end:
                low, high, haplotype = 0, columns.height, top_before(columns, tables.mouth, site)
            else:
                low, high = wide(run_start(columns, site, run)), wide(columns.end[run])
                haplotype = wide(columns.head[run])
            from_head = high - low if at_end else min(high - low, min_count if low else 0)
            from_tail = min(high - low - from_head, min_count if high < columns.height else 0)
            for member in range(from_head + from_tail):
                side = BELOW if member < from_head else ABOVE
                if member == from_head:
                    haplotype = wide(columns.tail[run])
                elif member:
                    haplotype = neighbour(tables.lists, walk.links, haplotype, side, site)[0]
                if member < cursor[MEMBER]:
                    continue
                rank = low + member if side == BELOW else high - 1 - (member - from_head)
                rows = _report_if_lost(tables, walk, site, rank, haplotype, min_sites, min_count, buffer)
                if rows > len(buffer):
                    cursor[RUN], cursor[MEMBER] = run - first, member
                    return
                cursor[ROWS] = rows
            cursor[MEMBER] = 0
        cursor[SITE], cursor[RUN] = site + 1, 0


@helper
def _report_if_lost(
    tables: Links, walk: Walk, site: int, rank: int, haplotype: int, min_sites: int, min_count: int, buffer: np.ndarray
) -> int:
    alone, rows = (rank, haplotype, haplotype, tables.floor), walk.cursor[ROWS]
    start = widen(tables, walk.links, site, alone, min_count)[3]
    if site - start < min_sites:
        return rows
    if site < tables.end and widen(tables, walk.links, site + 1, alone, min_count)[3] == start:
        return rows
    for side in range(2):
        rows = report_ties(tables, walk.links, (haplotype, start, site), rank, haplotype, side, buffer, rows)
    return rows
