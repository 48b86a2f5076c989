"""Building one contig's tiles into a store as its sites come."""

from collections.abc import Iterable

import numpy as np

from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._index.build import BuiltTile, IndexBuilder
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.doubts import Doubts
from pbwt_tunnels._store.stored_tile import StoredTile


class TileWriter:
    """It holds no more than the tile under way. Any marks go to the store `aside`."""

    def __init__(self, store: ByteStore, height: int, tunnels: bool, aside: ByteStore | None = None) -> None:
        self._store, self._height, self._builder = store, height, IndexBuilder(height, tunnels)
        self._waiting: list[Sites] = []
        self._tiles: list[StoredTile] = []
        self._doubts, self.n_sites = Doubts(aside or ByteStore(share=ONE_OF_MANY), height), 0

    @property
    def doubts(self) -> Doubts | None:
        return self._doubts if self._doubts.counts.any() else None

    def add(self, sites: Sites, rows: np.ndarray, marks: np.ndarray | None = None) -> None:
        if marks is not None:
            self._doubts.add(self.n_sites, marks)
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
