"""Painting the descendants of a few founders, whose haplotypes are the references themselves.

A copy then lasts as long as its tract, so the chain over the founders' haplotypes needs only the mismatches. It serves
a sample that it explains far better than it explains a founder by the others.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.kin import spread
from pbwt_tunnels._copying.markers import Markers
from pbwt_tunnels._jobs.ancestry.painting import MOST_LOG, AncestryChain
from pbwt_tunnels._jobs.ancestry.steps import MarkerSteps
from pbwt_tunnels._kernels.arrays import Float32, Float32_4d, Int64, Int64_2d, UInt64_2d
from pbwt_tunnels._kernels.bits import word_mask
from pbwt_tunnels._kernels.intrinsics import popcount
from pbwt_tunnels._kernels.jit import kernel

_MOST_HAPLOTYPES, _MOST_IN_EACH, _HELD_OUT = 256, 16, 8
_TELLING_CM, _TELLING_MARKERS = 20, 50
"""On less, a stranger too may be a copy of a reference."""

_INBRED = 0.05
"""A sample has one haplotype if its two differ by less than this share of what two samples do."""

_MISMATCH = 12
"""Its cost, where an allele that was filled in costs 1 if it agrees, and otherwise 3."""

DESCENDANT, STRANGER = 0.5, 0.8
"""A sample's cost, over that of a founder that is held out."""


class Founders(NamedTuple):
    words: np.ndarray  # uint64 (words, haplotypes)
    guessed: np.ndarray  # likewise: which of their alleles were filled in
    columns: np.ndarray  # their places among the markers' haplotypes
    are_lines: bool  # whether each population is one haplotype, so that no other model makes sense
    steps: MarkerSteps
    generations: float
    mismatch: float

    @classmethod
    def of(
        cls,
        markers: Markers,
        populations: int,
        steps: MarkerSteps,
        generations: float,
        error: float,
        guessed: Callable[[], np.ndarray],
    ) -> "Founders | None":
        owners, is_telling = markers.owners, np.ptp(markers.cm) >= _TELLING_CM and len(markers.cm) >= _TELLING_MARKERS
        if len(owners) > max(min(_MOST_HAPLOTYPES, _MOST_IN_EACH * populations) * is_telling, 2 * populations):
            return None
        words = markers.panel.read(0, len(markers.cm))
        apart, is_first = np.bitwise_count(words ^ np.roll(words, 1, 1)).sum(axis=0), np.diff(owners, prepend=-1) > 0
        columns = np.flatnonzero(is_first | (apart > _INBRED * apart[is_first].mean()))
        if not (is_telling or len(columns) == populations):
            return None
        return cls(
            words.take(columns, 1),
            guessed().take(columns, 1),
            columns,
            len(columns) == populations,
            steps,
            generations,
            error / (1 - error),
        )

    def chain(self, alleles: np.ndarray, missing: np.ndarray, is_barred: np.ndarray) -> AncestryChain:
        """The first two have a packed row for each haplotype. The last is (haplotypes, founders)."""
        edges = np.append(self.steps.starts, self.steps.starts[-1] + self.steps.sizes[-1])
        powers = np.maximum(self.mismatch ** (np.arange(64 * _MISMATCH) / _MISMATCH), np.exp(-MOST_LOG)).astype(
            np.float32
        )
        factors = np.ones((len(alleles), len(edges) - 1, 2, len(self.columns)), np.float32)
        fewest, counts = np.zeros(len(alleles), np.int64), np.empty(len(self.columns), np.int64)
        _weigh(self.words, self.guessed, alleles, missing, is_barred * 2**30, edges, powers, counts, fewest, factors)
        return AncestryChain.of(factors, fewest / _MISMATCH * np.log(self.mismatch), self.steps.cm, self.generations)

    def held_out_cost(self, owners: np.ndarray) -> float:
        """Of a marker."""
        owners, some = owners[self.columns], spread(np.arange(len(self.columns)), _HELD_OUT)
        alleles = np.ascontiguousarray(self.words[:, some].T)
        chain = self.chain(alleles, np.zeros_like(alleles), owners[some, None] == owners)
        return float(-np.median(chain.chances()[1]) / self.steps.sizes.sum())


@kernel
def _weigh(
    founders: UInt64_2d,
    guessed: UInt64_2d,
    alleles: UInt64_2d,
    missing: UInt64_2d,
    barred: Int64_2d,
    edges: Int64,
    powers: Float32,
    counts: Int64,
    fewest: Int64,
    factors: Float32_4d,
) -> None:
    """Each founder's likelihood in each step, against that of the one whose cost is lowest. `fewest` adds those up."""
    for row in range(len(alleles)):
        for step in range(len(edges) - 1):
            start, end, least = edges[step], edges[step + 1], 2**31
            for founder in range(len(counts)):
                counts[founder] = barred[row, founder]
            for w in range(start >> 6, (end + 63) >> 6):
                own, mask, words = alleles[row, w], word_mask(w, start, end) & ~missing[row, w], founders[w]
                for founder in range(len(counts)):
                    differ, unsure = (words[founder] ^ own) & mask, guessed[w, founder] & mask
                    counts[founder] += (
                        _MISMATCH * popcount(differ & ~unsure) + popcount(unsure) + 2 * popcount(differ & unsure)
                    )
            for founder in range(len(counts)):
                least = min(least, counts[founder])
            fewest[row], found = fewest[row] + (least & 2**30 - 1), factors[row, step, 0]
            for founder in range(len(counts)):
                found[founder] = powers[np.uint64(min(counts[founder] - least, len(powers) - 1))]
