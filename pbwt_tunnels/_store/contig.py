"""One contig of a panel: a row of tiles, or the part of such a row that a region covers."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from pbwt_tunnels._index.haplotypes import read_rows, read_words_from
from pbwt_tunnels._index.spans import Spans
from pbwt_tunnels._index.tile import Tile
from pbwt_tunnels._kernels.bits import n_words, rows_to_words, some_columns, unpack_rows
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.heterozygosity import SAMPLED_SITES, Heterozygosity
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.region import Bounds
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.cache import Cache
from pbwt_tunnels._store.doubts import Doubts
from pbwt_tunnels._store.stored_tile import StoredTile

_BITS_PER_READ = 2**25


def stride_for(chosen: np.ndarray) -> int:
    """How many words of these haplotypes are read at once."""
    return max(1, _BITS_PER_READ // 64 // max(64, len(chosen)))


@dataclass(frozen=True, eq=False)
class Contig:
    """Its sites are numbered from 0. In the tiles' own numbering they are [first, first + n_sites)."""

    name: str
    tiles: tuple[StoredTile, ...]
    first: int
    n_sites: int
    survey: Survey
    genetic_map: GeneticMap | None = None
    length: int = 0  # in bp, if its file said
    map_fault: str = ""  # why it has none, if a map was given
    doubts: Doubts | None = None
    cache: Cache = field(default_factory=lambda: Cache(0))
    _key: object = field(default_factory=object, init=False)  # the cache must not hold the contig, which holds it

    @property
    def ploidy(self) -> Ploidy:
        return self.survey.ploidy

    @property
    def height(self) -> int:
        return self.tiles[0].height

    @property
    def is_region(self) -> bool:
        return self.first > 0 or self.n_sites < self.tiles[-1].first + self.tiles[-1].n_sites

    @property
    def last_position(self) -> int:
        return self.position(self.n_sites - 1) if self.is_region else self.tiles[-1].last_position

    @property
    def positions(self) -> np.ndarray:
        return self._per_site("positions", lambda: self._of_tiles(lambda tile: tile.positions(), np.int64))

    @property
    def cm(self) -> np.ndarray:
        """NaN without a map."""
        if (points := self.genetic_map) is None:
            return self._per_site("cm", lambda: np.full(self.n_sites, np.nan))
        return self._per_site("cm", lambda: points.interpolate(self.positions))

    def offset(self, tile: StoredTile) -> int:
        """The number that the tile's first site has here. It is negative if a region begins inside it."""
        return tile.first - self.first

    def bounds(self, tile: StoredTile) -> tuple[int, int]:
        """This contig's first site and the one after its last, as the tile numbers them."""
        return self.first - tile.first, self.first + self.n_sites - tile.first

    def unpacked(self, tile: StoredTile, keep: bool = True) -> Tile:
        return self.cache.get(tile, lambda: Tile(tile), (lambda: tile.unpacked_bytes) if keep else None)

    def spans(self, tile: StoredTile) -> Spans:
        return self.unpacked(tile).spans

    def inside(self, tile: StoredTile) -> tuple[int, int]:
        """The sites [start, end) that the tile holds."""
        return max(self.offset(tile), 0), min(self.offset(tile) + tile.n_sites, self.n_sites)

    def tiles_between(self, start: int, end: int) -> tuple[StoredTile, ...]:
        """Those that hold any of the sites [start, end)."""
        low = bisect_right(self.tiles, start, key=self.offset) - 1
        return self.tiles[low : bisect_left(self.tiles, end, key=self.offset)]

    def part(self, start: int, end: int) -> "Contig":
        """The sites [start, end), on the same tiles."""
        if end - start == self.n_sites:
            return self
        return replace(self, tiles=self.tiles_between(start, end), first=self.first + start, n_sites=end - start)

    def on_tiles(
        self, tiles: tuple[Any, ...], first: int, n_sites: int, kind: "type[Contig] | None" = None
    ) -> "Contig":
        """Other sites, under the same labels, and without doubts."""
        labels: dict[str, Any] = {each.name: getattr(self, each.name) for each in fields(Contig) if each.init}
        labels.update(tiles=tiles, first=first, n_sites=n_sites, doubts=None)
        return (kind or Contig)(**labels)

    def position(self, site: int) -> int:
        (tile,) = self.tiles_between(site, site + 1)
        return int(tile.positions()[site - self.offset(tile)])

    def edges_at(self, starts: np.ndarray) -> list[int]:
        """The first site of each stretch that starts at one of these positions, and then the number of sites."""
        return [*map(self.sites_before, starts.tolist()), self.n_sites]

    def sites_before(self, position: int) -> int:
        """How many sites have a lower position. At most one tile is read."""
        place = bisect_left(self.tiles, position, key=lambda tile: tile.last_position)
        if place == len(self.tiles):
            return self.n_sites
        tile = self.tiles[place]
        inside = int(np.searchsorted(tile.positions(), position)) if position > tile.first_position else 0
        return min(max(self.offset(tile) + inside, 0), self.n_sites)

    def sites_within(self, bounds: Bounds) -> tuple[int, int]:
        """The sites [start, end) from one position to another, both included."""
        return self.sites_before(bounds[0]), self.sites_before(bounds[1] + 1)

    def sites(self) -> Iterator[Sites]:
        """A tile's at a time."""
        return (tile.sites().part(*self.bounds(tile)) for tile in self.tiles)

    def tunnels(self, start: int, end: int) -> np.ndarray:
        """(tunnels, 2): the sites of each that holds any of [start, end), unless a region's edge cuts it."""
        parts = []
        for tile in self.tiles_between(start, end):
            tunnels = self.unpacked(tile).tunnels
            parts.append(np.stack([tunnels.start, tunnels.end], axis=1) + self.offset(tile))
        mouth, past = (spans := np.concatenate(parts)).T
        return spans[(past > start) & (mouth < end) & (mouth >= 0) & (past <= self.n_sites)]

    def major_alleles(self, start: int, end: int) -> np.ndarray:
        """The commoner allele at each of the sites [start, end); REF where they tie."""
        return self.part(start, end)._of_tiles(lambda tile: tile.major_alleles(), np.uint8)

    def minor_counts(self) -> np.ndarray:
        return self._of_tiles(lambda tile: tile.minor_counts(), np.int32)

    def alt_shares(self, start: int, end: int) -> np.ndarray:
        """The frequency of ALT at each of the sites [start, end)."""
        return abs(self.major_alleles(start, end) - self.part(start, end).minor_counts() / self.height)

    def run_counts(self) -> np.ndarray:
        """Per site: the runs of equal alleles in the prefix order."""
        return self._of_tiles(lambda tile: tile.run_counts(), np.int32)

    def rows(self, chosen: np.ndarray, start: int, end: int, keep: bool = True) -> Iterator[tuple[slice, np.ndarray]]:
        """Packed rows of the chosen haplotypes at sites [start, end), in pieces, each with its sites."""
        return self._pieces(True, chosen, start, end, keep)

    def word_pieces(
        self, chosen: np.ndarray, start: int, end: int, keep: bool = False
    ) -> Iterator[tuple[slice, np.ndarray]]:
        """As `rows`, but as words whose first bit is the piece's first site. Bits beyond its last mean nothing."""
        return self._pieces(False, chosen, start, end, keep)

    def _pieces(
        self, as_rows: bool, chosen: np.ndarray, start: int, end: int, keep: bool
    ) -> Iterator[tuple[slice, np.ndarray]]:
        stride, read = stride_for(chosen), read_rows if as_rows else read_words_from
        for tile in self.tiles_between(start, end):
            offset, haplotypes = self.offset(tile), self.unpacked(tile, keep).haplotypes
            low, high = max(start - offset, 0), min(end - offset, tile.n_sites)
            for w in range(low // 64, n_words(high), stride):
                first, stop = max(low, 64 * w), min(high, 64 * (w + stride))
                yield slice(offset + first, offset + stop), read(haplotypes, chosen, first, stop)

    def words(self, chosen: np.ndarray, start: int, end: int) -> np.ndarray:
        """The chosen haplotypes' words, whose first bit is site `start`."""
        rows = [rows for _, rows in self.rows(chosen, start, end, keep=False)]
        return rows_to_words(np.concatenate(rows), len(chosen))

    def words_at(self, chosen: np.ndarray, sites: np.ndarray) -> np.ndarray:
        """The words that they would have if there were only these sites, which rise."""
        pieces = self.rows(chosen, int(sites[0]), int(sites[-1]) + 1, keep=False)
        some = [rows[sites[slice(*np.searchsorted(sites, [at.start, at.stop]))] - at.start] for at, rows in pieces]
        return rows_to_words(np.concatenate(some), len(chosen))

    def marks(self, chosen: np.ndarray, start: int, end: int) -> np.ndarray | None:
        """Those of `Doubts` for the chosen haplotypes, if the contig has any."""
        if self.doubts is None:
            return None
        marks = self.doubts.between(self.first + start, self.first + end)
        if np.array_equal(chosen, np.arange(self.height)):
            return marks
        return np.stack([some_columns(rows, self.height, chosen) for rows in marks])

    def records(self, chosen: np.ndarray) -> Iterator[tuple[Sites, np.ndarray, np.ndarray | None]]:
        """All the sites, in pieces, each with the chosen haplotypes' packed rows and `marks`. Nothing is kept."""
        for tile, sites in zip(self.tiles, self.sites(), strict=True):
            start = max(self.offset(tile), 0)
            for piece, rows in self.rows(chosen, start, start + len(sites), keep=False):
                yield (
                    sites.part(piece.start - start, piece.stop - start),
                    rows,
                    self.marks(chosen, piece.start, piece.stop),
                )

    def is_outbred(self) -> bool:
        """By the samples that are written as diploid, at its first sites."""
        if 2 * len(firsts := self.ploidy.diploids()[1]) <= len(self.ploidy.copies):
            return False
        rows = self.rows(np.append(firsts, firsts + 1), 0, min(self.n_sites, SAMPLED_SITES), keep=False)
        calls = (unpack_rows(part, 2 * len(firsts)).reshape(len(part), 2, -1).sum(1, np.int8) for _, part in rows)
        return Heterozygosity.of(calls, len(firsts)).is_outbred

    def _of_tiles(self, read: Callable[[StoredTile], np.ndarray], dtype: type[np.generic]) -> np.ndarray:
        """A value for each site. `read` gives those of a whole tile."""
        values = np.empty(self.n_sites, dtype)
        for tile in self.tiles:
            floor, end = self.bounds(tile)
            values[slice(*self.inside(tile))] = read(tile)[max(floor, 0) : end]
        return values

    def _per_site(self, name: str, make: Callable[[], np.ndarray]) -> np.ndarray:
        array = self.cache.get((self._key, name), make, lambda: 8 * self.n_sites + 1024)
        array.flags.writeable = False
        return array
