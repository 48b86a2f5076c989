"""Building one contig's tiles into a store as its sites come."""

from collections.abc import Iterable

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._index.build import BuiltTile, IndexBuilder
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.stored_tile import StoredTile


class TileWriter:
    """It holds no more than the tile under way."""

    def __init__(self, store: ByteStore, height: int, tunnels: bool) -> None:
        self._store, self._height, self._builder = store, height, IndexBuilder(height, tunnels)
        self._waiting: list[Sites] = []
        self._tiles: list[StoredTile] = []
        self.n_sites = 0

    def add(self, sites: Sites, rows: np.ndarray) -> None:
        if len(sites):
            self._waiting.append(sites)
            self.n_sites += len(sites)
            self._write(self._builder.add(rows))

    def finish(self) -> tuple[StoredTile, ...]:
        self._write(self._builder.finish())
        return tuple(self._tiles)

    def _write(self, tiles: Iterable[BuiltTile]) -> None:
        for built in tiles:
            sites = Sites.joined(self._waiting)
            self._waiting = [sites.part(built.n_sites, len(sites))]
            self._tiles.append(StoredTile.written(self._store, self._height, built, sites.part(0, built.n_sites)))
            built.stored.clear()  # before the next is begun
