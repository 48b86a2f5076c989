"""Timing pbwt_tunnels on one workload."""

import tempfile
from collections.abc import Callable
from functools import partial

from matching.peers import LONG_SITES, WITHIN_SITES, Figures, require_same, rows_of
from timing import COMMAND, command, in_turns, seconds
from workloads import EXAMPLE, Workload

import pbwt_tunnels as pt


def start_up() -> Figures:
    with tempfile.TemporaryDirectory() as empty:
        cold = command(COMMAND, "match", *EXAMPLE, repeats=1, NUMBA_CACHE_DIR=empty)
    command(COMMAND, "match", *EXAMPLE, repeats=1)
    return {"cold": cold.seconds, "warm": command(COMMAND, "match", *EXAMPLE, repeats=5).seconds}


def warm_cache(work: Workload) -> None:
    index = work.scratch / "warm.pbwtt"
    command(COMMAND, "index", EXAMPLE[0], "-o", index, "--map", EXAMPLE[0].with_name("map.txt"), repeats=1)
    command(COMMAND, "export", EXAMPLE[0], "-o", bcf := work.scratch / "warm.bcf", repeats=1)
    for words in (["match", EXAMPLE[1]], ["match", bcf], ["long", bcf, "--min-sites", 2000], ["ibd"]):
        command(COMMAND, words[0], index, *words[1:], repeats=1)


def builds(work: Workload) -> Figures:
    text = command(COMMAND, "index", work.as_text(work.panel), "-o", work.index, "--threads", 1)
    one = command(COMMAND, "index", work.panel, "-o", work.index, "--threads", 1)
    return {**one.named("build"), **text.named("text build"), "megabytes": work.index.stat().st_size / 1e6}


def searches(work: Workload) -> Figures:
    """A first search is on a panel just opened, so it pays for unpacking the tables."""
    panel, plain_index = pt.Panel.load(work.index), work.scratch / "plain.pbwtt"
    command(COMMAND, "index", work.index, "--no-tunnels", "-o", plain_index, repeats=1)
    plain, queries = pt.Panel.load(plain_index), panel.read_queries(work.query)
    require_same("tunnels=False", *(rows_of(p.set_maximal_matches(queries)) for p in (panel, plain)))
    figures = {
        "haplotypes": panel.n_haplotypes,
        "sites": panel.n_sites,
        "share": 100 * panel.info()["share_in_tunnels"],
    }
    questions: dict[str, Callable[[pt.Panel, int], pt.Matches]] = {
        "search": lambda p, threads: p.set_maximal_matches(queries, threads=threads),
        "long": lambda p, threads: p.long_matches(queries, min_sites=LONG_SITES, threads=threads),
        "within": lambda p, threads: p.long_matches(min_sites=WITHIN_SITES, threads=threads),
    }
    turns = 3 if panel.n_sites > 10**6 else 15
    for name, ask in questions.items():
        found = ask(panel, 1)
        figures[f"{name} rows"] = len(found)
        set_ups = {
            name: lambda: (pt.Panel.load(work.index), 1),
            f"{name} again": lambda: (panel, 1),
            f"{name}, 2 threads": lambda: (panel, 2),
        }
        if name == "search":
            set_ups |= {"plain": lambda: (pt.Panel.load(plain_index), 1), "plain again": lambda: (plain, 1)}
        figures |= in_turns({job: partial(seconds, ask, set_up, 1) for job, set_up in set_ups.items()}, turns)
        figures[f"{name} text"] = seconds(partial(pt.write_matches, found, work.out, format="pbwt"), repeats=3)
    figures["pair"] = pair_milliseconds(panel, work)
    return figures


def pair_milliseconds(panel: pt.Panel, work: Workload) -> float:
    """One sample as an array against a panel that has been searched before: the median of 25 samples."""
    haplotypes = pt.Panel.from_vcf(work.query).to_haplotypes(slice(50))
    samples = iter([haplotypes[:, i : i + 2].copy() for i in range(0, 50, 2)])
    return 1000 * seconds(panel.set_maximal_matches, lambda: (next(samples),), 25)


def commands(work: Workload) -> Figures:
    one = command(COMMAND, "match", work.index, work.query, "-o", work.out, "--threads", 1)
    text = command(COMMAND, "match", work.index, work.as_text(work.query), "-o", work.out, "--threads", 1)
    figures = one.named("command") | text.named("text command")
    figures["ibd"] = command(COMMAND, "ibd", work.index, "--map", work.map, "--threads", 2, "-o", work.out).seconds
    return figures


def flood(work: Workload) -> Figures:
    """A result far larger than memory needs to be."""
    run = command(COMMAND, "long", work.index, work.query, "--min-sites", 2000, "--threads", 2, "-o", "/dev/null")
    rows = int(run.said.split("wrote ")[1].split()[0].replace(",", ""))
    return {"flood rows": rows, "flood": run.seconds, "flood memory": run.megabytes}
