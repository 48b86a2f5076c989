"""One tile of a contig's index: the compact arrays that are stored, and the tables unpacked from them.

A tile numbers its sites from 0, so a match that began in an earlier tile has a negative start.
Ranks and haplotypes are those of the whole contig.
"""

import threading
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

import numpy as np

from pbwt_tunnels._index.columns import Columns, decode_columns
from pbwt_tunnels._index.haplotypes import Haplotypes, decode_haplotypes
from pbwt_tunnels._index.mouth import Mouth, decode_mouth
from pbwt_tunnels._index.neighbours import Neighbours, decode_neighbours
from pbwt_tunnels._index.tunnels import Tunnels, decode_leaks, tunnels_of, tunnels_within

if TYPE_CHECKING:
    from scipy.sparse import csr_array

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
    "mouth_haplotype": np.int32,
    "mouth_match": np.int32,
}
"""The stored arrays; docs/file-format.md says what each holds."""

UNPACKED_BYTES = {"run_count": 17, "run_length": 44, "leak_gap": 8, "pattern_number": 4, "pattern_change": 8}
"""What the tables take for each value of these arrays."""

UNPACKED_BYTES_PER_HAPLOTYPE = 56


class Links(NamedTuple):
    """All that a search within the panel reads."""

    columns: Columns
    neighbours: Neighbours
    mouth: Mouth
    floor: int  # the first site searched, which is below 0 in every tile but the first
    end: int  # the site after the last searched, which is beyond every tile but the last


class Tables(NamedTuple):
    """All that a search with queries reads."""

    columns: Columns
    neighbours: Neighbours
    mouth: Mouth
    floor: int
    end: int
    tunnels: Tunnels
    haplotypes: Haplotypes


class Packed(Protocol):
    """Where a tile's stored arrays come from."""

    height: int
    first: int  # the contig's sites before it
    n_sites: int

    def arrays(self) -> AbstractContextManager[Mapping[str, np.ndarray]]:
        """The arrays, whose lengths fit each other. It turns any `Damage` into an error that names the file."""


class Tile:
    """Unpacks each table on first use, in time linear in its size. Threads may share it."""

    def __init__(self, packed: Packed) -> None:
        self._packed = packed
        self._tables: dict[str, Any] = {}
        self._locks = {name: threading.Lock() for name in ("mouth", "runs", "leaks", "tunnels", "haplotypes")}

    @property
    def mouth(self) -> Mouth:
        return self._table("mouth", lambda stored: decode_mouth(stored, self._packed.height, self._packed.first))

    @property
    def runs(self) -> tuple[Columns, Neighbours]:
        def decode(stored: Mapping[str, np.ndarray]) -> tuple[Columns, Neighbours]:
            # One allocation is large enough for NumPy to ask for huge pages. That saves most page faults.
            runs = len(run_match := stored["run_match"])
            room = np.empty(5 * runs + 3 * 2 * (runs + self._packed.height), np.int32)
            per_run, links = room[: 5 * runs].reshape(5, runs), room[5 * runs :].reshape(-1, 3)
            per_run[4] = run_match
            columns = decode_columns(stored, self.mouth, per_run[:4])
            return columns, decode_neighbours(columns, self.mouth, per_run[4], self._packed.first, links)

        return self._table("runs", decode)

    @property
    def leaks(self) -> "csr_array":
        return self._table("leaks", lambda stored: decode_leaks(stored, self._packed.height))

    @property
    def tunnels(self) -> Tunnels:
        def decode(stored: Mapping[str, np.ndarray]) -> Tunnels:
            return tunnels_of(stored["tunnel_start"], stored["tunnel_length"], self.leaks, self._packed.n_sites)

        return self._table("tunnels", decode)

    @property
    def haplotypes(self) -> Haplotypes:
        return self._table("haplotypes", lambda stored: decode_haplotypes(stored, self._packed.height))

    @property
    def is_busy(self) -> bool:
        """Whether another thread is unpacking the runs, which take longest."""
        return self._locks["runs"].locked()

    def links(self, floor: int, end: int) -> Links:
        return Links(*self.runs, self.mouth, floor, end)

    def tables(self, floor: int, end: int) -> Tables:
        if self.is_busy:
            _ = self.haplotypes, self.tunnels  # share the work
        return Tables(*self.links(floor, end), tunnels_within(self.tunnels, floor, end), self.haplotypes)

    def _table(self, name: str, decode: Callable[[Mapping[str, np.ndarray]], Table]) -> Table:
        if name not in self._tables:
            with self._locks[name], self._packed.arrays() as stored:
                if name not in self._tables:
                    self._tables[name] = decode(stored)
        return self._tables[name]
