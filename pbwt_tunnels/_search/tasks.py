"""Cutting a search into tasks of bounded memory, whose rows in task order are the result.

A task that meets more rows than its budget does only the first part of its work, and hands back
tasks for the rest. Tasks hold no index, so that they can be sent to another machine.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pbwt_tunnels._index.contig import Tables
from pbwt_tunnels._search import sweep, within
from pbwt_tunnels._search.long import Long
from pbwt_tunnels._search.rows import BUFFER_ROWS, Rows, as_written, by_query
from pbwt_tunnels._search.set_maximal import SetMaximal

ROW_BUDGET = 2**22
ROWS_PER_SITE = 16
"""A long contig's budget is this many rows per site, which is still less memory than its tables.

So its batches need not shrink as it grows, and a lone query with a row per site never pauses,
which lets `refine` see all of its intervals.
"""
MAX_BATCH = 2048
STRIDE = 2**14
"""Sites per kernel call, between which a search can be interrupted."""

Refine = Callable[[Rows, Tables, np.ndarray | None], Rows]
Check = Callable[[], None]


def _row_budget(threads: int) -> int:
    """From three threads to eight, tasks share what two would hold."""
    return 2 * ROW_BUDGET // min(max(threads, 2), 8)


class _Buffers:
    """The rows that a task has found so far."""

    def __init__(self) -> None:
        self.filled: list[np.ndarray] = []
        self.current = np.empty((BUFFER_ROWS, 4), np.int32)

    def __len__(self) -> int:
        return sum(map(len, self.filled))

    def take(self, count: int, stalled: bool) -> None:
        """Keep the current buffer's rows. A kernel that stopped early and wrote none needs a larger one."""
        self.filled.append(self.current[:count].copy())
        if stalled and not count:
            self.current = np.empty((2 * len(self.current), 4), np.int32)


@dataclass(frozen=True)
class QueryTask:
    """A batch of queries over a whole contig. Rows come by query, then by end."""

    search: SetMaximal | Long
    words: np.ndarray
    first_query: int
    sites: int
    refine: Refine | None = None
    paused: sweep.Batch | None = None

    @property
    def work(self) -> int:
        done = self.paused.cursor[sweep.SITE] if self.paused else 0
        return int(self.words.shape[1] * (self.sites + 1 - done))

    def split(self, parts: int) -> list["QueryTask"]:
        count = self.words.shape[1]
        parts = min(count, parts * -(-count // (parts * MAX_BATCH)))
        return [self._part(a, b) for a, b in pairwise(count * i // parts for i in range(parts + 1))]

    def run(self, tables: Tables, check: Check, threads: int = 1) -> tuple[Rows, list["QueryTask"]]:
        batch = self.paused or self.search.begin(self.words, tables.columns.height)
        found, cursor, budget = _Buffers(), batch.cursor, max(_row_budget(threads), ROWS_PER_SITE * self.sites)
        rest: list[QueryTask] = []
        while cursor[sweep.PENDING] or cursor[sweep.STEP_END] <= self.sites:
            check()
            if len(found) > budget and len(batch.low) == 1:
                rest.insert(0, replace(self._part(0, 1), paused=batch))
                break
            if len(found) > budget:
                count, share = len(batch.low), 0.8 * cursor[sweep.STEP_END] / self.sites
                kept = max(1, int(count * min(share, 0.5)))
                rest[:0] = self._part(kept, count).split(-(-(count - kept) // kept))
                batch = sweep.first_queries(batch, kept)
                found.filled = [rows[rows[:, 0] < kept] for rows in found.filled]
                continue
            stop = min(int(cursor[sweep.STEP_END]) + STRIDE, self.sites + 1)
            self.search.advance(tables, batch, stop, found.current)
            found.take(cursor[sweep.ROWS], stalled=cursor[sweep.PENDING] > 0)
            cursor[sweep.ROWS] = 0
        rows = by_query(found.filled, len(batch.low))
        if self.refine:
            rows = self.refine(rows, tables, batch.words)
        np.add(rows.query, self.first_query, out=rows.query)
        return rows, rest

    def _part(self, start: int, end: int) -> "QueryTask":
        return replace(self, words=self.words[:, start:end], first_query=self.first_query + start, paused=None)


@dataclass(frozen=True)
class WithinTask:
    """The panel's own matches that end from `place` to before `stop`. Rows come by end."""

    search: within.SetMaximalWithin | within.LongWithin
    place: tuple[int, int, int]
    stop: int
    refine: Refine | None = None

    @property
    def work(self) -> int:
        return self.stop - self.place[0]

    def split(self, parts: int) -> list["WithinTask"]:
        parts = min(self.work, max(parts, self.work // (4 * STRIDE)))
        edges = [self.place[0] + self.work * i // parts for i in range(parts + 1)]
        return [
            replace(self, place=self.place if start == edges[0] else (start, 0, 0), stop=end)
            for start, end in pairwise(edges)
        ]

    def run(self, tables: Tables, check: Check, threads: int = 1) -> tuple[Rows, list["WithinTask"]]:
        walk, found = within.new_walk(tables.columns.height, self.place), _Buffers()
        cursor = walk.cursor
        while cursor[within.SITE] < self.stop and len(found) <= _row_budget(threads):
            check()
            stop = min(int(cursor[within.SITE]) + STRIDE // 8, self.stop)
            self.search.advance(tables, walk, stop, found.current)
            found.take(cursor[within.ROWS], stalled=cursor[within.SITE] < stop)
            cursor[within.ROWS] = 0
        rows = as_written(found.filled)
        if self.refine:
            rows = self.refine(rows, tables, None)
        rest = replace(self, place=tuple(cursor[: within.ROWS].tolist()))
        return rows, rest.split(min(64, 1 + rest.work // max(1, self.work - rest.work))) if rest.work else []


Task = QueryTask | WithinTask
