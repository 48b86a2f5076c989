"""The rows of a scan, which wait in a temporary store."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._formats.tables.results import Table
from pbwt_tunnels._jobs.scans.standard import Standardiser
from pbwt_tunnels._model.lines import Lines


@dataclass(frozen=True)
class Piece:
    contig: str
    columns: dict[str, Any]  # all but `chrom` and `z`

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


class Scan(Table):
    """A statistic along the genome, from `Panel.scan`.

    `scan["z"]` is a column, as a numpy array. The columns are chrom, pos, id, af (the frequency of ALT), af_against
    (for two populations), score and z (the score, standardised). For "garud" they are chrom, start_pos, end_pos
    (a window's first and last site), h1, h12, h123 and h2_h1.
    """

    def __init__(
        self,
        stat: str,
        populations: tuple[str, ...],
        pieces: Spool[Piece],
        count: int,
        standard: Standardiser,
        files: Sequence[str],
    ) -> None:
        self._stat, self._populations, self._files = stat, populations, files
        self._stored, self._count, self._standard = pieces, count, standard
        stored = next(iter(pieces)).columns
        self._names = ["chrom", *stored, "z"] if "score" in stored else ["chrom", *stored]
        self._columns: dict[str, np.ndarray] = {}

    @property
    def stat(self) -> str:
        """The statistic's name, such as "ihs"."""
        return self._stat

    def __len__(self) -> int:
        return self._count

    def _column(self, name: str) -> np.ndarray:
        if name not in self._columns:
            self._columns[name] = np.concatenate([self._part(piece, name) for piece in self._stored])
        return self._columns[name]

    def _title(self) -> str:
        return f"Scan: {self._stat} at {len(self):,} {'sites' if 'z' in self._names else 'windows'}"

    def _pieces(self) -> Iterator[dict[str, np.ndarray]]:
        return ({name: self._part(piece, name) for name in self._names} for piece in self._stored)

    def _part(self, piece: Piece, name: str) -> np.ndarray:
        if name == "chrom":
            return np.array([piece.contig], object).repeat(len(piece))
        if name == "z":
            return self._standard.z(piece.columns["af"], piece.columns["score"])
        column = piece.columns[name]
        return np.array(column.strings(), object) if isinstance(column, Lines) else column
