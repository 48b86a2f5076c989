"""Named arrays that lie together in a byte store, each verified as it is read."""

import struct
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import copy
from typing import Any, NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from pbwt_tunnels._base.errors import Damage, IndexFileError
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._store import sections

Schema = Mapping[str, Any]
"""Each section's name and type, in the order that they lie."""

_ENTRY = struct.Struct("<QBQI")
_PIECE = 2**22


class Entry(NamedTuple):
    length: int
    planes: int
    size: int
    checksum: int


class Extent(NamedTuple):
    """Where a block lies, and the checksum of the table that it begins with. That holds its sections' own."""

    offset: int
    size: int
    checksum: int


class Block(Mapping[str, np.ndarray]):
    """An array is read, verified and unpacked whenever it is asked for. Faults are raised as `Damage`."""

    def __init__(self, store: ByteStore, extent: Extent, schema: Schema) -> None:
        self.store, self.extent, self._schema = store, extent, schema
        self._table: dict[str, tuple[int, Entry]] | None = None

    @classmethod
    def written(cls, store: ByteStore, schema: Schema, arrays: Mapping[str, Any]) -> "Block":
        entries, frames = [], []
        for name, dtype in schema.items():
            planes, frame = sections.pack(array := np.asarray(arrays[name], dtype))
            entries.append(_ENTRY.pack(len(array), planes, len(frame), crc32(frame)))
            frames.append(frame)
        table, offset = b"".join(entries), store.size
        for data in (table, *frames):
            store.append(data)
        return cls(store, Extent(offset, store.size - offset, crc32(table)), schema)

    @classmethod
    def listed(cls, store: ByteStore, offset: int, schema: Schema, entries: list[Entry]) -> "Block":
        """Sections whose table lies elsewhere, as in format version 1."""
        block = cls(store, Extent(offset, sum(entry.size for entry in entries), 0), schema)
        block._table = block._placed(offset, entries)
        return block

    def __getitem__(self, name: str) -> np.ndarray:
        offset, entry = self._entries()[name]
        frame = self.store.read(offset, entry.size)
        require(crc32(frame) == entry.checksum, f"its {name} section fails its checksum")
        return sections.unpack(frame, entry.length, entry.planes, self._schema[name])

    def __contains__(self, name: object) -> bool:
        return name in self._schema

    def __iter__(self) -> Iterator[str]:
        return iter(self._schema)

    def __len__(self) -> int:
        return len(self._schema)

    def length(self, name: str) -> int:
        return self._entries()[name][1].length

    def verify(self) -> None:
        for _ in self._frames():
            pass

    def copied_to(self, store: ByteStore) -> "Block":
        offset = store.append(table := b"".join(_ENTRY.pack(*entry) for _, entry in self._entries().values()))
        for piece in self._frames():
            store.append(piece)
        return Block(store, Extent(offset, store.size - offset, crc32(table)), self._schema)

    def in_store(self, store: ByteStore) -> "Block":
        """The block at the same place in another store."""
        block = copy(self)
        block.store = store
        return block

    def _frames(self) -> Iterator[bytearray]:
        for name, (offset, entry) in self._entries().items():
            checksum, end = 0, offset + entry.size
            for start in range(offset, end, _PIECE):
                piece = self.store.read(start, min(_PIECE, end - start))
                checksum = crc32(piece, checksum)
                yield piece
            require(checksum == entry.checksum, f"its {name} section fails its checksum")

    def _entries(self) -> dict[str, tuple[int, Entry]]:
        if self._table is None:
            table = self.store.read(self.extent.offset, _ENTRY.size * len(self._schema))
            require(crc32(table) == self.extent.checksum, "a table of sections fails its checksum")
            entries = list(map(Entry._make, _ENTRY.iter_unpack(table)))
            size = len(table) + sum(entry.size for entry in entries)
            require(size == self.extent.size, "some sections do not fill their place")
            self._table = self._placed(self.extent.offset + len(table), entries)
        return self._table

    def _placed(self, offset: int, entries: list[Entry]) -> dict[str, tuple[int, Entry]]:
        table = {}
        for name, entry in zip(self._schema, entries, strict=True):
            possible = entry.planes <= 4 and entry.length <= entry.size * sections.MAX_RATIO
            require(possible and min(entry) >= 0, f"its {name} section has an impossible size")
            table[name] = offset, entry
            offset += entry.size
        return table


def require(condition: Any, cause: str) -> None:
    if not condition:
        raise Damage(cause)


def within(values: np.ndarray, low: int, high: int) -> bool:
    return not values.size or bool(low <= values.min() and values.max() <= high)


@contextmanager
def naming_damage(store: ByteStore) -> Iterator[None]:
    try:
        yield
    except (Damage, EOFError) as error:
        cause = str(error) if isinstance(error, Damage) else "it is truncated"
        if store.has_changed():
            raise IndexFileError(
                f"{store.name}: the index is damaged, or was overwritten in place while it was open: {cause}. Open it "
                "again. To update an index that is in use, write the new one under another name and rename it."
            ) from None
        raise IndexFileError(
            f"{store.name}: the index is damaged: {cause}. Copy it again, or rebuild it with `pbwt-tunnels index`."
        ) from None
