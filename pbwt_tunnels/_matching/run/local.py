"""Searching tiles in this process."""

from collections import deque
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from pbwt_tunnels._index.tile import Tile
from pbwt_tunnels._matching.kernels.lane import Lane
from pbwt_tunnels._matching.kernels.rows import RowBuffer
from pbwt_tunnels._matching.run.plans import SearchPlan
from pbwt_tunnels._matching.run.stretch import SweepRange
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords
from pbwt_tunnels._store.stored_tile import StoredTile

if TYPE_CHECKING:
    from pbwt_tunnels._matching.kernels.walks import WithinTask

_SHARED_TILES = 3


class Here:
    """Threads that search the same contig share its last few tiles, whatever the panel's cache keeps.

    They stay that close without a barrier, since the one in front has to unpack.
    """

    def __init__(self, threads: int) -> None:
        self.slots = threads
        self._recent: deque[Tile] = deque(maxlen=1 if threads == 1 else _SHARED_TILES)

    def sweep(
        self, contig: Contig, plan: SearchPlan, words: QueryWords, stretch: SweepRange
    ) -> Iterator[tuple[np.ndarray, int]]:
        """A batch's rows by end, in pieces, each with the end of its tile."""
        lane, buffer = Lane(), RowBuffer()
        for stored, following in pairwise([*stretch.tiles(contig), contig.tiles[-1]]):
            if lane.batch and stretch.is_done(lane, contig.offset(stored)):
                return
            tile = self._open(contig, stored)
            if tile.is_busy:
                _ = self._open(contig, following).columns  # rather than wait
            pieces = lane.cross(
                plan.search(contig, stored),
                tile.tables(*stretch.bounds(contig, stored), len(words.columns)),
                words.read(contig.offset(stored), stored.n_sites),
                lambda following=following: self._open(contig, following).mouth,  # type: ignore[misc]
                buffer,
            )
            yield from ((rows, contig.inside(stored)[1]) for rows in pieces)

    def walk(
        self, contig: Contig, stored: StoredTile, task: "WithinTask", budget: float, check: Callable[[], None]
    ) -> tuple[list[np.ndarray], list["WithinTask"]]:
        return task.run(self._open(contig, stored).links(*contig.bounds(stored)), budget, check)

    def _open(self, contig: Contig, stored: StoredTile) -> Tile:
        tile = contig.unpacked(stored)
        if tile not in tuple(self._recent):
            self._recent.append(tile)
        return tile
