"""Long matches from anchors, which need only the tiles' patterns, and only where a match could be."""

from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from pbwt_tunnels._matching.kernels.hits import (
    CLOSED,
    FIRST,
    FLOOR,
    HAPLOTYPE,
    QUERY,
    START,
    STOP,
    extend_left,
    extend_right,
    new_hits,
)
from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.kernels.pairs import Alleles
from pbwt_tunnels._matching.run.anchors import Anchor, Finder, Hashing, Sifting, hashed_window, placed, sifted_windows
from pbwt_tunnels._matching.run.choice import Meter, TooMany
from pbwt_tunnels._matching.run.pair_tiles import PairTiles
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords

MAX_HELD = 2**20
"""Of one tile's hashed hits, which wait in memory to be put in order."""

WILD_BATCH = 512
_WILD_HITS = 2**25
"""Inside a long run of wildcards every haplotype may match, so a taller panel gets smaller batches."""


def closed_hits(
    contig: Contig,
    rule: Threshold,
    words: QueryWords | None,
    places: Sequence[tuple[int, int]],
    stop: int,
    meter: Meter,
) -> Iterator[tuple[np.ndarray, int]]:
    """Every long match that touches a place and ends before `stop`, and some others, in pieces.

    Without wildcards, a piece is all that end in one tile, and comes with that tile's end. The `meter` may raise
    `TooMany`. `words` is None within the panel.
    """
    queries = len(words.columns) if words else 0
    sifts = words is not None and (words.unknown is not None or meter.sifts)

    def by_tile(some: QueryWords | None) -> Iterator[tuple[Iterator[np.ndarray], int]]:
        anchors = placed(rule, contig.n_sites, places, sifted_windows(contig) if sifts else hashed_window)
        finder = Sifting(anchors, contig.height) if sifts else Hashing(anchors, contig.height, queries)
        return _by_tile(PairTiles(contig, some, sifts), rule, finder, stop, meter)

    if not (words and words.unknown):
        yield from ((_joined(parts), site) for parts, site in by_tile(words))
        return
    step = int(np.clip(_WILD_HITS // contig.height, 1, WILD_BATCH))
    for first in range(0, queries, step):
        for parts, _ in by_tile(words.part(first, first + step)):
            for hits in parts:
                closed = hits[hits[:, FLOOR] == CLOSED]
                closed[:, QUERY] += first
                yield closed, 0


def as_rows(hits: np.ndarray) -> np.ndarray:
    return hits.take([QUERY, HAPLOTYPE, FIRST, STOP], axis=1)


def earliest_start(contig: Contig, words: QueryWords, end: int, lead: int, meter: Meter) -> int:
    """No match that reaches `end` starts before this site. So a sweep from there gives all such matches whole.

    Those that are at least `lead` sites long by then are followed back. It must be less than `end`.
    """
    earliest = end - lead
    tiles = PairTiles(contig, words, False)
    finder = Hashing(iter([Anchor(earliest, end, -1)]), contig.height, len(words.columns))
    with suppress(TooMany):
        for tile in contig.tiles_between(earliest, end):
            for hits, _ in finder.hits(tiles.at(contig.inside(tile)[0])):
                meter.count_hits(len(hits), contig.n_sites)
                earliest = int(_extended_left(tiles, hits, meter)[:, START].min(initial=earliest))
        return earliest
    return 0


def _joined(parts: Iterator[np.ndarray]) -> np.ndarray:
    closed, held = [], 0
    for hits in parts:
        closed.append(hits[hits[:, FLOOR] == CLOSED])
        if (held := held + len(hits)) > MAX_HELD:
            raise TooMany
    return np.concatenate(closed)


def _by_tile(
    tiles: PairTiles, rule: Threshold, finder: Finder, stop: int, meter: Meter
) -> Iterator[tuple[Iterator[np.ndarray], int]]:
    """Each tile's hits, closed or still open, in pieces that must be taken before the next tile's."""
    contig, still_open = tiles.contig, [new_hits(0)]

    def pieces(alleles: Alleles, hits: np.ndarray) -> Iterator[np.ndarray]:
        meter.count_crossings(len(hits), alleles.end - alleles.start)
        hits = hits[: extend_right(alleles, rule, contig.n_sites, hits)]
        still_open.append(hits[hits[:, FLOOR] != CLOSED])
        yield hits
        for hits, site in finder.hits(alleles):
            meter.count_hits(len(hits), site)
            first = int(hits[:, START].min(initial=alleles.end))
            hits = _extended_left(tiles, hits, meter)
            while first < alleles.end and len(hits):
                hits, first = hits[: extend_right(at := tiles.at(first), rule, contig.n_sites, hits)], at.end
            still_open.append(hits[hits[:, FLOOR] != CLOSED])
            yield hits

    for tile in contig.tiles_between(0, stop):
        start, end = contig.inside(tile)
        if any(map(len, still_open)) or finder.has_work(end):
            carried = np.concatenate(still_open)
            still_open.clear()
            yield pieces(tiles.at(start), carried), end
        elif not finder.has_work(contig.n_sites):
            return


def _extended_left(tiles: PairTiles, hits: np.ndarray, meter: Meter) -> np.ndarray:
    waited, passes = max(0, int(hits[:, START].max()) - 1) if len(hits) else -1, 0
    while waited >= 0:
        kept, waited = extend_left(alleles := tiles.at(waited), hits)
        hits, passes = hits[:kept], passes + 1
        if passes > 1:
            meter.count_crossings(int(np.count_nonzero(hits[:, FLOOR] >= -1)), alleles.end - alleles.start)
    return hits
