"""The alleles of one contig's queries, as words that wait in a byte store until their tile is searched."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._kernels.bits import WordPacker, n_words, words_to_rows

_WORDS_AT_ONCE = 2**19


@dataclass(frozen=True)
class QueryWords:
    """Some columns of a uint64 (words, width) array. They do not depend on where any panel's tiles end."""

    store: ByteStore
    offset: int
    n_sites: int
    width: int
    columns: range
    # If there are any: a bit for each wildcard. Under them, the alleles of an unphased heterozygote differ; others are
    # 0.
    unknown: "QueryWords | None" = None

    def part(self, start: int, end: int) -> "QueryWords":
        return replace(self, columns=self.columns[start:end], unknown=self.unknown and self.unknown.part(start, end))

    def some(self, chosen: np.ndarray) -> "QueryWords":
        """The columns in a mask, copied unless they are all."""
        if chosen.all():
            return self
        words = stored_pieces((piece[:, chosen] for _, piece in self.pieces()), self.n_sites)
        return replace(words, unknown=self.unknown and self.unknown.some(chosen))

    def between(self, sites: range) -> "QueryWords":
        """A copy of some sites."""
        words = stored_pieces((piece for _, piece in self.pieces(sites=sites)), len(sites))
        return replace(words, unknown=self.unknown and self.unknown.between(sites))

    def pieces(self, share: float = 1, sites: range | None = None) -> Iterator[tuple[int, np.ndarray]]:
        """The words of all the sites or some, in pieces, each with its first site. A `share` makes them smaller."""
        return ((start, self.read(start, count)) for start, count in self._steps(share, sites))

    def with_unknown(self, start: int, sites: int) -> tuple[np.ndarray, np.ndarray]:
        """As `read`, of the alleles and of the wildcards."""
        alleles = self.read(start, sites)
        return alleles, self.unknown.read(start, sites) if self.unknown else np.zeros_like(alleles)

    def marked_pieces(self, share: float = 1) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """As `pieces`, each also with its wildcards."""
        return ((start, *self.with_unknown(start, count)) for start, count in self._steps(share))

    def read(self, start: int, sites: int) -> np.ndarray:
        """Words whose first bit is site `start`. Any that lie outside the contig are zero."""
        first, shift = start >> 6, np.uint64(start & 63)
        stop = first + n_words(sites) + bool(shift)
        low, high = max(first, 0), min(stop, n_words(self.n_sites))
        offset = self.offset + 8 * (low * self.width + self.columns.start)
        words = self.store.array(offset, (high - low, len(self.columns)), np.uint64, 8 * self.width)
        if (low, high) != (first, stop):
            words = np.pad(words, ((low - first, stop - high), (0, 0)))
        return words[:-1] >> shift | words[1:] << (np.uint64(64) - shift) if shift else words

    def at(self, starts: Iterable[int]) -> np.ndarray:
        """The one word that begins at each of these sites."""
        return np.concatenate([self.read(start, 64) for start in starts])

    def rows(self, chosen: np.ndarray | slice = slice(None)) -> Iterator[np.ndarray]:
        """Every site's packed row of the chosen queries, in pieces. The store may grow meanwhile."""
        return (words_to_rows(self.read(start, sites)[:, chosen])[:sites] for start, sites in self._steps())

    def _steps(self, share: float = 1, sites: range | None = None) -> Iterator[tuple[int, int]]:
        step = 64 * max(1, int(share * _WORDS_AT_ONCE) // max(64, len(self.columns)))
        sites = range(self.n_sites) if sites is None else sites
        return ((start, min(step, sites.stop - start)) for start in sites[::step])


def marked_words(pieces: Iterable[tuple[np.ndarray, np.ndarray]], sites: int) -> QueryWords:
    """From pieces of alleles, each with its wildcards."""
    stores, has_any = (ByteStore(), ByteStore()), False
    for piece in pieces:
        for store, words in zip(stores, piece, strict=True):
            store.append(np.ascontiguousarray(words))
        has_any |= bool(piece[1].any())
    alleles, unknown = (QueryWords(store, 0, sites, words.shape[1], range(words.shape[1])) for store in stores)
    return replace(alleles, unknown=unknown) if has_any else alleles


def split_unknown(alleles: np.ndarray, unknown: np.ndarray, owners: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Words of the wildcards that are missing alleles, and of those in unphased calls. `owners` are their samples."""
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    unphased = np.bitwise_or.reduceat(alleles & unknown, firsts, axis=1).repeat(np.diff(firsts, append=len(owners)), 1)
    return unknown & ~unphased, unknown & unphased


class WordsWriter:
    """Nothing else may be added to the store until it has finished."""

    def __init__(self, store: ByteStore, height: int) -> None:
        self._store, self._offset, self._height, self._packer = store, store.size, height, WordPacker(height)

    def add(self, rows: np.ndarray) -> None:
        self._store.append(self._packer.add(rows))

    def add_words(self, words: np.ndarray, sites: int) -> None:
        if (self._packer.sites | sites) % 64:
            self.add(words_to_rows(words)[:sites])
        else:
            self._store.append(words)
            self._packer.sites += sites

    def add_reference(self, sites: int) -> None:
        """Add sites at which every query has REF."""
        step = 64 * max(1, _WORDS_AT_ONCE // max(64, self._height))
        for start in range(0, sites, step):
            self.add(np.zeros((min(step, sites - start), n_words(self._height)), np.uint64))

    def finish(self) -> QueryWords:
        self._store.append(self._packer.rest())
        return QueryWords(self._store, self._offset, self._packer.sites, self._height, range(self._height))


def stored_words(store: ByteStore, words: np.ndarray, sites: int) -> QueryWords:
    return QueryWords(store, store.append(words), sites, words.shape[1], range(words.shape[1]))


def stored_pieces(pieces: Iterable[np.ndarray], sites: int, share: float = 1) -> QueryWords:
    store = ByteStore(share=share)
    for piece in pieces:
        store.append(np.ascontiguousarray(piece))
    return QueryWords(store, 0, sites, piece.shape[1], range(piece.shape[1]))
