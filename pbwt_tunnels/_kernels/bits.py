"""Bits of a word, and the two packed layouts of an allele matrix.

*Rows* are uint64 (sites, ceil(haplotypes / 64)): one bit per haplotype, as files give them.
*Words* are uint64 (ceil(sites / 64), haplotypes): bit j of words[w, h] is site 64w + j.
Unused bits are zero in both.
"""

import numpy as np

from pbwt_tunnels._kernels.arrays import UInt64_2d
from pbwt_tunnels._kernels.jit import helper, kernel, wide

ZERO = np.uint64(0)
ONE = np.uint64(1)
ALL = np.uint64(2**64 - 1)

_SQUARES = 32


@helper
def bit(word: np.uint64, site: int) -> int:
    """The allele at a site, from the word that holds it."""
    return wide(word >> np.uint64(site & 63) & ONE)


@helper
def span_mask(start: int, end: int) -> np.uint64:
    """The bits of sites [start, end), which are not empty and lie in one word."""
    return ALL >> np.uint64(64 - (end - start)) << np.uint64(start & 63)


@helper
def word_mask(w: int, start: int, end: int) -> np.uint64:
    """The bits of a word that lie in [start, end), of which there are some."""
    return span_mask(max(start, 64 * w), min(end, 64 * w + 64))


def n_words(bits: int) -> int:
    return (bits + 63) // 64


def pack_rows(alleles: np.ndarray) -> np.ndarray:
    """Rows from a (sites, haplotypes) array of zeros and ones."""
    rows = np.zeros((len(alleles), n_words(alleles.shape[1])), np.uint64)
    packed = np.packbits(alleles, axis=1, bitorder="little")
    rows.view(np.uint8)[:, : packed.shape[1]] = packed
    return rows


def unpack_rows(rows: np.ndarray, n_haplotypes: int) -> np.ndarray:
    """The uint8 (sites, haplotypes) array that `rows` hold."""
    return np.unpackbits(rows.view(np.uint8), axis=1, count=n_haplotypes, bitorder="little")


def rows_to_words(rows: np.ndarray, n_haplotypes: int) -> np.ndarray:
    words = np.empty((n_words(len(rows)), n_haplotypes), np.uint64)
    _rows_to_words(np.ascontiguousarray(rows), words, np.empty((64, _SQUARES), np.uint64))
    return words


def words_to_rows(words: np.ndarray) -> np.ndarray:
    """Rows for all 64 sites of each word."""
    rows = np.empty((64 * len(words), n_words(words.shape[1])), np.uint64)
    _words_to_rows(np.ascontiguousarray(words), rows, np.empty((64, _SQUARES), np.uint64))
    return rows


def some_columns(rows: np.ndarray, n_haplotypes: int, chosen: np.ndarray) -> np.ndarray:
    """The rows of the chosen haplotypes alone."""
    return words_to_rows(rows_to_words(rows, n_haplotypes)[:, chosen])[: len(rows)]


class WordPacker:
    """Turns rows that come in pieces of any length into words."""

    def __init__(self, n_haplotypes: int) -> None:
        self.sites, self._height = 0, n_haplotypes
        self._waiting = np.empty((0, n_words(n_haplotypes)), np.uint64)

    def add(self, rows: np.ndarray) -> np.ndarray:
        """The words that these rows complete."""
        self.sites += len(rows)
        rows = np.concatenate([self._waiting, rows])
        whole = len(rows) // 64 * 64
        self._waiting = rows[whole:].copy()
        return rows_to_words(rows[:whole], self._height)

    def rest(self) -> np.ndarray:
        """The last word, if it is incomplete."""
        return rows_to_words(self._waiting, self._height)


@helper
def _transpose(squares: np.ndarray, count: int) -> None:
    """Transpose the 64 x 64 bits in each of the first columns, by swapping the off-diagonal halves of ever
    smaller squares. Columns are taken side by side, which is what vectorises.
    """
    width, mask = 32, ALL >> np.uint64(32)
    for _ in range(6):
        for pair in range(32):
            i = (pair & -width) << 1 | pair & (width - 1)
            upper, lower = squares[np.uint64(i)], squares[np.uint64(i + width)]
            for column in range(count):
                swap = (upper[column] >> np.uint64(width) ^ lower[column]) & mask
                upper[column] ^= swap << np.uint64(width)
                lower[column] ^= swap
        width >>= 1
        mask ^= mask << np.uint64(width)


@kernel
def _rows_to_words(rows: UInt64_2d, words: UInt64_2d, squares: UInt64_2d) -> None:
    for w in range(len(words)):
        for first in range(0, rows.shape[1], _SQUARES):
            count = min(_SQUARES, rows.shape[1] - first)
            for i in range(64):
                for column in range(count):
                    squares[i, column] = rows[64 * w + i, np.uint64(first + column)] if 64 * w + i < len(rows) else ZERO
            _transpose(squares, count)
            for column in range(count):
                out = words[w, 64 * (first + column) : 64 * (first + column + 1)]
                for i in range(len(out)):
                    out[i] = squares[i, column]


@kernel
def _words_to_rows(words: UInt64_2d, rows: UInt64_2d, squares: UInt64_2d) -> None:
    for w in range(len(words)):
        for first in range(0, rows.shape[1], _SQUARES):
            count = min(_SQUARES, rows.shape[1] - first)
            for column in range(count):
                source = words[w, 64 * (first + column) : 64 * (first + column + 1)]
                for i in range(64):
                    squares[i, column] = source[i] if i < len(source) else ZERO
            _transpose(squares, count)
            for i in range(64):
                for column in range(count):
                    rows[64 * w + i, np.uint64(first + column)] = squares[i, column]
