"""The rows of a scan, which wait in a temporary store."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._files.table_writer import Coded, Columns
from pbwt_tunnels._formats.tables.results import Table
from pbwt_tunnels._jobs.scans.standard import Standardiser
from pbwt_tunnels._model.lines import Lines


@dataclass(frozen=True)
class Piece:
    contig: str
    columns: dict[str, Any]  # all but `chrom` and `z`
    is_masked: np.ndarray | bool = False  # whether each site is inaccessible itself, and so is not standardised

    @property
    def counted_scores(self) -> np.ndarray:
        return np.where(self.is_masked, np.nan, self.columns["score"])

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())))


class Scores(NamedTuple):
    """Those of one population."""

    populations: tuple[str, ...]  # it, and any that it is compared with; none for all samples
    pieces: Spool[Piece]
    rows: int
    standard: Standardiser

    def column(self, piece: Piece, name: str) -> Any:
        if name in ("chrom", "population"):
            text = piece.contig if name == "chrom" else self.populations[0]
            return Coded(np.array([text], object), np.zeros(len(piece), np.int64))
        if name == "z":
            return self.standard.z(piece.columns["af"], piece.counted_scores)
        column = piece.columns[name]
        return np.array(column.strings(), object) if isinstance(column, Lines) else column


class Scan(Table):
    """A statistic along the genome, from `Panel.scan`.

    `scan["z"]` is a column, as a numpy array. The columns are chrom, pos, id, af (the frequency of ALT), af_against
    (for two populations), score and z (the score, standardised). For "garud" they are chrom, start_pos, end_pos
    (a window's first and last site), h1, h12, h123 and h2_h1, and "h1x" has h1x in place of those four. A scan of
    several populations has each one's rows in turn, and a last column, population.
    """

    def __init__(self, stat: str, scores: list[Scores], names_each: bool, files: Sequence[str]) -> None:
        self._stat, self._scores, self._files = stat, scores, files
        stored = next(iter(scores[0].pieces)).columns
        self._names = ["chrom", *stored, *(["z"] if "score" in stored else []), *(["population"] if names_each else [])]
        self._columns: dict[str, np.ndarray] = {}

    @property
    def stat(self) -> str:
        """The statistic's name, such as "ihs"."""
        return self._stat

    def __len__(self) -> int:
        return sum(own.rows for own in self._scores)

    def _column(self, name: str) -> np.ndarray:
        if name not in self._columns:
            parts = [np.asarray(own.column(piece, name)) for own in self._scores for piece in own.pieces]
            self._columns[name] = np.concatenate(parts)
        return self._columns[name]

    def _title(self) -> str:
        return f"Scan: {self._stat} at {len(self):,} {'sites' if 'z' in self._names else 'windows'}"

    def _pieces(self) -> Iterator[Columns]:
        return ({name: own.column(piece, name) for name in self._names} for own in self._scores for piece in own.pieces)
