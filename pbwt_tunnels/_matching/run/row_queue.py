"""Putting a batch's rows, which a sweep finds by end, in order of query, in bounded memory."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._matching.kernels.packed_rows import PackedRows, packed, unpacked
from pbwt_tunnels._matching.kernels.rows import Rows


class _Run(NamedTuple):
    """`PackedRows` whose cells wait in a store."""

    offset: int
    first_cell: np.ndarray
    first_row: np.ndarray


class RowQueue:
    """Past `budget` rows, what it holds is sorted and waits in `store` as one *run*."""

    def __init__(self, queries: int, budget: float, store: ByteStore) -> None:
        self._queries, self._budget, self._store = queries, budget, store
        self._held: list[np.ndarray] = []
        self._count = 0
        self._runs: list[_Run] = []
        self._sorted: list[Rows] = []  # all the rows, once it is closed, if none is in the store

    @property
    def is_spilled(self) -> bool:
        return bool(self._runs)

    def add(self, rows: np.ndarray) -> None:
        self._held.append(rows)
        self._count += len(rows)
        if self._count > self._budget:
            self._spill()

    def extend(self, later: "RowQueue") -> None:
        """Take over the rows of a later stretch, which has the same store. Neither may be closed."""
        if self._runs or later._runs:
            self._spill()
            self._runs += later._runs
        self._held += later._held

    def close(self) -> None:
        if self._runs:
            self._spill()
        elif self._held:
            self._sorted, self._held = [unpacked([packed(self._held, self._queries)], 0)], []

    def chunks(self, size: int, whole_queries: bool) -> Iterator[Rows]:
        """A chunk from the store has up to `size` rows. A query that has more is cut, unless `whole_queries`."""
        if not self._runs:
            while self._sorted:
                yield self._sorted.pop()
            return
        before, first = np.sum([run.first_row for run in self._runs], axis=0), 0
        while first < self._queries:
            stop = int(np.searchsorted(before, before[first] + size, side="right")) - 1
            if stop > first or whole_queries:
                stop = max(stop, first + 1)
                yield unpacked([self._read(run, first, stop) for run in self._runs], first)
            else:
                stop = first + 1
                yield from (unpacked([self._read(run, first, stop)], first) for run in self._runs)
            first = stop

    def _spill(self) -> None:
        if self._held:
            cells, first_cell, first_row = packed(self._held, self._queries)
            self._held, self._count = [], 0
            self._runs.append(_Run(self._store.append(cells), first_cell, first_row))

    def _read(self, run: _Run, first: int, stop: int) -> PackedRows:
        cells = np.empty(run.first_cell[stop] - run.first_cell[first], np.int32)
        self._store.read_into(run.offset + 4 * int(run.first_cell[first]), cells)
        return PackedRows(cells, run.first_cell[first : stop + 1], run.first_row[first : stop + 1])
