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
from pbwt_tunnels._kernels.bits import ALL, ONE, ZERO, span_mask, word_mask
from pbwt_tunnels._kernels.intrinsics import leading_zeros, lowest_bit, popcount
from pbwt_tunnels._kernels.jit import helper, kernel, wide

MIN_MARKERS = 240, 400
"""A segment needs as many, called in both people, as its least length holds on average, but within these limits."""

PENALTIES = 100, 20
"""For IBD1 and IBD2. At common markers, one in about 18 breaks the first rule by chance, and one in 3 the second."""

_GIVE_UP = 4
"""Growth stops so many of those penalties below its best score."""


class MarkerGenotypes(NamedTuple):
    """One contig's markers. Each side's samples are pairs of columns."""

    panel: Haplotypes
    cm: Float64  # per marker
    panel_columns: Int32_2d  # (samples, 2); -1 for a sample that is not diploid here
    query_columns: Int32_2d  # likewise
    alleles: UInt64_2d  # (columns, words) of the queries; empty within the panel
    unknown: UInt64_2d
    gaps: UInt64_2d  # (columns, words) of the panel's calls that were filled in; it may be empty


class MinSegment(NamedTuple):
    """What a segment needs. IBD2 needs half of each."""

    cm: float
    markers: int

    @classmethod
    def on(cls, cm: np.ndarray, min_cm: float) -> "MinSegment":
        return cls(min_cm, int(np.clip(min_cm * len(cm) / (cm[-1] - cm[0]), *MIN_MARKERS)))


Pair = tuple[int, int, int, int]  # the query's two columns, and the panel sample's
Rule = tuple[int, int, int]  # 1 or 2, the penalty for breaking it, and the markers that IBD1 needs


@kernel
def confirm_seeds(genotypes: MarkerGenotypes, least: MinSegment, seeds: Int32_2d, confirmed: Bools) -> None:
    """A seed is a query, a panel sample, a start and an end. It is confirmed if it grows into a segment."""
    rule = 1, PENALTIES[0], least.markers
    for seed in range(len(seeds)):
        pair = pair_of(genotypes, seeds[seed, 0], seeds[seed, 1])
        start = _grow_left(genotypes, pair, rule, wide(seeds[seed, 2]), 0)
        end = _grow_right(genotypes, pair, rule, wide(seeds[seed, 3]), len(genotypes.cm))
        confirmed[seed] = _is_segment(genotypes, pair, rule, start, end, least)


@kernel
def find_segments(
    genotypes: MarkerGenotypes, least: MinSegment, pairs: Int64_2d, strictness: Int64_2d, segments: Int64_2d
) -> int:
    """Rows of a pair's number, 1 or 2, a start and an end. Each IBD1 row is followed by the IBD2 rows inside it.

    `strictness` has the percentage of the least markers that each pair needs, and its two penalties.
    Returns how many there are, even if they do not fit.
    """
    count = 0
    for number in range(len(pairs)):
        pair, site = pair_of(genotypes, pairs[number, 0], pairs[number, 1]), 0
        markers = least.markers * strictness[number, 0] // 100
        one, both = (1, strictness[number, 1], markers), (2, strictness[number, 2], markers)
        while site < len(genotypes.cm) and pair[0] >= 0 and pair[2] >= 0:
            start, site = _next_segment(genotypes, pair, one, site, len(genotypes.cm), least)
            state, first, end = 1, start, site
            while first < site:
                if count < len(segments):
                    row = segments[count]
                    row[0], row[1], row[2], row[3] = number, state, first, end
                first, end = _next_segment(genotypes, pair, both, start if state == 1 else end, site, least)
                state, count = 2, count + 1
    return count


@helper
def pair_of(genotypes: MarkerGenotypes, query: int, sample: int) -> Pair:
    ours, theirs = genotypes.query_columns[query], genotypes.panel_columns[sample]
    return wide(ours[0]), wide(ours[1]), wide(theirs[0]), wide(theirs[1])


@helper
def _next_segment(
    genotypes: MarkerGenotypes, pair: Pair, rule: Rule, floor: int, stop: int, least: MinSegment
) -> tuple[int, int]:
    """The first within [floor, stop), or an empty one at `stop`. A core is a word that hardly breaks the rule."""
    w = (floor + 63) >> 6
    while 64 * w + 64 <= stop:
        broken, called = _compare(genotypes, pair, rule[0], w)
        if popcount(broken) * rule[1] >= 16 or not called:
            w += 1
            continue
        start = _grow_left(genotypes, pair, rule, 64 * w, floor)
        end = _grow_right(genotypes, pair, rule, 64 * w, stop)
        if _is_segment(genotypes, pair, rule, start, end, least):
            return start, end
        w = max(w + 1, (end + 63) >> 6)
    return stop, stop


@helper
def _is_segment(genotypes: MarkerGenotypes, pair: Pair, rule: Rule, start: int, end: int, least: MinSegment) -> bool:
    state, _, needed = rule
    if state * (end - start) < needed:
        return False
    if state * (genotypes.cm[end - 1] - genotypes.cm[start]) < least.cm:
        return False
    markers, w = 0, start >> 6
    while 64 * w < end and state * markers < needed:
        markers += popcount(_compare(genotypes, pair, state, w)[1] & word_mask(w, start, end))
        w += 1
    return state * markers >= needed


@helper
def _grow_right(genotypes: MarkerGenotypes, pair: Pair, rule: Rule, site: int, stop: int) -> int:
    """The end, just after a called marker, that scores highest."""
    (state, penalty, _), score, best, end = rule, 0, 0, site
    while site < stop and score > best - _GIVE_UP * max(penalty, PENALTIES[state - 1]):
        broken, called = _compare(genotypes, pair, state, site >> 6)
        called &= span_mask(site, min(stop, (site | 63) + 1))
        while called:
            before = (broken & called) - ONE & ~(broken & called)  # all the bits, if none is left that breaks the rule
            score += popcount(called & before)
            if score > best:
                best, end = score, (site | 63) + 1 - leading_zeros(called & before)
            score -= penalty * (before != ALL)
            called &= ~(before << ONE | ONE)
        site = (site | 63) + 1
    return end


@helper
def _grow_left(genotypes: MarkerGenotypes, pair: Pair, rule: Rule, site: int, floor: int) -> int:
    (state, penalty, _), score, best, start = rule, 0, 0, site
    while site > floor and score > best - _GIVE_UP * max(penalty, PENALTIES[state - 1]):
        first = (site - 1) & -64
        broken, called = _compare(genotypes, pair, state, first >> 6)
        called &= span_mask(max(floor, first), site)
        while called:
            zeros = leading_zeros(broken & called)
            after = ALL if zeros == 64 else ~(ALL >> np.uint64(zeros))
            score += popcount(called & after)
            if score > best:
                best, start = score, first + lowest_bit(called & after)
            score -= penalty * (zeros < 64)
            called &= ZERO if zeros == 64 else ALL >> np.uint64(zeros) >> ONE
        site = first
    return start


@helper
def _compare(genotypes: MarkerGenotypes, pair: Pair, state: int, w: int) -> tuple[np.uint64, np.uint64]:
    """The markers of a word that break the rule, and those that both have called."""
    ours, theirs, opposite, called = genotypes_at(genotypes, pair, w)
    return (opposite if state == 1 else opposite | ours ^ theirs) & called, called


@helper
def genotypes_at(genotypes: MarkerGenotypes, pair: Pair, w: int) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    """In a word: each one's heterozygotes, their opposite homozygotes, and the markers that both have called."""
    panel, alleles, unknown = genotypes.panel, genotypes.alleles, genotypes.unknown
    third, fourth, called = word_of(panel, pair[2], w), word_of(panel, pair[3], w), ALL
    if len(alleles):
        first, second = alleles[pair[0], w], alleles[pair[1], w]
        one, other = unknown[pair[0], w], unknown[pair[1], w]
        called = ~(one | other) | one & other & (first ^ second)  # or an unphased heterozygote
    else:
        first, second = word_of(panel, pair[0], w), word_of(panel, pair[1], w)
    if len(genotypes.gaps):
        called &= ~(genotypes.gaps[pair[2], w] | (ZERO if len(alleles) else genotypes.gaps[pair[0], w]))
    ours, theirs = first ^ second, third ^ fourth
    return ours, theirs, (first ^ third) & ~(ours | theirs), called
