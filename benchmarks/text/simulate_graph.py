"""Write a simulated pangenome graph as GFA 1.1. It needs msprime.

The variants are those of the human history that the other workloads have. Most are substitutions; the others are
insertions, deletions, inversions and tandem copies. Every other haplotype is written backwards, as assemblies come.
"""

import argparse
from itertools import pairwise
from pathlib import Path

import msprime
import numpy as np
from workloads.simulate_workload import simulate

SUBSTITUTION, INSERTION, DELETION, INVERSION, COPY = range(5)
SHARES = 0.88, 0.05, 0.06, 0.005, 0.005
PIECE = 500_000
"""The bp of one simulation. A longer one takes more than its share of time."""


def carriers(n_haplotypes: int, n_sites: int, is_constant: bool, seed: int) -> np.ndarray:
    """Booleans, (haplotypes, sites)."""
    pieces, rng = [], np.random.default_rng(seed)
    while sum(map(len, pieces)) < n_sites:
        own = int(rng.integers(1, 2**31))
        if is_constant:
            settings = {"population_size": 10_000, "sequence_length": PIECE, "recombination_rate": 1e-8}
            ancestry = msprime.sim_ancestry(n_haplotypes // 2, **settings, random_seed=own)
            trees = msprime.sim_mutations(ancestry, rate=1.25e-8, random_seed=own)
        else:
            trees = simulate(n_haplotypes, PIECE, own)
        pieces.append(trees.genotype_matrix() > 0)
    return np.ascontiguousarray(np.concatenate(pieces)[:n_sites].T)


def write_graph(path: Path, n_haplotypes: int, n_nodes: int, is_constant: bool, seed: int) -> None:
    rng = np.random.default_rng(seed)
    kinds = rng.choice(len(SHARES), n_nodes, p=SHARES)
    sizes = np.where(kinds == SUBSTITUTION, 3, 2)
    n_sites = int(np.searchsorted(sizes.cumsum(), n_nodes)) + 1
    kinds, shared = kinds[:n_sites], (sizes.cumsum() - sizes + 1)[:n_sites]
    lengths = np.ones(shared[-1] + sizes[n_sites - 1], np.int64)  # by node, from 1
    lengths[shared] = rng.geometric(1 / 30, n_sites)
    lengths[shared[kinds != SUBSTITUTION] + 1] = rng.geometric(1 / 5, np.count_nonzero(kinds != SUBSTITUTION))

    # A site is a node that all share, and then up to two steps. A negative one is reversed, and 0 is none.
    first, none = shared + 1, np.zeros_like(shared)
    ancestral = np.column_stack([shared, np.where(kinds == INSERTION, 0, first), none])
    derived = np.column_stack(
        [shared, np.choose(kinds, [first + 1, first, none, -first, first]), np.where(kinds == COPY, first, 0)]
    )
    words = np.array([f"{'><'[node < 0]}{abs(node)}" for node in [*range(len(lengths)), *range(1 - len(lengths), 0)]])
    words, bases = words.astype(object), "".join(rng.choice(list("ACGT"), lengths.max()))
    with path.open("w") as file:
        file.write("H\tVN:Z:1.1\n")
        file.writelines(f"S\t{node}\t{bases[:length]}\n" for node, length in enumerate(lengths.tolist()) if node)
        links = set()
        for steps in (ancestral[ancestral != 0].tolist(), derived[derived != 0].tolist()):
            links.update(pairwise(steps))
        file.writelines(f"L\t{abs(a)}\t{'+-'[a < 0]}\t{abs(b)}\t{'+-'[b < 0]}\t0M\n" for a, b in sorted(links))
        for number, carried in enumerate(carriers(n_haplotypes, n_sites, is_constant, seed)):
            steps = np.where(carried[:, None], derived, ancestral)
            steps = -steps[steps != 0][::-1] if number % 2 else steps[steps != 0]
            walk = "".join(words[steps].tolist())
            file.write(f"W\tS{number // 2}\t{number % 2 + 1}\tchr1\t0\t{lengths[abs(steps)].sum()}\t{walk}\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", type=Path, help="the file to write; 4.6 GB at the defaults")
    parser.add_argument("--haplotypes", type=int, default=1_000)
    parser.add_argument("--nodes", type=int, default=1_000_000)
    parser.add_argument("--constant", action="store_true", help="a population that has not grown: fewer rare variants")
    parser.add_argument("--seed", type=int, default=1)
    args = parser.parse_args()
    write_graph(args.graph, args.haplotypes, args.nodes, args.constant, args.seed)
