"""The allele * stands for a deletion that an earlier record has, so the two lie on one haplotype."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._jobs.phasing.overlapping_alleles import turn_calls
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.query_records import RecordPiece

UNPHASED, GUESSED, GIVEN = range(3)
"""How sure a call's phase is."""

Alleles = Callable[[int], tuple[np.ndarray, np.ndarray]]
"""Of a site: bool (samples, 2) for the haplotypes that have its ALT, and how sure each sample's phase is."""


class _Deletion(NamedTuple):
    first: int  # the positions at which a * may stand for it
    last: int
    site: int  # or -1, once its piece has gone
    alleles: tuple[np.ndarray, np.ndarray] | None = None  # and then these are kept


class Deletions:
    """For one contig's pieces, in order."""

    def __init__(self) -> None:
        self._open: list[_Deletion] = []

    def place_records(self, piece: RecordPiece, codes: np.ndarray, is_anchored: np.ndarray | bool) -> None:
        """In the piece's completed `codes`."""

        def alleles(site: int) -> tuple[np.ndarray, np.ndarray]:
            sureness = (codes[site, :, 1] & 1) + (piece.codes[site, :, 1] & 1) * is_anchored
            return codes[site] >> 1 == piece.allele[site] + 1, sureness * (codes[site, :, 1] >= 0)

        record = np.cumsum(piece.allele == 1)
        for site, turned, settled in self.moves(piece.sites, alleles):
            first, stop = np.searchsorted(record, [record[site], record[site] + 1])
            turn_calls(codes[first:stop], turned)
            codes[first:stop, settled, 1] |= 1

    def moves(self, sites: Sites, alleles: Alleles) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Each site, the samples that must be turned there, and those whose phase is then known.

        The less sure of the two follows the other, or else the * does. Make each move before the next is sought.
        """
        text, edges, positions = sites.alleles.array, sites.alleles.edges, sites.positions
        is_star, lengths = (text[edges[1:] - 2] == ord("*")) & (text[edges[1:] - 3] == ord("\t")), np.diff(edges)
        following = np.append(positions[is_star], positions[-1])[np.searchsorted(positions[is_star], positions)]
        for site in np.flatnonzero(is_star | (lengths > 4) & (positions + lengths > following)).tolist():
            position, (ref, alt) = int(positions[site]), sites.alleles[site].split("\t")
            self._open = [own for own in self._open if own.last >= position]
            if alt == "*":
                for deletion in (own for own in self._open if own.first <= position):
                    yield from _moves(deletion, site, alleles)
            elif len(ref) > len(alt) and alt.isalpha():
                self._open.append(_Deletion(position + 1, position + len(ref) - 1, site))
        self._open = [own._replace(site=-1, alleles=own.alleles or alleles(own.site)) for own in self._open]


def _moves(deletion: _Deletion, star: int, alleles: Alleles) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    (deleted, ours), (starred, theirs) = deletion.alleles or alleles(deletion.site), alleles(star)
    both = (deleted[:, 0] != deleted[:, 1]) & (starred[:, 0] != starred[:, 1])
    is_apart, leads = deleted[:, 0] != starred[:, 0], (ours >= theirs) | (deletion.site < 0)
    for site, follows in (star, leads & (ours > UNPHASED) & (theirs < GIVEN)), (deletion.site, ~leads):
        if (both & follows).any():
            yield site, both & follows & is_apart, both & follows
