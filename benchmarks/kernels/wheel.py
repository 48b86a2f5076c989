"""The kernels that come in the wheel: the figures of docs/installation.md.

It times building the wheel, and each command's first run against its second. Run it with the Python of an installation
from a wheel, with all extras.
"""

import argparse
import os
import random
import statistics
import sys
import tempfile
from pathlib import Path

from timing import BENCHMARKS, COMMAND, command, print_table, ratio

STUDY = BENCHMARKS.parent / "examples/study"
FIRST_RUNS = [
    "index panel.vcf.gz --map map.txt -o panel.pbwtt",
    "match panel.pbwtt sequenced.vcf.gz",
    "long panel.pbwtt sequenced.vcf.gz --min-cm 5",
    "ibd panel.pbwtt",
    "cover panel.pbwtt sequenced.vcf.gz",
    "relatives panel.pbwtt array.vcf.gz",
    "impute panel.pbwtt array.vcf.gz -o out.vcf.gz",
    "phase panel.pbwtt array.vcf.gz -o out.vcf.gz",
    "paint panel.pbwtt sequenced.vcf.gz --populations populations.txt",
    "scan panel.pbwtt --stat ihs",
    "merge panel.pbwtt sequenced.vcf.gz -o out.pbwtt",
    "info panel.pbwtt",
    "export panel.pbwtt -o out.bcf",
    "plot panel.pbwtt sequenced.vcf.gz -o out.png",
    "text index genomes.fasta -o genomes.pbwts",
    "text count genomes.pbwts primers.txt",
    "text locate genomes.pbwts primers.txt",
]


def at_home(folder: str) -> dict[str, str]:
    return {"HOME": folder, "TMPDIR": folder, "XDG_CACHE_HOME": "", "XDG_CONFIG_HOME": "", "NUMBA_CACHE_DIR": ""}


def first_runs(repeats: int) -> list[list[object]]:
    """On the tutorial's small study, where a start-up cost shows most."""
    rows, genome = [], "".join(random.Random(1).choices("ACGT", k=30_000))
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for path in STUDY.iterdir():
            Path(path.name).symlink_to(path)
        Path("genomes.fasta").write_text("".join(f">{n}\n{genome[n:]}\n" for n in range(10)))
        Path("primers.txt").write_text(f"{genome[100:120]}\n")
        for line in FIRST_RUNS:
            pairs = []
            for _ in range(repeats):
                with tempfile.TemporaryDirectory() as home:
                    pairs.append([command(COMMAND, *line.split(), repeats=1, **at_home(home)) for _ in range(2)])
            name = " ".join(line.split()[: 1 + line.startswith("text")])
            first, second = (statistics.median(pair[turn].seconds for pair in pairs) for turn in (0, 1))
            rows.append([f"`{name}`", first, second, ratio(first, second)])
        os.chdir(BENCHMARKS)
    return rows


def build_seconds() -> float:
    with tempfile.TemporaryDirectory() as folder:
        words = sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", folder, BENCHMARKS.parent
        return command(*words, repeats=1).seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=11)
    given = parser.parse_args()
    print_table("With an empty home", ["", "first run, s", "second run, s", "ratio"], first_runs(given.repeats))
    print(f"\nBuilding the wheel takes {build_seconds():.0f} s.")


if __name__ == "__main__":
    main()
