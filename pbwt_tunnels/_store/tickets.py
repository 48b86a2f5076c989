"""Getting tiles to a cluster's workers."""

import functools
import os
import threading
import uuid
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

from pbwt_tunnels._base.errors import IndexFileError, InputError
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.byte_store import ByteStore, SavedAs
from pbwt_tunnels._files.streams import open_input
from pbwt_tunnels._index.tile import Tile
from pbwt_tunnels._store.stored_tile import StoredTile

_OPENING = threading.Lock()


@dataclass(frozen=True)
class Ticket:
    """A tile for a worker: its bytes or, for a saved index, only where they lie."""

    key: Hashable
    tile: StoredTile = field(compare=False)
    saved_as: SavedAs | None = field(compare=False)


def tickets_for(workers: Workers, tiles: tuple[StoredTile, ...]) -> Any:
    if saved_as := tiles[0].block.store.saved_as:
        places = (replace(tile, block=replace(tile.block, store=ByteStore())) for tile in tiles)
        return [Ticket((saved_as, tile.block.extent), tile, saved_as) for tile in places]
    store = ByteStore(tiles[0].block.store.name)
    return workers.shared([Ticket(uuid.uuid4(), tile.copied_to(store), None) for tile in tiles])


def open_ticket(ticket: Ticket) -> Tile:
    with _OPENING:
        return _recent_tile(ticket)


@functools.lru_cache(maxsize=2)
def _recent_tile(ticket: Ticket) -> Tile:
    if (saved_as := ticket.saved_as) is None:
        return Tile(ticket.tile)
    if not os.path.exists(saved_as.path):
        raise InputError(f"{saved_as.path}: a worker cannot find the index. Keep it on storage that all workers share.")
    with open_input(saved_as.path) as stream:
        store = ByteStore(saved_as.path, stream.descriptor)
    if store.ends() != saved_as.ends:
        raise IndexFileError(f"{saved_as.path}: the index has changed since it was opened. Open it again.")
    return Tile(replace(ticket.tile, block=replace(ticket.tile.block, store=store)))
