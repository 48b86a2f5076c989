"""Timing pbwt_tunnels on one workload."""

from collections.abc import Callable
from functools import partial

from matching.peers import LONG_SITES, WITHIN_SITES, Figures, require_same, rows_of
from timing import COMMAND, command, in_turns, seconds
from workloads import EXAMPLE, Workload

import pbwt_tunnels as pt


def start_up() -> float:
    return command(COMMAND, "match", *EXAMPLE, repeats=5).seconds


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
    questions: dict[str, Callable[[pt.Panel], pt.Matches]] = {
        "long": lambda p: p.long_matches(queries, min_sites=LONG_SITES),
        "within": lambda p: p.long_matches(min_sites=WITHIN_SITES),
    }
    for name, ask in questions.items():
        writing = seconds(partial(pt.write_matches, ask(panel), work.out, format="pbwt"), repeats=3)
        figures[f"{name} in all"] = seconds(ask, lambda: (pt.Panel.load(work.index),)) + writing
    set_ups = {
        "search": lambda: (pt.Panel.load(work.index), queries),
        "search again": lambda: (panel, queries),
        "plain again": lambda: (plain, queries),
    }
    timers = {job: partial(seconds, pt.Panel.set_maximal_matches, set_up, 1) for job, set_up in set_ups.items()}
    figures |= {f"{job} ms": 1000 * time for job, time in in_turns(timers, 3 if panel.n_sites > 10**6 else 15).items()}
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
    return one.named("command") | text.named("text command")


def flood(work: Workload) -> Figures:
    """A result far larger than memory needs to be."""
    run = command(COMMAND, "long", work.index, work.query, "--min-sites", 2000, "--threads", 2, "-o", "/dev/null")
    rows = int(run.said.split("wrote ")[1].split()[0].replace(",", ""))
    return {"flood rows": rows, "flood": run.seconds, "flood memory": run.megabytes}
