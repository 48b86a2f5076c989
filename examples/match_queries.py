"""Match query haplotypes against a VCF panel, and print each one's longest match."""

from pathlib import Path

import pbwt_tunnels as pt

DATA = Path(__file__).parent / "data"

panel = pt.Panel.from_vcf(DATA / "panel.vcf.gz")
queries = panel.read_queries(DATA / "query.vcf.gz")
matches = panel.set_maximal_matches(queries)

print(f"{len(matches)} set-maximal matches. The longest of each query haplotype:")
for query in range(queries.n_haplotypes):
    own = matches[matches.query == query]
    best = own.bp.argmax()
    print(
        f"{own.query_sample[best]} haplotype {own.query_hap[best]} matches {own.sample[best]} "
        f"at {own.contig[best]}:{own.start_pos[best]}-{own.end_pos[best]}"
    )
