"""Which of PLINK's calls on a contig are haploid. It stores them as pairs, and a study's are often heterozygous.

That may be a wrong call, a wrong sex, or an end of X that was not set apart. A sample of the records tells which.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._formats.records import records_at_once
from pbwt_tunnels._model.region import WHOLE, Bounds

_SAMPLED, _ENOUGH_SITES, _ENOUGH_CALLS = 1024, 100, 10
_FEW_SAMPLES, _LEAST_SHARE = 10, 0.03
_X_LENGTH_37, _X_MIDDLE_37, _X_MIDDLE_38 = 155_270_560, (2_699_521, 154_931_043), (2_781_480, 155_701_382)

Counts = Callable[[np.ndarray], np.ndarray]
"""From the numbers of some records, each call's count of ALT, which is negative if it is missing."""


class Haploid(NamedTuple):
    samples: np.ndarray  # bool
    bounds: Bounds = WHOLE  # outside them, all are diploid
    is_sure: bool = False  # whether a heterozygote among them is a wrong call


def find_haploid(stated: np.ndarray, records: range, human_x: np.ndarray | None, counts: Counts) -> Haploid:
    """`stated` are the samples that PLINK takes as haploid. `human_x` has the records' positions, if they are on it."""
    numbers, bounds = np.array(records), WHOLE
    if human_x is not None:
        first, last = middle = _X_MIDDLE_38 if human_x.max() > _X_LENGTH_37 else _X_MIDDLE_37
        is_end = (human_x < first) | (human_x > last)
        found, expected = _heterozygotes(numbers[is_end], counts, len(stated))
        if found[stated].sum() > max(_ENOUGH_CALLS, expected * stated.sum() / 4):
            numbers, bounds = numbers[~is_end], middle
    if len(numbers) < _ENOUGH_SITES:
        return Haploid(stated)
    found, expected = _heterozygotes(numbers, counts, len(stated))
    least = _LEAST_SHARE * min(len(numbers), _SAMPLED) * (len(stated) < _FEW_SAMPLES)
    return Haploid(stated & (found <= max(_ENOUGH_CALLS, expected / 2, least)), bounds, is_sure=True)


def _heterozygotes(numbers: np.ndarray, counts: Counts, samples: int) -> tuple[np.ndarray, float]:
    """In some of these records: each sample's, and how many an outbred diploid would have."""
    numbers = numbers[np.linspace(0, len(numbers) - 1, min(len(numbers), _SAMPLED), dtype=int)]
    found, expected, step = np.zeros(samples, np.int64), 0.0, records_at_once(samples)
    for start in range(0, len(numbers), step):
        calls = counts(numbers[start : start + step])
        share = calls.clip(0).sum(axis=1) / np.maximum(2 * np.count_nonzero(calls >= 0, axis=1), 1)
        found, expected = found + (calls == 1).sum(axis=0), expected + float((2 * share * (1 - share)).sum())
    return found, expected
