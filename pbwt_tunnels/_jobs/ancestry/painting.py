"""From a sample's evidence along a contig to runs of markers that come from one population."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Float32, Float32_2d, Float32_3d
from pbwt_tunnels._kernels.jit import kernel

_ROUNDS = 4
_IMAGINED_TRACTS = 0.25
"""Of each population, so that no share falls to nothing."""

_MOST_LOG = 25.0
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

    def merged(self) -> "AncestryRuns":
        """With neighbours of one group as one. They must be in order."""
        firsts = np.flatnonzero((np.diff(self.row, prepend=-1) != 0) | (np.diff(self.group, prepend=-1) != 0))
        sums = (np.add.reduceat(column, firsts) for column in self[3:])
        return AncestryRuns(self.row[firsts], self.start[firsts], self.group[firsts], *sums)


class AncestryChain(NamedTuple):
    """What the chain over the populations knows of one sample."""

    factors: np.ndarray  # as `evidence_of` gives them, but not in logs
    gaps: np.ndarray  # the cM from the step before
    mixing: np.ndarray  # the chance that a tract begins at each step
    tracts: np.ndarray  # (haplotypes, steps): how many tracts each stands for

    @classmethod
    def of(
        cls, evidence: np.ndarray, known: np.ndarray, cm: np.ndarray, generations: float, trust: float
    ) -> "AncestryChain":
        """Shares are fitted on the stretches that are `known`. `cm` is where each step begins."""
        logs = trust * evidence
        logs[:, :, 0] -= np.maximum.reduce(np.moveaxis(logs[:, :, 0], 2, 0).copy())[:, :, None]
        gaps = np.append(np.inf, np.maximum(np.diff(cm), 1e-6))
        mixing, lengths = -np.expm1(-gaps * generations / 100), known.sum(axis=1, keepdims=True)
        tracts = known * (generations / 100 + 1 / np.maximum(lengths, 1e-30))
        factors = np.exp(np.clip(logs, -_MOST_LOG, _MOST_LOG))
        return cls(factors, gaps, mixing.astype(np.float32), tracts.astype(np.float32))

    def shares(self, chances: np.ndarray) -> np.ndarray:
        shares = self.tracts.ravel() @ chances.reshape(-1, chances.shape[2]) + np.float32(_IMAGINED_TRACTS)
        return shares / shares.sum()

    def chances(self) -> np.ndarray:
        """(haplotypes, steps, populations), with each haplotype taken by itself."""
        count = self.factors.shape[3]
        chances, shares = np.empty((*self.tracts.shape, count), np.float32), np.full(count, 1 / count, np.float32)
        for _ in range(_ROUNDS):
            for haplotype, own in enumerate(self.factors):
                _smooth(own, self.mixing, shares, np.empty(count, np.float32), chances[haplotype])
            shares = self.shares(chances)
        return chances


@kernel
def _smooth(factors: Float32_3d, mixing: Float32, shares: Float32, later: Float32, chances: Float32_2d) -> None:
    """Forward and backward over the populations. `factors` is as `evidence_of` gives it, but not in logs."""
    one, count = np.float32(1), len(shares)
    for step in range(len(chances)):
        both, stay, before = np.float32(0), one - mixing[step], chances[max(step - 1, 0)]
        for group in range(count):
            chance = mixing[step] * shares[group] * factors[step, 1, group] + (stay * before[group] if step else 0)
            chances[step, group] = chance = chance * factors[step, 0, group]
            both += np.float32(chance)
        for group in range(count):
            chances[step, group] /= both
    for group in range(count):
        later[group] = one
    for step in range(len(chances) - 1, -1, -1):
        both = entering = np.float32(0)
        for group in range(count):
            both += chances[step, group] * later[group]
        for group in range(count):
            later[group] /= both
            chances[step, group] *= later[group]
            later[group] *= factors[step, 0, group]
            entering += later[group] * shares[group] * factors[step, 1, group]
        for group in range(count):
            later[group] += mixing[step] * (entering - later[group])
