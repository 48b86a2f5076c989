"""Telling samples that have one haplotype from those that have two, where every call is written as a pair.

The heterozygotes of a male's X or of an inbred line are wrong calls, and are far fewer than a diploid's. A run of
homozygosity has none either, but the longer a stretch is, the fewer samples have a run over all of it.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

SAMPLED_SITES = 1024
"""So many of a contig's are enough."""

_WRONG_CALLS, _WRONG_SHARE = 10, 0.03
_ENOUGH_SAMPLES = 10
"""Fewer say little of the allele frequencies."""
_ENOUGH_EXPECTED, _FEW_OF_EXPECTED = 25, 0.05
_USUAL_RUN_BP, _NEARLY_ALL = 3e6, 0.9


def is_homozygous(found: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Per sample, by its heterozygotes and those expected of an outbred diploid. A short stretch shows nothing."""
    return (expected >= _ENOUGH_EXPECTED) & (found <= _FEW_OF_EXPECTED * expected)


def share_in_runs(bp: float) -> float:
    """The most of a population that may be homozygous all along a stretch by descent, even after a sweep."""
    return min(_NEARLY_ALL, (_USUAL_RUN_BP / max(bp, 1)) ** 2)


class Heterozygosity(NamedTuple):
    found: np.ndarray  # each sample's heterozygotes
    expected: float  # those of an outbred diploid, from the allele frequencies
    sites: int

    @classmethod
    def of(cls, parts: Iterable[np.ndarray], samples: int) -> "Heterozygosity":
        """Each part is (sites, samples): a call's count of ALT, which is negative if it is missing."""
        found, expected, sites = np.zeros(samples, np.int64), 0.0, 0
        for calls in parts:
            share = calls.clip(0).sum(axis=1) / np.maximum(2 * np.count_nonzero(calls >= 0, axis=1), 1)
            found += (calls == 1).sum(axis=0)
            expected, sites = expected + float((2 * share * (1 - share)).sum()), sites + len(calls)
        return cls(found, expected, sites)

    @property
    def may_be_haploid(self) -> np.ndarray:
        """bool, per sample."""
        among_few = _WRONG_SHARE * self.sites if len(self.found) < _ENOUGH_SAMPLES else 0
        return self.found <= max(_WRONG_CALLS, self.expected / 5, among_few)

    @property
    def is_outbred(self) -> bool:
        """Whether most samples are diploid."""
        return 2 * int(np.count_nonzero(self.may_be_haploid)) < len(self.found)

    def is_diploid_together(self, samples: np.ndarray) -> bool:
        """Of a mask of them, at sites that may be too few to judge each by."""
        return bool(self.found[samples].sum() > max(_WRONG_CALLS, self.expected * samples.sum() / 4))
