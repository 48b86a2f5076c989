"""`ibd` on cohorts whose segments are known, beside hap-ibd with ibd-ends: the tables of docs/ibd.md."""

import argparse
import gzip
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import workloads
from matching import simulate_ibd
from timing import COMMAND, command, in_turns, noted, print_table, ratio

PEERS = "min-seed=0.5 min-extend=0.2 min-output=1 max-gap=5000", "err=0.002"
CASES = [
    ("array", 3_000, "clean"),
    ("array", 3_000, "wrong"),
    ("array", 3_000, "switched"),
    ("sparse array", 60_000, "wrong"),
    ("sequence", 1, "wrong"),
]


def peers(folder: Path, panel: Path, jars: list[Path], out: Path) -> float:
    """Their seconds on one core. The ends are ibd-ends' medians."""
    shared, seconds = (f"gt={panel}", f"map={folder}/map.txt", "nthreads=1"), 0.0
    own = [f"out={folder}/first"], [f"ibd={folder}/first.ibd.gz", f"out={folder}/ends"]
    for jar, options, more in zip(jars, PEERS, own, strict=True):
        seconds += command("taskset", "-c", 0, "java", "-jar", jar, *shared, *options.split(), *more, repeats=1).seconds
    rows = [line.split() for line in gzip.decompress((folder / "ends.ibd.gz").read_bytes()).decode().splitlines()[1:]]
    out.write_text("query\tsample\tstart_pos\tend_pos\n" + "".join(f"{r[0]}\t{r[2]}\t{r[9]}\t{r[10]}\n" for r in rows))
    return seconds


def recovery(work: Path, seed: int, jars: list[Path] | None) -> Iterator[list[object]]:
    for name, spacing, calls in CASES:
        if not (folder := work / f"ibd-{seed}-{spacing}").exists():
            simulate_ibd.write(folder, seed, spacing)
        panel, out, label = folder / f"{calls}.vcf", folder / "found.tsv", f"{name}, {calls}"
        for flags in ([], ["--by", "sample"])[: 1 + (calls == "switched")]:
            run = command(COMMAND, "ibd", panel, "--map", folder / "map.txt", *flags, "--threads", 1, "-o", out)
            yield [label, f"`{' '.join(['ibd', *flags])}`", *simulate_ibd.scores(folder, out), run.seconds]
            label = ""
        if jars:
            seconds = peers(folder, panel, jars, out)
            yield ["", "the peers", *simulate_ibd.scores(folder, out), seconds]


def costs(work: workloads.Workload) -> Iterator[list[object]]:
    def seconds(*words: object) -> float:
        return command(COMMAND, "ibd", work.index, *words, "--threads", 1, "-o", work.out, repeats=1).seconds

    command(COMMAND, "index", work.panel, "--map", work.map, "-o", work.index, repeats=1)
    for who, query in [("within the panel", []), ("1,000 haplotypes", [work.query])]:
        timers = {"rules": partial(seconds, *query, "--error-rate", 0), "evidence": partial(seconds, *query)}
        rules, evidence = in_turns(timers, 5).values()
        yield [f"{work.name}, {who}", rules, evidence, ratio(evidence, rules)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--seed", type=int, default=8)
    parser.add_argument("--peers", type=Path, nargs=2, metavar="JAR", help="hap-ibd's and ibd-ends'")
    given = parser.parse_args()
    header = ["", "", *simulate_ibd.BINS, "accuracy", "seconds"]
    print_table("Power and accuracy", header, noted(recovery(given.work, given.seed, given.peers)))
    loads = (workloads.named(name, given.work) for name in ("cohort", "chromosome", "array"))
    rows = [row for work in loads for row in costs(work)]
    print_table("On a saved index", ["", "`--error-rate 0`, s", "by default, s", "ratio"], rows)


if __name__ == "__main__":
    main()
