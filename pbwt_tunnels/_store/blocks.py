"""Named arrays that lie together in a byte store, each verified as it is read."""

import struct
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from isal.isal_zlib import crc32

from pbwt_tunnels._base.damage import MAX_RATIO, Damage, require
from pbwt_tunnels._base.errors import IndexFileError
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._store import sections

Schema = Mapping[str, type[np.generic]]
"""Each section's name and type, in the order that they lie."""

_ENTRY = struct.Struct("<QBQI")


class SectionEntry(NamedTuple):
    length: int
    planes: int
    size: int
    checksum: int


class BlockExtent(NamedTuple):
    """Where a block lies, and the checksum of the table that it begins with. That holds its sections' own."""

    offset: int
    size: int
    checksum: int


@dataclass(eq=False)
class Block(Mapping[str, np.ndarray]):
    """An array is read, verified and unpacked whenever it is asked for. Faults are raised as `Damage`."""

    store: ByteStore
    extent: BlockExtent
    schema: Schema
    listed: list[SectionEntry] | None = None  # its table, if that lies elsewhere, as in format version 1

    @classmethod
    def written(cls, store: ByteStore, schema: Schema, arrays: Mapping[str, np.ndarray]) -> "Block":
        entries, frames = [], []
        for name, dtype in schema.items():
            planes, frame = sections.pack(array := np.asarray(arrays[name], dtype))
            entries.append(SectionEntry(len(array), planes, len(frame), crc32(frame)))
            frames.append(frame)
        return _appended(store, schema, entries, frames)

    def __getitem__(self, name: str) -> np.ndarray:
        _, entry = self._table[name]
        return sections.unpack(self.frame(name), entry.length, entry.planes, self.schema[name])

    def __contains__(self, name: object) -> bool:
        return name in self.schema

    def __iter__(self) -> Iterator[str]:
        return iter(self.schema)

    def __len__(self) -> int:
        return len(self.schema)

    def length(self, name: str) -> int:
        return self._table[name][1].length

    def frame(self, name: str) -> bytearray:
        """A section, verified and still packed."""
        offset, entry = self._table[name]
        frame = self.store.read(offset, entry.size)
        require(crc32(frame) == entry.checksum, f"its {name} section fails its checksum")
        return frame

    def copied_to(self, store: ByteStore) -> "Block":
        return _appended(store, self.schema, [entry for _, entry in self._table.values()], map(self.frame, self))

    @cached_property
    def _table(self) -> dict[str, tuple[int, SectionEntry]]:
        """Each section's offset and entry."""
        entries, offset, table = self.listed, self.extent.offset, {}
        if entries is None:
            stored = self.store.read(offset, _ENTRY.size * len(self.schema))
            require(crc32(stored) == self.extent.checksum, "a table of sections fails its checksum")
            entries, offset = list(map(SectionEntry._make, _ENTRY.iter_unpack(stored))), offset + len(stored)
            size = len(stored) + sum(entry.size for entry in entries)
            require(size == self.extent.size, "some sections do not fill their place")
        for name, entry in zip(self.schema, entries, strict=True):
            possible = entry.planes <= 4 and entry.length <= entry.size * MAX_RATIO
            require(possible and min(entry) >= 0, f"its {name} section has an impossible size")
            table[name] = offset, entry
            offset += entry.size
        return table


def _appended(
    store: ByteStore, schema: Schema, entries: list[SectionEntry], frames: Iterable[bytes | bytearray]
) -> Block:
    table = b"".join(_ENTRY.pack(*entry) for entry in entries)
    offset = store.append(table)
    for frame in frames:
        store.append(frame)
    return Block(store, BlockExtent(offset, store.size - offset, crc32(table)), schema)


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
