"""Write the example files beside this script. It needs msprime, which the `dev` extra brings."""

from pathlib import Path

import msprime
import numpy as np

import pbwt_tunnels as pt

HERE = Path(__file__).parent
PANEL_SAMPLES, LENGTH = 500, 1_000_000

demography = msprime.Demography()
demography.add_population(initial_size=200_000, growth_rate=0.015)
demography.add_population_parameters_change(230, initial_size=6_000, growth_rate=0)
ancestry = msprime.sim_ancestry(
    PANEL_SAMPLES + 3, demography=demography, sequence_length=LENGTH, recombination_rate=3e-8, random_seed=1
)
history = msprime.sim_mutations(ancestry, rate=1.5e-8, model=msprime.BinaryMutationModel(), random_seed=1)
alleles = history.genotype_matrix()
panel, queries = alleles[:, : 2 * PANEL_SAMPLES], alleles[:, 2 * PANEL_SAMPLES :]

# Q0 is a child of P7: its first haplotype is P7's two, with one crossover and one genotype error.
middle = len(panel) // 2
queries[:, 0] = np.concatenate([panel[:middle, 14], panel[middle:, 15]])
queries[np.flatnonzero(panel.sum(axis=1) > 100)[150], 0] ^= 1

varies = panel.min(axis=1) < panel.max(axis=1)
for name, prefix, values in (("panel", "P", panel), ("query", "Q", queries)):
    pt.Panel.from_haplotypes(
        values[varies],
        history.sites_position[varies] + 1,
        contigs="20",
        ref="A",
        alt="G",
        sample_names=[f"{prefix}{i}" for i in range(values.shape[1] // 2)],
    ).export(HERE / f"{name}.vcf.gz")
(HERE / "map.txt").write_text(f"20\t.\t0\t1\n20\t.\t3\t{LENGTH + 1}\n")
