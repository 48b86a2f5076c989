"""Extending hits into exact matches, a tile at a time.

A *hit* is a pair that may agree on an anchor. An anchor owns the matches that start after the anchor before it does,
and no later than itself. So a hit is extended leftwards first, and dropped if it reaches that *floor*. It is then
extended rightwards through the anchor itself. Nothing is taken on trust, so a false hit costs only time.
"""

import numpy as np

from pbwt_tunnels._kernels.arrays import Int32_2d
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.lengths import Threshold, is_long
from pbwt_tunnels._matching.kernels.pairs import Alleles, agrees_from, agrees_until, called_part

QUERY, HAPLOTYPE, START, END, FLOOR, FIRST, STOP, FIELDS = range(8)
"""A hit's fields. The pair agrees on [START, END), and [FIRST, STOP) is that without the wildcards at its ends."""

SETTLED, CLOSED = -2, -3
"""In place of FLOOR: it has its start; and its end too."""

STEP, ITEM, HITS = range(3)
"""Places in the cursor of a kernel that finds hits."""


@helper
def add_hit(hits: np.ndarray, count: int, query: int, haplotype: int, site: int, floor: int) -> int:
    hit = hits[np.uint64(count)]
    hit[QUERY], hit[HAPLOTYPE], hit[START], hit[END], hit[FLOOR] = query, haplotype, site, site, floor
    hit[FIRST] = hit[STOP] = 0
    return count + 1


@kernel
def extend_left(alleles: Alleles, hits: Int32_2d) -> tuple[int, int]:
    """Those that are kept move to the front. Returns how many, and the highest site that any waits for, or -1."""
    kept, waited = 0, -1
    for place in range(len(hits)):
        hit = hits[np.uint64(place)]
        start, floor = wide(hit[START]), wide(hit[FLOOR])
        if floor != SETTLED and alleles.start < start <= alleles.end:
            limit = max(floor, alleles.start)
            end, start = start, agrees_from(alleles, hit[QUERY], hit[HAPLOTYPE], start, limit)
            if start == floor:
                continue
            _note_called(alleles, hit, start, end)
            hit[START], floor = start, SETTLED if start > limit else floor
        hit[FLOOR] = floor if start else SETTLED
        if hit[FLOOR] != SETTLED:
            waited = max(waited, start - 1)
        kept = _keep(hits, place, kept)
    return kept, waited


@kernel
def extend_right(alleles: Alleles, rule: Threshold, sites: int, hits: Int32_2d) -> int:
    """Those that are long or still open move to the front. Returns how many."""
    kept = 0
    for place in range(len(hits)):
        hit = hits[np.uint64(place)]
        if hit[FLOOR] != CLOSED and alleles.start <= hit[END] < alleles.end:
            end = agrees_until(alleles, hit[QUERY], hit[HAPLOTYPE], wide(hit[END]), alleles.end)
            is_closed = end < alleles.end or end == sites
            if is_closed and not is_long(rule, hit[START], end):
                continue
            _note_called(alleles, hit, wide(hit[END]), end)
            if is_closed and not is_long(rule, hit[FIRST], hit[STOP]):
                continue
            hit[END], hit[FLOOR] = end, CLOSED if is_closed else SETTLED
        kept = _keep(hits, place, kept)
    return kept


@helper
def _note_called(alleles: Alleles, hit: np.ndarray, start: int, end: int) -> None:
    start, end = called_part(alleles, hit[QUERY], start, end)
    if start < end:
        hit[FIRST], hit[STOP] = min(start, wide(hit[FIRST])) if hit[STOP] else start, max(end, wide(hit[STOP]))


@helper
def _keep(hits: np.ndarray, place: int, kept: int) -> int:
    for field in range(FIELDS):
        hits[np.uint64(kept), field] = hits[np.uint64(place), field]
    return kept + 1


def new_hits(count: int) -> np.ndarray:
    return np.empty((count, FIELDS), np.int32)
