"""Which of a contig's alleles were missing or unphased in its file. Its tiles hold a first guess at each."""

from bisect import bisect_left, bisect_right

import numpy as np
import zstandard

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._kernels.bits import n_words

MISSING, UNPHASED = range(2)
"""The planes of *marks*, which are uint64 (2, sites, words): packed rows.

An unphased call has all its alleles marked.
"""
_BYTES_AT_ONCE = 2**20


class Doubts:
    """Sites have the tiles' numbers. Only the pieces that have a mark are kept, compressed."""

    def __init__(self, store: ByteStore, height: int) -> None:
        self._store, self._width = store, n_words(height)
        self._pieces: list[tuple[int, int, int, int]] = []  # the first site and the stop, and the place in the store
        self.counts = np.zeros(2, np.int64)  # of the marks in each plane

    def add(self, first: int, marks: np.ndarray) -> None:
        step = max(1, _BYTES_AT_ONCE // (16 * self._width + 1))
        for start in range(0, marks.shape[1], step):
            if (piece := marks[:, start : start + step]).any():
                packed, site = zstandard.compress(piece.tobytes(), 1), first + start
                self._pieces.append((site, site + piece.shape[1], self._store.append(packed), len(packed)))
                self.counts += np.bitwise_count(piece).sum(axis=(1, 2), dtype=np.int64)

    def between(self, start: int, stop: int) -> np.ndarray:
        marks = np.zeros((2, stop - start, self._width), np.uint64)
        low, high = bisect_right(self._pieces, start, key=lambda piece: piece[1]), bisect_left(self._pieces, (stop,))
        for first, end, *place in self._pieces[low:high]:
            piece = np.frombuffer(zstandard.decompress(self._store.read(*place)), np.uint64).reshape(2, end - first, -1)
            marks[:, max(first - start, 0) : end - start] = piece[:, max(start - first, 0) : stop - first]
        return marks
