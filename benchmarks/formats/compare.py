"""Building from each format of one panel, and writing each format of rows: two tables of docs/performance.md.

It needs plink2, bcftools and bio2zarr.
"""

import argparse
import filecmp
import subprocess
import sys
from pathlib import Path

import workloads
from timing import COMMAND, command, print_table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    work = workloads.named("cohort", parser.parse_args().work)
    store, pgen = work.panel.with_suffix(".vcz"), work.panel.with_suffix(".pgen")
    if not store.exists():
        subprocess.run([sys.executable, "-m", "bio2zarr", "vcf2zarr", "convert", work.panel, store], check=True)
    if not pgen.exists():
        subprocess.run(["plink2", "--bcf", work.panel, "--make-pgen", "--out", pgen.with_suffix("")], check=True)
    rows = [["BCF", *command(COMMAND, "index", work.panel, "-o", work.index, "--threads", 1)[:2]]]
    for name, path in {"VCF Zarr": store, ".pgen": pgen}.items():
        rows.append([name, *command(COMMAND, "index", path, "-o", work.out, "--threads", 1)[:2]])
        if not filecmp.cmp(work.index, work.out, shallow=False):
            sys.exit(f"the index from {name} differs")
    if not (hap := work.panel.with_suffix(".hap.gz")).exists():
        subprocess.run(["bcftools", "convert", "--haplegendsample", pgen.with_suffix(""), work.panel], check=True)
    rows.append([".hap.gz", *command(COMMAND, "index", hap, "-o", work.out, "--threads", 1)[:2]])
    print_table("Building", ["`index` from", "seconds", "peak MB"], rows)
    search, rows = ("long", work.index, "--min-sites", 2000, "--map", work.map, "--threads", 1, "-o", work.out), []
    for name in ("tsv", "csv", "bed", "parquet"):
        rows.append([name, *command(COMMAND, *search, "--format", name)[:2], work.out.stat().st_size / 1e6])
    print_table("Writing", ["`--format`", "seconds", "peak MB", "file MB"], rows)


if __name__ == "__main__":
    main()
