"""A panel on which imputation and phasing are certain, and their results as text."""

from pathlib import Path

import pbwt_tunnels as pt

# Two kinds of haplotype, so that a few typed sites decide all the others.
PANEL = [
    "1 10@rs1 A G 0|0 0|0 1|1 1|1",
    "1 20@rs2 C T 1|1 1|1 0|0 0|0",
    "1 30@rs3 A C,T 1|1 1|1 2|2 2|2",
    "1 40@rs4 G GA 0|0 0|0 1|1 1|1",
    "1 50@rs5 T C 0|0 0|0 1|1 1|1",
    "1 60@rs6 T G 0|0 0|0 1|1 1|1",
]
EXACT = {"ne": 1, "error": 1e-6}


def rows(genotypes):
    """CHROM POS ID REF ALT INFO and the calls, as they are written."""
    pt.write_genotypes(genotypes, "out.vcf")
    lines = [line.split("\t") for line in Path("out.vcf").read_text("utf-8").splitlines() if line[0] != "#"]
    return [" ".join([*cells[:5], cells[7], *cells[9:]]) for cells in lines]


def calls(genotypes):
    return [" ".join(row.split()[6:]) for row in rows(genotypes)]
