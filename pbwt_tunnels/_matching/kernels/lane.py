"""A batch of queries on its way along a contig, one tile after another."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from pbwt_tunnels._index.mouth import Mouth
from pbwt_tunnels._index.neighbours import entered
from pbwt_tunnels._index.tile import Tables
from pbwt_tunnels._matching.kernels.edges import leave_tile
from pbwt_tunnels._matching.kernels.rows import RowBuffer
from pbwt_tunnels._matching.kernels.sweep import PENDING, ROWS, STEP_END, Advance, Batch, new_batch

STRIDE = 2**15
"""Sites per kernel call, between which a search can be interrupted."""


class QuerySearch(Protocol):
    @property
    def width(self) -> int: ...
    def on(self, tables: Tables) -> Advance: ...


class Lane:
    """It holds no part of the index, so it can go on from another machine, even in the middle of a tile."""

    def __init__(self) -> None:
        self.batch: Batch | None = None

    def __getstate__(self) -> dict[str, Batch | None]:
        """Without the last tile's words."""
        return {"batch": self.batch and self.batch._replace(words=np.empty((0, 0), np.uint64))}

    @property
    def is_at_mouth(self) -> bool:
        return self.batch is not None and not self.batch.cursor[STEP_END]

    @property
    def earliest_start(self) -> int:
        """At a tile's mouth: where the longest of the batch's matches starts, at or before the tile's site 0."""
        assert self.batch
        return int(self.batch.best_start.min())

    def cross(
        self, search: QuerySearch, tables: Tables, words: np.ndarray, following: Callable[[], Mouth], buffer: RowBuffer
    ) -> Iterator[np.ndarray]:
        """The rows that end in this tile, in pieces. Called again after a pause, it gives those that are left.

        `words` are the queries' for the tile, and `following` gives the next tile's mouth.
        """
        if self.batch is None:
            self.batch = new_batch(tables, words, search.width)
        elif self.is_at_mouth:
            self.batch = self.batch._replace(links=entered(self.batch.links, tables.columns, tables.mouth))
        batch = self.batch = self.batch._replace(words=words)
        sites, cursor, advance = len(tables.columns.zeros), batch.cursor, search.on(tables)
        stop = sites if tables.end > sites else tables.end + 1
        while cursor[PENDING] or cursor[STEP_END] < stop:
            advance(batch, min(int(cursor[STEP_END]) + STRIDE, stop), buffer.rows)
            rows, cursor[ROWS] = buffer.take(cursor[ROWS], stalled=cursor[PENDING] > 0), 0
            yield rows
        if tables.end > sites:
            leave_tile(tables, batch, following())
