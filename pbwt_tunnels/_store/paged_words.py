"""Queries' words that are made only when a search reaches them."""

import threading
from collections.abc import Callable

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._kernels.bits import n_words
from pbwt_tunnels._store.query_words import QueryWords

PAGE_WORDS = 64

Fetch = Callable[[int, int], tuple[QueryWords, int]]
"""Gives words that hold the sites [start, stop), and the number that `start` has among theirs."""


class Pages:
    """Each is fetched once. Threads may share them."""

    def __init__(self, sites: int, width: int, has_wildcards: bool, fetch: Fetch) -> None:
        self._sites, self._width, self._fetch, self._lock = sites, width, fetch, threading.Lock()
        self._store, self._offsets = ByteStore(share=1 / 4), dict[int, list[int]]()
        self._planes = 1 + has_wildcards

    def words(self) -> QueryWords:
        def plane(number: int, unknown: QueryWords | None = None) -> QueryWords:
            return QueryWords(_Plane(self, number), 0, self._sites, self._width, range(self._width), unknown)

        return plane(0, plane(1) if self._planes > 1 else None)

    def fill(self, plane: int, first: int, column: int, words: np.ndarray) -> None:
        """From this word and column on."""
        stop, stride = first + len(words), 8 * self._width
        pages = range(first // PAGE_WORDS, -(-stop // PAGE_WORDS))
        with self._lock:
            if missing := [page for page in pages if page not in self._offsets]:
                self._load(missing[0], missing[-1] + 1)
            for page in pages:
                part = words[max(0, page * PAGE_WORDS - first) : (page + 1) * PAGE_WORDS - first]
                offset = self._offsets[page][plane] + max(0, first - page * PAGE_WORDS) * stride + 8 * column
                part[:] = self._store.array(offset, part.shape, np.uint64, stride)

    def _load(self, first: int, stop: int) -> None:
        """A search that has come far will go further, and each fetch has a cost of its own."""
        ahead, size = len(self._offsets) // 8, 64 * PAGE_WORDS
        if first - 1 in self._offsets:
            stop = min(stop + ahead, -(-n_words(self._sites) // PAGE_WORDS))
        elif stop in self._offsets:
            first = max(0, first - ahead)
        words, lead = self._fetch(first * size, min(stop * size, self._sites))
        for page in range(first, stop):
            place = lead + (page - first) * size, min(size, self._sites - page * size)
            self._offsets[page] = [self._store.append(side) for side in words.with_unknown(*place)[: self._planes]]


class _Plane(ByteStore):
    def __init__(self, pages: Pages, number: int) -> None:
        super().__init__()
        self._pages, self._number = pages, number

    def array(self, offset: int, shape: tuple[int, int], dtype: type[np.generic], stride: int) -> np.ndarray:
        self._pages.fill(self._number, offset // stride, offset % stride // 8, words := np.empty(shape, dtype))
        return words
