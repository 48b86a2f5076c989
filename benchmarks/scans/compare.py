"""Scans beside scikit-allel and selscan, their growth, and their memory: the tables of docs/selection.md."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import allel
import numpy as np
import pandas as pd
import workloads
from scans import plain
from timing import COMMAND, command, figure, in_turns, noted, print_table, ratio, seconds

import pbwt_tunnels as pt
from pbwt_tunnels import selection


def common_sites(work: workloads.Workload, min_maf: float = 0.05, most: int = 30_000) -> tuple[np.ndarray, np.ndarray]:
    panel = pt.Panel.from_vcf(work.panel)
    panel = panel.subset(min_mac=int(np.ceil(min_maf * panel.n_haplotypes)))
    return panel.to_haplotypes(sites=slice(most)).values, panel.positions[:most]


def microseconds(calls: dict[str, Callable[[], object]], sites: int, turns: int = 7) -> list[float]:
    timers = {name: partial(seconds, call, repeats=1) for name, call in calls.items()}
    return [1e6 * each / sites for each in in_turns(timers, turns).values()]


def beside_allel(work: workloads.Workload) -> Iterator[list[object]]:
    h, pos = common_sites(work)
    for name, arguments in {"ihs": (h, pos), "nsl": (h,)}.items():
        ours, began = partial(getattr(selection, name), *arguments, use_threads=False), time.perf_counter()
        expected = getattr(allel, name)(*arguments, use_threads=False)
        theirs, own = time.perf_counter() - began, seconds(ours, repeats=15)
        np.testing.assert_allclose(ours(), expected, rtol=1e-10, atol=1e-12)
        yield [f"`{name}`", theirs, own, ratio(theirs, own)]


def beside_selscan(work: workloads.Workload, program: Path) -> list[object]:
    text, stem = work.as_text(work.panel), work.scratch / "selscan"
    ours = partial(command, COMMAND, "scan", text, "--stat", "ihs", "--threads", 1, "-o", work.out)
    before = ours()
    theirs = command(program, "--ihs", "--vcf", text, "--pmap", "--threads", 1, "--out", stem, repeats=1)
    own = max(before, ours())
    tables = (
        pd.read_csv(path, sep=r"\s+").drop_duplicates("pos", keep=False).set_index("pos")
        for path in (work.out, f"{stem}.ihs.out")
    )
    both = next(tables)["score"].to_frame().join(next(tables)["ihs"], how="inner").dropna()
    fit = f"{both.corr().iloc[0, 1]:.4f}", f"{np.polyfit(both['ihs'], both['score'], 1)[0]:.2f}"
    lead = ratio(theirs.seconds, own.seconds)
    return [work.name, theirs.seconds, own.seconds, lead, theirs.megabytes, own.megabytes, *fit]


def growth(work: workloads.Workload) -> Iterator[list[object]]:
    h, pos = common_sites(work)
    heights = [h.shape[1] // 100, h.shape[1] // 10, h.shape[1]]
    groups = {str(height): np.ascontiguousarray(h[:, :height]) for height in heights}
    for name, more in {"ihs": (pos,), "nsl": ()}.items():
        calls = {key: partial(getattr(selection, name), some, *more, use_threads=False) for key, some in groups.items()}
        times = microseconds(calls, len(h))
        for place, height in enumerate(heights):
            step = f"{figure(times[place] / times[place - 1])}x" if place else ""
            yield [f"`{name}`, {work.name}", height, times[place], step]


def beside_full_steps(work: workloads.Workload) -> Iterator[list[object]]:
    for label, min_maf in (("all sites", 0), ("common sites", 0.05)):
        h, _ = common_sites(work, min_maf, 10_000)
        calls = {"plain": partial(plain.nsl, h), "ours": partial(selection.nsl, h, False)}
        np.testing.assert_allclose(*(call() for call in calls.values()), atol=1e-12)
        full, ours = microseconds(calls, len(h), 3)
        yield [f"{work.name}, {label}", full, ours, ratio(full, ours)]


def on_a_chromosome(work: workloads.Workload) -> Iterator[list[object]]:
    command(COMMAND, "index", work.panel, "--map", work.map, "-o", work.index, repeats=1)
    names, groups = pt.Panel.load(work.index).samples, work.scratch / "halves.txt"
    groups.write_text("".join(f"{name}\t{'AB'[number % 2]}\n" for number, name in enumerate(names)))
    for stat in ("ihs", "nsl", "xpehh", "xpnsl", "garud"):
        halves = ["--populations", groups, "--population", "A", "--against", "B"] * stat.startswith("xp")
        words = COMMAND, "scan", work.index, "--stat", stat, *halves, "-o", work.out, "--threads"
        one, two = (command(*words, threads, repeats=1) for threads in (1, 2))
        yield [f"`{stat}`", one.seconds, two.seconds, one.megabytes, two.megabytes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--real", type=Path, required=True, help="a folder with panel.bcf")
    parser.add_argument("--selscan", type=Path, help="the selscan program, which takes half an hour")
    given = parser.parse_args()
    real = workloads.real(given.real, given.work)
    cohort, biobank, chromosome = (workloads.named(name, given.work) for name in ("cohort", "biobank", "chromosome"))
    header = ["", "haplotypes", "microseconds for each site", "over the row above"]
    print_table("Growth", header, [row for work in (real, biobank) for row in growth(work)])
    header = ["", "every haplotype moves, microseconds", "ours", "ratio"]
    print_table("nSL", header, [row for work in (real, cohort, biobank) for row in beside_full_steps(work)])
    header = ["", "1 thread, s", "2 threads, s", "1 thread, peak MB", "2 threads, peak MB"]
    print_table("A chromosome", header, on_a_chromosome(chromosome))
    print_table("Beside scikit-allel", ["", "scikit-allel, s", "ours, s", "ratio"], beside_allel(real))
    if given.selscan:
        header = ["", "selscan, s", "ours, s", "ratio", "selscan, peak MB", "ours, peak MB", "correlation", "slope"]
        print_table("Beside selscan", header, noted(beside_selscan(work, given.selscan) for work in (real, cohort)))


if __name__ == "__main__":
    main()
