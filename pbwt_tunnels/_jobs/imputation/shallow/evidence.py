"""What one sample's reads say of the alleles that its haplotypes copy."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._jobs.imputation.shallow.panel_window import PanelWindow
from pbwt_tunnels._kernels.arrays import Int8_2d, Int16_2d, Int32, UInt64
from pbwt_tunnels._kernels.bits import ONE, bit
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._kernels.lanes import POINTS_PER_BIT

BESIDE_COMMON, BESIDE_RARE, BESIDE_ANY, FIRST, SECOND = range(5)
"""Columns of `Evidence.points`: for a haplotype whose partner copies the commoner allele, the rarer, or one at random;
and for one that has the site's first log odds, or its second."""

_MOST_POINTS = 2**9 - 1
_WITHIN_A_READ = 70
_ODDS = (10.0 ** (np.arange(-128, 128) / 10)).astype(np.float32)
_ONE = np.float32(1)


class Evidence(NamedTuple):
    log_odds: Int8_2d  # (sites, 2) from the window's start, as `log_odds_of` gives them
    covered: UInt64  # per word: the sites that have reads. The rest is set only at those
    points: Int16_2d  # per site: the score of copying the rarer allele, against the commoner
    read: Int32  # per site: a number that it shares with any neighbours that have the same one read

    @classmethod
    def on(cls, panel: PanelWindow) -> "Evidence":
        return cls(
            np.zeros((panel.end - panel.start, 2), np.int8),
            np.zeros(len(panel.label), np.uint64),
            np.zeros((panel.end, SECOND + 1), np.int16),
            np.zeros(panel.end, np.int32),
        )

    def take(self, panel: PanelWindow, log_odds: np.ndarray) -> None:
        self.log_odds[:], self.covered[:] = log_odds, 0
        np.cumsum(~_shared_reads(log_odds, panel.gaps), out=self.read[panel.start :])
        _weigh_reads(panel, self)


def _shared_reads(log_odds: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Per site: whether its one read is also that of the last site. Both alleles then lie on the same haplotype.

    That holds for nearly all close pairs, unless the reads are so short that such pairs are not much commoner.
    """
    is_single = (log_odds[:, 0] != 0) & (log_odds[:, 1] == 0)
    may_go_on = np.append(False, is_single[:-1]) & (gaps <= _WITHIN_A_READ)
    shared = may_go_on & is_single
    singles, pairs, found = map(np.count_nonzero, (is_single, may_go_on, shared))
    return shared & (2 * found * len(log_odds) > pairs * (len(log_odds) + singles))


@kernel
def _weigh_reads(panel: PanelWindow, evidence: Evidence) -> None:
    for site in range(panel.start, panel.end):
        if evidence.log_odds[site - panel.start, 0]:
            evidence.covered[site >> 6] |= ONE << np.uint64(site & 63)
            one = _of_copy(panel, site, odds_of(panel, evidence, site, 0))
            other = _of_copy(panel, site, odds_of(panel, evidence, site, 1))
            either, both, share, row = (one + other) / 2, one * other, panel.frequency[site], evidence.points[site]
            row[BESIDE_COMMON], row[BESIDE_RARE] = _points(either), _points(both / either)
            row[BESIDE_ANY] = _points(((1 - share) * either + share * both) / (1 - share + share * either))
            row[FIRST], row[SECOND] = _points(one), _points(other)


@helper
def odds_of(panel: PanelWindow, evidence: Evidence, site: int, side: int) -> float:
    """How much likelier a haplotype's reads are if it has the rarer allele."""
    phred = wide(evidence.log_odds[site - panel.start, side])
    return _ODDS[128 - phred if bit(panel.label[site >> 6], site) else 128 + phred]


@helper
def _of_copy(panel: PanelWindow, site: int, odds: float) -> float:
    """Likewise, if the haplotype that it copies has."""
    gain, loss = panel.gain[site], panel.loss[site]
    return (loss + (_ONE - loss) * odds) / (_ONE - gain + gain * odds)


@helper
def _points(odds: float) -> int:
    """The logarithm is read from the number's bits, and so is the same on every machine."""
    bits = wide(np.float32(odds).view(np.int32)) - (127 << 23)
    part = bits & (2**23 - 1)
    points = (bits + (part * (2**23 - part) * 11 >> 28)) * POINTS_PER_BIT + 2**22 >> 23
    return max(-_MOST_POINTS, min(points, _MOST_POINTS))
