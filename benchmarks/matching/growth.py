"""Time and memory as a panel grows taller and longer: the table and curves of docs/performance.md."""

import argparse
from pathlib import Path

import workloads
from matching import ours
from matplotlib.figure import Figure
from timing import COMMAND, command, print_table, seconds

import pbwt_tunnels as pt

HEIGHTS, MEGABASES = (5_000, 50_000, 500_000), 0.25
COPIES = {"cohort-30": 3, "chromosome": 10}  # of `cohort`, which is 10 Mb
CURVES = ("build, s", "first search, s", "match, peak MB", "one sample, ns per site")


def measure(work: workloads.Workload) -> dict[str, float]:
    build = command(COMMAND, "index", work.panel, "-o", work.index, "--threads", 1)
    match = command(COMMAND, "match", work.index, work.query, "-o", work.out, "--threads", 1)
    panel = pt.Panel.load(work.index)
    queries = panel.read_queries(work.query)
    return {
        "haplotypes": panel.n_haplotypes,
        "sites": panel.n_sites,
        "alleles, millions": panel.n_haplotypes * panel.n_sites / 1e6,
        "rows": len(panel.set_maximal_matches(queries)),
        "build, s": build.seconds,
        "build, peak MB": build.megabytes,
        "index, MB": work.index.stat().st_size / 1e6,
        "first search, s": seconds(lambda p: p.set_maximal_matches(queries), lambda: (pt.Panel.load(work.index),), 3),
        "later search, s": seconds(lambda: panel.set_maximal_matches(queries), repeats=3),
        "match, peak MB": match.megabytes,
        "one sample, ns per site": 1e6 * ours.pair_milliseconds(panel, work) / panel.n_sites,
    }


def draw(results: dict[str, list[dict[str, float]]], path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for ax, (size, points) in zip(figure.subplots(1, 2), results.items(), strict=True):
        for name in ("alleles, millions", *CURVES):
            style = {"color": "grey", "linestyle": "--"} if name not in CURVES else {"marker": "o"}
            label = name.split(",")[0].replace("alleles", "input size").replace("match", "memory of match")
            label += ", per site" * name.endswith("per site")
            ax.loglog([p[size] for p in points], [p[name] / points[0][name] for p in points], label=label, **style)
        ax.set_xticks([p[size] for p in points], [f"{p[size]:,}" for p in points])
        ax.set_xticks([], minor=True)
        ax.set(xlabel=size, ylabel="relative to the smallest panel")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("picture", type=Path, help="the curves to write")
    given = parser.parse_args()
    cohort = workloads.simulated("cohort", given.work)
    loads = {
        "haplotypes": [workloads.simulated("cohort", given.work, height, MEGABASES) for height in HEIGHTS],
        "sites": [cohort, *(workloads.repeated(cohort, name, given.work, copies) for name, copies in COPIES.items())],
    }
    ours.warm_cache(cohort)
    results = {size: [measure(work) for work in series] for size, series in loads.items()}
    points = [point for series in results.values() for point in series]
    header = [
        "",
        *(f"{length:g} Mb" for length in [MEGABASES] * len(HEIGHTS) + [10 * n for n in (1, *COPIES.values())]),
    ]
    print_table("Growth", header, ([name, *(point[name] for point in points)] for name in points[0]))
    draw(results, given.picture)


if __name__ == "__main__":
    main()
