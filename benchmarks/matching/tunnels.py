"""What tunnels gain, in the searches as a panel grows taller, and in the models: the tables of docs/tunnels.md."""

import argparse
from functools import partial
from pathlib import Path

import workloads
from timing import COMMAND, command, in_turns, print_table, ratio, seconds
from workloads import Workload

import pbwt_tunnels as pt

HEIGHTS, MEGABASES = (500, 5_000, 50_000, 500_000), 0.25
_SAMPLES = 100


def searches(work: Workload) -> dict[str, object]:
    panels = {"without": pt.Panel.from_vcf(work.panel, tunnels=False), "with": pt.Panel.from_vcf(work.panel)}
    found: dict[str, object] = {"sites in tunnels, %": 100 * panels["with"].info()["share_in_tunnels"]}
    names = pt.Panel.from_vcf(work.query).samples
    for name, samples in ("one sample", names[:1]), (f"{len(names)} samples", names):
        queries = panels["with"].read_queries(work.query, samples=samples)
        timers = {key: partial(seconds, partial(panel.set_maximal_matches, queries)) for key, panel in panels.items()}
        without, within = (1e3 * time for time in in_turns(timers, 7).values())
        found |= {
            f"{name}: no tunnels, ms": without,
            f"{name}: tunnels, ms": within,
            f"**{name}: gain**": ratio(without, within),
        }
    return found


def models(work: Workload, earlier: Path) -> list[list[object]]:
    """For sequenced queries. Release 3 took a step at every site."""
    phased, unphased, groups = (work.scratch / name for name in ("sequenced.bcf", "unphased.bcf", "groups.txt"))
    queries = pt.Panel.from_vcf(work.query)
    queries.subset(samples=queries.samples[:_SAMPLES]).export(phased)
    workloads.with_missing(phased, unphased, 0.001, phased=False)
    groups.write_text(
        "".join(f"{name} {'AB'[n % 2]}\n" for n, name in enumerate(pt.Panel.from_vcf(work.panel).samples))
    )
    rows = []
    for job, *words in ("phase", unphased), ("impute", unphased), ("paint", unphased, "--populations", groups):
        words = job, work.panel, *words, "--map", work.map, "--threads", 1, "-o", work.out
        old, new = (command(program, *words).seconds for program in (earlier, COMMAND))
        rows.append([f"`{job}`", old, new, ratio(old, new)])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--real", type=Path, required=True, metavar="FOLDER", help="a real workload")
    parser.add_argument("--release-3", type=Path, metavar="COMMAND")
    given = parser.parse_args()
    real = workloads.real(given.real, given.work)
    found = [
        searches(work) for work in (*(workloads.simulated("cohort", given.work, n, MEGABASES) for n in HEIGHTS), real)
    ]
    header = ["haplotypes", *(f"{height:,}" for height in HEIGHTS), real.name]
    print_table("Searches", header, ([name, *(own[name] for own in found)] for name in found[0]))
    if given.release_3:
        print_table("Models", ["", "release 3, s", "now, s", "gain"], models(real, given.release_3))


if __name__ == "__main__":
    main()
