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
from pbwt_tunnels._index.neighbours import NO_LISTS, Lists, follows_links, list_links
from pbwt_tunnels._index.spans import Spans, all_sites
from pbwt_tunnels._index.tunnels import TileTunnels, decode_leaks, decode_tunnels, tunnels_within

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
    lists: Lists  # empty for a sweep that follows the links
    mouth: Mouth
    floor: int  # the first site searched, which is below 0 in every tile but the first
    end: int  # the site after the last searched, which is beyond every tile but the last


class Tables(NamedTuple):
    """All that a search with queries reads."""

    columns: Columns
    lists: Lists
    mouth: Mouth
    floor: int
    end: int
    tunnels: TileTunnels
    haplotypes: Haplotypes
    first: int  # the contig's sites before the tile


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
        self._locks = {
            name: threading.Lock() for name in ("mouth", "columns", "lists", "leaks", "tunnels", "haplotypes", "spans")
        }

    @property
    def mouth(self) -> Mouth:
        return self._table("mouth", lambda stored: decode_mouth(stored, self._packed.height, self._packed.first))

    @property
    def columns(self) -> Columns:
        return self._table("columns", lambda stored: decode_columns(stored, self.mouth, self._packed.first))

    @property
    def lists(self) -> Lists:
        return self._table("lists", lambda stored: list_links(self.columns, self.mouth))

    @property
    def leaks(self) -> "csr_array":
        return self._table("leaks", lambda stored: decode_leaks(stored, self._packed.height))

    @property
    def tunnels(self) -> TileTunnels:
        return self._table("tunnels", lambda stored: decode_tunnels(stored, self.leaks, self._packed.n_sites))

    @property
    def haplotypes(self) -> Haplotypes:
        return self._table("haplotypes", lambda stored: decode_haplotypes(stored, self._packed.height))

    @property
    def spans(self) -> Spans:
        return self._table("spans", lambda stored: all_sites(self.haplotypes, self._packed.n_sites))

    @property
    def is_used(self) -> bool:
        """Whether a search has unpacked any of it."""
        return "haplotypes" in self._tables

    @property
    def is_busy(self) -> bool:
        """Whether another thread is unpacking the columns, which take longest."""
        return self._locks["columns"].locked()

    def links(self, floor: int, end: int) -> Links:
        return Links(self.columns, NO_LISTS, self.mouth, floor, end)

    def tables(self, floor: int, end: int, queries: int) -> Tables:
        if self.is_busy:
            _ = self.haplotypes, self.tunnels  # share the work
        lists = NO_LISTS if follows_links(self._packed.height, queries) else self.lists
        columns, tunnels = self.columns, tunnels_within(self.tunnels, floor, end)
        return Tables(columns, lists, self.mouth, floor, end, tunnels, self.haplotypes, self._packed.first)

    def _table(self, name: str, decode: Callable[[Mapping[str, np.ndarray]], Table]) -> Table:
        if name not in self._tables:
            with self._locks[name], self._packed.arrays() as stored:
                if name not in self._tables:
                    self._tables[name] = decode(stored)
        return self._tables[name]
