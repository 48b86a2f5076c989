"""Results."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, overload

import numpy as np

from pbwt_tunnels._base.checks import choice
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._files.table_writer import Coded
from pbwt_tunnels._formats.tables.results import Table
from pbwt_tunnels._matching.kernels.rows import Rows, joined_rows
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.panel_data import PanelData

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_SHOWN_ROWS = 5
_LABELS = "query_sample", "query_hap", "sample", "sample_hap", "contig", "start_pos", "end_pos", "sites", "bp"


class Match(NamedTuple):
    """One row: the two haplotypes, numbered from 0, agree on sites [start, end)."""

    query: int
    haplotype: int
    start: int
    end: int


@dataclass(frozen=True, eq=False)
class MatchingStatistics:
    """For each site and query, the longest match that ends at that site, the site included."""

    query: np.ndarray
    """(queries,): which query haplotype each column is."""
    length: np.ndarray
    """int32 (sites, queries), in sites; 0 where no panel haplotype has the query's allele."""
    haplotype: np.ndarray
    """int32 (sites, queries): a panel haplotype with that match; -1 where `length` is 0."""


class Matches(Table):
    """A table of matches, made by a search. Every column is a numpy array with a value per row.

    `query` and `haplotype` are haplotype numbers from 0, and the two agree on the sites
    [`start`, `end`) of `panel`, numbered from 0; these four are int32. Index with a slice, a mask
    or row numbers for a smaller table, with one number for a `Match`, or with a name for that column.
    """

    def __init__(self, panel: Any, queries: Samples, rows: Rows, by_sample: bool, files: Sequence[str]) -> None:
        self._panel, self._queries, self._rows, self._by_sample = panel, queries, rows, by_sample
        self._data: PanelData = panel._data
        self._files = files
        self.query, self.haplotype, self.start, self.end = rows
        self._names = [*Rows._fields, *_LABELS, "cm"] if self._data.has_map else [*Rows._fields, *_LABELS]

    @property
    def panel(self) -> Any:
        """The `Panel` that was searched. It lacks any site that the queries skipped."""
        return self._panel

    @property
    def query_sample(self) -> np.ndarray:
        """The name of the query's sample."""
        return np.asarray(self._coded("query_sample"))

    @property
    def query_hap(self) -> np.ndarray:
        """Which of its sample's haplotypes the query is, from 1; 0 if the rows are of samples."""
        return self._hap(self._queries.hap_of[self.query])

    @property
    def sample(self) -> np.ndarray:
        """The name of the panel haplotype's sample."""
        return np.asarray(self._coded("sample"))

    @property
    def sample_hap(self) -> np.ndarray:
        """Which of its sample's haplotypes the panel haplotype is, from 1; 0 if the rows are of samples."""
        return self._hap(self._data.samples.hap_of[self.haplotype])

    @property
    def contig(self) -> np.ndarray:
        """The contig's name."""
        return np.asarray(self._coded("contig"))

    @property
    def start_pos(self) -> np.ndarray:
        """The VCF position (bp, from 1) of the first site."""
        return self._data.positions[self.start]

    @property
    def end_pos(self) -> np.ndarray:
        """The VCF position (bp, from 1) of the last site."""
        return self._data.positions[self.end - 1]

    @property
    def sites(self) -> np.ndarray:
        """The length in sites: `end - start`."""
        return self.end - self.start

    @property
    def bp(self) -> np.ndarray:
        """The length in bp: `end_pos - start_pos + 1`."""
        return self.end_pos - self.start_pos + 1

    @property
    def cm(self) -> np.ndarray:
        """The length in cM, from the first site to the last. It needs a genetic map."""
        return self._data.cm[self.end - 1] - self._data.cm[self.start]

    @property
    def chrom(self) -> np.ndarray:
        """`contig`, under its name in the files that are written."""
        return self.contig

    @property
    def cM(self) -> np.ndarray:
        """`cm`, under its name in the files that are written."""
        return self.cm

    def __len__(self) -> int:
        return len(self.query)

    def __iter__(self) -> Iterator[Match]:
        return (self[row] for row in range(len(self)))

    @overload
    def __getitem__(self, rows: int | np.integer) -> Match: ...
    @overload
    def __getitem__(self, rows: slice | np.ndarray | list[int] | list[bool]) -> "Matches": ...
    @overload
    def __getitem__(self, rows: str) -> np.ndarray: ...
    def __getitem__(self, rows: Any) -> "Match | Matches | np.ndarray":
        if isinstance(rows, str):
            return self._column(rows) if rows in ("cm", "cM", "chrom") else super().__getitem__(rows)
        if isinstance(rows, int | np.integer):
            return Match(*(int(field[rows]) for field in self._rows))
        if isinstance(rows, list) and any(isinstance(item, str) for item in rows):
            raise IndexError("index matches with one column's name. For several, use to_dataframe()")
        fields = self._rows.take(rows)
        if fields.query.ndim != 1:
            raise IndexError("index matches with a number, a slice, a mask or a list of row numbers")
        return self._with_rows(fields)

    def write(self, path: PathLike, *, format: str | None = None, threads: int = 1) -> None:
        """As `write_matches`."""
        from pbwt_tunnels._matching.result.writer import write_matches

        write_matches(self, path, format=format, threads=threads)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """A batch at a time, and without making each row's names in Python."""
        from pbwt_tunnels._matching.result.arrow import ArrowColumns

        return ArrowColumns(self, {name: name for name in self._names}).stream().__arrow_c_stream__(requested_schema)

    def _with_rows(self, rows: Rows) -> "Matches":
        return Matches(self._panel, self._queries, rows, self._by_sample, self._files)

    def _hap(self, numbers: np.ndarray) -> np.ndarray:
        return np.zeros_like(numbers) if self._by_sample else numbers

    def _column(self, name: str) -> np.ndarray:
        return getattr(self, name)

    def _coded(self, name: str) -> Coded | None:
        if name == "query_sample":
            return Coded(self._queries.name_array, self._queries.sample_of[self.query])
        if name == "sample":
            return Coded(self._data.samples.name_array, self._data.samples.sample_of[self.haplotype])
        if name in ("contig", "chrom"):
            return Coded(self._data.contig_names, self._data.contig_of(self.start))
        return None

    def _title(self) -> str:
        return f"Matches: {len(self):,} rows"

    def _shown(self) -> dict[str, np.ndarray]:
        return {name: self[:_SHOWN_ROWS][name] for name in self._names if name not in Rows._fields}


def chunks_of(matches: Matches | Iterable[Matches]) -> Iterator[Matches]:
    """The chunks of one search, of which there is at least one."""
    first = None
    for chunk in [matches] if isinstance(matches, Matches) else matches:
        if not isinstance(chunk, Matches):
            raise InputError(f"expected Matches or an iterator of them, not {type(chunk).__name__} items.")
        first = first or (chunk._data, chunk._queries.names)
        if chunk._data is not first[0] or chunk._queries.names != first[1]:
            raise InputError("these chunks come from different panels or queries. Handle each search on its own.")
        yield chunk
        del chunk  # before the search makes the next
    if first is None:
        raise InputError("there are no chunks. An iterator can be used only once: run the search again.")


def joined(chunks: Iterable[Matches]) -> Matches:
    parts = list(chunks)
    if len(parts) == 1 and parts[0].query.flags.c_contiguous:
        return parts[0]
    return parts[0]._with_rows(joined_rows([part._rows for part in parts]))


def shared_lengths(
    matches: Matches | Iterable[Matches], *, unit: str = "sites", by: str = "haplotype", symmetric: bool = False
) -> "csr_array":
    """The summed length of each pair's rows, as a sparse (queries, panel) array.

    Given an `iter_` search, no rows are kept. `unit` is "sites", "bp" or "cm". `by` is "haplotype", or "sample",
    which adds up all four pairs of two diploid samples' haplotypes: a stretch that several pairs share counts
    for each. Long matches and IBD within a panel give each pair once, so they fill only the upper triangle.
    With `symmetric`, for a search within a panel, each row counts for both [i, j] and [j, i], and once if i is j.
    A row on a contig that the map lacks adds no cM.
    """
    from scipy.sparse import coo_array, tril, triu

    choice("unit", unit, ("sites", "bp", "cm"))
    choice("by", by, ("haplotype", "sample"))

    def of_chunk(chunk: Matches) -> "csr_array":
        queries, panel = chunk._queries, chunk._data.samples
        if symmetric and queries is not panel:
            raise InputError("symmetric= is for a search within a panel. With queries, the two sides differ.")
        pairs, shape = (chunk.query, chunk.haplotype), (queries.n_haplotypes, panel.n_haplotypes)
        if by == "sample":
            pairs = queries.sample_of[chunk.query], panel.sample_of[chunk.haplotype]
            shape = len(queries.names), len(panel.names)
        lengths = np.nan_to_num(chunk[unit]).astype(np.float64 if unit == "cm" else np.int64)
        return coo_array((lengths, pairs), shape=shape).tocsr()

    total = added_up(map(of_chunk, chunks_of(matches)))
    return (total + triu(total, 1).T + tril(total, -1).T).tocsr() if symmetric else total


def added_up(matrices: Iterable["csr_array"]) -> Any:
    """None if there are none. Adding only sums of like size keeps the whole near linear in the entries."""
    sums: list[csr_array] = []
    for matrix in matrices:
        sums.append(matrix)
        del matrix
        while len(sums) > 1 and sums[-2].nnz <= 2 * sums[-1].nnz:
            sums.append(sums.pop() + sums.pop())
    return sum(sums[1:], sums[0]) if sums else None
