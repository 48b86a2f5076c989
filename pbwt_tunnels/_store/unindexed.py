"""A contig that is kept as plain rows, for a job that reads its genotypes and seeks no match.

An index of unphased calls is slow to build, and of no use. `retiled` builds one if it is wanted after all.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._kernels.bits import n_words, rows_to_words, some_columns
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.tile_writer import TileWriter


@dataclass(eq=False)
class RowTile:
    """What a `StoredTile` says of its sites."""

    store: ByteStore
    offset: int  # of its packed rows
    labels: Spool[Sites]
    height: int
    first: int
    site_positions: np.ndarray
    alt_counts: np.ndarray

    @property
    def n_sites(self) -> int:
        return len(self.site_positions)

    @property
    def first_position(self) -> int:
        return int(self.site_positions[0])

    @property
    def last_position(self) -> int:
        return int(self.site_positions[-1])

    def positions(self) -> np.ndarray:
        return self.site_positions

    def sites(self) -> Sites:
        return next(iter(self.labels))

    def major_alleles(self) -> np.ndarray:
        return 2 * self.alt_counts > self.height

    def minor_counts(self) -> np.ndarray:
        return np.minimum(self.alt_counts, self.height - self.alt_counts)

    def rows(self, start: int, end: int) -> np.ndarray:
        size = 8 * n_words(self.height)
        rows = self.store.read(self.offset + size * start, size * (end - start))
        return np.frombuffer(rows, np.uint64).reshape(end - start, -1)


@dataclass(frozen=True, eq=False)
class UnindexedContig(Contig):
    def _pieces(
        self, as_rows: bool, chosen: np.ndarray, start: int, end: int, keep: bool
    ) -> Iterator[tuple[slice, np.ndarray]]:
        tile: Any
        for tile in self.tiles_between(start, end):
            low, high = max(start, offset := self.offset(tile)), min(end, offset + tile.n_sites)
            rows = tile.rows(low - offset, high - offset)
            if not np.array_equal(chosen, np.arange(self.height)):
                rows = some_columns(rows, self.height, chosen)
            yield slice(low, high), rows if as_rows else rows_to_words(rows, len(chosen))


class RowWriter(TileWriter):
    """Each piece that is added becomes a tile."""

    def add(self, sites: Sites, rows: np.ndarray, marks: np.ndarray | None = None) -> None:
        if marks is not None:
            self._doubts.add(self.n_sites, marks)
        if len(sites):
            (labels := Spool[Sites](self._store)).append(sites)
            counts = np.bitwise_count(rows).sum(axis=1, dtype=np.int32)
            offset = self._store.append(np.ascontiguousarray(rows))
            tile: Any = RowTile(self._store, offset, labels, self._height, self.n_sites, sites.positions.copy(), counts)
            self._tiles.append(tile)
            self.n_sites += len(sites)

    def finish(self) -> tuple[Any, ...]:
        return tuple(self._tiles)
