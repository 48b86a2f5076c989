"""Cohorts from a coalescent, and the files that a caller would write of them."""

from functools import cache

import msprime
import numpy as np
from panels import vcf, write


@cache
def simulated(samples=150, megabases=1.0, seed=1):
    """int8 (sites, samples, 2) of sequence, read-only, and its positions."""
    history = msprime.sim_ancestry(
        samples, population_size=10_000, sequence_length=1e6 * megabases, recombination_rate=1e-8, random_seed=seed
    )
    history = msprime.sim_mutations(history, 1.25e-8, model=msprime.BinaryMutationModel(), random_seed=seed)
    alleles = history.genotype_matrix().astype(np.int8).reshape(-1, samples, 2)
    alleles.flags.writeable = False
    return alleles, history.sites_position.astype(int) + 1


def child_of(father, mother, rng):
    """From (sites, 2) of each, with one crossing in each."""
    sites = np.arange(len(father))
    return np.stack([p[sites, (sites > rng.integers(len(sites))) ^ rng.integers(2)] for p in (father, mother)], axis=1)


def texts(alleles, mark="/"):
    """(sites, samples) of calls. -1 is missing, and -2 ends a haploid call."""
    names = np.array(["", ".", *map(str, range(9))], object)[alleles + 2]
    return names[..., 0] + np.where(alleles[..., 1] == -2, "", mark).astype(object) + names[..., 1]


def without_phase(alleles):
    """Each call with its alleles in order, as unphased ones are written."""
    return np.where(alleles[..., 1:] == -2, alleles, np.sort(alleles))


def cohort_vcf(calls, positions, name="cohort.vcf", contig="1", alts="G"):
    """Its samples are S0 and so on. `calls` are texts, or alleles that are written without their phase."""
    calls = texts(without_phase(calls)) if calls.ndim == 3 else calls
    rows = (f"{contig} {position} A {alts} {' '.join(row)}" for position, row in zip(positions, calls, strict=True))
    return write(vcf([f"S{n}" for n in range(calls.shape[1])], *rows), name)


def flat_map(contig="1"):
    return write(f"{contig} . 0 1\n{contig} . 1000 1000000001\n", "map")


def wrong_shares(truth, found):
    """Of heterozygotes that lie wrongly by the last common one: common ones, rarer ones, and singletons."""
    counts = np.minimum(total := truth.sum(axis=(1, 2)), truth[0].size - total)
    kinds, tally = np.where(counts > 3, 0, 1 + (counts == 1)), np.zeros((3, 2))
    for true, ours in zip(truth.swapaxes(0, 1), found.swapaxes(0, 1), strict=True):
        (hets,) = np.nonzero((true.sum(axis=1) == 1) & (ours.sum(axis=1) == 1))
        turned, kind = true[hets, 0] != ours[hets, 0], kinds[hets]
        last = np.maximum.accumulate(np.where(kind == 0, np.arange(len(hets)), -1))[:-1]
        np.add.at(tally, (kind[1:][last >= 0], (turned[1:] != turned[last])[last >= 0].astype(int)), 1)
    return tally[:, 1] / np.maximum(tally.sum(axis=1), 1)
