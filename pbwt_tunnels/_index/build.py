"""Building the PBWT, one word of 64 sites at a time.

Neighbours in the prefix order that agree on the whole word stay together throughout it. So the
order is passed over once per word, to cut it into such *segments*, and the word's columns and
tunnels are stepped on the segments, which are about as few as the word's runs.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.bits import ONE, ZERO, WordPacker, bit, span_mask
from pbwt_tunnels._base.intrinsics import lowest_bit
from pbwt_tunnels._base.jit import helper, kernel
from pbwt_tunnels._grid import SCAN_LIMIT
from pbwt_tunnels._index.haplotypes import SpanEncoder
from pbwt_tunnels._index.plan import NO_TUNNELS, Costs, plan_tunnels
from pbwt_tunnels._index.tile import STORED, UNPACKED_BYTES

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


class _Order(NamedTuple):
    """Durbin's prefix and divergence arrays at one column."""

    haplotype: np.ndarray
    divergence: np.ndarray  # where the match with the haplotype above starts


class _Segments(NamedTuple):
    word: np.ndarray
    rank: np.ndarray  # where it stood before the word; one more entry closes the last
    divergence: np.ndarray  # of its first haplotype, at the current column
    inner: np.ndarray  # the greatest divergence of its other haplotypes
    order: np.ndarray  # the segments at the current column
    rare: np.ndarray  # scratch: those that carry the current column's rare allele


class _Plan(NamedTuple):
    carriers: np.ndarray
    total: np.ndarray
    step_end: np.ndarray


class _Output(NamedTuple):
    """One word's share of the stored arrays, and how many runs, tunnels and leaks it holds."""

    label: np.ndarray
    run_count: np.ndarray
    first_allele: np.ndarray
    run_length: np.ndarray
    run_head: np.ndarray
    run_match: np.ndarray
    tunnel_start: np.ndarray
    tunnel_length: np.ndarray
    leak_count: np.ndarray
    leak_gap: np.ndarray
    leak_column: np.ndarray
    used: np.ndarray


_RUNS, _TUNNELS, _LEAKS = range(3)


def _sizes(columns: int, runs: int, tunnels: int, leaks: int) -> dict[str, int]:
    return {
        "label": 1,
        **dict.fromkeys(("run_count", "first_allele"), columns),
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
        self._height, self._sites = height, 0
        self._costs = Costs() if tunnels else NO_TUNNELS
        self._words = WordPacker(height)
        self._order = _Order(np.arange(height, dtype=np.int32), np.zeros(height, np.int32))
        self._spare = _Order(np.empty(height, np.int32), np.empty(height, np.int32))
        self._segments = _Segments(np.empty(height, np.uint64), *np.empty((5, height + 1), np.int32))
        self._plan = _Plan(np.empty(64, np.int64), np.empty(65), np.empty(64, np.int64))
        self._spans = SpanEncoder()
        self._parts: dict[str, list[np.ndarray]] = defaultdict(list)
        self._first = self._bytes = 0  # of the tile under way

    def add(self, rows: np.ndarray) -> Iterator[BuiltTile]:
        full = max(TILE_BYTES, TILE_BYTES_PER_HAPLOTYPE * self._height)
        for word in self._words.add(rows):
            ends_span = self._add_word(word, 64)
            if (ends_span and self._bytes >= full) or self._sites - self._first >= MAX_TILE_SITES:
                yield self._close_tile()

    def finish(self) -> Iterator[BuiltTile]:
        for word in self._words.rest():
            self._add_word(word, self._words.sites % 64)
        if self._sites > self._first:
            yield self._close_tile()

    def _close_tile(self) -> BuiltTile:
        self._keep(self._spans.close(*self._order))
        stored = {
            name: np.concatenate([np.empty(0, dtype), *self._parts.pop(name, [])], dtype=dtype)
            for name, dtype in STORED.items()
        }
        stored["tunnel_start"] -= self._first
        tile = BuiltTile(self._first, self._sites - self._first, stored)
        self._first, self._bytes = self._sites, 0
        self._keep(
            {"mouth_haplotype": self._order.haplotype.copy(), "mouth_match": self._sites - self._order.divergence}
        )
        return tile

    def _add_word(self, word: np.ndarray, columns: int) -> bool:
        """Returns whether the word ends a span."""
        count = _cut_segments(word, self._order, self._segments)
        room = _sizes(columns, runs=columns * count, tunnels=32, leaks=32 * SCAN_LIMIT)
        out = _Output(**{name: np.empty(size, STORED[name]) for name, size in room.items()}, used=np.zeros(3, int))
        _step_word(self._order, self._segments, count, self._sites, self._costs, self._plan, out)
        _reorder(self._order, self._segments, count, self._spare)
        self._order, self._spare = self._spare, self._order
        self._sites += columns
        self._keep({name: getattr(out, name)[:size].copy() for name, size in _sizes(columns, *out.used).items()})
        self._keep(span := self._spans.add(word, *self._order))
        return bool(span)

    def _keep(self, arrays: dict[str, np.ndarray]) -> None:
        for name, array in arrays.items():
            self._parts[name].append(array)
            self._bytes += UNPACKED_BYTES.get(name, 0) * len(array)


@kernel
def _cut_segments(word: np.ndarray, order: _Order, segments: _Segments) -> int:
    count, previous, inner = 0, ~word[order.haplotype[0]], 0
    for rank in range(len(word)):
        current = word[np.uint32(order.haplotype[rank])]
        if current == previous:
            inner = max(inner, order.divergence[rank])
            continue
        if count:
            segments.inner[count - 1] = inner
        segments.word[count], segments.rank[count], segments.order[count] = current, rank, count
        segments.divergence[count] = order.divergence[rank]
        count, previous, inner = count + 1, current, 0
    segments.inner[count - 1], segments.rank[count] = inner, len(word)
    return count


@kernel
def _step_word(
    order: _Order, segments: _Segments, count: int, site: int, costs: Costs, plan: _Plan, out: _Output
) -> None:
    columns, height = len(out.run_count), len(order.haplotype)
    out.label[0] = _code_rare_as_one(segments, count, height, plan.carriers)
    plan_tunnels(plan.carriers[:columns], height, costs, plan.total, plan.step_end)
    start = 0
    while start < columns:
        end = plan.step_end[start]
        if end - start > 1:
            _record_tunnel(segments, count, site + start, site + end, out)
        for column in range(start, end):
            _step_column(order, segments, count, site + column, out)
        start = end


@helper
def _code_rare_as_one(segments: _Segments, count: int, height: int, carriers: np.ndarray) -> np.uint64:
    """Flip the columns whose ALT is the commoner allele. Returns those columns: the label."""
    for column in range(64):
        carriers[column] = 0
    for segment in range(count):
        word = segments.word[segment]
        while word:
            carriers[lowest_bit(word)] += segments.rank[segment + 1] - segments.rank[segment]
            word &= word - ONE
    label = ZERO
    for column in range(64):
        if 2 * carriers[column] > height:
            label |= ONE << np.uint64(column)
            carriers[column] = height - carriers[column]
    for segment in range(count):
        segments.word[segment] ^= label
    return label


@helper
def _record_tunnel(segments: _Segments, count: int, start: int, end: int, out: _Output) -> None:
    """Note the first rare allele of each row, in the order of the mouth."""
    leak, gap, label_mask = out.used[_LEAKS], 0, span_mask(start, end)
    for place in range(count):
        segment = segments.order[place]
        size = segments.rank[segment + 1] - segments.rank[segment]
        rare = segments.word[segment] & label_mask
        if not rare:
            gap += size
            continue
        for _ in range(size):
            out.leak_gap[leak], out.leak_column[leak] = gap, lowest_bit(rare) - (start & 63) + 1
            leak, gap = leak + 1, 0
    tunnel = out.used[_TUNNELS]
    out.tunnel_start[tunnel], out.tunnel_length[tunnel] = start, end - start
    out.leak_count[tunnel] = leak - out.used[_LEAKS]
    out.used[_TUNNELS], out.used[_LEAKS] = tunnel + 1, leak


@helper
def _step_column(order: _Order, segments: _Segments, count: int, site: int, out: _Output) -> None:
    """Durbin's algorithm 2, on segments. Only the head of a run gets a new divergence."""
    run = out.used[_RUNS]
    place = commons = rares = 0
    allele = bit(segments.word[segments.order[0]], site)
    out.first_allele[site & 63] = allele
    gap = site + 1  # the greatest divergence since this run's allele was last seen
    while place < count:
        head = segments.order[place]
        divergence = site + 1 if run - out.used[_RUNS] < 2 else max(gap, segments.divergence[head])
        length = gap = 0
        while place < count:
            segment = np.uint32(segments.order[np.uint64(place)])
            if bit(segments.word[segment], site) != allele:
                break
            length += segments.rank[segment + np.uint32(1)] - segments.rank[segment]
            gap = max(gap, segments.divergence[segment], segments.inner[segment])
            segments.order[np.uint64(commons)] = segments.rare[np.uint64(rares)] = segment
            place, commons, rares = place + 1, commons + 1 - allele, rares + allele
        segments.divergence[head] = divergence
        out.run_length[run], out.run_match[run] = length, site + 1 - divergence
        out.run_head[run] = order.haplotype[segments.rank[head]]
        run, allele = run + 1, allele ^ 1
    for i in range(rares):
        segments.order[commons + i] = segments.rare[i]
    out.run_count[site & 63] = run - out.used[_RUNS]
    out.used[_RUNS] = run


@kernel
def _reorder(order: _Order, segments: _Segments, count: int, new: _Order) -> None:
    rank = 0
    for place in range(count):
        segment = segments.order[place]
        source, size = segments.rank[segment], segments.rank[segment + 1] - segments.rank[segment]
        for i in range(size):
            new.haplotype[np.uint64(rank + i)] = order.haplotype[np.uint64(source + i)]
            new.divergence[np.uint64(rank + i)] = order.divergence[np.uint64(source + i)]
        new.divergence[rank] = segments.divergence[segment]
        rank += size
