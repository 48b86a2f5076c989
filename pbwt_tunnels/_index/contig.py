"""One contig's index: the compact arrays that are stored, and the tables that are unpacked from them."""

import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.sparse import csr_array

from pbwt_tunnels._base.bits import n_words, words_to_rows
from pbwt_tunnels._base.errors import IndexFileError
from pbwt_tunnels._index.columns import Columns, decode_columns
from pbwt_tunnels._index.haplotypes import Haplotypes, decode_haplotypes, read_words
from pbwt_tunnels._index.neighbours import Neighbours, decode_neighbours
from pbwt_tunnels._index.tunnels import Tunnels, decode_leaks, tunnels_of

Table = TypeVar("Table")

STORED: dict[str, type[np.integer]] = {
    "label": np.uint64,
    "run_count": np.int32,
    "first_allele": np.uint8,
    "run_length": np.int32,
    "run_head": np.int32,
    "run_match": np.int32,
    "tunnel_start": np.int32,
    "tunnel_length": np.int32,
    "leak_count": np.int32,
    "leak_gap": np.int32,
    "leak_column": np.int32,
    "span_patterns": np.int32,
    "span_words": np.int32,
    "pattern_number": np.int32,
    "pattern_change": np.uint64,
}
"""The stored arrays; docs/file-format.md says what each holds."""

_BITS_PER_READ = 2**25


class Tables(NamedTuple):
    """All that a search kernel reads."""

    columns: Columns
    tunnels: Tunnels
    neighbours: Neighbours
    haplotypes: Haplotypes


class ContigIndex:
    """Unpacks each table on first use, in time linear in its size."""

    def __init__(self, height: int, sites: int, stored: Mapping[str, np.ndarray], origin: str = "") -> None:
        self.height, self.sites, self.stored, self._origin = height, sites, stored, origin
        self._tables: dict[str, Any] = {}
        self._locks = {name: threading.Lock() for name in ("label", "leaks", "tunnels", "runs", "haplotypes")}

    def __reduce__(self) -> tuple[Any, ...]:
        return ContigIndex, (self.height, self.sites, self.stored, self._origin)

    @property
    def leaks(self) -> csr_array:
        return self._table("leaks", lambda: decode_leaks(self.stored, self.height))

    @property
    def tunnels(self) -> Tunnels:
        stored, leaks = self.stored, self.leaks
        return self._table(
            "tunnels", lambda: tunnels_of(stored["tunnel_start"], stored["tunnel_length"], leaks, self.sites)
        )

    @property
    def runs(self) -> tuple[Columns, Neighbours]:
        def decode() -> tuple[Columns, Neighbours]:
            columns = decode_columns(self.stored, self.height)
            return columns, decode_neighbours(columns, self.stored["run_match"])

        return self._table("runs", decode)

    @property
    def haplotypes(self) -> Haplotypes:
        return self._table("haplotypes", lambda: decode_haplotypes(self.stored, self.height))

    @property
    def tables(self) -> Tables:
        if self._locks["runs"].locked():
            _ = self.haplotypes, self.tunnels  # another thread is at the runs, so share the work
        columns, neighbours = self.runs
        return Tables(columns, self.tunnels, neighbours, self.haplotypes)

    def forget(self) -> None:
        """Free the tables, until they are next used."""
        self._tables = {}

    def major_alleles(self, sites: np.ndarray) -> np.ndarray:
        """The commoner allele at each of some sites; REF where they tie."""
        label = self._table("label", lambda: self.stored["label"])
        return label[sites >> 6] >> (sites & 63).astype(np.uint64) & np.uint64(1)

    def rows(self, chosen: np.ndarray, start: int, end: int) -> Iterator[tuple[slice, np.ndarray]]:
        """Packed rows of the chosen haplotypes at sites [start, end), in pieces, each with its sites."""
        stride = max(1, _BITS_PER_READ // 64 // max(64, len(chosen)))
        for w in range(start // 64, n_words(end), stride):
            rows = words_to_rows(read_words(self.haplotypes, w, min(w + stride, n_words(end)), chosen))
            sites = slice(max(start, 64 * w), min(end, 64 * (w + stride)))
            yield sites, rows[sites.start - 64 * w : sites.stop - 64 * w]

    def _table(self, name: str, decode: Callable[[], Table]) -> Table:
        with self._locks[name]:
            tables = self._tables
            if name not in tables:
                try:
                    tables[name] = decode()
                except IndexFileError as error:
                    raise damaged(self._origin, str(error)) from None
            return tables[name]


def damaged(origin: str, cause: str) -> IndexFileError:
    """The error for an index file whose content cannot be right."""
    return IndexFileError(
        f"{origin}: the index is damaged: {cause}. Copy it again, or rebuild it with `pbwt-tunnels index`."
    )
