"""Choosing a sample's states from the whole panel, by the same model over legs in place of steps.

Each haplotype is drawn with a chance that follows its best fit anywhere in the window, and then stands for as many
as it was unlikely to be drawn. So a crowd that fits equally well keeps its true weight.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import aligned
from pbwt_tunnels._jobs.imputation.shallow.evidence import BESIDE_ANY, Evidence
from pbwt_tunnels._jobs.imputation.shallow.ground import FIRST_PATTERN, LEG, SPAN, Ground, Legs
from pbwt_tunnels._jobs.imputation.shallow.steps import advance, uniform
from pbwt_tunnels._kernels.arrays import Float32, Float32_2d, Int16_2d, Int32, UInt64, UInt64_2d
from pbwt_tunnels._kernels.bits import bit
from pbwt_tunnels._kernels.intrinsics import FLOAT_LANES, dot, total
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels._kernels.lanes import LOWEST_SCORE

_ONE = np.float32(1)


class Survey(NamedTuple):
    """Room for a pass. Its rows are padded with haplotypes that have no share."""

    points: Int32  # by flip
    running: Int32  # per flip of a piece and one more
    of_pattern: Int32
    of_haplotype: Int32
    scores: Int16_2d  # (legs, haplotypes)
    ahead: Float32_2d  # (legs, haplotypes)
    totals: Float32  # per leg, of `ahead`
    behind: Float32
    shares: Float32
    merit: Float32  # per haplotype

    @classmethod
    def on(cls, ground: Ground, legs: Legs) -> "Survey":
        height, count = ground.haplotypes.numbers.shape[1], len(legs.switch) - 1
        width = -(-height // FLOAT_LANES) * FLOAT_LANES
        points, running = np.zeros(2 * ground.end, np.int32), np.zeros(np.diff(legs.first_flip).max() + 1, np.int32)
        of_pattern, of_haplotype = np.zeros((2, height), np.int32)
        (shares := aligned(width))[:height] = 1 / height
        scores = np.full((count, width), -(2**15), np.int16)
        rows = aligned(count, width), aligned(count), aligned(width), shares, aligned(width)
        return cls(points, running, of_pattern, of_haplotype, scores, *rows)


@kernel
def weigh_panel(ground: Ground, legs: Legs, evidence: Evidence, copies: UInt64_2d, survey: Survey) -> None:
    """Find each haplotype's merit as a partner for each of `copies`, or without any, for a random one."""
    for haplotype in range(len(survey.merit)):
        survey.merit[haplotype] = 0
    for track in range(max(len(copies), 1)):
        for site in range(ground.start, ground.end):
            column = bit(copies[track, site >> 6], site) if len(copies) else BESIDE_ANY
            points = evidence.points[site, column] * bit(evidence.covered[site >> 6], site)
            survey.points[2 * site], survey.points[2 * site + 1] = points, -points
        _score_legs(ground, legs, survey)
        count, sums, before = len(survey.scores), _ONE, survey.shares
        for leg in range(count):
            sums = advance(before, sums, legs.switch[leg], survey.scores[leg], survey.shares, survey.ahead[leg])
            before, survey.totals[leg] = survey.ahead[leg], sums
        for leg in range(count - 1, -1, -1):
            switch, ahead, behind = legs.switch[leg + 1], survey.ahead[leg], survey.behind
            stay = (_ONE - switch) / sums
            scale = _ONE / (stay * dot(ahead, behind) + switch * survey.totals[leg] / survey.shares[0])
            for haplotype in range(len(ahead)):
                chance = ahead[haplotype] * (stay * behind[haplotype] + switch) * scale
                survey.merit[haplotype] = max(survey.merit[haplotype], chance)
            sums = advance(behind, sums, switch, survey.scores[leg], survey.shares, behind)
    for haplotype in range(len(survey.merit)):  # the root leaves room for those that fit less well
        survey.merit[haplotype] = np.sqrt(survey.merit[haplotype]) * np.float32(survey.shares[haplotype] > 0)


@helper
def _score_legs(ground: Ground, legs: Legs, survey: Survey) -> None:
    sums, of_pattern = survey.of_haplotype, survey.of_pattern
    for piece in range(len(legs.pieces) - 1):
        row, following = legs.pieces[piece], legs.pieces[piece + 1]
        flips, running = legs.flips[legs.first_flip[piece] : legs.first_flip[piece + 1]], np.int32(0)
        for i in range(len(flips)):
            survey.running[i + 1] = running = np.int32(running + survey.points[np.uint32(flips[i])])
        ends, numbers = legs.ends[row[FIRST_PATTERN] : following[FIRST_PATTERN]], ground.haplotypes.numbers[row[SPAN]]
        for pattern in range(len(ends)):
            of_pattern[pattern] = survey.running[np.uint32(ends[pattern])]
        for haplotype in range(len(sums)):
            sums[haplotype] += of_pattern[np.uint32(numbers[haplotype])]
        if following[LEG] > row[LEG]:
            best, scores = np.int32(-(2**31)), survey.scores[row[LEG]]
            for haplotype in range(len(sums)):
                best = np.int32(max(best, sums[haplotype]))
            for haplotype in range(len(sums)):
                scores[haplotype], sums[haplotype] = max(np.int32(sums[haplotype] - best), np.int32(LOWEST_SCORE)), 0


@kernel
def draw_states(survey: Survey, merit: Float32, seed: UInt64, states: Int32, shares: Float32) -> None:
    """Draws lie evenly along the sum of the chances, which is about the number of slots. Spare slots get no share."""
    chances, height = survey.behind, len(survey.of_haplotype)
    scale = np.float32(len(states)) / total(merit)
    for _ in range(12):
        sure = np.int32(0)
        for haplotype in range(len(merit)):
            chance = merit[haplotype] * scale
            chances[haplotype], sure = chance if chance < _ONE else 0, np.int32(sure + (chance >= _ONE))
        scale *= max(_ONE, np.float32(len(states) - sure) / max(total(chances), _ONE))
    count, reached, weight = 0, np.float64(uniform(seed)), 0.0
    for haplotype in range(height):
        chance = min(merit[haplotype] * scale, _ONE)
        reached += chance
        if reached >= 1 and count < len(states):
            states[count], shares[count] = haplotype, _ONE / chance
            count, reached, weight = count + 1, reached - 1, weight + 1 / float(chance)
    for slot in range(len(states)):
        states[slot], shares[slot] = states[slot * (slot < count)], shares[slot] / weight * (slot < count)
