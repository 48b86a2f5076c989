"""One contig's part of a search, and those who do it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pbwt_tunnels._base.workers import Pending
from pbwt_tunnels._matching.run.choice import Meter, meter_for
from pbwt_tunnels._matching.run.local import Here
from pbwt_tunnels._matching.run.overlap import Locus
from pbwt_tunnels._matching.run.plans import SearchPlan
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords

if TYPE_CHECKING:
    from pbwt_tunnels._matching.run.cluster import Cluster

Pieces = Iterator[tuple[np.ndarray, int]]
"""Each query's rows by end, with the site that the search has reached."""


@dataclass(frozen=True, eq=False)
class ContigSearch:
    number: int
    contig: Contig
    plan: SearchPlan
    words: QueryWords | None
    is_wild: np.ndarray | None  # which queries may have wildcards here, if any may
    locus: Locus | None  # what the rows must touch before any are extended
    overlap: Locus | None  # and afterwards

    @property
    def ends(self) -> range:
        return range(self.contig.n_sites + 1)

    def meter(self, queries: int, ends: range) -> Meter | None:
        """None unless anchors are worth trying."""
        covered = min(self.locus.width, len(ends)) if self.locus else len(ends)
        return self.plan.threshold and meter_for(self.contig, self.plan.threshold, queries, ends, covered)

    def wanted(self, rows: np.ndarray, ends: range) -> np.ndarray:
        rows = rows[self.locus.touches(rows[:, 2], rows[:, 3])] if self.locus else rows
        if ends == self.ends or not len(rows) or ends.start <= rows[:, 3].min() <= rows[:, 3].max() < ends.stop:
            return rows
        return rows[(rows[:, 3] >= ends.start) & (rows[:, 3] < ends.stop)]

    def anchored(self, words: QueryWords | None, ends: range, meter: Meter) -> Pieces:
        """The rows with these ends, from anchors. Without wildcards, they come by end and then by haplotype."""
        from pbwt_tunnels._matching.run.skipping import as_rows, closed_hits

        assert self.plan.threshold
        places = self.locus.places() if self.locus else [(0, self.contig.n_sites)]
        places = [(max(first, ends.start - 1), stop) for first, stop in places]
        for hits, site in closed_hits(self.contig, self.plan.threshold, words, places, ends.stop, meter):
            rows = self.wanted(as_rows(hits), ends)
            if not (words and words.unknown):
                rows = rows.take(np.argsort(rows[:, 3].astype(np.int64) << 32 | rows[:, 1]), axis=0)
            yield rows, site

    def stretches(self, count: int, least_tiles: int) -> list[range]:
        """The ends, cut at tiles' edges into `count` even ranges. They stay whole if those would be too short."""
        contig, tiles = self.contig, self.contig.tiles
        if self.locus or len(tiles) < count * least_tiles:
            return [self.ends]
        edges = [0, *(contig.offset(tiles[len(tiles) * i // count]) for i in range(1, count)), self.ends.stop]
        return list(map(range, edges, edges[1:]))


class Crew(NamedTuple):
    place: "Here | Cluster"
    submit: Callable[..., Pending]
    check: Callable[[], None]
    advance: Callable[[int], object]
    budget: float  # of rows, for each worker
