"""Counting the kinds of call that diploid samples have on one contig, in a panel or among its queries."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from pbwt_tunnels._kernels.bits import ALL, pack_rows, rows_to_words, words_to_rows
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.doubts import UNPHASED
from pbwt_tunnels._store.query_words import QueryWords

RISING, FALLING, LOOSE, BOTH, CALLED = range(5)
"""Rows of counts: phased heterozygotes in each order, unphased ones, homozygous ALT, and all calls."""
_WINDOW_SITES = 2**13
_Piece = tuple[int, np.ndarray, np.ndarray | None, np.ndarray | None]
"""So many sites, with the words of their alleles, and of those that are missing and unphased."""


class Diploids:
    """Those of a panel. Its methods take some of them by their places in `samples`."""

    def __init__(self, contig: Contig, survey: Survey) -> None:
        self.contig, self.survey, self.n_sites = contig, survey, contig.n_sites
        self.samples, self._firsts = survey.ploidy.diploids()
        self.has_unphased = bool(contig.doubts and contig.doubts.counts[UNPHASED])

    @property
    def positions(self) -> np.ndarray:
        return self.contig.positions

    @cached_property
    def rate(self) -> float:
        """The share of the sites at which an outbred diploid is heterozygous, by the panel's frequencies."""
        sites = self._panel_sites(windows(range(self.n_sites), 1)[0])
        shares = self.contig.alt_shares(sites[0], sites[-1] + 1)[sites - sites[0]]
        return float((2 * shares * (1 - shares)).mean())

    def counts(self, sites: range, chosen: np.ndarray) -> np.ndarray:
        """int64 (5, chosen)."""
        total = np.zeros((CALLED + 1, len(chosen)), np.int64)
        for _, kinds in self._calls(sites, chosen) if len(chosen) else ():
            total += [np.bitwise_count(kind).sum(axis=0, dtype=np.int64) for kind in kinds]
        return total

    def heterozygotes(self, chosen: np.ndarray) -> np.ndarray:
        """How many of a few samples have one, at each site."""
        return np.concatenate(
            [
                np.bitwise_count(words_to_rows(kinds[RISING] | kinds[FALLING] | kinds[LOOSE])).sum(axis=1)[:count]
                for count, kinds in self._calls(range(self.n_sites), chosen)
            ]
        )

    def _calls(self, sites: range, chosen: np.ndarray) -> Iterator[tuple[int, list[np.ndarray]]]:
        """In pieces: how many sites each has, and words for each row of counts."""
        firsts = self._firsts[chosen]
        for count, alleles, missing, unphased in self._pieces(sites, np.append(firsts, firsts + 1)):
            first, second = np.hsplit(alleles, 2)
            called = np.full_like(first, ALL) if missing is None else ~np.bitwise_or(*np.hsplit(missing, 2))
            called[-1] &= ALL >> np.uint64(-count % 64)
            hets = (first ^ second) & called
            loose = np.zeros_like(hets) if unphased is None else hets & unphased[:, : len(chosen)]
            yield count, [(hets ^ loose) & second, (hets ^ loose) & first, loose, first & second & called, called]

    def _pieces(self, sites: range, columns: np.ndarray) -> Iterator[_Piece]:
        for at, alleles in self.contig.word_pieces(columns, sites.start, sites.stop):
            marks = self.contig.marks(columns, at.start, at.stop)
            missing, unphased = (None, None) if marks is None else (rows_to_words(own, len(columns)) for own in marks)
            yield at.stop - at.start, alleles, missing, unphased

    def _panel_sites(self, sites: range) -> np.ndarray:
        return np.array(sites)


class QueryDiploids(Diploids):
    """They have only the `kept` sites of the panel's contig. Those that were `swapped` are counted as written."""

    def __init__(
        self,
        contig: Contig,
        survey: Survey,
        words: QueryWords,
        kept: np.ndarray,
        swapped: np.ndarray,
        skipped: np.ndarray,
    ) -> None:
        """The samples in the mask `skipped` are not counted."""
        super().__init__(contig, survey)
        self.samples, self._firsts = (own[~skipped[self.samples]] for own in (self.samples, self._firsts))
        self._words, self._kept, self._swapped = words, kept, swapped
        self.n_sites, self.has_unphased = words.n_sites, words.unknown is not None

    @cached_property
    def positions(self) -> np.ndarray:
        return self.contig.positions[self._kept]

    def _pieces(self, sites: range, columns: np.ndarray) -> Iterator[_Piece]:
        some = self._words.part(low := int(columns.min()), int(columns.max()) + 1)
        for start, words in some.pieces(0.25, sites):
            alleles, count = words[:, columns - low], min(64 * len(words), sites.stop - start)
            missing = unphased = None
            if some.unknown:
                unknown = some.unknown.read(start, count)[:, columns - low]
                unphased = np.tile(np.bitwise_xor(*np.hsplit(alleles, 2)) & np.bitwise_and(*np.hsplit(unknown, 2)), 2)
                missing = unknown & ~unphased
            if len(self._swapped):
                alleles ^= pack_rows(self._swapped[None, start : start + count]).T
            yield count, alleles, missing, unphased

    def _panel_sites(self, sites: range) -> np.ndarray:
        found = np.flatnonzero(self._kept)[sites.start : sites.stop]
        return found[found < found[0] + 8 * _WINDOW_SITES]


def windows(sites: range, count: int) -> list[range]:
    """So many stretches, spread evenly. They are all the sites, unless those are many."""
    parts = (sites[len(sites) * part // count : len(sites) * (part + 1) // count] for part in range(count))
    return [part[max(0, len(part) - _WINDOW_SITES) // 2 :][:_WINDOW_SITES] for part in parts if part]
