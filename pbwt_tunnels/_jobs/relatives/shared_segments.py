"""The stretches that two samples share by descent, told from their genotypes, so that phase does not matter.

Where they share a haplotype (IBD1), they are never opposite homozygotes. Where they share both (IBD2), their genotypes
are equal. Errors break either rule now and then. So a segment grows from a core in both directions, by the evidence of
`Chance`, and ends where that was highest.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Bools, Float64, Float64_2d, Int32_2d, Int64_2d, UInt64_3d
from pbwt_tunnels._kernels.bits import ALL, ONE, span_mask
from pbwt_tunnels._kernels.intrinsics import leading_zeros, lowest_bit, popcount
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._model.chance import MOST_OWED, NATS, Chance, disagreeing, gain

LEAST_INFORMATION = 14.0
"""Where markers are sparse, the least length of a segment is taken to be one that has so much."""
USUAL_ERRORS = 0.001, 0.004
"""The chances that a marker breaks each rule by error, unless the pair itself shows more."""

_PRIOR = 0.7
"""Against a segment going on past a marker that breaks the rule."""
_CLEAN_SHARE = 0.65
"""A segment needs this share of the evidence of a clean one of the least length."""
_CORE_INFORMATION = 16.0
_BREAK = 3.0
"""Each marker in a segment that breaks the rule takes so much from its surprise."""


class MarkerGenotypes(NamedTuple):
    """One contig's, as `Side.planes`."""

    ours: UInt64_3d
    theirs: UInt64_3d
    cm: Float64  # per marker


class Rule(NamedTuple):
    """What a segment needs."""

    shared: int  # 1 for IBD1, and 2 for IBD2
    chance: Chance
    cm: float
    evidence: float
    surprise: float  # for each unit of information that is clean
    core_words: int

    @classmethod
    def on(cls, shared: int, chance: Chance, cm: np.ndarray, min_cm: float) -> "Rule":
        """IBD2 needs half the length."""
        least, whole = min_cm / shared, float(chance.information[-1])
        usual = max(LEAST_INFORMATION, whole * least / (cm[-1] - cm[0]))
        evidence = _CLEAN_SHARE * gain(chance, usual)
        core = max(1, int(min(_CORE_INFORMATION, usual / 4) * len(cm) / whole / 64))
        return cls(shared, chance, least, float(evidence), chance.surprise(), core)


Pair = tuple[int, int, float, float, float]
"""A query and a panel sample; their share of the usual information, chance of an error, and least surprise."""


@kernel
def confirm_seeds(
    genotypes: MarkerGenotypes, rule: Rule, errors: float, surprise: float, seeds: Int32_2d, confirmed: Bools
) -> None:
    """A seed is a query, a panel sample, and a marker. It is confirmed if it grows into a segment."""
    for seed in range(len(seeds)):
        pair = wide(seeds[seed, 0]), wide(seeds[seed, 1]), 1.0, errors, surprise
        confirmed[seed] = _grown(genotypes, rule, pair, wide(seeds[seed, 2]), 0, len(genotypes.cm))[2]


@kernel
def find_segments(
    genotypes: MarkerGenotypes, one: Rule, both: Rule, pairs: Int64_2d, kinds: Float64_2d, segments: Int64_2d
) -> int:
    """Rows of a pair's number, 1 or 2, a start and an end. Each IBD1 row is followed by the IBD2 rows inside it.

    `kinds` has each pair's share of information, its two chances of an error, and its least surprise. The second
    chance is 0 if it cannot be IBD2. Returns how many rows there are, even if they do not fit.
    """
    count = 0
    for number in range(len(pairs)):
        query, sample, site = pairs[number, 0], pairs[number, 1], 0
        outer = query, sample, kinds[number, 0], kinds[number, 1], kinds[number, 3]
        inner = query, sample, 1.0, kinds[number, 2], 0.0
        while site < len(genotypes.cm):
            start, site = _next_segment(genotypes, one, outer, site, len(genotypes.cm))
            state, first, end = 1, start, site
            while first < site:
                if count < len(segments):
                    row = segments[count]
                    row[0], row[1], row[2], row[3] = number, state, first, end
                floor = site if not inner[3] else start if state == 1 else end
                first, end = _next_segment(genotypes, both, inner, floor, site)
                state, count = 2, count + 1
    return count


@helper
def _next_segment(genotypes: MarkerGenotypes, rule: Rule, pair: Pair, floor: int, stop: int) -> tuple[int, int]:
    """The first within [floor, stop), or an empty one at `stop`. A core is a few words that hardly break the rule."""
    w, run, allowed = (floor + 63) >> 6, 0, int(64 * pair[3] + 0.7)
    while 64 * w + 64 <= stop:
        broken, called = _compare(genotypes, rule, pair, w)
        w, run = w + 1, (run + 1) * (popcount(broken) <= allowed and called != 0)
        if run >= rule.core_words:
            start, end, is_segment = _grown(genotypes, rule, pair, 64 * w - 32 * rule.core_words, floor, stop)
            if is_segment:
                return start, end
            w, run = max(w, (end + 63) >> 6), 0
    return stop, stop


@helper
def _grown(
    genotypes: MarkerGenotypes, rule: Rule, pair: Pair, site: int, floor: int, stop: int
) -> tuple[int, int, bool]:
    """The stretch [start, end) around a marker that has most evidence, and whether that is a segment."""
    before, start, left = _piece(genotypes, rule, pair, site - 1, floor - 1, -1)
    after, last, right = _piece(genotypes, rule, pair, site, stop, 1)
    start, more_left, odd_left = _extended(genotypes, rule, pair, before, floor - 1, -1, start)
    last, more_right, odd_right = _extended(genotypes, rule, pair, after, stop, 1, last)
    is_long = start < last and genotypes.cm[last] - genotypes.cm[start] >= rule.cm
    has_evidence = gain(rule.chance, left + right) + more_left + more_right >= rule.evidence
    is_surprising = rule.surprise * (left + right) + odd_left + odd_right >= pair[4]
    return start, last + 1, is_long and has_evidence and is_surprising


@helper
def _extended(
    genotypes: MarkerGenotypes, rule: Rule, pair: Pair, broken: int, limit: int, step: int, edge: int
) -> tuple[int, int, float]:
    """The best edge beyond a marker that breaks the rule, and the evidence and the surprise that this adds."""
    debt, added, surprise, most = 0, 0, 0.0, 0.0
    usual = pair[2] * rule.chance.information[-1] / len(genotypes.cm)
    cost = int(NATS * (_PRIOR + np.log(max(1.0, usual / pair[3]))))
    while broken != limit and debt <= MOST_OWED:
        debt += cost
        broken, far, information = _piece(genotypes, rule, pair, broken + step, limit, step)
        debt, surprise = debt - gain(rule.chance, information), surprise + rule.surprise * information - _BREAK
        if debt <= 0:
            edge, added, debt, most = far, added - debt, 0, max(most, surprise)
    return edge, added, most


@helper
def _piece(
    genotypes: MarkerGenotypes, rule: Rule, pair: Pair, site: int, limit: int, step: int
) -> tuple[int, int, float]:
    """From a marker on: the next that breaks the rule, or `limit`; the last called one before that; the information."""
    first, far, calls, broken = site, site - step, 0, np.uint64(0)
    while site != limit and not broken:
        edge = min(limit, (site | 63) + 1) if step > 0 else max(limit, (site & -64) - 1)
        mask = span_mask(site, edge) if step > 0 else span_mask(edge + 1, site + 1)
        broken, called = _compare(genotypes, rule, pair, site >> 6)
        broken, called, word = broken & mask, called & mask, site & -64
        if broken:
            edge = word + (lowest_bit(broken) if step > 0 else 63 - leading_zeros(broken))
            called &= (ONE << np.uint64(edge & 63)) - ONE if step > 0 else ALL << np.uint64(edge & 63) << ONE
        if called:
            far = word + (63 - leading_zeros(called) if step > 0 else lowest_bit(called))
        site, calls = edge, calls + popcount(called)
    if not calls:
        return site, far, 0.0
    information = rule.chance.information[max(first, far) + 1] - rule.chance.information[min(first, far)]
    return site, far, information * pair[2] * calls / (abs(far - first) + 1)


@helper
def _compare(genotypes: MarkerGenotypes, rule: Rule, pair: Pair, w: int) -> tuple[np.uint64, np.uint64]:
    """The markers of a word that break the rule, and those that both have called."""
    ref, alt, other_ref, other_alt = genotypes_at(genotypes, pair[0], pair[1], w)
    return disagreeing(ref, alt, other_ref, other_alt, rule.shared), (ref | alt) & (other_ref | other_alt)


@helper
def genotypes_at(
    genotypes: MarkerGenotypes, query: int, sample: int, w: int
) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    one, other, word = np.uint64(query), np.uint64(sample), np.uint64(w)
    ours, theirs = genotypes.ours, genotypes.theirs
    return ours[0, one, word], ours[1, one, word], theirs[0, other, word], theirs[1, other, word]
