"""Whole commands on a chromosome, beside the tenth of it that it repeats: the tables of docs/performance.md.

It needs bgzip and bcftools.
"""

import argparse
import statistics
from functools import partial
from pathlib import Path

import workloads
from matching import ours
from timing import COMMAND, Run, command, in_turns, print_table, ratio

REGION = "20:55000001-55100000"
OVERLAP = "--overlap", "20:55000000"
BY_RULES = "ibd", "--error-rate", 0


def whole_commands(work: workloads.Workload, within: bool) -> dict[str, Run]:
    rows = "-o", work.out
    jobs = {
        "`index` from BCF": ["index", work.panel, "--map", work.map, "-o", work.index],
        "`match`, one sample": ["match", work.index, workloads.one_sample(work), *rows],
        "`match`, 1,000 haplotypes": ["match", work.index, work.query, *rows],
        "`long --min-sites 30000`, 1,000 haplotypes": ["long", work.index, work.query, "--min-sites", 30_000, *rows],
        "`ibd --error-rate 0`, one sample": [*BY_RULES, work.index, workloads.one_sample(work), *rows],
    }
    if within:
        jobs["`long --min-sites 20000` within the panel"] = ["long", work.index, "--min-sites", 20_000, *rows]
        jobs["`ibd --error-rate 0` within the panel"] = [*BY_RULES, work.index, *rows]
    return {name: command(COMMAND, *words, "--threads", 1) for name, words in jobs.items()}


def print_commands(title: str, loads: list[workloads.Workload], within: bool) -> None:
    results = [whole_commands(work, within) for work in loads]
    header = ["", *(f"{work.name}, {unit}" for unit in ("s", "peak MB") for work in loads)]
    rows = ([job, *(runs[job][part] for part in (0, 1) for runs in results)] for job in results[0])
    print_table(title, header, rows)


def print_places(work: workloads.Workload, turns: int = 15) -> None:
    jobs = {
        "`match` on the example files": ["match", *workloads.EXAMPLE],
        "`match --region`, one sample on 100 kb": ["match", work.index, workloads.one_sample(work), "--region", REGION],
        "`long --min-sites 4000 --overlap`, within the panel": ["long", work.index, "--min-sites", 4000, *OVERLAP],
        "`match --overlap`, within the panel": ["match", work.index, *OVERLAP],
        "`match --overlap`, 1,000 haplotypes": ["match", work.index, work.query, *OVERLAP],
        "`ibd --error-rate 0 --overlap`, within the panel": [*BY_RULES, work.index, *OVERLAP],
        "the same, 1,000 haplotypes": [*BY_RULES, work.index, work.query, *OVERLAP],
    }
    runs = [[command(COMMAND, *job, "--threads", 1, repeats=1) for job in jobs.values()] for _ in range(turns)]
    medians = [[statistics.median(run[part] for run in job) for part in (0, 1)] for job in zip(*runs, strict=True)]
    rows = [[name, *row, ratio(row[0], medians[0][0])] for name, row in zip(jobs, medians, strict=True)]
    print_table(f"One place on {work.name}", ["", "seconds", "peak MB", "ratio to the first"], rows)


def print_threads(work: workloads.Workload, turns: int = 5) -> None:
    jobs = {"index": ["index", work.panel, "-o", work.out]} | {
        search: [*search.split(), work.index, work.query, "-o", work.out]
        for search in ("match", "long --min-sites 10000", "ibd --error-rate 0")
    }

    def timed(words: list, threads: int) -> float:
        work.out.unlink(missing_ok=True)
        return command(COMMAND, *words, "--threads", threads, repeats=1).seconds

    rows = []
    for name, words in jobs.items():
        one, two = in_turns({str(threads): partial(timed, words, threads) for threads in (1, 2)}, turns).values()
        rows.append([f"`{name}`", one, two, ratio(one, two)])
    print_table(f"1,000 haplotypes on {work.name}", ["", "1 thread, s", "2 threads, s", "ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--tall", action="store_true", help="also 500,000 haplotypes, which takes 20 minutes")
    given = parser.parse_args()
    cohort, chromosome = (workloads.named(name, given.work) for name in ("cohort", "chromosome"))
    ours.warm_cache(cohort)
    ours.start_up()
    print_commands("A whole chromosome", [cohort, chromosome], within=True)
    print_places(chromosome)
    print_threads(chromosome)
    if given.tall:
        tall = workloads.repeated(workloads.simulated("cohort", given.work, 500_000, 0.25), "tall", given.work)
        print_commands("500,000 haplotypes", [tall], within=False)  # it has billions of long pairs


if __name__ == "__main__":
    main()
