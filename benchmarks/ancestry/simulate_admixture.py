"""Simulate admixed queries with known local ancestry, and score `pbwt-tunnels paint` on them.

    simulate_admixture.py FOLDER [--seed N]     writes panel.vcf, query.vcf, populations.txt, map.txt, truth.npz
    simulate_admixture.py FOLDER --score TRACTS

Three sources of 200 samples each; 100 queries admixed 12 generations ago; 20 cM at one common SNP per 3 kb.
Needs msprime and numpy.
"""

import argparse
import csv
from pathlib import Path

import numpy as np

LENGTH, SOURCES, PER_SOURCE, QUERIES = 20_000_000, "ABC", 200, 100


def write_vcf(path: Path, names: list[str], positions: np.ndarray, haplotypes: np.ndarray) -> None:
    calls = np.array(["0|0", "0|1", "1|0", "1|1"])
    with path.open("w") as file:
        file.write('##fileformat=VCFv4.2\n##contig=<ID=20>\n##FORMAT=<ID=GT,Number=1,Type=String,Description="GT">\n')
        print("#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT", *names, sep="\t", file=file)
        for position, row in zip(positions, haplotypes, strict=True):
            print(f"20\t{position}\t.\tA\tG\t.\tPASS\t.\tGT", *calls[2 * row[::2] + row[1::2]], sep="\t", file=file)


def simulate(folder: Path, seed: int) -> None:
    import msprime

    history = msprime.Demography()
    for name in (*SOURCES, "ADMIX", "BC", "ROOT"):
        history.add_population(name=name, initial_size=10_000)
    history.add_admixture(12, derived="ADMIX", ancestral=list(SOURCES), proportions=[0.2, 0.5, 0.3])
    history.add_census(12.5)
    history.add_population_split(1000, derived=["B", "C"], ancestral="BC")
    history.add_population_split(2500, derived=["A", "BC"], ancestral="ROOT")
    sizes = {**dict.fromkeys(SOURCES, PER_SOURCE), "ADMIX": QUERIES}
    trees = msprime.sim_ancestry(
        sizes, demography=history, sequence_length=LENGTH, recombination_rate=1e-8, random_seed=seed
    )
    trees = msprime.sim_mutations(trees, rate=1.25e-8, model=msprime.BinaryMutationModel(), random_seed=seed + 1)
    height, first = 2 * PER_SOURCE * len(SOURCES), {}
    for variant in trees.variants(alleles=("0", "1")):
        position = int(variant.site.position) + 1
        if 0.05 <= variant.genotypes[:height].mean() <= 0.95:
            first.setdefault(position // 3000, (position, variant.genotypes.astype(np.int8)))
    positions, alleles = (np.array(part) for part in zip(*first.values(), strict=True))

    ancestry = np.full((len(positions), 2 * QUERIES), -1, np.int8)
    census = np.flatnonzero(trees.nodes_flags & msprime.NODE_IS_CEN_EVENT)
    for edge in trees.tables.link_ancestors(np.arange(height, height + 2 * QUERIES), census):
        if height <= edge.child < height + 2 * QUERIES:
            start, end = np.searchsorted(positions - 1, [edge.left, edge.right])
            ancestry[start:end, edge.child - height] = trees.nodes_population[edge.parent]

    folder.mkdir(parents=True, exist_ok=True)
    names = [f"{source}{i}" for source in SOURCES for i in range(PER_SOURCE)]
    write_vcf(folder / "panel.vcf", names, positions, alleles[:, :height])
    write_vcf(folder / "query.vcf", [f"X{i}" for i in range(QUERIES)], positions, alleles[:, height:])
    (folder / "populations.txt").write_text("".join(f"{name}\t{name[0]}\n" for name in names))
    (folder / "map.txt").write_text(f"20 . 0.0 1\n20 . {LENGTH / 1e6} {LENGTH + 1}\n")
    np.savez(folder / "truth.npz", positions=positions, ancestry=ancestry)


def score(folder: Path, tracts: Path) -> None:
    truth = np.load(folder / "truth.npz")
    positions, called = truth["positions"], np.full_like(truth["ancestry"], -1)
    with tracts.open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            start, end = np.searchsorted(positions, [int(row["start_pos"]), int(row["end_pos"]) + 1])
            called[start:end, 2 * int(row["query"][1:]) + int(row["query_hap"]) - 1] = SOURCES.index(row["population"])
    print(f"alleles right, %\n{100 * (called == truth['ancestry']).mean():.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--score", type=Path)
    args = parser.parse_args()
    if args.score:
        score(args.folder, args.score)
    else:
        simulate(args.folder, args.seed)


if __name__ == "__main__":
    main()
