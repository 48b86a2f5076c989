"""What one contig's calls show of their samples. Panels, queries and cohorts each have one for every contig."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.zones import Zones

LEAST_CALLED, _ENOUGH_SITES = 0.1, 50


def are_hardly_called(calls: np.ndarray, least: float = LEAST_CALLED) -> np.ndarray:
    """Per sample: whether it has under this share of the calls of the best called. A short contig shows only none."""
    return (calls < least * calls.max()) & (calls.max() >= _ENOUGH_SITES) | (calls <= 0)


def _unknown() -> np.ndarray:
    return np.empty(0)


def _nobody() -> np.ndarray:
    return np.empty(0, np.int64)


@dataclass(frozen=True, eq=False)
class Survey:
    """An index stores only `ploidy` and `is_plain`. Reading gives the first fields, and `surveyed` the last three."""

    ploidy: Ploidy  # as the calls are written
    lacks_phase: np.ndarray = field(default_factory=_nobody)  # the samples whose marks of phase are of no use
    filled: np.ndarray = field(default_factory=_unknown)  # per sample: the share of its calls that `major` filled in
    calls: np.ndarray = field(default_factory=_unknown)  # per sample of a cohort: at how many sites it has one
    is_plain: bool = False  # whether an earlier survey found every sample phased, and left nothing to look for
    unphased: np.ndarray = field(default_factory=_nobody)  # the samples that have more than stray calls to phase
    homozygous: np.ndarray = field(default_factory=_nobody)  # those that have one haplotype, and are written with two
    zones: Zones | None = None  # unless every copy counts throughout

    @classmethod
    def joined(cls, parts: Sequence["Survey"]) -> "Survey":
        """Of several panels' samples, in turn."""
        firsts = np.cumsum([0, *(len(part.ploidy.copies) for part in parts)])
        lacking = np.concatenate([first + part.lacks_phase for first, part in zip(firsts, parts, strict=False)])
        return cls(Ploidy.joined([part.ploidy for part in parts]), lacking)

    def of_samples(self, samples: np.ndarray, ploidy: Ploidy) -> "Survey":
        """For some of them."""
        lacking, filled = np.flatnonzero(np.isin(samples, self.lacks_phase)), self.filled
        own = Survey(ploidy, lacking, filled[samples] if len(filled) else filled, is_plain=self.is_plain)
        if not (self.zones and len(homozygous := np.flatnonzero(np.isin(samples, self.homozygous)))):
            return own
        return replace(own, homozygous=homozygous, zones=self.zones.of_samples(samples))

    def existing(self, positions: np.ndarray) -> np.ndarray:
        """bool (positions, the haplotypes that have calls): which count there."""
        return (self.zones or Zones.whole(self.ploidy)).existing(self.ploidy, positions)
