"""From the mosaics that were drawn for a sample to a dosage for each haplotype.

The chances of a genotype are written as those of two independent alleles, which is exact unless the sample is
likelier to be either homozygote than a heterozygote. The draws then vote on which allele lies on which haplotype.
"""

import numpy as np

from pbwt_tunnels._jobs.imputation.dosages import CERTAIN
from pbwt_tunnels._jobs.imputation.shallow.evidence import Evidence, odds_of
from pbwt_tunnels._jobs.imputation.shallow.panel_window import PanelWindow
from pbwt_tunnels._kernels.arrays import Float32, Int32_2d, UInt8_2d, UInt64_3d
from pbwt_tunnels._kernels.bits import bit
from pbwt_tunnels._kernels.jit import helper, kernel

_UNSEEN = 0.002
"""A smaller chance on each haplotype is a dosage of 0."""

_MEMORY, _COMMON, _AGAINST = np.float32(0.5), 0.05, 20


@kernel
def phased_dosages(
    panel: PanelWindow,
    evidence: Evidence,
    counts: Int32_2d,
    draws: int,
    voters: UInt64_3d,
    ways: Float32,
    cells: UInt8_2d,
) -> tuple[int, int]:
    """`voters` is (draws, tracks, words). Each one's way is 1 if it has lately lain as the result does, and -1 if not.

    Returns the common sites that have reads, and those whose reads go against all the mosaics.
    """
    covered = unexplained = 0
    for site in range(panel.start, panel.end):
        one, both = counts[site, 0] / draws, counts[site, 1] / draws
        odds = odds_of(panel, evidence, site, 0), odds_of(panel, evidence, site, 1)
        higher = lower = 0
        if one + both > 0 or panel.gain[site] * max(odds[0], odds[1]) > _UNSEEN:
            higher, lower = _dosages(panel, site, odds, one, both)
        if panel.frequency[site] >= _COMMON and bit(evidence.covered[site >> 6], site):
            single, double = (odds[0] + odds[1]) / 2, odds[0] * odds[1]
            fit = 1 - one - both + one * single + both * double
            covered, unexplained = covered + 1, unexplained + (_AGAINST * fit < max(1, single, double))
        vote = np.float32(0)
        for voter in range(len(voters) if one and higher > lower else 0):
            vote += ways[voter] * np.float32(_side(voters, voter, site))
        sign, is_het = -1 if vote < 0 else 1, (higher > CERTAIN // 2) & (lower <= CERTAIN // 2)
        for voter in range(len(voters) * is_het):
            way = np.float32(sign * _side(voters, voter, site))
            ways[voter] += _MEMORY * abs(way) * (way - ways[voter])
        row = cells[site - panel.start]
        row[0], row[1] = (higher, lower) if sign > 0 else (lower, higher)
    return covered, unexplained


@helper
def _side(voters: np.ndarray, voter: int, site: int) -> int:
    return bit(voters[voter, 0, site >> 6], site) - bit(voters[voter, 1, site >> 6], site)


@helper
def _dosages(panel: PanelWindow, site: int, odds: tuple[float, float], one: float, both: float) -> tuple[int, int]:
    """The mosaics have the rarer allele once or twice with these chances. The site's own reads may overrule them.

    Here a read that it shares with its neighbours counts as if it were its own.
    """
    gain, kept = np.float64(panel.gain[site]), 1 - np.float64(panel.loss[site])
    mean = product = 0.0
    for rare in range(3):
        first, second = kept if rare else gain, kept if rare == 2 else gain
        single = (first * (1 - second) + second * (1 - first)) * (odds[0] + odds[1]) / 2
        double = first * second * odds[0] * odds[1]
        share = (1 - one - both, one, both)[rare] / ((1 - first) * (1 - second) + single + double)
        mean, product = mean + share * (single / 2 + double), product + share * double
    apart = np.sqrt(max(mean * mean - product, 0.0))
    higher = min(int(CERTAIN * (mean + apart) + 0.5), CERTAIN)
    return higher, max(0, min(int(2 * CERTAIN * mean + 0.5) - higher, higher))
