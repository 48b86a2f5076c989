"""Carrying a batch over the edge between two tiles, and finding where a match that crossed it began.

No earlier tile is needed. Each query brings the haplotype whose match is longest at the mouth,
and where that starts. Any other haplotype's match starts there too, or later where it parts from
that best one, which the mouth's divergences tell.
"""

import numpy as np

from pbwt_tunnels._index.haplotypes import shared_by_two, shared_in_tile
from pbwt_tunnels._index.mouth import Mouth, shared_from
from pbwt_tunnels._index.tile import Tables
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.sweep import SITE, STEP_END, Batch


@helper
def match_start(tables: Tables, batch: Batch, query: int, haplotype: int, end: int, floor: int) -> int:
    """Where the match that ends at `end` starts, or `floor` if that is later."""
    start = shared_in_tile(tables.haplotypes, haplotype, batch.words, query, end, max(floor, 0))
    if start or floor >= 0:
        return start
    mouth = tables.mouth
    return shared_from(mouth, batch.best[query], mouth.rank[haplotype], max(floor, wide(batch.best_start[query])))


@helper
def start_with(tables: Tables, one: int, other: int, end: int, floor: int) -> int:
    """The same for two of the panel's haplotypes."""
    start, mouth = shared_by_two(tables.haplotypes, one, other, end, max(floor, 0)), tables.mouth
    return start if start or floor >= 0 else shared_from(mouth, mouth.rank[one], mouth.rank[other], floor)


@kernel
def leave_tile(tables: Tables, batch: Batch, following: Mouth) -> None:
    """Find each query's best haplotype, which its window always holds, and count sites from the next tile.

    Going down the window, a neighbour's match is longer only if it parts from the last best just
    where the query does. Once one parts later, all below it are worse.
    """
    sites, height = len(tables.columns.zeros), tables.columns.height
    for query in range(len(batch.pending)):
        best, start = max(wide(batch.low[query]), 0), wide(batch.start[query])
        if batch.width[query] > 1:
            best = min(best, height - 1)
            start = match_start(tables, batch, query, following.haplotype[best], sites, tables.floor)
            for rank in range(best + 1, min(batch.low[query] + batch.width[query], height)):
                divergence = following.divergence[np.uint64(rank)] + sites
                if divergence > start:
                    break
                if divergence == start:
                    best = rank
                    start = match_start(tables, batch, query, following.haplotype[rank], start, tables.floor)
        batch.best[query], batch.best_start[query] = best, start - sites
        batch.start[query] -= sites
    batch.cursor[SITE] = batch.cursor[STEP_END] = 0
