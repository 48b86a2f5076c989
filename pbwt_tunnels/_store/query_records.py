"""A query's records as its file has them, kept so that they can be written again."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.sites import Sites


class Pairing(NamedTuple):
    """The query's sites that are the panel's, in the query's order. Each side numbers its own along the contig."""

    own: np.ndarray  # int32
    panel: np.ndarray  # int32
    swapped: np.ndarray  # bool: whether the query's REF is the panel's ALT

    @classmethod
    def none(cls) -> "Pairing":
        return cls(np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, bool))


class RecordPiece(NamedTuple):
    """Whole records, as a site for each ALT."""

    sites: Sites
    allele: np.ndarray  # int8, per site: its ALT's number, which is 1 where a record begins
    codes: np.ndarray  # int8 (sites, samples, 2): its record's, as in BCF
    remarks: Lines | None = None  # per site: its record's QUAL, FILTER and INFO, if they are kept

    def take(self, mask: np.ndarray) -> "RecordPiece":
        if mask.all():
            return self
        remarks = self.remarks and self.remarks.take(np.flatnonzero(mask))
        return RecordPiece(self.sites.take(mask), self.allele[mask], self.codes[mask], remarks)


@dataclass
class ContigRecords:
    """Pieces wait compressed in a byte store."""

    name: str
    store: ByteStore
    panel_name: str | None = None
    pairing: Pairing = field(default_factory=Pairing.none)
    n_sites: int = 0
    # int64 (calls, 3): the site, sample and allele (1 for the site's ALT, 0 for REF, else 2) of calls such as ./1
    halves: list[np.ndarray] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._pieces = Spool[RecordPiece](self.store)

    @property
    def positions(self) -> np.ndarray:
        return np.concatenate([piece.sites.positions for piece, _ in self.pieces()])

    def add(self, piece: RecordPiece) -> None:
        self._pieces.append(piece)
        self.n_sites += len(piece.sites)

    def pieces(self) -> Iterator[tuple[RecordPiece, Pairing]]:
        """Each with the pairing of its sites, which it numbers from 0."""
        first = 0
        for piece in self._pieces:
            low, high = np.searchsorted(self.pairing.own, np.array([first, first + len(piece.sites)], np.int32))
            own, panel, swapped = (column[low:high] for column in self.pairing)
            yield piece, Pairing(own - first, panel, swapped)
            first += len(piece.sites)
