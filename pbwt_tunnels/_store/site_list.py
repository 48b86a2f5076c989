"""Telling whether two panels have the same sites, without holding either's in memory."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace

from pbwt_tunnels._store.cache import Cache
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.thinning import ThinContig


class SiteList:
    def __init__(self, contigs: Sequence[Contig]) -> None:
        # Queries may outlive their panel, and must not keep its unpacked tiles.
        self._contigs = [replace(contig, cache=Cache(0)) for contig in contigs]
        self._digest = b""

    def __getstate__(self) -> dict[str, object]:
        """A pickle of queries need not carry the panel."""
        return {"_contigs": [], "_digest": self.digest()}

    def same_as(self, other: "SiteList") -> bool:
        if self is other:
            return True
        ours, theirs = ([_origin(contig) for contig in side._contigs] for side in (self, other))
        return (ours == theirs != []) or self.digest() == other.digest()

    def digest(self) -> bytes:
        """It is the same for the same names, positions and alleles, wherever the tiles end."""
        if not self._digest:
            labels, alleles = hashlib.sha256(), hashlib.sha256()
            for contig in self._contigs:
                labels.update(f"{contig.name}\t{contig.n_sites}\n".encode())
                for sites in contig.sites():
                    labels.update(sites.positions.tobytes())
                    alleles.update(sites.alleles.text)
            self._digest = labels.digest() + alleles.digest()
        return self._digest


def _origin(contig: Contig) -> object:
    """Equal for the same sites of the same tiles, or of a file that has been opened twice."""
    saved_as = None if isinstance(contig, ThinContig) else contig.tiles[0].block.store.saved_as
    tiles = [(saved_as, tile.block.extent) for tile in contig.tiles] if saved_as else contig.tiles
    return contig.name, tiles, contig.first, contig.n_sites
