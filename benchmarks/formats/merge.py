"""`merge` of a panel's two halves beside `index` of the whole, in turns: a table of docs/performance.md.

It needs bcftools. It stops if a merged index differs from the whole panel's.
"""

import argparse
import filecmp
import statistics
import subprocess
import sys
from pathlib import Path

import workloads
from timing import COMMAND, command, print_table


def halves(work: workloads.Workload, *options: str) -> list[Path]:
    """As BCF. With `-c1` each lacks the sites that it does not carry."""
    names = subprocess.check_output(["bcftools", "query", "-l", work.panel], text=True).split()
    paths = [work.scratch / f"half{number}{''.join(options)}.bcf" for number in (0, 1)]
    for path, some in zip(paths, (names[: len(names) // 2], names[len(names) // 2 :]), strict=True):
        if not path.exists():
            words = ["bcftools", "view", "-S", "-", *(options or ["-I"]), "-Ob", "-o", path, work.panel]
            subprocess.run(words, input="\n".join(some), text=True, check=True)
    return paths


def measure(work: workloads.Workload, turns: int) -> list[object]:
    files, rest = halves(work), ("--threads", 1, "-o")
    indexes = [path.with_suffix(".pbwtt") for path in files]
    for source, index in zip(files, indexes, strict=True):
        command(COMMAND, "index", source, *rest, index, repeats=1)
    jobs = [
        ("index", work.panel, *rest, work.index),
        *(("merge", *parts, *rest, work.out) for parts in (indexes, files)),
    ]
    jobs.append(("merge", *halves(work, "-c1"), "--absent", "ref", *rest, work.scratch / "other"))
    runs = [[] for _ in jobs]
    for _ in range(turns):
        for job, own in zip(jobs, runs, strict=True):
            own.append(command(COMMAND, *job, repeats=1))
            if job[-1] == work.out and not filecmp.cmp(work.index, work.out, shallow=False):
                sys.exit(f"{job} gives another index")
    medians = ([statistics.median(column) for column in list(zip(*own, strict=True))[:2]] for own in runs)
    return [work.name, *(f"{seconds:.2f} s, {megabytes:.0f} MB" for seconds, megabytes in medians)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--real", type=Path, action="append", default=[], help="a folder with a panel.bcf")
    parser.add_argument("--simulated", nargs="*", default=["cohort", "array", "biobank", "chromosome"])
    parser.add_argument("--turns", type=int, default=3)
    given = parser.parse_args()
    works = [workloads.real(folder, given.work) for folder in given.real]
    works += [workloads.named(name, given.work) for name in given.simulated]
    header = ["workload", "`index` from BCF", "`merge` of indexes", "of BCFs", "of BCFs whose sites differ"]
    print_table("Merging", header, [measure(work, given.turns) for work in works])


if __name__ == "__main__":
    main()
