"""Where a sweep of a contig begins and stops."""

from typing import NamedTuple

from pbwt_tunnels._matching.kernels.lane import Lane
from pbwt_tunnels._matching.run.overlap import Locus
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.stored_tile import StoredTile

FAR_SITES = 2**16
"""If the next place is so far ahead, the sweep stops, and another begins near it."""


class SweepRange(NamedTuple):
    floor: int  # no match starts before this site, and the rows count from it
    ends: range  # of the matches that are wanted
    locus: Locus | None

    def tiles(self, contig: Contig) -> tuple[StoredTile, ...]:
        return contig.tiles_between(self.floor, contig.n_sites)

    def bounds(self, contig: Contig, tile: StoredTile) -> tuple[int, int]:
        floor, end = contig.bounds(tile)
        return floor + self.floor, end

    def is_done(self, lane: Lane, site: int) -> bool:
        """At the mouth of the tile that begins at this site."""
        if site >= self.ends.stop or not self.locus or site <= self.ends.start:
            return site >= self.ends.stop
        return self.locus.first_for(site + lane.earliest_start) > site + FAR_SITES
