"""Write the example study beside this script. It needs msprime, which the `dev` extra brings, and bgzip.

The panel has 40 samples from each of three populations. Q1 is a child of the panel's N7, Q2 is a full sibling of
its S3, and Q3 descends from all three populations. The queries are given twice: sequenced and phased, and as an
array would give them, at common sites only, unphased, and with some missing and wrong calls. The first 20 Mb
of their first contig are also given as the likelihoods of reads at a depth of 1.
"""

import subprocess
from pathlib import Path

import msprime
import numpy as np

HERE = Path(__file__).parent
POPULATIONS, SIZE, SPARE = ("north", "south", "island"), 40, 6
CONTIGS, LENGTH = "1234", 130_000_000  # at 1 cM/Mb
rng = np.random.default_rng(1)


def founders(seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Positions, and alleles (sites, populations, samples, 2). Mutations are few, to keep the files small."""
    history = msprime.Demography()
    for name in (*POPULATIONS, "root"):
        history.add_population(name=name, initial_size=3000)
    history.add_population_split(700, derived=list(POPULATIONS), ancestral="root")
    sizes = dict.fromkeys(POPULATIONS, SIZE + SPARE)
    trees = msprime.sim_ancestry(
        sizes, demography=history, sequence_length=LENGTH, recombination_rate=1e-8, random_seed=seed
    )
    trees = msprime.sim_mutations(trees, rate=8.5e-10, model=msprime.BinaryMutationModel(), random_seed=seed)
    return trees.sites_position.astype(int) + 1, trees.genotype_matrix().reshape(trees.num_sites, 3, -1, 2)


def inherited(positions: np.ndarray, sources: np.ndarray, generations: int = 1) -> np.ndarray:
    """A mosaic of the columns of `sources`."""
    crossovers = np.sort(rng.uniform(0, LENGTH, rng.poisson(generations * LENGTH / 1e8)))
    turns = np.cumsum(rng.integers(1, sources.shape[1], len(crossovers) + 1)) + rng.integers(2)
    return sources[np.arange(len(positions)), turns[np.searchsorted(crossovers, positions)] % sources.shape[1]]


def lines(contig: str, positions: np.ndarray, calls: np.ndarray, mark: str = "|") -> list[str]:
    texts = np.where(calls < 0, ".", calls.astype(str))
    fields = ([contig, str(position), ".", "A", "G", ".", ".", ".", "GT"] for position in positions)
    return ["\t".join([*site, *map(mark.join, row)]) for site, row in zip(fields, texts, strict=True)]


def shallow(contig: str, positions: np.ndarray, calls: np.ndarray) -> list[str]:
    own, chance = np.random.default_rng(2), np.array([0.005, 0.5, 0.995])
    alt = own.binomial(depth := own.poisson(1, calls.shape[:2]), chance[calls.sum(axis=2)])
    costs = -10 * (alt[..., None] * np.log10(chance) + (depth - alt)[..., None] * np.log10(1 - chance))
    costs = np.rint(costs - costs.min(axis=2, keepdims=True)).astype(int)
    texts = (
        [f"{('0/0', '0/1', '1/1')[c.argmin()] if c.any() else './.'}:{c[0]},{c[1]},{c[2]}" for c in row]
        for row in costs
    )
    fields = ([contig, str(position), ".", "A", "G", ".", ".", ".", "GT:PL"] for position in positions)
    return ["\t".join([*site, *row]) for site, row in zip(fields, texts, strict=True)]


files: dict[str, list[str]] = {"panel": [], "sequenced": [], "array": [], "shallow": []}
for contig in CONTIGS:
    positions, people = founders(int(contig))
    north, south = people[:, 0], people[:, 1]
    child = [inherited(positions, north[:, 6]), north[:, SIZE, 0]]
    sibling, other = ([inherited(positions, south[:, SIZE + parent]) for parent in (0, 1)] for _ in range(2))
    south[:, 2] = np.transpose(other)
    mixed = [inherited(positions, people[:, :, -1, side], generations=4) for side in (0, 1)]
    panel, queries = people[:, :, :SIZE].reshape(len(people), -1, 2), np.transpose([child, sibling, mixed], (2, 0, 1))
    frequency = 0.5 - np.abs(0.5 - panel.mean(axis=(1, 2)))
    varies, typed = frequency > 0, (frequency >= 0.05) & (rng.random(len(panel)) < 0.85)
    array = np.sort(queries ^ (rng.random(queries.shape) < 0.001))
    array[rng.random(array.shape[:2]) < 0.01] = -1
    files["panel"] += lines(contig, positions[varies], panel[varies])
    files["sequenced"] += lines(contig, positions[varies], queries[varies])
    files["array"] += lines(contig, positions[typed], array[typed], "/")
    if contig == CONTIGS[0]:
        files["shallow"] = shallow(contig, positions[read := varies & (positions < 2e7)], queries[read])

members = {f"{name[0].upper()}{number + 1}": name for name in POPULATIONS for number in range(SIZE)}
for name, records in files.items():
    samples = members if name == "panel" else ["Q1", "Q2", "Q3"]
    header = [
        "##fileformat=VCFv4.2",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        *['##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled likelihoods">'] * (name == "shallow"),
        *(f"##contig=<ID={contig},length={LENGTH}>" for contig in CONTIGS),
        "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]),
    ]
    text = "\n".join([*header, *records, ""]).encode()
    (HERE / f"{name}.vcf.gz").write_bytes(subprocess.check_output(["bgzip", "-l", "9"], input=text))
(HERE / "populations.txt").write_text("".join(f"{sample}\t{name}\n" for sample, name in members.items()))
(HERE / "map.txt").write_text("".join(f"{c}\t.\t0\t1\n{c}\t.\t{LENGTH // 10**6}\t{LENGTH + 1}\n" for c in CONTIGS))
