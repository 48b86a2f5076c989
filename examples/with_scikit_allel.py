"""Filter with scikit-allel, match, and measure diversity where the longest match lies."""

from pathlib import Path

import allel

import pbwt_tunnels as pt

DATA = Path(__file__).parent / "data"

callset = allel.read_vcf(str(DATA / "panel.vcf.gz"))
haplotypes = allel.GenotypeArray(callset["calldata/GT"]).to_haplotypes()
keep = haplotypes.count_alleles().is_biallelic_01(min_mac=2)
haplotypes, positions = haplotypes[keep], allel.SortedIndex(callset["variants/POS"][keep])
queries = allel.GenotypeArray(allel.read_vcf(str(DATA / "query.vcf.gz"))["calldata/GT"]).to_haplotypes()[keep]

panel = pt.Panel.from_haplotypes(haplotypes, positions, sample_names=callset["samples"])
matches = panel.long_matches(queries, min_bp=100_000)

best = matches[matches.bp.argmax()]
region = slice(best.start, best.end)  # match coordinates slice the arrays that went in
diversity = allel.sequence_diversity(positions[region], haplotypes[region].count_alleles())
print(f"longest match: {positions[best.start]}-{positions[best.end - 1]}; diversity there: {diversity:.2e} per bp")
