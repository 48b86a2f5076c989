"""Write a benchmark workload: panel.bcf, query.bcf and map.txt in a folder.

    simulate_workload.py {cohort,biobank,array,peoples} FOLDER [--seed N] [--haplotypes N] [--megabases X]

Needs msprime and numpy, and `bgzip` and `bcftools` on PATH (Debian: tabix, bcftools).
The history is a bottleneck followed by fast recent growth, so that most sites are
rare, as in sequenced human cohorts. A few alleles are flipped at random, because an
error-free panel has far fewer PBWT runs than a real one. Queries are held-out
individuals, given at the panel's sites. `peoples` has three populations in equal parts:
one that never passed the bottleneck, and two that parted after it.
"""

import argparse
import struct
import subprocess
from pathlib import Path

import msprime
import numpy as np
import tskit

# name: (panel haplotypes, megabases, lowest minor allele frequency kept)
WORKLOADS = {
    "cohort": (5_000, 10.0, 0.0),
    "biobank": (50_000, 2.0, 0.0),
    "array": (10_000, 20.0, 0.05),
    "peoples": (200_000, 1.0, 0.0),
}
QUERY_HAPLOTYPES = 1_000
FLIPS_PER_MINOR_ALLELE = 0.002
CHROM = "20"


def one_population() -> msprime.Demography:
    demography = msprime.Demography()
    demography.add_population(initial_size=512_000, growth_rate=0.0195)
    demography.add_population_parameters_change(205, initial_size=9_300, growth_rate=0.00307)
    demography.add_population_parameters_change(920, initial_size=1_861, growth_rate=0)
    demography.add_population_parameters_change(2_040, initial_size=14_474, growth_rate=0)
    return demography


def three_populations() -> msprime.Demography:
    demography = msprime.Demography()
    for name, size, growth in ("A", 432_000, 0.0166), ("B", 512_000, 0.0195), ("C", 512_000, 0.0195):
        demography.add_population(name=name, initial_size=size, growth_rate=growth)
    demography.add_population_parameters_change(205, population="A", initial_size=14_474, growth_rate=0)
    for name in "BC":
        demography.add_population_parameters_change(205, population=name, initial_size=9_300, growth_rate=0.00307)
    demography.add_mass_migration(920, source="C", dest="B", proportion=1)
    demography.add_population_parameters_change(920, population="B", initial_size=1_861, growth_rate=0)
    demography.add_mass_migration(2_040, source="B", dest="A", proportion=1)
    return demography


def simulate(haplotypes: int, length: int, seed: int, demography: msprime.Demography) -> tskit.TreeSequence:
    """The samples are of each population in turn."""
    kinds = demography.num_populations
    samples = [msprime.SampleSet(1, number % kinds) for number in range(haplotypes // 2)]
    ancestry = msprime.sim_ancestry(
        samples, demography=demography, sequence_length=length, recombination_rate=1e-8, random_seed=seed
    )
    return msprime.sim_mutations(ancestry, rate=2.36e-8, model=msprime.BinaryMutationModel(), random_seed=seed)


class BcfWriter:
    """Phased, diploid, biallelic records, written as binary because text is too slow."""

    def __init__(self, path: Path, samples: list[str], length: int) -> None:
        self.path, self.n_samples = path, len(samples)
        with path.open("wb") as file:
            self.bgzip = subprocess.Popen(["bgzip", "-c"], stdin=subprocess.PIPE, stdout=file)
        columns = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"]
        header = (
            "##fileformat=VCFv4.2\n"
            '##FILTER=<ID=PASS,Description="All filters passed">\n'
            f"##contig=<ID={CHROM},length={length}>\n"
            '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n' + "\t".join(columns + samples) + "\n\0"
        ).encode()
        self.bgzip.stdin.write(b"BCF\2\2" + struct.pack("<I", len(header)) + header)

    def write(self, position: int, alleles: np.ndarray) -> None:
        fixed = struct.pack("<iiiIII", 0, position, 1, 0x7F800001, 2 << 16, 1 << 24 | self.n_samples)
        shared = fixed + b"\x07" + b"\x17A" + b"\x17G" + b"\x11\x00"
        codes = (alleles + 1) << 1
        codes[1::2] |= 1
        genotypes = b"\x11\x01\x21" + codes.tobytes()
        self.bgzip.stdin.write(struct.pack("<II", len(shared), len(genotypes)) + shared + genotypes)

    def close(self) -> None:
        self.bgzip.stdin.close()
        if self.bgzip.wait():
            raise SystemExit(f"bgzip failed on {self.path}")
        subprocess.run(["bcftools", "index", "-f", str(self.path)], check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("workload", choices=WORKLOADS)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--haplotypes", type=int)
    parser.add_argument("--megabases", type=float)
    args = parser.parse_args()
    height, megabases, min_maf = WORKLOADS[args.workload]
    height = args.haplotypes or height
    length = int((args.megabases or megabases) * 1e6)
    total = height + QUERY_HAPLOTYPES

    args.folder.mkdir(parents=True, exist_ok=True)
    panel = BcfWriter(args.folder / "panel.bcf", [f"P{i}" for i in range(height // 2)], length)
    query = BcfWriter(args.folder / "query.bcf", [f"Q{i}" for i in range(QUERY_HAPLOTYPES // 2)], length)
    rng = np.random.default_rng(args.seed)
    sites, demography = 0, three_populations() if args.workload == "peoples" else one_population()
    for variant in simulate(total, length, args.seed, demography).variants(alleles=("0", "1"), copy=False):
        alleles = variant.genotypes.astype(np.uint8)
        ones = np.count_nonzero(alleles)
        flips = rng.poisson(FLIPS_PER_MINOR_ALLELE * min(ones, total - ones))
        alleles[rng.integers(total, size=flips)] ^= 1
        ones = np.count_nonzero(alleles[:height])
        if min(ones, height - ones) < max(1, min_maf * height):
            continue
        panel.write(int(variant.site.position), alleles[:height])
        query.write(int(variant.site.position), alleles[height:])
        sites += 1
    panel.close()
    query.close()
    (args.folder / "map.txt").write_text(f"{CHROM} . 0.0 1\n{CHROM} . {length / 1e6} {length + 1}\n")
    print(f"{args.folder}: {height} haplotypes, {sites} sites, {QUERY_HAPLOTYPES} queries")


if __name__ == "__main__":
    main()
