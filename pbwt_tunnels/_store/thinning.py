"""A contig that leaves out some sites of another's tiles, without building them again.

It has all the labels of its sites, and their patterns. It has no PBWT until one is asked for, so only the searches
that can go by anchors are given one.
"""

import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._index.haplotypes import picked_words
from pbwt_tunnels._index.spans import Spans, some_sites
from pbwt_tunnels._kernels.bits import words_to_rows
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.contig import Contig, stride_for
from pbwt_tunnels._store.stored_tile import Sizes, StoredTile
from pbwt_tunnels._store.tile_writer import TileWriter

_BUILDING = threading.Lock()


@dataclass(eq=False)
class ThinTile:
    """What a `StoredTile` says of its sites, for some of them."""

    whole: StoredTile
    packed: np.ndarray  # a bit for each site that is kept
    first: int  # the kept sites before it
    n_sites: int

    @property
    def height(self) -> int:
        return self.whole.height

    @property
    def kept(self) -> np.ndarray:
        return np.unpackbits(self.packed, count=self.whole.n_sites).view(bool)

    @cached_property
    def first_position(self) -> int:
        return int(self.positions()[0])

    @cached_property
    def last_position(self) -> int:
        return int(self.positions()[-1])

    def positions(self) -> np.ndarray:
        return self.whole.positions().compress(self.kept)

    def sites(self) -> Sites:
        return self.whole.sites().take(self.kept)

    def major_alleles(self) -> np.ndarray:
        return self.whole.major_alleles().compress(self.kept)

    def minor_counts(self) -> np.ndarray:
        return self.whole.minor_counts().compress(self.kept)

    def sizes(self) -> Sizes:
        return Sizes(*(size * self.whole.n_sites / self.n_sites for size in self.whole.sizes()))


class _ThinSpans:
    """Unlike a tuple, it can be held weakly."""

    def __init__(self, tile: ThinTile) -> None:
        with tile.whole.arrays() as stored:
            self.spans = some_sites(stored, tile.height, tile.kept, tile.first & 63)


@dataclass(frozen=True, eq=False)
class ThinContig(Contig):
    _built: list[Contig] = field(default_factory=list, init=False)

    @property
    def is_indexed(self) -> bool:
        return bool(self._built)

    def spans(self, tile: Any) -> Spans:
        return self.cache.get(tile, lambda: _ThinSpans(tile), lambda: tile.whole.pattern_bytes).spans

    def _pieces(
        self, as_rows: bool, chosen: np.ndarray, start: int, end: int, keep: bool
    ) -> Iterator[tuple[slice, np.ndarray]]:
        tile: Any
        for tile in self.tiles_between(start, end):
            offset, haplotypes = self.offset(tile), self.unpacked(tile.whole, keep).haplotypes
            for first in range(max(start, offset), min(end, offset + tile.n_sites), step := 64 * stride_for(chosen)):
                sites = np.flatnonzero(tile.kept)[first - offset : min(first + step, end) - offset]
                words = picked_words(haplotypes, sites, np.ascontiguousarray(chosen, np.int64))
                yield slice(first, first + len(sites)), words_to_rows(words)[: len(sites)] if as_rows else words

    def indexed(self) -> Contig:
        """The same sites, on tiles of their own. They are built once."""
        with _BUILDING:
            if not self._built:
                writer = TileWriter(ByteStore(), self.height, tunnels=True)
                for sites, rows, _ in self.records(np.arange(self.height)):
                    writer.add(sites, rows)
                self._built.append(self.on_tiles(writer.finish(), 0, self.n_sites))
        return self._built[0]


def thinned(contig: Contig, mask: np.ndarray, min_mac: int) -> Contig | None:
    """The sites in the mask that are common enough. The others are cleared in it. None if no site is left."""
    tiles, count = list[Any](), 0
    tile: Any
    for tile in contig.tiles:
        (floor, end), own = contig.bounds(tile), mask[slice(*contig.inside(tile))]
        inside, kept = slice(max(floor, 0), end), np.zeros(tile.n_sites, bool)
        if min_mac:
            own &= tile.minor_counts()[inside] >= min_mac
        kept[inside] = own
        if sites := int(np.count_nonzero(kept)):
            if tile.whole is not tile:
                kept, ours = tile.kept, kept
                kept[kept] = ours
            tiles.append(ThinTile(tile.whole, np.packbits(kept), count, sites))
            count += sites
    if count in (0, contig.n_sites):
        return contig if count else None
    return contig.on_tiles(tuple(tiles), 0, count, ThinContig)


def with_index(contig: Contig) -> Contig:
    return contig.indexed() if isinstance(contig, ThinContig) else contig
