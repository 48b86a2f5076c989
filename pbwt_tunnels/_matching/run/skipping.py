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

    def sifting() -> Finder:
        return Sifting(placed(rule, contig.n_sites, places, sifted_windows(contig)), contig.height)

    if not (words and words.unknown):
        queries, sifts = len(words.columns) if words else 0, bool(words) and meter.sifts
        finder = (
            sifting() if sifts else Hashing(placed(rule, contig.n_sites, places, hashed_window), contig.height, queries)
        )
        for parts, site in _by_tile(PairTiles(contig, words, sifts), rule, finder, stop, meter):
            yield _joined(parts), site
        return
    step = int(np.clip(_WILD_HITS // contig.height, 1, WILD_BATCH))
    for first in range(0, len(words.columns), step):
        for parts, _ in _by_tile(
            PairTiles(contig, words.part(first, first + step), True), rule, sifting(), stop, meter
        ):
            for hits in parts:
                hits[:, QUERY] += first
                yield hits[hits[:, FLOOR] == CLOSED], 0
                hits[:, QUERY] -= first


def as_rows(hits: np.ndarray) -> np.ndarray:
    return hits.take([QUERY, HAPLOTYPE, FIRST, STOP], axis=1)


def in_order(rows: np.ndarray) -> np.ndarray:
    """By end, and then by haplotype."""
    return rows.take(np.argsort(rows[:, 3].astype(np.int64) << 32 | rows[:, 1]), axis=0)


def earliest_start(contig: Contig, words: QueryWords, end: int, lead: int, meter: Meter) -> int:
    """No match that reaches `end` starts before this site. So a sweep from there gives all such matches whole.

    Those that are at least `lead` sites long by then are followed back.
    """
    earliest = end - lead
    if earliest <= 0:
        return 0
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
        meter.count_crossings(len(hits), alleles)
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
            meter.count_crossings(int(np.count_nonzero(hits[:, FLOOR] >= -1)), alleles)
    return hits
