"""From the evidence along a contig to runs of markers that come from one population."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import gaps_between
from pbwt_tunnels._kernels.arrays import Float32, Float32_2d, Float32_3d, Float32_4d, Float64
from pbwt_tunnels._kernels.jit import helper, kernel

_ROUNDS, _SMALL = 4, 1e-200
_IMAGINED_TRACTS = 0.25
"""Of each population, so that no share falls to nothing."""

MOST_LOG = 25.0
"""No step is so sure that a product of chances would underflow."""


class AncestryRuns(NamedTuple):
    """A haplotype's run lasts until its next."""

    row: np.ndarray
    start: np.ndarray
    group: np.ndarray
    chance: np.ndarray  # the group's, added up over the markers
    markers: np.ndarray
    known: np.ndarray  # the cM that its calls speak for

    @classmethod
    def joined(cls, parts: "list[AncestryRuns]") -> "AncestryRuns":
        none = *np.empty((3, 0), np.int64), np.empty(0), np.empty(0, np.int64), np.empty(0)
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))

    def take(self, chosen: np.ndarray) -> "AncestryRuns":
        return AncestryRuns(*(column[chosen] for column in self))

    def merged(self, is_apart: np.ndarray | bool = False) -> "AncestryRuns":
        """With neighbours of one group as one, unless the later `is_apart`. They must be in order."""
        firsts = np.flatnonzero(np.diff(self.row, prepend=-1) | np.diff(self.group, prepend=-1) | is_apart)
        sums = (np.add.reduceat(column, firsts) for column in self[3:])
        return AncestryRuns(self.row[firsts], self.start[firsts], self.group[firsts], *sums)


class AncestryChain(NamedTuple):
    """What the chain over the sources knows of some haplotypes. Those are populations, or founders' haplotypes."""

    factors: np.ndarray  # as `evidence_of` gives them, but not in logs, and each likelihood against its step's best
    best: np.ndarray  # per haplotype: the sum of the logs of those
    gaps: np.ndarray  # the cM from the step before
    mixing: np.ndarray  # the chance that a tract begins at each step
    generations: float

    @classmethod
    def of(cls, factors: np.ndarray, best: np.ndarray, cm: np.ndarray, generations: float) -> "AncestryChain":
        """`cm` is where each step begins."""
        gaps = gaps_between(cm)[:-1]
        return cls(factors, best, gaps, -np.expm1(-gaps * generations / 100).astype(np.float32), generations)

    @classmethod
    def of_logs(cls, logs: np.ndarray, cm: np.ndarray, generations: float) -> "AncestryChain":
        best = np.take_along_axis(logs[:, :, 0], logs[:, :, 0].argmax(axis=2)[:, :, None], 2)
        logs[:, :, 0] -= best
        return cls.of(np.exp(logs.clip(-MOST_LOG, MOST_LOG)), best.sum(axis=(1, 2)), cm, generations)

    def tracts(self, known: np.ndarray) -> np.ndarray:
        """(haplotypes, steps): how many tracts each stands for, from the cM that its calls speak for."""
        return known * (self.generations / 100 + 1 / np.maximum(known.sum(axis=1, keepdims=True), 1e-30))

    def chances(self, shares: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """(haplotypes, steps, sources), with each haplotype taken by itself, and each one's log-likelihood."""
        haplotypes, steps, _, count = self.factors.shape
        shares = np.full((haplotypes, count), 1 / count, np.float32) if shares is None else shares
        chances, logs = np.empty((haplotypes, steps, count), np.float32), self.best.astype(float)
        _smooth_each(self.factors, self.mixing, shares, np.empty(count, np.float32), chances, logs)
        return chances, logs

    def fitted_chances(self, tracts: np.ndarray, owners: np.ndarray) -> np.ndarray:
        """With the shares of each one's sample, which `owners` number in order."""
        chances, firsts = self.chances()[0], np.flatnonzero(is_first := np.diff(owners, prepend=-1) > 0)
        for _ in range(_ROUNDS - 1):
            counts = np.add.reduceat(np.einsum("hs,hsp->hp", tracts, chances), firsts)
            chances = self.chances(as_shares(counts)[np.cumsum(is_first) - 1])[0]
        return chances


def as_shares(tracts: np.ndarray) -> np.ndarray:
    tracts = tracts + np.float32(_IMAGINED_TRACTS)
    return tracts / tracts.sum(axis=-1, keepdims=True)


@kernel
def _smooth_each(
    factors: Float32_4d, mixing: Float32, shares: Float32_2d, later: Float32, chances: Float32_3d, logs: Float64
) -> None:
    for row in range(len(factors)):
        logs[row] += _smooth(factors[row], mixing, shares[row], later, chances[row])


@helper
def _smooth(
    factors: np.ndarray, mixing: np.ndarray, shares: np.ndarray, later: np.ndarray, chances: np.ndarray
) -> float:
    """Forward and backward over the sources. Returns the log-likelihood."""
    one, count, product, logs = np.float32(1), len(shares), 1.0, 0.0
    for step in range(len(chances)):
        now, before, fit, afresh = (
            chances[step],
            chances[step - 1] if step else shares,
            factors[step, 0],
            factors[step, 1],
        )
        both, mix = np.float32(0), mixing[step]
        for source in range(count):
            now[source] = chance = (mix * shares[source] * afresh[source] + (one - mix) * before[source]) * fit[source]
            both += chance
        scale, product = one / both, product * np.float64(both)
        for source in range(count):
            now[source] *= scale
        if not _SMALL < product < 1 / _SMALL:
            logs, product = logs + np.log(product), 1.0
    for source in range(count):
        later[source] = one
    for step in range(len(chances) - 1, -1, -1):
        now, fit, afresh, mix = chances[step], factors[step, 0], factors[step, 1], mixing[step]
        both = entering = np.float32(0)
        for source in range(count):
            both += now[source] * later[source]
            entering += later[source] * fit[source] * shares[source] * afresh[source]
        scale = one / both
        for source in range(count):
            now[source] *= later[source] * scale
            later[source] = (later[source] * fit[source] * (one - mix) + mix * entering) * scale
    return logs + np.log(product)
