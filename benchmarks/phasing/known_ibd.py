"""A cohort whose IBD is known, and how much of that a search covers.

True IBD is a stretch of at least 2 cM that two haplotypes inherit from one ancestor, as the
simulated genealogy records. Sites are those of an array: minor allele frequency 5% or more.
"""

from collections import defaultdict
from collections.abc import Iterable

import msprime
import numpy as np

BP_PER_CM, MIN_CM, LENGTH = 10**6, 2, 20 * 10**6
Stretches = dict[tuple[int, int], np.ndarray]


def covered(segments: Iterable[tuple[int, int, float, float]]) -> Stretches:
    """For each pair, a mask of the kilobases that its segments cover."""
    masks: Stretches = defaultdict(lambda: np.zeros(LENGTH // 1000, bool))
    for one, other, left, right in segments:
        masks[min(one, other), max(one, other)][round(left / 1000) : round(right / 1000)] = True
    return dict(masks)


def share_within(these: Stretches, those: Stretches) -> str:
    inside = sum(np.count_nonzero(mask & those[pair]) for pair, mask in these.items() if pair in those)
    return f"{inside / max(1, sum(map(np.count_nonzero, these.values()))):.1%}"


def simulated() -> tuple[list[tuple[int, int, float, float]], np.ndarray, np.ndarray]:
    """The true segments, and the alleles and positions."""
    history = msprime.sim_ancestry(
        500, population_size=10_000, sequence_length=LENGTH, recombination_rate=0.01 / BP_PER_CM, random_seed=1
    )
    found = history.ibd_segments(min_span=MIN_CM * BP_PER_CM, max_time=1000, store_segments=True)
    truth = [(*pair, segment.left, segment.right) for pair, segments in found.items() for segment in segments]
    history = msprime.sim_mutations(history, rate=1.25e-8, model=msprime.BinaryMutationModel(), random_seed=1)
    alleles = history.genotype_matrix().astype(np.int8)
    common = abs(alleles.mean(axis=1) - 0.5) <= 0.45
    return truth, alleles[common], history.sites_position[common] + 1
