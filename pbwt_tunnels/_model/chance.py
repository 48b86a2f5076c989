"""How long two strangers of one cohort agree by chance, at each place along a contig.

A stretch's *information* is the number of sites in it at which two strangers are expected to disagree. It needs no
count of markers, and gives a gap nothing. Linkage makes disagreements cluster, so a stretch of information x is clean
with the chance (1 + x / shape) ** -shape. That is exp(-x) without linkage, where the shape is large.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Float64, Int32, Int64, UInt64_2d
from pbwt_tunnels._kernels.bits import word_mask
from pbwt_tunnels._kernels.jit import helper, kernel, wide

STRANGERS = 64
"""So many haplotypes or samples are compared with one another."""
NATS = 16
"""Evidence is a natural logarithm of odds, in whole numbers of such parts. So sums do not depend on their order."""
MOST_OWED = 32 * NATS
"""A segment has ended once the evidence beyond its best end has fallen so far."""

_WINDOW = 12.0
_STEPS, _MOST_INFORMATION = 16, 1024
_SHAPES = np.geomspace(1, 100, 200)
_SMOOTHED, _PRIOR_PAIRS = 3, 30
_USUAL_SHARE = 0.3
"""A stretch counts in full if it has this share of the contig's usual information for its length."""
_WIDEST_STEP = 2.0
"""A step from one site to the next counts for no more cM than would need this information."""
_GAP_CM, _GAP_RATIO = 0.5, 3


class Chance(NamedTuple):
    information: Float64  # before each site, and after the last
    shape: float
    gains: Int32  # by information, in steps

    @classmethod
    def of(cls, information: np.ndarray, shape: float) -> "Chance":
        held = np.arange(_MOST_INFORMATION * _STEPS) / _STEPS
        return cls(information, shape, (NATS * (shape + 2) * np.log1p(held / shape)).astype(np.int32))

    @classmethod
    def measured(cls, rates: np.ndarray, ref: np.ndarray, alt: np.ndarray, shared: int = 1) -> "Chance":
        """`rates` are the chances that two strangers disagree at each site. The rest is as `disagreeing` takes it.

        `ref` and `alt` are (strangers, words). A place at which more of them agree than usual, as after a sweep, has
        its information scaled down.
        """
        edges, pairs = _windows(rates), len(alt) * (len(alt) - 1) // 2
        clean = np.zeros_like(edges[1:])
        _count_clean(np.ascontiguousarray(ref), np.ascontiguousarray(alt), shared, edges, clean)
        usual = (clean.sum() + 1) / (pairs * len(clean) + _PRIOR_PAIRS)
        shape = float(np.interp(-np.log(usual), _SHAPES * np.log1p(_WINDOW / _SHAPES), _SHAPES))
        around = np.convolve(np.pad(clean, _SMOOTHED // 2, "edge"), np.ones(_SMOOTHED), "valid")
        local = (around + _PRIOR_PAIRS) / (_SMOOTHED * pairs + _PRIOR_PAIRS / usual)
        scale = (local ** (-1 / shape) - 1) / (usual ** (-1 / shape) - 1)
        return cls.of(np.append(0, np.cumsum(rates * scale.clip(0.05, 1).repeat(np.diff(edges)))), shape)

    def costs(self, errors: float, prior: float) -> np.ndarray:
        """int32 per site: the evidence against descent in a disagreement, which it allows only by `errors`."""
        return (NATS * (prior + np.log1p(np.diff(self.information) / errors))).astype(np.int32)

    def surprise(self) -> float:
        """Of a long stretch that is clean: minus the logarithm of its chance, for each unit of its information."""
        return float(self.shape * np.log1p(_WINDOW / self.shape) / _WINDOW)

    def lengths(self, cm: np.ndarray, least_per_cm: float) -> np.ndarray:
        """Each site's cM, where a stretch with too little information for its length counts only in part."""
        edges, steps = _windows(np.diff(self.information)), np.diff(cm, prepend=cm[0])
        held, spans = np.diff(self.information[edges]), np.add.reduceat(steps, edges[:-1]).clip(1e-12)
        order = np.argsort(held / spans)  # the median is by length, but passes over gaps
        weights = np.cumsum((np.minimum(spans, np.median(spans) * 3))[order])
        usual = (held / spans)[order[np.searchsorted(weights, weights[-1] / 2)]]
        needed = max(least_per_cm, _USUAL_SHARE * usual)
        steps = np.minimum(steps, _WIDEST_STEP / needed)
        spans = np.add.reduceat(steps, edges[:-1]).clip(1e-12)
        return np.cumsum(steps * np.minimum(1, held / needed / spans).repeat(np.diff(edges)))

    def short_of_gaps(self, cm: np.ndarray, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The first and last sites of segments, without the few that lie beyond a gap. Those may agree by chance."""
        if not len(gaps := np.flatnonzero(np.diff(cm) > _GAP_CM)):
            return first, last

        def is_slight(gap: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
            is_short = _GAP_RATIO * (cm[high] - cm[low]) < cm[gap + 1] - cm[gap]
            is_inside = (first <= gap) & (gap < last)
            return is_inside & is_short & (self.information[high + 1] - self.information[low] < 2 * _WINDOW)

        gap = gaps[np.searchsorted(gaps, first).clip(max=len(gaps) - 1)]
        first = np.where(is_slight(gap, first, gap), gap + 1, first).astype(np.int32)
        gap = gaps[np.searchsorted(gaps, last) - 1]
        return first, np.where(is_slight(gap, gap + 1, last), gap, last).astype(np.int32)


@helper
def disagreeing(ref: np.uint64, alt: np.uint64, other_ref: np.uint64, other_alt: np.uint64, shared: int) -> np.uint64:
    """The sites at which two samples cannot share 1 or 2 haplotypes. Their bits say which alleles they have."""
    refs, alts = ref ^ other_ref, alt ^ other_alt
    return (refs & alts if shared == 1 else refs | alts) & (ref | alt) & (other_ref | other_alt)


@helper
def gain(chance: Chance, information: float) -> int:
    """The evidence for descent in a piece on which the two agree, from one disagreement to the next."""
    return wide(chance.gains[np.uint64(min(information * _STEPS, len(chance.gains) - 1))])


def _windows(rates: np.ndarray) -> np.ndarray:
    """The edges of stretches that each have the same information. The last has whatever is left over too."""
    total = np.cumsum(rates)
    inner = np.searchsorted(total, np.arange(_WINDOW, total[-1] - _WINDOW / 2, _WINDOW)) + 1
    return np.unique([0, *inner.tolist(), len(rates)])


@kernel
def _count_clean(ref: UInt64_2d, alt: UInt64_2d, shared: int, edges: Int64, clean: Int64) -> None:
    for window in range(len(clean)):
        start, end = edges[window], edges[window + 1]
        for one in range(len(alt)):
            for other in range(one):
                w = start >> 6
                while 64 * w < end:
                    differ = disagreeing(ref[one, w], alt[one, w], ref[other, w], alt[other, w], shared)
                    if differ & word_mask(w, start, end):
                        break
                    w += 1
                clean[window] += 64 * w >= end
