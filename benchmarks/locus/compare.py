"""The questions at a locus, beside the ways that people answer them today: the table of docs/locus.md."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path

import allel
import numpy as np
import workloads
from scipy.spatial.distance import pdist
from timing import COMMAND, command, in_turns, print_table, ratio, seconds
from workloads import Workload

import pbwt_tunnels as pt
from pbwt_tunnels import selection


def beside(job: str, ours: Callable[[], object], name: str, theirs: Callable[[], object], turns: int = 5) -> list:
    ours()
    times = in_turns({key: partial(seconds, call, repeats=1) for key, call in (("ours", ours), (name, theirs))}, turns)
    return [job, name, 1e3 * times[name], 1e3 * times["ours"], ratio(1e3 * times[name], 1e3 * times["ours"])]


def on_biobank(work: Workload) -> list[list]:
    panel, sites = pt.Panel.from_vcf(work.panel), slice(40_000, 40_200)
    place, alleles = f"20:{panel.positions[sites.start]}", np.asarray(panel.to_haplotypes(sites=sites))
    own = panel.read_queries(panel.to_haplotypes([0, 1]))
    return [
        beside(
            "`clusters` at one place of `biobank`, 5,000 sites",
            lambda: panel.clusters(place, min_sites=5000),
            "listing its pairs",
            lambda: sum(map(len, panel.iter_long_matches(min_sites=5000, overlap=place))),
            3,
        ),
        beside(
            "`carriers` of 200 sites there",
            lambda: panel.carriers(sites, alleles[:, 0]),
            "NumPy, on alleles in memory",
            lambda: np.flatnonzero((alleles == alleles[:, :1]).all(axis=0)),
            50,
        ),
        *(
            beside(
                f"`{name}` of one member", partial(call, members=panel.samples[:1]), "it as a query", partial(call, own)
            )
            for name, call in (
                ("match", panel.set_maximal_matches),
                ("long", partial(panel.long_matches, min_sites=10_000)),
            )
        ),
    ]


def on_real(work: Workload) -> list[list]:
    panel, sites = pt.Panel.from_vcf(work.panel), slice(20_000, 25_000)
    h = np.asarray(panel.to_haplotypes(sites=sites))
    columns = np.ascontiguousarray(h.T, bool)
    return [
        beside(
            f"`distances` on 5,000 sites of `{work.name}`",
            lambda: panel.distances(sites),
            "`pdist`",
            lambda: pdist(columns, "hamming"),
            1,
        ),
        beside("`ehh_decay` there", lambda: selection.ehh_decay(h), "scikit-allel", lambda: allel.ehh_decay(h)),
        beside(
            "`moving_garud_h` there",
            lambda: selection.moving_garud_h(h, 400),
            "scikit-allel",
            lambda: allel.moving_garud_h(h, 400),
        ),
    ]


def along_cohort(work: Workload, jar: Path) -> list:
    """With ibd-cluster's defaults: 2 cM, trimmed by 1, at sites of frequency 10% or more, every 0.005 cM."""
    text, flags = work.as_text(work.panel), "--min-cm 2 --trim 1 --min-mac 500 --every 5000 --threads 1"
    ours = command(COMMAND, "clusters", text, "--map", work.map, *flags.split(), "-o", f"{work.out}.gz").seconds
    theirs = command(
        "taskset", "-c", 0, "java", "-jar", jar, f"gt={text}", f"map={work.map}", f"out={work.out}", "nthreads=1"
    ).seconds
    return [
        "`clusters` along `cohort`, whole command",
        "ibd-cluster 0.1",
        1e3 * theirs,
        1e3 * ours,
        ratio(1e3 * theirs, 1e3 * ours),
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--real", type=Path, required=True, metavar="FOLDER", help="a real workload")
    parser.add_argument("--ibd-cluster", type=Path, metavar="JAR")
    given = parser.parse_args()
    rows = on_biobank(workloads.named("biobank", given.work)) + on_real(workloads.real(given.real, given.work))
    if given.ibd_cluster:
        rows.append(along_cohort(workloads.named("cohort", given.work), given.ibd_cluster))
    print_table("At a locus", ["job", "beside", "that, ms", "ours, ms", "ratio"], rows)


if __name__ == "__main__":
    main()
