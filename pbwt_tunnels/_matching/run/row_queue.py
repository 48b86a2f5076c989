"""Putting a batch's rows, which a sweep finds by end, in order of query, in bounded memory."""

from collections.abc import Iterator

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._matching.kernels.rows import Rows, as_written, by_query

_ROW_BYTES = 16


class RowQueue:
    """Past `budget` rows, what it holds is sorted and waits in `store` as one *run*."""

    def __init__(self, queries: int, budget: float, store: ByteStore) -> None:
        self._queries, self._budget, self._store = queries, budget, store
        self._held: list[np.ndarray] = []
        self._count = 0
        self._runs: list[np.ndarray] = []  # where each query's rows start in the store, and one more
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
            self._sorted, self._held = [self._merged(self._held)], []

    def chunks(self, size: int, whole_queries: bool) -> Iterator[Rows]:
        """A chunk from the store has up to `size` rows. A query that has more is cut, unless `whole_queries`."""
        if not self._runs:
            while self._sorted:
                yield self._sorted.pop()
            return
        before, first = np.sum([run - run[0] for run in self._runs], axis=0) // _ROW_BYTES, 0
        while first < self._queries:
            stop = int(np.searchsorted(before, before[first] + size, side="right")) - 1
            if stop > first or whole_queries:
                stop = max(stop, first + 1)
                yield self._merged([self._read(run[first], run[stop]) for run in self._runs])
            else:
                stop = first + 1
                yield from (as_written([self._read(run[first], run[stop])]) for run in self._runs)
            first = stop

    def _merged(self, parts: list[np.ndarray]) -> Rows:
        return Rows(*by_query(parts, self._queries, "F")[0].T)

    def _spill(self) -> None:
        if not self._held:
            return
        rows, ends = by_query(self._held, self._queries, "C")
        self._held, self._count = [], 0
        self._runs.append(self._store.append(rows) + _ROW_BYTES * np.append(0, ends))

    def _read(self, start: int, end: int) -> np.ndarray:
        rows = np.empty(((end - start) // _ROW_BYTES, 4), np.int32)
        self._store.read_into(int(start), rows)
        return rows
