"""Extending IBD seeds, which takes the patterns of whichever tiles they grow into.

Seeds are gathered, and then all grow together: leftwards in one pass over the tiles, and rightwards
in another. A tile that no seed is waiting for is not read.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress

import numpy as np

from pbwt_tunnels._matching.kernels.hits import END, START
from pbwt_tunnels._matching.kernels.ibd import DONE, Extension, Growth, grow, new_growth
from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.kernels.rows import Rows, gathered
from pbwt_tunnels._matching.run.choice import TooMany, meter_for
from pbwt_tunnels._matching.run.overlap import Locus
from pbwt_tunnels._matching.run.pair_tiles import PairTiles
from pbwt_tunnels._matching.run.skipping import as_rows, closed_hits
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords

SEEDS_AT_ONCE = 2**19
QUERIES_AT_ONCE = 2**12
_MANY_SEEDS = 2**17


def segments(contig: Contig, rule: Extension, words: QueryWords | None, seeds: Iterable[Rows]) -> Iterator[Rows]:
    """The segments, in the order of their seeds. Within the panel, `words` is None, and ties are put in order."""
    waiting = [np.empty((5, 0), np.int32)]  # the segments whose seeds end last so far
    for exact in gathered(seeds, SEEDS_AT_ONCE, QUERIES_AT_ONCE if words else math.inf):
        left = _grown(contig, rule, words, -1, exact, exact.start)
        is_first = left.edge != DONE
        some = exact._replace(start=left.edge).take(is_first)
        right = _grown(contig, rule, words, 1, some, some.end - 1)
        length = rule.cm[right.edge] - rule.cm[some.start]
        if rule.mismatch_cost:  # the sites that paid for mismatches do not count, unless an exact piece is enough
            seed = rule.cm[some.end - 1] - rule.cm[exact.start[is_first]]
            paid = rule.mismatch_cost / (right.edge + 1 - some.start) * (left.crossed[is_first] + right.crossed)
            length *= np.where((seed >= rule.min_output) | (right.has_long > 0), 1, 1 - paid)
        found = np.stack([*some[:3], right.edge + 1, some.end])[:, length >= rule.min_output]
        if words:
            yield Rows(*np.ascontiguousarray(found[:4]))
        elif found.size:
            if (done := int(np.searchsorted(found[4], found[4, -1]))) or waiting[-1][4].max(initial=0) < found[4, -1]:
                yield _with_ties_in_order([*waiting, found[:, :done]])
                waiting = []
            waiting.append(found[:, done:])
    yield _with_ties_in_order(waiting)


def seed_places(contig: Contig, rule: Extension, words: QueryWords | None, locus: Locus) -> Locus | None:
    """What the seed of a segment that touches the locus must touch. None if there is no such segment.

    A seed may lie any way off. But its segment has an exact piece within a gap's width of the locus, and each of
    those is followed outwards. If they are too many, or may be of any length, the places are the whole contig.
    """
    everywhere = Locus.around(np.array([0]), np.array([contig.n_sites]))
    if rule.mismatch_cost or rule.max_gap < 0:
        return everywhere if rule.mismatch_cost else locus
    at, sites, piece = rule.positions, contig.n_sites, Threshold(max(1, rule.extend_markers), rule.min_extend, rule.cm)
    first = np.searchsorted(at, at[np.maximum(locus.first - 1, 0)] - rule.max_gap) - 1
    near = Locus.around(first, np.searchsorted(at, at[locus.stop[1:].clip(max=sites - 1)] + rule.max_gap, "right") + 1)
    eager, reach, queries = rule._replace(is_eager=True), [], len(words.columns) if words else 0
    with suppress(TooMany):
        for query in range(0, max(queries, 1), QUERIES_AT_ONCE):
            some = words and words.part(query, query + QUERIES_AT_ONCE)
            meter = meter_for(contig, piece, len(some.columns) if some else 0, range(sites + 1), near.width)
            if meter is None:
                raise TooMany
            found = (hits for hits, _ in closed_hits(contig, piece, some, near.places(), sites, meter))
            touching = (Rows(*as_rows(hits[near.touches(hits[:, START], hits[:, END])]).T) for hits in found)
            for rows in gathered(touching, SEEDS_AT_ONCE):
                start = _grown(contig, eager, some, -1, rows, rows.start).edge
                last = _grown(contig, eager, some, 1, rows, rows.end - 1).edge
                if (holds_seed := rule.cm[last] - rule.cm[start] >= rule.min_seed).any():
                    reach += Locus.around(start[holds_seed], last[holds_seed] + 1).places()
        return Locus.around(*np.array(reach).T) if reach else None
    return everywhere


def _with_ties_in_order(parts: list[np.ndarray]) -> Rows:
    found = np.concatenate(parts, axis=1)
    return Rows(*found[:4].take(np.lexsort((found[0].astype(np.int64) << 32 | found[1], found[4])), axis=1))


def _grown(
    contig: Contig, rule: Extension, words: QueryWords | None, step: int, rows: Rows, edge: np.ndarray
) -> Growth:
    """In one direction."""
    first = int(rows.query.min()) if words and len(edge) else 0
    growth = new_growth(rule, step, rows.query - first, rows.haplotype, edge)
    tiles = PairTiles(contig, words and words.part(first, int(rows.query.max(initial=0)) + 1), len(edge) > _MANY_SEEDS)
    waiting = growth.probe[growth.probe != DONE]
    site = int(waiting.min() if step > 0 else waiting.max()) if len(waiting) else DONE
    while site != DONE:
        site = grow(tiles.at(site), rule, growth)
    return growth
