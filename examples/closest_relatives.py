"""List a sample's closest relatives in the panel, and the segments that they share.

The example's one contig has only 3 cM, so a warning says that no degree can be given. A whole genome gets one.
"""

from pathlib import Path

import pbwt_tunnels as pt

DATA = Path(__file__).parent / "data"
SAMPLE = "Q0"

panel = pt.Panel.from_vcf(DATA / "panel.vcf.gz", genetic_map=DATA / "map.txt")
relatives = panel.relatives(DATA / "query.vcf.gz")
segments = relatives.shared_segments()

print(f"closest relatives of {SAMPLE}:")
for row in (relatives["query"] == SAMPLE).nonzero()[0][:5]:
    name, kinship = relatives["sample"][row], relatives["kinship"][row]
    print(f"{name}\tkinship {kinship:.3f}\t{relatives['relationship'][row] or 'no degree'}")
    for number in ((segments["query"] == SAMPLE) & (segments["sample"] == name)).nonzero()[0]:
        chrom, start, end, cm, ibd = (segments[key][number] for key in ("chrom", "start_pos", "end_pos", "cM", "ibd"))
        print(f"\tIBD{ibd} at {chrom}:{start}-{end}, {cm:.2f} cM")
