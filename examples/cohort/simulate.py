"""Write the example cohort beside this script: 150 samples on an array, as PLINK files.

Their haplotypes are mosaics of the study panel's, with some missing and wrong calls. C1 and C2 are the parents of C3
and C4. The trait in the .fam depends on one site of chromosome 1 that the array lacks.
"""

from pathlib import Path

import numpy as np

import pbwt_tunnels as pt

HERE = Path(__file__).parent
N_SAMPLES, GENERATIONS, EFFECT = 150, 60, 1.1
rng = np.random.default_rng(1)
panel = pt.Panel.from_vcf(HERE.parent / "study/panel.vcf.gz")
founders = np.asarray(panel.to_haplotypes())
positions = panel.positions
contigs = np.concatenate([np.full(len(positions[panel.contig_sites(name)]), name) for name in panel.contigs])


def mosaic(sources: np.ndarray, generations: int) -> np.ndarray:
    steps = np.diff(positions, prepend=0)
    switches = (steps < 0) | (rng.random(len(steps)) < generations * steps / 1e8)
    chosen = rng.integers(sources.shape[1], size=switches.sum() + 1)[switches.cumsum()]
    return sources[np.arange(len(sources)), chosen]


people = [np.column_stack([mosaic(founders, GENERATIONS) for _ in range(2)]) for _ in range(N_SAMPLES)]
people[2:4] = (np.column_stack([mosaic(parent, 2) for parent in people[:2]]) for _ in range(2))
genotypes = np.column_stack([person.sum(axis=1) for person in people])
frequency = 0.5 - np.abs(0.5 - founders.mean(axis=1))
typed = (frequency >= 0.05) & (rng.random(len(founders)) < 0.85)
causal = np.flatnonzero(~typed & (frequency > 0.25) & (positions > 60e6))[0]
trait = EFFECT * genotypes[causal] + rng.normal(size=N_SAMPLES)

calls = np.where(rng.random(genotypes.shape) < 0.0002, 1, genotypes)[typed]
codes = np.where(rng.random(calls.shape) < 0.005, 1, np.array([3, 2, 0])[calls])
codes = np.pad(codes, ((0, 0), (0, -N_SAMPLES % 4))).reshape(len(codes), -1, 4)
(HERE / "cohort.bed").write_bytes(b"\x6c\x1b\x01" + (codes << [0, 2, 4, 6]).sum(axis=2).astype(np.uint8).tobytes())
sites = zip(contigs[typed], positions[typed], strict=True)
(HERE / "cohort.bim").write_text("".join(f"{contig}\t.\t0\t{position}\tG\tA\n" for contig, position in sites))
with (HERE / "cohort.fam").open("w") as file:
    for number, value in enumerate(trait, 1):
        parents = "C1 C2" if number in (3, 4) else "0 0"
        print(f"F{max(1, number - 3)} C{number} {parents} {2 - number % 2} {value:.3f}", file=file)
print(f"The causal site is {contigs[causal]}:{positions[causal]}.")
