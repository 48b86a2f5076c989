"""Genetic positions along one contig."""

from typing import NamedTuple

import numpy as np

END_CM = 5.0
"""Past an end of the map, the mean rate of its outer 5 cM goes on, as in hap-ibd."""

MIN_CM_PER_MB, MAX_CM_PER_MB = 0.005, 100_000
_SITES_AT_ONCE, _NEARBY = 2**15, 16


def may_be_morgans(span: float, rise: float, highest: float) -> bool:
    """Of a map over `span` bp. People have 1.2 cM/Mb and wheat 0.2, and no chromosome is 10 morgans long."""
    return span >= 1e6 and 0 < rise < 0.04e-6 * span and highest < 10


class GeneticMap(NamedTuple):
    positions: np.ndarray  # int64, rising, at least two
    cm: np.ndarray  # float64, not falling, not all equal

    @classmethod
    def constant(cls, cm_per_mb: float, last_position: int) -> "GeneticMap":
        """It is the same for any contig that a BCF could hold."""
        ends = np.array([0, max(2**31, last_position)])
        return cls(ends, ends * (cm_per_mb / 1e6))

    def unrounded(self) -> "GeneticMap":
        """With each run of equal cM spread over the least step nearby, which is what rounding can have hidden."""
        firsts = np.flatnonzero(np.diff(self.cm, prepend=-np.inf))
        if len(firsts) == len(self.cm):
            return self
        sizes, at = np.diff(firsts, append=len(self.cm)), self.positions
        rises = np.pad(np.diff(self.cm[firsts]), _NEARBY, constant_values=np.inf)
        units = np.lib.stride_tricks.sliding_window_view(rises, 2 * _NEARBY).min(axis=1) * (sizes > 1)
        edges = np.concatenate([at[:1], (at[firsts[1:] - 1] + at[firsts[1:]]) / 2, at[-1:]])
        along = (at - edges[:-1].repeat(sizes)) / np.diff(edges).repeat(sizes)
        return self._replace(cm=self.cm + units.repeat(sizes) * (along - 0.5))

    def interpolate(self, positions: np.ndarray) -> np.ndarray:
        cm = np.empty(len(positions))
        for start in range(0, len(cm), _SITES_AT_ONCE):
            cm[start : start + _SITES_AT_ONCE] = self._between_points(positions[start : start + _SITES_AT_ONCE])
        return np.maximum.accumulate(cm, out=cm)  # rounding must not let the map fall

    def _between_points(self, positions: np.ndarray) -> np.ndarray:
        last = len(self.cm) - 1
        right = np.clip(np.searchsorted(self.positions, positions, side="right"), 1, last)
        left = right - 1
        right[positions < self.positions[0]] = np.clip(np.searchsorted(self.cm, self.cm[0] + END_CM), 1, last)
        inner = np.searchsorted(self.cm, self.cm[-1] - END_CM, side="right") - 1
        left[positions > self.positions[-1]] = np.clip(inner, 0, last - 1)
        share = (positions - self.positions[left]) / (self.positions[right] - self.positions[left])
        return self.cm[left] + share * (self.cm[right] - self.cm[left])
