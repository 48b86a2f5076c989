"""Time searches and whole commands in turns with another release, and check that the rows are the same.

Each release runs in a process of its own, on an index that it has built.
"""

import argparse
import hashlib
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import workloads
from timing import BENCHMARKS, COMMAND, command, figure, print_table

import pbwt_tunnels as pt

SEARCHES = {
    "set-maximal": lambda panel, queries, threads: panel.set_maximal_matches(queries, threads=threads),
    "long": lambda panel, queries, threads: panel.long_matches(queries, min_sites=10_000, threads=threads),
    "within": lambda panel, queries, threads: panel.long_matches(min_sites=20_000, threads=threads),
    "ibd": lambda panel, queries, threads: panel.ibd_segments(queries, error_rate=0, threads=threads),
}
JOBS = [f"{name}, {when}" for name in SEARCHES for when in ("first", "later", "later on 2 threads")]
JOBS += ["set-maximal, one sample", "long, one sample"]


def serve(folder: Path, index: Path) -> None:
    """Do each job that standard input names, and print its seconds and a digest of its rows."""
    pt.Panel.from_vcf(folder / "panel.bcf", genetic_map=folder / "map.txt").save(index)
    panel = pt.Panel.load(index)
    queries, sample = panel.read_queries(folder / "query.bcf"), pt.Panel.from_vcf(folder / "query.bcf")
    pairs = [pair.copy() for pair in sample.to_haplotypes(slice(50)).values.reshape(-1, 25, 2).transpose(1, 0, 2)]
    print(index.stat().st_size, "ready", flush=True)
    for line in sys.stdin:
        name, _, when = line.strip().partition(", ")
        opened = pt.Panel.load(index) if when == "first" else panel
        asked = pairs if when == "one sample" else [queries]
        calls = [partial(SEARCHES[name], opened, some, 1 + ("2" in when)) for some in asked]
        times, digests = zip(*(_timed(call, name) for call in calls), strict=True)
        opened = calls = None
        print(statistics.median(times), "".join(digests), flush=True)


def _timed(call: Callable[[], pt.Matches], name: str) -> tuple[float, str]:
    """The digest holds the rows, and their order apart from ties."""
    began = time.perf_counter()
    found = call()
    seconds, rows = time.perf_counter() - began, np.stack([found.query, found.haplotype, found.start, found.end])
    order = rows[{"within": [3], "ibd": [0]}.get(name, [0, 3])]
    mixed = np.array([1, 2**21 + 1, 2**42 + 5, 2**63 - 25], np.uint64) @ rows.astype(np.uint64)
    return seconds, hashlib.sha256(np.sort(mixed).tobytes() + order.tobytes()).hexdigest()[:8]


def _answer(process: subprocess.Popen, job: str = "") -> tuple[float, str]:
    if job:
        print(job, file=process.stdin, flush=True)
    number, digest = process.stdout.readline().split()
    return float(number), digest


def compare(work: workloads.Workload, other: Path, repeats: int) -> list[str]:
    """Their time over ours for each job, and then our file's size over theirs."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    old, new = (
        subprocess.Popen(
            [python, BENCHMARKS, "matching.against_release", "--serve", work.folder, work.scratch / name], **pipes
        )
        for python, name in [(other, "theirs.pbwtt"), (sys.executable, "ours.pbwtt")]
    )
    with old, new:
        size, cells = _answer(new)[0] / _answer(old)[0], []
        for job in JOBS:
            turns = [(_answer(old, job), _answer(new, job)) for _ in range(1 + repeats)][1:]
            if any(one[1] != other[1] for one, other in turns):
                raise SystemExit(f"{work.name}: {job}: the rows differ")
            cells.append(statistics.median(one[0] / other[0] for one, other in turns))
            print(work.name, job, *(f"{min(t[side][0] for t in turns):.5f}" for side in (0, 1)), file=sys.stderr)
    return [f"{figure(ratio)}x" for ratio in (*cells, size)]


def compare_commands(work: workloads.Workload, other: Path, repeats: int) -> list[list[object]]:
    """On one thread, with each release's own index of a chromosome."""
    programs = {work.scratch / "theirs.pbwtt": other.with_name("pbwt-tunnels"), work.scratch / "ours.pbwtt": COMMAND}
    for index, program in programs.items():
        command(program, "index", work.panel, "--map", work.map, "-o", index, repeats=1)
    jobs = {"`ibd --error-rate 0` within the panel": ["ibd", "--error-rate", 0]}
    for who, query in [("one sample", workloads.one_sample(work)), ("1,000 haplotypes", work.query)]:
        for search in ("match", "long --min-sites 10000", "ibd --error-rate 0"):
            jobs[f"`{search}`, {who}"] = [*search.split(), query]
    rows = []
    for name, (search, *rest) in jobs.items():
        turns = [
            [
                command(program, search, index, *rest, "-o", index.with_suffix(".tsv"), "--threads", 1, repeats=1)
                for index, program in programs.items()
            ]
            for _ in range(min(repeats, 5))
        ]
        if len({_lines_digest(index.with_suffix(".tsv")) for index in programs}) > 1:
            raise SystemExit(f"{name}: the rows differ")
        seconds, megabytes = ([statistics.median(t[side][part] for t in turns) for side in (0, 1)] for part in (0, 1))
        ratio = statistics.median(old.seconds / new.seconds for old, new in turns)
        rows.append([name, *seconds, f"{figure(ratio)}x", *megabytes])
    return rows


def _lines_digest(path: Path) -> int:
    """Whatever their order."""
    with open(path, "rb") as lines:
        return sum(map(hash, lines))


def main() -> None:
    if sys.argv[1:2] == ["--serve"]:
        return serve(*map(Path, sys.argv[2:]))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("python", type=Path, help="the Python of an environment that has the other release")
    parser.add_argument("--workloads", nargs="*", default=["cohort", "biobank", "array"])
    parser.add_argument("--real", type=Path, nargs="*", default=[], help="folders with panel.bcf and query.bcf")
    parser.add_argument("--repeats", type=int, default=9)
    given = parser.parse_args()
    loads = [workloads.real(folder, given.work) for folder in given.real]
    loads += [workloads.simulated(kind, given.work) for kind in given.workloads]
    columns = [compare(work, given.python, given.repeats) for work in loads]
    rows = zip([*JOBS, "index file, ours / theirs"], *columns, strict=True)
    print_table("The other release's time over ours", ["", *(work.name for work in loads)], rows)
    header = ["", "theirs, s", "ours, s", "ratio", "theirs, peak MB", "ours, peak MB"]
    rows = compare_commands(workloads.named("chromosome", given.work), given.python, given.repeats)
    return print_table("Whole commands", header, rows)


if __name__ == "__main__":
    main()
