"""Extending IBD seeds, which takes the patterns of whichever tiles they grow into.

Seeds are gathered, and then all grow together: leftwards in one pass over the tiles, and rightwards
in another. A tile that no seed is waiting for is not read.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from pbwt_tunnels._matching.kernels.ibd import DONE, Alleles, Extension, Growth, grow, new_growth
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords

SEEDS_AT_ONCE = 2**19
QUERIES_AT_ONCE = 2**12


def segments(contig: Contig, rule: Extension, words: QueryWords | None, seeds: Iterable[Rows]) -> Iterator[Rows]:
    """The segments, in the order of their seeds. `words` is None within the panel."""
    held: list[Rows] = []
    count = 0
    for rows in seeds:
        if len(rows.query):
            held.append(rows)
            count += len(rows.query)
            if count >= SEEDS_AT_ONCE or (words and rows.query[-1] - held[0].query[0] >= QUERIES_AT_ONCE):
                yield _extended(contig, rule, words, held)
                count = 0
    if held:
        yield _extended(contig, rule, words, held)


def _extended(contig: Contig, rule: Extension, words: QueryWords | None, held: list[Rows]) -> Rows:
    query, haplotype, start, end = (np.concatenate(field) for field in zip(*held, strict=True))
    held.clear()
    start = _grown(contig, rule, words, new_growth(rule, -1, query, haplotype, start))
    query, haplotype, start, end = (field[start != DONE] for field in (query, haplotype, start, end))
    last = _grown(contig, rule, words, new_growth(rule, 1, query, haplotype, end - 1))
    kept = rule.cm[last] - rule.cm[start] >= rule.min_output
    return Rows(query[kept], haplotype[kept], start[kept], last[kept] + 1)


def _grown(contig: Contig, rule: Extension, words: QueryWords | None, growth: Growth) -> np.ndarray:
    waiting = growth.probe[growth.probe != DONE]
    if not len(waiting):
        return growth.edge
    site, first = int(waiting.min() if growth.step > 0 else waiting.max()), int(growth.query.min())
    words = words and words.part(first, int(growth.query.max()) + 1)
    while site != DONE:
        (tile,) = contig.tiles_between(site, site + 1)
        offset = contig.offset(tile)
        queries, unknown = (
            np.ascontiguousarray(side.read(offset, tile.n_sites).T) if side else np.empty((0, 0), np.uint64)
            for side in (words, words and words.unknown)
        )
        inside = max(offset, 0), min(offset + tile.n_sites, contig.n_sites)
        site = grow(Alleles(contig.unpacked(tile).haplotypes, queries, ~unknown, first, offset, *inside), rule, growth)
    return growth.edge
