"""How much known IBD survives genotype errors, for `ibd` and for exact `long`: the table of docs/searches.md.

True IBD is a stretch of at least 2 cM that two haplotypes inherit from one ancestor, as the
simulated genealogy records. Sites are those of an array: minor allele frequency 5% or more.
"""

from collections import defaultdict
from collections.abc import Iterable

import msprime
import numpy as np
from timing import print_table

import pbwt_tunnels as pt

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


def main() -> None:
    segments, alleles, positions = simulated()
    truth, rows = covered(segments), []
    for rate in (0, 0.0001, 0.0002, 0.0005, 0.001):
        errors = np.random.default_rng(1).random(alleles.shape) < rate
        panel = pt.Panel.from_haplotypes(alleles ^ errors, positions, genetic_map=positions / BP_PER_CM)
        results = (
            panel.long_matches(min_cm=MIN_CM),
            panel.ibd_segments(),
            panel.ibd_segments(min_seed=0.5, min_extend=0.2),
            panel.ibd_segments(error_rate=0.0005),
        )
        masks = [covered(zip(m.query, m.haplotype, m.start_pos, m.end_pos, strict=True)) for m in results]
        rows.append([f"{rate:.2%}", *(f"{share_within(truth, m)} ({share_within(m, truth)})" for m in masks)])
    header = [
        "alleles flipped",
        "`long --min-cm 2`",
        "`ibd`",
        "`ibd --min-seed 0.5 --min-extend 0.2`",
        "`ibd --error-rate 0.0005`",
    ]
    print_table(f"{len(segments):,} true segments, {len(positions):,} sites", header, rows)


if __name__ == "__main__":
    main()
