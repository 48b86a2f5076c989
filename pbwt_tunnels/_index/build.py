"""Building a contig's PBWT, and cutting it into tiles."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.haplotypes import SpanEncoder
from pbwt_tunnels._index.plan import NO_TUNNELS, Costs
from pbwt_tunnels._index.steps import LEAKS, SITES, WANTED_RUNS, WORD_LEAKS, Order, Output, new_scratch, step_words
from pbwt_tunnels._index.tile import STORED, UNPACKED_BYTES
from pbwt_tunnels._kernels.bits import WordPacker, n_words

TILE_BYTES = 12 * 2**20
"""A tile ends with the span that takes its tables past this size, which a processor's cache can still hold."""

TILE_BYTES_PER_HAPLOTYPE = 512
"""A tall panel has larger tiles, so that their mouths stay a small part of the file and of the work."""

MAX_TILE_SITES = 2**16
"""A multiple of 64. It bounds the queries' words for a tile, however few the panel's haplotypes."""


class BuiltTile(NamedTuple):
    first: int  # the contig's sites before it
    n_sites: int
    stored: dict[str, np.ndarray]


def _sizes(sites: int, runs: int, tunnels: int, leaks: int) -> dict[str, int]:
    return {
        "label": n_words(sites),
        **dict.fromkeys(("run_count", "first_allele"), sites),
        **dict.fromkeys(("run_length", "run_head", "run_match"), runs),
        **dict.fromkeys(("tunnel_start", "tunnel_length", "leak_count"), tunnels),
        **dict.fromkeys(("leak_gap", "leak_column"), leaks),
    }


def common_enough(rows: np.ndarray, height: int, min_mac: int) -> np.ndarray | bool:
    """Which packed rows have a minor allele count of at least `min_mac`."""
    if not min_mac:
        return True
    ones = np.bitwise_count(rows).sum(axis=1, dtype=np.int64)
    return np.minimum(ones, height - ones) >= min_mac


class IndexBuilder:
    """Takes a contig's sites in order, as packed rows, and gives each tile as soon as it is complete."""

    def __init__(self, height: int, tunnels: bool) -> None:
        self._height = height
        self._costs = Costs() if tunnels else NO_TUNNELS
        self._words = WordPacker(height)
        self._order = Order(np.arange(height, dtype=np.int32), np.zeros(height, np.int32))
        self._scratch, self._spans = new_scratch(height), SpanEncoder()
        room = _sizes(MAX_TILE_SITES, 0, MAX_TILE_SITES // 2, WORD_LEAKS)
        self._out = Output(**{name: np.empty(size, STORED[name]) for name, size in room.items()}, used=np.zeros(5, int))
        self._parts: dict[str, list[np.ndarray]] = defaultdict(list)  # the other arrays of the tile under way
        self._first = self._part_bytes = 0

    def add(self, rows: np.ndarray) -> Iterator[BuiltTile]:
        return self._add_words(self._words.add(rows), 64)

    def finish(self) -> Iterator[BuiltTile]:
        yield from self._add_words(self._words.rest(), self._words.sites % 64)
        if self._out.used[SITES]:
            yield self._close_tile()

    def _add_words(self, words: np.ndarray, columns: int) -> Iterator[BuiltTile]:
        full = max(TILE_BYTES, TILE_BYTES_PER_HAPLOTYPE * self._height)
        while len(words):
            fitting, place = words[: n_words(MAX_TILE_SITES - self._out.used[SITES])], (self._first, self._spans.start)
            done, ends_span = step_words(fitting, columns, *place, self._order, self._costs, self._scratch, self._out)
            if done % 2:
                self._order, self._scratch = self._scratch.spare, self._scratch._replace(spare=self._order)
            self._spans.add(words[:done])
            words = words[done:]
            if ends_span:
                self._keep(self._spans.close(*self._order))
            elif done < len(fitting):
                self._grow()
            if (ends_span and self._unpacked_bytes() >= full) or self._out.used[SITES] >= MAX_TILE_SITES:
                yield self._close_tile()

    def _grow(self) -> None:
        out, grown = self._out, {}
        for name, size in _sizes(0, out.used[WANTED_RUNS], 0, out.used[LEAKS] + WORD_LEAKS).items():
            if len(old := getattr(out, name)) < size:
                grown[name] = np.empty(2 * size, old.dtype)
                grown[name][: len(old)] = old
        self._out = out._replace(**grown)

    def _unpacked_bytes(self) -> int:
        sizes = _sizes(*self._out.used[:WANTED_RUNS].tolist())
        return self._part_bytes + sum(UNPACKED_BYTES.get(name, 0) * size for name, size in sizes.items())

    def _close_tile(self) -> BuiltTile:
        self._keep(self._spans.close(*self._order))
        used = self._out.used[:WANTED_RUNS].tolist()
        self._keep({name: getattr(self._out, name)[:size] for name, size in _sizes(*used).items()})
        stored = {
            name: np.concatenate([np.empty(0, dtype), *self._parts.pop(name, [])], dtype=dtype)
            for name, dtype in STORED.items()
        }
        tile = BuiltTile(self._first, used[SITES], stored)
        self._first, self._part_bytes, self._out.used[:] = self._first + used[SITES], 0, 0
        order, divergence = self._order
        self._keep({"mouth_haplotype": order.copy(), "mouth_match": self._first - divergence})
        return tile

    def _keep(self, arrays: dict[str, np.ndarray]) -> None:
        for name, array in arrays.items():
            self._parts[name].append(array)
            self._part_bytes += UNPACKED_BYTES.get(name, 0) * len(array)
