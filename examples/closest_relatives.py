"""Rank a sample's closest relatives in the panel by the total length of their long matches."""

from pathlib import Path

import pbwt_tunnels as pt

DATA = Path(__file__).parent / "data"
SAMPLE = "Q0"

panel = pt.Panel.from_vcf(DATA / "panel.vcf.gz", genetic_map=DATA / "map.txt")
queries = panel.read_queries(DATA / "query.vcf.gz")
shared = pt.shared_lengths(panel.iter_long_matches(queries, min_cm=0.5), unit="cm", by="sample")

totals = shared[[queries.samples.index(SAMPLE)]].toarray()[0]
print(f"closest relatives of {SAMPLE}:")
for sample in totals.argsort()[::-1][:5]:
    print(f"{panel.samples[sample]}\t{totals[sample]:.2f} cM")
