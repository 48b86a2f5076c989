"""Write this folder's files: 12 Mb in which an allele at 7 Mb has lately risen to a frequency of 0.7.

There are 100 modern samples, and 50 from 2,000 generations ago, before it arose. It needs msprime.
"""

from pathlib import Path

import msprime

import pbwt_tunnels as pt

HERE = Path(__file__).parent

sweep = msprime.SweepGenicSelection(position=7e6, start_frequency=5e-5, end_frequency=0.7, s=0.03, dt=1e-6)
trees = msprime.sim_ancestry(
    [msprime.SampleSet(100), msprime.SampleSet(50, time=2000)],
    population_size=10_000,
    sequence_length=12e6,
    recombination_rate=1e-8,
    model=[sweep, "hudson"],
    random_seed=1,
)
trees = msprime.sim_mutations(trees, 3e-9, model="binary", random_seed=1)
groups = {f"M{number}": "modern" for number in range(100)} | {f"A{number}": "ancient" for number in range(50)}
positions = trees.sites_position.astype(int) + 1
panel = pt.Panel.from_haplotypes(trees.genotype_matrix(), positions, contigs="2", ref="A", alt="G", sample_names=groups)
panel.export(HERE / "panel.vcf.gz")
(HERE / "populations.txt").write_text("".join(f"{name}\t{group}\n" for name, group in groups.items()))
