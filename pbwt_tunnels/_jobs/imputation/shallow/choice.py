"""Choosing a sample's states from the whole panel, by the same model over bins in place of steps.

Each haplotype is drawn with a chance that follows its best fit anywhere in the window, and then stands for as many
as it was unlikely to be drawn. So a crowd that fits equally well keeps its true weight.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import aligned
from pbwt_tunnels._jobs.imputation.shallow.evidence import BESIDE_ANY, Evidence
from pbwt_tunnels._jobs.imputation.shallow.panel_window import BIN, FIRST_PATTERN, SPAN, PanelWindow, SiteBins
from pbwt_tunnels._jobs.imputation.shallow.steps import advance, uniform
from pbwt_tunnels._kernels.arrays import Float32, Float32_2d, Int16_2d, Int32, UInt64, UInt64_2d
from pbwt_tunnels._kernels.bits import bit
from pbwt_tunnels._kernels.intrinsics import FLOAT_LANES, dot, total
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels._kernels.lanes import LOWEST_SCORE

_ONE = np.float32(1)


class PanelPass(NamedTuple):
    """Room for a pass. Its rows are padded with haplotypes that have no share."""

    points: Int32  # by flip
    running: Int32  # per flip of a piece and one more
    of_pattern: Int32
    of_haplotype: Int32
    scores: Int16_2d  # (bins, haplotypes)
    ahead: Float32_2d  # (bins, haplotypes)
    totals: Float32  # per bin, of `ahead`
    behind: Float32
    shares: Float32
    merit: Float32  # per haplotype

    @classmethod
    def on(cls, panel: PanelWindow, bins: SiteBins) -> "PanelPass":
        height, count = panel.haplotypes.numbers.shape[1], len(bins.switch) - 1
        width = -(-height // FLOAT_LANES) * FLOAT_LANES
        points, running = np.zeros(2 * panel.end, np.int32), np.zeros(np.diff(bins.first_flip).max() + 1, np.int32)
        of_pattern, of_haplotype = np.zeros((2, height), np.int32)
        (shares := aligned(width))[:height] = 1 / height
        scores = np.full((count, width), -(2**15), np.int16)
        rows = aligned(count, width), aligned(count), aligned(width), shares, aligned(width)
        return cls(points, running, of_pattern, of_haplotype, scores, *rows)


@kernel
def weigh_panel(panel: PanelWindow, bins: SiteBins, evidence: Evidence, copies: UInt64_2d, room: PanelPass) -> None:
    """Find each haplotype's merit as a partner for each of `copies`, or without any, for a random one."""
    for haplotype in range(len(room.merit)):
        room.merit[haplotype] = 0
    for track in range(max(len(copies), 1)):
        for site in range(panel.start, panel.end):
            column = bit(copies[track, site >> 6], site) if len(copies) else BESIDE_ANY
            points = evidence.points[site, column] * bit(evidence.covered[site >> 6], site)
            room.points[2 * site], room.points[2 * site + 1] = points, -points
        _score_bins(panel, bins, room)
        count, sums, before = len(room.scores), _ONE, room.shares
        for bin_ in range(count):
            sums = advance(before, sums, bins.switch[bin_], room.scores[bin_], room.shares, room.ahead[bin_])
            before, room.totals[bin_] = room.ahead[bin_], sums
        for bin_ in range(count - 1, -1, -1):
            switch, ahead, behind = bins.switch[bin_ + 1], room.ahead[bin_], room.behind
            stay = (_ONE - switch) / sums
            scale = _ONE / (stay * dot(ahead, behind) + switch * room.totals[bin_] / room.shares[0])
            for haplotype in range(len(ahead)):
                chance = ahead[haplotype] * (stay * behind[haplotype] + switch) * scale
                room.merit[haplotype] = max(room.merit[haplotype], chance)
            sums = advance(behind, sums, switch, room.scores[bin_], room.shares, behind)
    for haplotype in range(len(room.merit)):  # the root leaves room for those that fit less well
        room.merit[haplotype] = np.sqrt(room.merit[haplotype]) * np.float32(room.shares[haplotype] > 0)


@helper
def _score_bins(panel: PanelWindow, bins: SiteBins, room: PanelPass) -> None:
    sums, of_pattern = room.of_haplotype, room.of_pattern
    for piece in range(len(bins.pieces) - 1):
        row, following = bins.pieces[piece], bins.pieces[piece + 1]
        flips, running = bins.flips[bins.first_flip[piece] : bins.first_flip[piece + 1]], np.int32(0)
        for i in range(len(flips)):
            room.running[i + 1] = running = np.int32(running + room.points[np.uint32(flips[i])])
        ends, numbers = bins.ends[row[FIRST_PATTERN] : following[FIRST_PATTERN]], panel.haplotypes.numbers[row[SPAN]]
        for pattern in range(len(ends)):
            of_pattern[pattern] = room.running[np.uint32(ends[pattern])]
        for haplotype in range(len(sums)):
            sums[haplotype] += of_pattern[np.uint32(numbers[haplotype])]
        if following[BIN] > row[BIN]:
            best, scores = np.int32(-(2**31)), room.scores[row[BIN]]
            for haplotype in range(len(sums)):
                best = np.int32(max(best, sums[haplotype]))
            for haplotype in range(len(sums)):
                scores[haplotype], sums[haplotype] = max(np.int32(sums[haplotype] - best), np.int32(LOWEST_SCORE)), 0


@kernel
def draw_states(room: PanelPass, merit: Float32, seed: UInt64, states: Int32, shares: Float32) -> None:
    """Draws lie evenly along the sum of the chances, which is about the number of slots. Spare slots get no share."""
    chances, height = room.behind, len(room.of_haplotype)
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
