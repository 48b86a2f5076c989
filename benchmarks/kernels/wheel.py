"""The kernels that come in the wheel: the tables of docs/installation.md.

It times building the wheel, each command's first run against its second, and the wheel's code in turns with another
installation that has compiled its own. Run it with the Python of an installation from a wheel, with all extras.
"""

import argparse
import filecmp
import os
import random
import statistics
import sys
import tempfile
from pathlib import Path

import workloads
from imputation import score_imputation
from timing import BENCHMARKS, COMMAND, command, figure, print_table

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
    "info panel.pbwtt",
    "export panel.pbwtt -o out.bcf",
    "plot panel.pbwtt sequenced.vcf.gz -o out.png",
    "text index genomes.fasta -o genomes.pbwts",
    "text count genomes.pbwts primers.txt",
    "text locate genomes.pbwts primers.txt",
]


def at_home(folder: str) -> dict[str, str]:
    return {"HOME": folder, "TMPDIR": folder, "XDG_CACHE_HOME": "", "XDG_CONFIG_HOME": "", "NUMBA_CACHE_DIR": ""}


def medians(turns: list[list[float]]) -> list[object]:
    """Of each side's seconds, and of the ratio within a turn, which a drift in the machine's speed hardly moves."""
    ratio = statistics.median(one / other for one, other in turns)
    return [*map(statistics.median, zip(*turns, strict=True)), f"{figure(ratio)}x"]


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
            rows.append([f"`{name}`", *medians([[run.seconds for run in pair] for pair in pairs])])
        os.chdir(BENCHMARKS)
    return rows


def warm_runs(work: workloads.Workload, other: Path, repeats: int) -> list[list[object]]:
    """On one thread. It stops if the two find different matches."""
    if not (typed := work.scratch / "phased.vcf.gz").exists():
        score_imputation.mask(work.folder, typed, unphased=False)
    jobs = {
        "index": [work.panel, "--map", work.map],
        "match": [work.index, work.query],
        "long": [work.index, work.query, "--min-sites", 10_000],
        "impute": [work.index, typed],
    }
    rows, programs = [], (other.with_name("pbwt-tunnels"), COMMAND)
    for name, words in jobs.items():
        ending = {"index": "pbwtt", "impute": "vcf.gz"}.get(name, "tsv")
        outputs = [work.scratch / f"{side}.{ending}" for side in ("theirs", "ours")]
        with tempfile.TemporaryDirectory() as home:
            turns = [
                [
                    command(program, name, *words, "--threads", 1, "-o", output, repeats=1, **settings).seconds
                    for program, output, settings in zip(programs, outputs, ({}, at_home(home)), strict=True)
                ]
                for _ in range(repeats)
            ]
        if name in ("match", "long") and not filecmp.cmp(*outputs, shallow=False):
            raise SystemExit(f"{work.name}: {name}: the rows differ")
        if name == "index":
            outputs[0].replace(work.index)
        rows.append([f"`{name}`, {work.name}", *medians(turns)])
    return rows


def build_seconds() -> float:
    with tempfile.TemporaryDirectory() as folder:
        words = sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", folder, BENCHMARKS.parent
        return command(*words, repeats=1).seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("python", type=Path, help="the Python of the other installation")
    parser.add_argument("--workloads", nargs="*", default=["cohort", "biobank"])
    parser.add_argument("--repeats", type=int, default=11)
    given = parser.parse_args()
    loads = [workloads.simulated(kind, given.work) for kind in given.workloads]
    rows = [row for work in loads for row in warm_runs(work, given.python.absolute(), given.repeats)]
    print_table("Beside code compiled here", ["", "compiled here, s", "from the wheel, s", "the wheel's speed"], rows)
    print_table("With an empty home", ["", "first run, s", "second run, s", "ratio"], first_runs(given.repeats))
    print(f"\nBuilding the wheel takes {build_seconds():.0f} s.")


if __name__ == "__main__":
    main()
