"""Standardising scores, among sites of like frequency."""

import numpy as np

_STEPS = 100
_ENOUGH = 100
"""Bins are 1% of frequency wide. One with fewer scores than this is joined to the next."""


class Standardiser:
    """Only finite scores count."""

    def __init__(self, is_by_frequency: bool) -> None:
        self._steps = _STEPS if is_by_frequency else 1
        self._sums = np.zeros((3, self._steps))

    def add(self, frequencies: np.ndarray, scores: np.ndarray) -> None:
        """One at a time, so that rounding does not depend on how they come."""
        bins, scores = self._bins(frequencies[np.isfinite(scores)]), scores[np.isfinite(scores)]
        for power, sums in enumerate(self._sums):
            np.add.at(sums, bins, scores**power)

    def z(self, frequencies: np.ndarray, scores: np.ndarray) -> np.ndarray:
        """It is NaN where the score is not finite, or where all in its bin are equal."""
        joined = self._joined()
        count, total, squares = (np.bincount(joined, sums)[joined] for sums in self._sums)
        with np.errstate(all="ignore"):
            mean = total / count
            variance = squares / count - mean**2
            spread, bins = np.sqrt(np.where(variance > 1e-10 * mean**2, variance, np.nan)), self._bins(frequencies)
            return np.where(np.isfinite(scores), (scores - mean[bins]) / spread[bins], np.nan)

    def _bins(self, frequencies: np.ndarray) -> np.ndarray:
        return np.minimum((frequencies * self._steps + 1e-9).astype(np.int64), self._steps - 1)

    def _joined(self) -> np.ndarray:
        """For each bin, the number that it shares with those that it is joined to."""
        numbers, number, held = np.empty(self._steps, np.int64), 0, 0
        for place, count in enumerate(self._sums[0]):
            numbers[place], held = number, held + count
            if held >= _ENOUGH:
                number, held = number + 1, 0
        return np.minimum(numbers, max(0, number - 1))
