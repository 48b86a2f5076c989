"""Stepping the prefix order over words of 64 sites, and noting their runs, tunnels and leaks.

Neighbours in the prefix order that agree on the whole word stay together throughout it. So the
order is passed over once per word, to cut it into such *segments*, and the word's columns and
tunnels are stepped on the segments, which are about as few as the word's runs.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._grid import SCAN_LIMIT
from pbwt_tunnels._index.haplotypes import ends_span
from pbwt_tunnels._index.plan import Costs, plan_tunnels
from pbwt_tunnels._kernels.arrays import Float64, Int32, Int64, UInt8, UInt64, UInt64_2d
from pbwt_tunnels._kernels.bits import ONE, ZERO, bit, span_mask
from pbwt_tunnels._kernels.intrinsics import lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel

SITES, RUNS, TUNNELS, LEAKS, WANTED_RUNS = range(5)
"""Places in `Output.used`."""

WORD_LEAKS = 32 * SCAN_LIMIT
"""The most that a word can have."""


class Order(NamedTuple):
    """Durbin's prefix and divergence arrays at one column."""

    haplotype: Int32
    divergence: Int32  # where the match with the haplotype above starts


class _OrderSegments(NamedTuple):
    word: UInt64
    rank: Int32  # where it stood before the word; one more entry closes the last
    divergence: Int32  # of its first haplotype, at the current column
    inner: Int32  # the greatest divergence of its other haplotypes
    order: Int32  # the segments at the current column
    rare: Int32  # scratch: those that carry the current column's rare allele


class _WordPlan(NamedTuple):
    carriers: Int64
    total: Float64
    step_end: Int64


class Scratch(NamedTuple):
    spare: Order
    segments: _OrderSegments
    plan: _WordPlan


class Output(NamedTuple):
    """Room for a tile's stored arrays, and how many sites, runs, tunnels and leaks they hold."""

    label: UInt64
    run_count: Int32
    first_allele: UInt8
    run_length: Int32
    run_head: Int32
    run_match: Int32
    tunnel_start: Int32
    tunnel_length: Int32
    leak_count: Int32
    leak_gap: Int32
    leak_column: Int32
    used: Int64


def new_scratch(height: int) -> Scratch:
    return Scratch(
        Order(np.empty(height, np.int32), np.empty(height, np.int32)),
        _OrderSegments(np.empty(height, np.uint64), *np.empty((5, height + 1), np.int32)),
        _WordPlan(np.empty(64, np.int64), np.empty(65), np.empty(64, np.int64)),
    )


@kernel
def step_words(
    words: UInt64_2d, columns: int, first: int, span: int, order: Order, costs: Costs, scratch: Scratch, out: Output
) -> tuple[int, int]:
    """Step words of so many columns until a span ends or `out` lacks room. Returns how many, and if a span ended.

    `first` and `span` are the first sites of the tile and of the span. After an odd number, the order is in `spare`.
    """
    segments, spare = scratch.segments, scratch.spare
    for w in range(len(words)):
        count = _cut_segments(words[w], order, segments)
        out.used[WANTED_RUNS] = out.used[RUNS] + columns * count
        if out.used[WANTED_RUNS] > len(out.run_length) or out.used[LEAKS] + WORD_LEAKS > len(out.leak_gap):
            return w, 0
        _step_word(order, segments, count, first, columns, costs, scratch.plan, out)
        _reorder(order, segments, count, spare)
        order, spare = spare, order
        if ends_span(order.divergence, span, first + out.used[SITES]):
            return w + 1, 1
    return len(words), 0


@helper
def _cut_segments(word: np.ndarray, order: Order, segments: _OrderSegments) -> int:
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


@helper
def _step_word(
    order: Order,
    segments: _OrderSegments,
    count: int,
    first: int,
    columns: int,
    costs: Costs,
    plan: _WordPlan,
    out: Output,
) -> None:
    site, height = out.used[SITES], len(order.haplotype)
    out.label[site >> 6] = _code_rare_as_one(segments, count, height, plan.carriers)
    plan_tunnels(plan.carriers[:columns], height, costs, plan.total, plan.step_end)
    start = 0
    while start < columns:
        end = plan.step_end[start]
        if end - start > 1:
            _record_tunnel(segments, count, site + start, site + end, out)
        for column in range(start, end):
            _step_column(order, segments, count, first + site + column, out)
        start = end


@helper
def _code_rare_as_one(segments: _OrderSegments, count: int, height: int, carriers: np.ndarray) -> np.uint64:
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
def _record_tunnel(segments: _OrderSegments, count: int, start: int, end: int, out: Output) -> None:
    """Note the first rare allele of each row, in the order of the mouth."""
    leak, gap, label_mask = out.used[LEAKS], 0, span_mask(start, end)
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
    tunnel = out.used[TUNNELS]
    out.tunnel_start[tunnel], out.tunnel_length[tunnel] = start, end - start
    out.leak_count[tunnel] = leak - out.used[LEAKS]
    out.used[TUNNELS], out.used[LEAKS] = tunnel + 1, leak


@helper
def _step_column(order: Order, segments: _OrderSegments, count: int, site: int, out: Output) -> None:
    """Durbin's algorithm 2, on segments. Only the head of a run gets a new divergence."""
    run = out.used[RUNS]
    place = commons = rares = 0
    allele = bit(segments.word[segments.order[0]], site)
    out.first_allele[out.used[SITES]] = allele
    gap = site + 1  # the greatest divergence since this run's allele was last seen
    while place < count:
        head = segments.order[place]
        divergence = site + 1 if run - out.used[RUNS] < 2 else max(gap, segments.divergence[head])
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
    out.run_count[out.used[SITES]] = run - out.used[RUNS]
    out.used[SITES], out.used[RUNS] = out.used[SITES] + 1, run


@helper
def _reorder(order: Order, segments: _OrderSegments, count: int, new: Order) -> None:
    rank = 0
    for place in range(count):
        segment = segments.order[place]
        source, size = segments.rank[segment], segments.rank[segment + 1] - segments.rank[segment]
        for i in range(size):
            new.haplotype[np.uint64(rank + i)] = order.haplotype[np.uint64(source + i)]
            new.divergence[np.uint64(rank + i)] = order.divergence[np.uint64(source + i)]
        new.divergence[rank] = segments.divergence[segment]
        rank += size
