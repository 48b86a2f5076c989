"""Write a small genome beside this script, in the form in which real ones are published. It needs bgzip.

It is the first 12 Mb of three of the study's contigs, of which one stands for X. Every second sample is male, and is
haploid beyond the pseudo-autosomal region. The first query is also written as 23andMe would give her.
"""

import gzip
import subprocess
from pathlib import Path

HERE = Path(__file__).parent
NAMES, LENGTH, PAR_END = {"1": "chr1", "2": "chr2", "4": "chrX"}, 12_000_000, 2_699_520


def read(name: str) -> tuple[list[str], list[list[str]]]:
    lines = gzip.decompress((HERE.parent / "study" / name).read_bytes()).decode().splitlines()
    records = [line.split("\t") for line in lines if line[0] != "#"]
    records = [[NAMES[fields[0]], *fields[1:]] for fields in records if fields[0] in NAMES and int(fields[1]) <= LENGTH]
    for fields in records:
        if fields[0] == "chrX" and int(fields[1]) > PAR_END:
            fields[10::2] = [call[0] for call in fields[10::2]]
    return [line for line in lines if line[0] == "#" and not line.startswith("##contig")], records


def write(name: str, header: list[str], records: list[list[str]]) -> None:
    contigs = [f"##contig=<ID={contig}>" for contig in dict.fromkeys(fields[0] for fields in records)]
    text = "\n".join([*header[:-1], *contigs, header[-1], *map("\t".join, records), ""])
    (HERE / name).write_bytes(subprocess.check_output(["bgzip", "-l", "9"], input=text.encode()))


(HERE / "maps").mkdir(exist_ok=True)
header, panel = read("panel.vcf.gz")
for contig in NAMES.values():
    write(f"panel.{contig}.vcf.gz", header, [fields for fields in panel if fields[0] == contig])
    (HERE / f"maps/plink.{contig}.map").write_text(f"{contig[3:]} . 0 1\n{contig[3:]} . 12 {LENGTH + 1}\n")

# A male's call must be that of one of his haplotypes, and the array's alleles are sorted.
header, array = read("array.vcf.gz")
males = {(fields[0], fields[1]): fields[10] for fields in read("sequenced.vcf.gz")[1]}
for fields in array:
    if len(fields[10]) == 1:
        fields[10] = males[fields[0], fields[1]]
write("array.vcf.gz", header, array)

bases = str.maketrans("01.", "AG-", "/")
rows = (f"i{n}\t{fields[0][3:]}\t{fields[1]}\t{fields[9].translate(bases)}\n" for n, fields in enumerate(array, 1))
(HERE / "genome_Q1.txt").write_text("# rsid\tchromosome\tposition\tgenotype\n" + "".join(rows))
