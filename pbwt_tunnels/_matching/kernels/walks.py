"""Cutting a search within the panel into tasks of bounded memory, whose rows in task order are the result."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pbwt_tunnels._index.tile import Links
from pbwt_tunnels._matching.kernels.rows import RowBuffer
from pbwt_tunnels._matching.kernels.within import ROWS, SITE, LongWithin, SetMaximalWithin, new_walk

WithinSearch = SetMaximalWithin | LongWithin

STRIDE = 2**13
"""Sites per kernel call, between which a search can be interrupted."""


@dataclass(frozen=True)
class WithinTask:
    """The matches that end in one tile, from `place` to before the site `stop`. Rows come by end.

    It holds no part of the index, so that it can be sent to another machine.
    """

    search: WithinSearch
    place: tuple[int, int, int]
    stop: int

    @property
    def work(self) -> int:
        return self.stop - self.place[0]

    def split(self, parts: int) -> list["WithinTask"]:
        parts = min(self.work, parts)
        edges = [self.place[0] + self.work * i // parts for i in range(parts + 1)]
        return [
            replace(self, place=self.place if start == edges[0] else (start, 0, 0), stop=end)
            for start, end in pairwise(edges)
        ]

    def run(
        self, tables: Links, budget: float, check: Callable[[], None]
    ) -> tuple[list[np.ndarray], list["WithinTask"]]:
        """If it meets more rows than `budget`, it does only the first part, and hands back tasks for the rest."""
        walk, buffer, found = new_walk(tables, self.place), RowBuffer(), []
        cursor = walk.cursor
        while cursor[SITE] < self.stop and budget >= 0:
            check()
            stop = min(int(cursor[SITE]) + STRIDE, self.stop)
            self.search.advance(tables, walk, stop, buffer.rows)
            found.append(buffer.take(cursor[ROWS], stalled=cursor[SITE] < stop))
            budget, cursor[ROWS] = budget - len(found[-1]), 0
        rest = replace(self, place=tuple(cursor[:ROWS].tolist()))
        parts = min(64, 1 + rest.work // max(1, self.work - rest.work))
        return found, rest.split(parts) if rest.work else []
