"""Anchors: stretches that are placed so that every long match holds one, and the pairs that agree on them."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._matching.kernels import hashes
from pbwt_tunnels._matching.kernels.hits import HITS, STEP, new_hits
from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.kernels.pairs import Alleles
from pbwt_tunnels._matching.kernels.sifting import new_groups, sifted_hits
from pbwt_tunnels._matching.run.choice import ANCHORS_PER_MATCH, MAX_ANCHOR_SITES, MAX_SIFTED_SITES
from pbwt_tunnels._store.contig import Contig

HITS_AT_ONCE = 2**14

Window = Callable[[int, int], tuple[int, int]]
"""Chooses an anchor's sites among [start, end)."""


class Anchor(NamedTuple):
    start: int
    end: int
    floor: int  # the start of the anchor before it, or -1


def placed(rule: Threshold, sites: int, places: Iterable[tuple[int, int]], window: Window) -> Iterator[Anchor]:
    """For the long matches that end after some place's first site and start before its stop. The firsts must rise.

    An anchor lies within the shortest long match that starts after the last anchor does. So every long match that
    starts between the two holds it. A place's first anchor serves all that start earlier and reach the place.
    """
    floor = -1
    for first, stop in places:
        earliest = max(floor + 1, min(rule.latest_start(min(first + 1, sites)), stop - 1))
        while earliest < stop and (end := rule.shortest_end(earliest, sites)) <= sites:
            start, end = window(earliest, end)
            yield Anchor(start, end, floor)
            floor, earliest = start, start + 1


def hashed_window(start: int, end: int) -> tuple[int, int]:
    return max(start + (end - start) // ANCHORS_PER_MATCH, end - MAX_ANCHOR_SITES), end


def sifted_windows(contig: Contig) -> Window:
    """Each lies in one tile, and is shorter, since every query is compared at every anchor."""

    def window(start: int, end: int) -> tuple[int, int]:
        start = max(start + (end - start) // 3, end - MAX_SIFTED_SITES)
        parts = (contig.inside(tile) for tile in contig.tiles_between(start, end))
        return max(((max(start, low), min(end, high)) for low, high in parts), key=lambda part: part[1] - part[0])

    return window


class Finder:
    """Takes the tiles in order. Those for which it has no work may be passed over."""

    def __init__(self, anchors: Iterator[Anchor], most: int) -> None:
        """`most` hits must fit at once."""
        self._anchors, self._next = anchors, next(anchors, None)
        self._hits = new_hits(HITS_AT_ONCE + most)

    def has_work(self, stop: int) -> bool:
        """Before this site."""
        return self._next is not None and self._next.start < stop

    def hits(self, alleles: Alleles) -> Iterator[tuple[np.ndarray, int]]:
        """Those of the anchors that end in this tile, in pieces that the next overwrites. Each has its last site."""
        raise NotImplementedError

    def _taken(self, stop: int) -> Iterator[Anchor]:
        while self._next is not None and self._next.start < stop:
            anchor, self._next = self._next, next(self._anchors, None)
            yield anchor

    def _pieces(
        self, find: Callable[..., None], steps: list[tuple[int, ...]], *arguments: object
    ) -> Iterator[tuple[np.ndarray, int]]:
        table, cursor = np.array(steps, np.int64), np.zeros(3, np.int64)
        while cursor[STEP] < len(table):
            find(*arguments, table, cursor, self._hits)
            yield self._hits[: cursor[HITS]], steps[min(cursor[STEP], len(steps) - 1)][0]


class Sifting(Finder):
    def __init__(self, anchors: Iterator[Anchor], height: int) -> None:
        super().__init__(anchors, height)
        self._groups = new_groups(height)

    def hits(self, alleles: Alleles) -> Iterator[tuple[np.ndarray, int]]:
        return self._pieces(sifted_hits, list(self._taken(alleles.end)), alleles, self._groups)


class Hashing(Finder):
    def __init__(self, anchors: Iterator[Anchor], height: int, queries: int) -> None:
        """There are no `queries` within the panel."""
        super().__init__(anchors, queries or height)
        self._sums, self._open, self._begun = hashes.new_sums(height, queries), deque[tuple[int, Anchor]](), 0

    def has_work(self, stop: int) -> bool:
        return bool(self._open) or super().has_work(stop)

    def hits(self, alleles: Alleles) -> Iterator[tuple[np.ndarray, int]]:
        return self._pieces(hashes.hash_hits, list(self._cuts(alleles.end)), alleles, self._sums)

    def _cuts(self, stop: int) -> Iterator[tuple[int, ...]]:
        for anchor in self._taken(stop):
            yield from self._ends(anchor.start, hashes.MAX_OPEN - 1)
            row, self._begun = self._begun % hashes.MAX_OPEN, self._begun + 1
            yield anchor.start, len(self._open), row, -1, -1
            self._open.append((row, anchor))
        yield from self._ends(stop, hashes.MAX_OPEN)
        yield stop, len(self._open), -1, -1, -1

    def _ends(self, site: int, most: int) -> Iterator[tuple[int, ...]]:
        """Those up to a site. If more than `most` would be left open, the oldest ends there: any part of it will do."""
        while self._open and (self._open[0][1].end <= site or len(self._open) > most):
            row, anchor = self._open.popleft()
            yield min(anchor.end, site), 1, row, anchor.start, anchor.floor
