"""Objects that wait, compressed, in a byte store."""

import pickle
from collections.abc import Iterator
from typing import Generic, TypeVar

import zstandard

from pbwt_tunnels._files.byte_store import ByteStore

_Item = TypeVar("_Item")


class Spool(Generic[_Item]):
    """Several may share one store."""

    def __init__(self, store: ByteStore) -> None:
        self._store, self._extents = store, list[tuple[int, int]]()

    def append(self, item: _Item) -> None:
        packed = zstandard.compress(pickle.dumps(item), 1)
        self._extents.append((self._store.append(packed), len(packed)))

    def __iter__(self) -> Iterator[_Item]:
        return map(self._read, self._extents)

    def __reversed__(self) -> Iterator[_Item]:
        return map(self._read, reversed(self._extents))

    def _read(self, extent: tuple[int, int]) -> _Item:
        return pickle.loads(zstandard.decompress(self._store.read(*extent)))
