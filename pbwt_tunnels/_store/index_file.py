"""Opening an index file of any released version, and writing one of the latest."""

import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import BinaryIO

from pbwt_tunnels._base.damage import Damage, check_version, require
from pbwt_tunnels._base.errors import IndexFileError, InputError
from pbwt_tunnels._files import byte_store
from pbwt_tunnels._files.byte_store import ByteStore, SavedAs
from pbwt_tunnels._files.extensions import INDEX, format_of
from pbwt_tunnels._files.output import is_direct, open_output
from pbwt_tunnels._files.streams import PathLike, Stream, name_of
from pbwt_tunnels._store import format_1, format_2
from pbwt_tunnels._store.blocks import naming_damage
from pbwt_tunnels._store.format_2 import MAGIC, PREFIX
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.subset import retiled

_READERS = {1: format_1.read, 2: format_2.read}


def is_index(head: bytes) -> bool:
    return head.startswith(MAGIC[:13])


def read_index(path: PathLike, stream: Stream, verify: bool) -> PanelData:
    """Read its directory. Each other part is verified as it is read and, with `verify`, now as well."""
    origin = name_of(path)
    if not is_index(stream.head):
        raise IndexFileError(
            f"{origin}: this is not a pbwt_tunnels index. Build one with `pbwt-tunnels index`, "
            "or read a VCF or BCF with Panel.from_vcf."
        )
    store = _store_of(path, stream, verify)
    with naming_damage(store):
        magic, version = struct.unpack("<16sI", store.read(0, len(PREFIX)))
        require(magic == MAGIC and version > 0, "its first bytes are altered")
        check_version(origin, "index", version, max(_READERS))
        try:
            header, contigs = _READERS[version](store)
            data = PanelData(
                origin, header["samples"], contigs, header["tunnels"], from_index=True, file_bytes=store.size
            )
        except InputError as error:
            raise Damage(str(error).rstrip(".")) from None
        except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
            raise Damage("its header is malformed") from None
    if verify:
        for tile in data.tiles:
            tile.verify()
    return data


def _store_of(path: PathLike, stream: Stream, verify: bool) -> ByteStore:
    """The file itself, unless it is a pipe or compressed, or is small and about to be read whole anyway."""
    if stream.descriptor is not None and not (
        verify and os.fstat(stream.descriptor).st_size <= byte_store.MEMORY_BYTES
    ):
        store = ByteStore(name_of(path), stream.descriptor)
    else:
        store = ByteStore(name_of(path))
        for piece in stream.pieces():
            store.append(piece)
    if stream.descriptor is not None:
        store.saved_as = SavedAs(os.path.realpath(path), store.ends())
    return store


class IndexWriter:
    """Tiles that are built into `store` are in the file already. `finish` adds any others, and the directory."""

    def __init__(self, path: PathLike, file: BinaryIO) -> None:
        # A pipe or device cannot take back the tiles of a contig that has to be redone.
        self._stream = file if is_direct(path) else None
        self.store = ByteStore() if self._stream else ByteStore(name_of(path), file.fileno())
        self.store.append(PREFIX)

    def finish(self, data: PanelData) -> None:
        data, store = retiled(data, self.store), self.store
        tiles, _ = data.tiles, data.surveys  # while its tiles are where it has them
        if sum(tile.block.extent.size for tile in tiles if tile.block.store is store) < store.size - len(PREFIX):
            aside = ByteStore()  # some were drafts, and have been built again
            tiles = [tile.copied_to(aside) if tile.block.store is store else tile for tile in tiles]
            store.truncate(len(PREFIX))
        extents = [(tile if tile.block.store is store else tile.copied_to(store)).block.extent for tile in tiles]
        for piece in format_2.directory(data, iter(extents), store.size).pieces():
            store.append(piece)
        if self._stream:
            self._stream.writelines(store.pieces())


@contextmanager
def index_writer(path: PathLike, inputs: Iterable[str]) -> Iterator[IndexWriter]:
    with open_output(path, inputs) as file:
        format_of(path, INDEX)
        yield IndexWriter(path, file)


def index_size(data: PanelData) -> int:
    """The bytes that `finish` would write, for a panel that needs no new tiles."""
    offsets = list(accumulate((tile.block.extent.size for tile in data.tiles), initial=len(PREFIX)))
    extents = (tile.block.extent._replace(offset=offset) for tile, offset in zip(data.tiles, offsets, strict=False))
    return offsets[-1] + format_2.directory(data, extents, offsets[-1]).size


def save_index(data: PanelData, path: PathLike) -> None:
    with index_writer(path, data.files[1:] if data.from_index else data.files) as writer:
        writer.finish(data)
