"""The stretches that two people share by descent, told from their genotypes, so that phase does not matter.

Where they share a haplotype (IBD1), they are never opposite homozygotes. Where they share both
(IBD2), their genotypes are equal. Errors break either rule now and then. So a segment grows from
a core in both directions: each marker that both have called scores 1, each that breaks the rule
costs a penalty, and the segment ends where its score was highest.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.haplotypes import Haplotypes, word_of
from pbwt_tunnels._kernels.arrays import Bools, Float64, Int32_2d, Int64_2d, UInt64_2d
from pbwt_tunnels._kernels.bits import ALL, ONE, ZERO, span_mask
from pbwt_tunnels._kernels.intrinsics import leading_zeros, lowest_bit, popcount
from pbwt_tunnels._kernels.jit import helper, kernel, wide

MIN_MARKERS = 240, 400
"""A segment needs as many, called in both people, as its least length holds on average, but within these limits."""

_PENALTY = 0, 100, 20
"""For IBD1 and IBD2. At common markers, one in about 18 breaks the first rule by chance, and one in 3 the second."""

_GIVE_UP = 4
"""Growth stops so many penalties below its best score."""


class Genotypes(NamedTuple):
    """One contig's markers. Each side's samples are pairs of columns."""

    panel: Haplotypes
    cm: Float64  # per marker
    panel_columns: Int32_2d  # (samples, 2); -1 for a sample that is not diploid here
    query_columns: Int32_2d  # likewise
    alleles: UInt64_2d  # (columns, words) of the queries; empty within the panel
    unknown: UInt64_2d


class Least(NamedTuple):
    """What a segment needs. IBD2 needs half of each."""

    cm: float
    markers: int

    @classmethod
    def on(cls, cm: np.ndarray, min_cm: float) -> "Least":
        return cls(min_cm, int(np.clip(min_cm * len(cm) / (cm[-1] - cm[0]), *MIN_MARKERS)))


Pair = tuple[int, int, int, int]  # the query's two columns, and the panel sample's


@kernel
def confirm_seeds(genotypes: Genotypes, least: Least, seeds: Int32_2d, confirmed: Bools) -> None:
    """A seed is a query, a panel sample, a start and an end. It is confirmed if it grows into a segment."""
    for seed in range(len(seeds)):
        pair = _pair(genotypes, seeds[seed, 0], seeds[seed, 1])
        start, end = wide(seeds[seed, 2]), wide(seeds[seed, 3])
        start, end = (_grow_left(genotypes, pair, 1, start, 0), _grow_right(genotypes, pair, 1, end, len(genotypes.cm)))
        confirmed[seed] = _is_segment(genotypes, pair, 1, start, end, least)


@kernel
def find_segments(genotypes: Genotypes, least: Least, pairs: Int64_2d, segments: Int64_2d) -> int:
    """Rows of a pair's number, 1 or 2, a start and an end. Each IBD1 row is followed by the IBD2 rows inside it.

    Returns how many there are, even if they do not fit.
    """
    count = 0
    for number in range(len(pairs)):
        pair, site = _pair(genotypes, pairs[number, 0], pairs[number, 1]), 0
        while site < len(genotypes.cm) and pair[0] >= 0 and pair[2] >= 0:
            start, site = _next_segment(genotypes, pair, 1, site, len(genotypes.cm), least)
            state, first, end = 1, start, site
            while first < site:
                if count < len(segments):
                    row = segments[count]
                    row[0], row[1], row[2], row[3] = number, state, first, end
                first, end = _next_segment(genotypes, pair, 2, start if state == 1 else end, site, least)
                state, count = 2, count + 1
    return count


@helper
def _pair(genotypes: Genotypes, query: int, sample: int) -> Pair:
    ours, theirs = genotypes.query_columns[query], genotypes.panel_columns[sample]
    return wide(ours[0]), wide(ours[1]), wide(theirs[0]), wide(theirs[1])


@helper
def _next_segment(genotypes: Genotypes, pair: Pair, state: int, floor: int, stop: int, least: Least) -> tuple[int, int]:
    """The first within [floor, stop), or an empty one at `stop`. A core is a word that never breaks the rule."""
    w = (floor + 63) >> 6
    while 64 * w + 64 <= stop:
        broken, called = _compare(genotypes, pair, state, w)
        if broken or not called:
            w += 1
            continue
        start, end = (
            _grow_left(genotypes, pair, state, 64 * w, floor),
            _grow_right(genotypes, pair, state, 64 * w, stop),
        )
        if _is_segment(genotypes, pair, state, start, end, least):
            return start, end
        w = max(w + 1, (end + 63) >> 6)
    return stop, stop


@helper
def _is_segment(genotypes: Genotypes, pair: Pair, state: int, start: int, end: int, least: Least) -> bool:
    if state * (end - start) < least.markers:
        return False
    if state * (genotypes.cm[end - 1] - genotypes.cm[start]) < least.cm:
        return False
    markers, w = 0, start >> 6
    while 64 * w < end and state * markers < least.markers:
        markers += popcount(
            _compare(genotypes, pair, state, w)[1] & span_mask(max(start, 64 * w), min(end, 64 * w + 64))
        )
        w += 1
    return state * markers >= least.markers


@helper
def _grow_right(genotypes: Genotypes, pair: Pair, state: int, site: int, stop: int) -> int:
    """The end, just after a called marker, that scores highest."""
    score, best, end = 0, 0, site
    while site < stop and score > best - _GIVE_UP * _PENALTY[state]:
        broken, called = _compare(genotypes, pair, state, site >> 6)
        called &= span_mask(site, min(stop, (site | 63) + 1))
        while called:
            before = (broken & called) - ONE & ~(broken & called)  # all the bits, if none is left that breaks the rule
            score += popcount(called & before)
            if score > best:
                best, end = score, (site | 63) + 1 - leading_zeros(called & before)
            score -= _PENALTY[state] * (before != ALL)
            called &= ~(before << ONE | ONE)
        site = (site | 63) + 1
    return end


@helper
def _grow_left(genotypes: Genotypes, pair: Pair, state: int, site: int, floor: int) -> int:
    score, best, start = 0, 0, site
    while site > floor and score > best - _GIVE_UP * _PENALTY[state]:
        first = (site - 1) & -64
        broken, called = _compare(genotypes, pair, state, first >> 6)
        called &= span_mask(max(floor, first), site)
        while called:
            zeros = leading_zeros(broken & called)
            after = ALL if zeros == 64 else ~(ALL >> np.uint64(zeros))
            score += popcount(called & after)
            if score > best:
                best, start = score, first + lowest_bit(called & after)
            score -= _PENALTY[state] * (zeros < 64)
            called &= ZERO if zeros == 64 else ALL >> np.uint64(zeros) >> ONE
        site = first
    return start


@helper
def _compare(genotypes: Genotypes, pair: Pair, state: int, w: int) -> tuple[np.uint64, np.uint64]:
    """The markers of a word that break the rule, and those that both have called."""
    panel, alleles, unknown = genotypes.panel, genotypes.alleles, genotypes.unknown
    third, fourth, called = word_of(panel, pair[2], w), word_of(panel, pair[3], w), ALL
    if len(alleles):
        first, second = alleles[pair[0], w], alleles[pair[1], w]
        one, other = unknown[pair[0], w], unknown[pair[1], w]
        called = ~(one | other) | one & other & (first ^ second)  # or an unphased heterozygote
    else:
        first, second = word_of(panel, pair[0], w), word_of(panel, pair[1], w)
    ours, theirs = first ^ second, third ^ fourth
    opposite = (first ^ third) & ~(ours | theirs)
    return (opposite if state == 1 else opposite | ours ^ theirs) & called, called
