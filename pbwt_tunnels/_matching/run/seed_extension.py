"""Extending IBD seeds, which takes the patterns of whichever tiles they grow into.

Seeds are gathered, and then all grow together: leftwards in one pass over the tiles, and rightwards
in another. A tile that no seed is waiting for is not read.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from pbwt_tunnels._matching.kernels.evidence import Debts, Evidence, repay
from pbwt_tunnels._matching.kernels.hits import END, START
from pbwt_tunnels._matching.kernels.ibd import DONE, Extension, grow, new_growth
from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.kernels.rows import Rows, gathered, joined_rows
from pbwt_tunnels._matching.run.choice import TooMany, meter_for
from pbwt_tunnels._matching.run.overlap import Locus
from pbwt_tunnels._matching.run.pair_tiles import PairTiles
from pbwt_tunnels._matching.run.skipping import as_rows, closed_hits
from pbwt_tunnels._model.zones import Zones
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords

SEEDS_AT_ONCE = 2**19
QUERIES_AT_ONCE = 2**12
_MANY_SEEDS = 2**17
Owners = tuple[np.ndarray, np.ndarray]
"""The sample of each query haplotype, and of each of the contig's."""


def segments(
    contig: Contig,
    rule: Extension | Evidence,
    words: QueryWords | None,
    mates: list[np.ndarray] | None,
    seeds: Iterable[Rows],
) -> Iterator[Rows]:
    """The segments, in the order of their seeds. Within the panel, `words` is None, and ties are put in order."""
    waiting = [np.empty((5, 0), np.int32)]  # the segments whose seeds end last so far
    for exact in gathered(seeds, SEEDS_AT_ONCE, QUERIES_AT_ONCE if words else math.inf):
        pairs = np.stack([*exact[:2], *(map(np.take, mates, exact) if mates else exact[:2])])
        first, stop = (int(pairs[::2].min()), int(pairs[::2].max()) + 1) if words and pairs.size else (0, 1)
        pairs[::2] -= first
        found = _extended(contig, rule, words and words.part(first, stop), pairs, exact.start, exact.end)
        found[0] += first
        if words:
            yield Rows(*np.ascontiguousarray(found[:4]))
        elif found.size:
            if (done := int(np.searchsorted(found[4], found[4, -1]))) or waiting[-1][4].max(initial=0) < found[4, -1]:
                yield _with_ties_in_order([*waiting, found[:, :done]])
                waiting = []
            waiting.append(found[:, done:])
    yield _with_ties_in_order(waiting)


def _extended(
    contig: Contig, rule: Extension | Evidence, words: QueryWords | None, pairs: np.ndarray, *seeds: np.ndarray
) -> np.ndarray:
    """From the starts and ends of seeds: the four fields of their segments, and then each seed's end."""
    start, end = seeds
    if isinstance(rule, Evidence) and words and words.unknown:
        rule = rule.with_calls(words.unknown.read(0, contig.n_sites))
        kept = rule.are_called(Rows(pairs[0], pairs[1], start, end), rule.seed.span)
        pairs, start, end = np.ascontiguousarray(pairs[:, kept]), start[kept], end[kept]
    start = _grown(contig, rule, words, -1, pairs, start)
    pairs, start, end = pairs.compress(kept := start != DONE, axis=1), start[kept], end[kept]
    last = _grown(contig, rule, words, 1, pairs, end - 1)
    cm = rule.cm if isinstance(rule, Extension) else rule.seed.coordinates
    found = np.stack([*pairs[:2], start, last + 1, end])[:, cm[last] - cm[start] >= rule.min_output]
    if isinstance(rule, Extension):
        return found
    start, last = rule.chance.short_of_gaps(contig.cm, found[2], found[3] - 1)
    found[2], found[3] = start, last + 1
    found = found[:, cm[last] - cm[start] >= rule.min_output]
    return found[:, rule.are_called(Rows(*found[:4]), rule.min_output)]


def by_sample(chunks: Iterable[Rows], owners: Owners, within: bool) -> Rows:
    """One contig's segments, each under its samples' first haplotypes. Those of a pair that overlap become one."""
    found = joined_rows([Rows(*np.empty((4, 0), np.int32)), *chunks])
    query, haplotype = (np.searchsorted(owners[side], owners[side]).astype(np.int32)[found[side]] for side in (0, 1))
    rows, pairs = Rows(query, haplotype, found.start, found.end), query.astype(np.int64) << 32 | haplotype
    order = np.lexsort((rows.start, pairs))
    order = order[(query != haplotype)[order]] if within else order
    rows, number = rows.take(order), np.cumsum(np.diff(pairs[order], prepend=-1) > 0) << 32
    reached = np.maximum.accumulate(number | rows.end)
    firsts = np.flatnonzero(number | rows.start > np.append(0, reached[:-1])[: len(order)])
    return rows.take(firsts)._replace(end=np.maximum.reduceat(rows.end, firsts))


def mates_of(owners: np.ndarray, zones: Zones | None) -> np.ndarray:
    """The other haplotype of each one's sample, if it has two, and else itself."""
    first, stop = (np.searchsorted(owners, owners, side) for side in ("left", "right"))
    own = np.arange(len(owners))
    has_two = (stop - first == 2) & (zones.counts.max(axis=0)[owners] > 1 if zones else True)
    return np.where(has_two, first + stop - 1 - own, own).astype(np.int32)


def seed_places(contig: Contig, rule: Extension | Evidence, words: QueryWords | None, locus: Locus) -> Locus | None:
    """What the seed of a segment that touches the locus must touch. None if there is no such segment.

    A seed may lie any way off. But its segment has an exact piece within a gap's width of the locus, and each of
    those is followed outwards. If they are too many, or may be of any length, the places are the whole contig.
    """
    everywhere = Locus.around(np.array([0]), np.array([contig.n_sites]))
    if isinstance(rule, Evidence):
        return everywhere
    if rule.max_gap < 0:
        return locus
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
                start = _grown(contig, eager, some, -1, pairs := np.stack(rows[:2]), rows.start)
                last = _grown(contig, eager, some, 1, pairs, rows.end - 1)
                if (holds_seed := rule.cm[last] - rule.cm[start] >= rule.min_seed).any():
                    reach += Locus.around(start[holds_seed], last[holds_seed] + 1).places()
        return Locus.around(*np.array(reach).T) if reach else None
    return everywhere


def _with_ties_in_order(parts: list[np.ndarray]) -> Rows:
    found = np.concatenate(parts, axis=1)
    return Rows(*found[:4].take(np.lexsort((found[0].astype(np.int64) << 32 | found[1], found[4])), axis=1))


def _grown(
    contig: Contig, rule: Extension | Evidence, words: QueryWords | None, step: int, pairs: np.ndarray, edge: np.ndarray
) -> np.ndarray:
    """Each one's `edge`, once it has grown in one direction. `pairs` are as `Debts` takes them."""
    tiles = PairTiles(contig, words, len(edge) > _MANY_SEEDS)
    growth: Any
    advance: Any
    if isinstance(rule, Evidence):
        growth, advance = Debts.new(step, pairs, edge, contig.n_sites), repay
    else:
        growth, advance = new_growth(rule, step, pairs[0], pairs[1], edge), grow
    waiting = growth.probe[growth.probe != DONE]
    site = int(waiting.min() if step > 0 else waiting.max()) if len(waiting) else DONE
    while site != DONE:
        site = advance(tiles.at(site), rule, growth)
    return growth.edge
