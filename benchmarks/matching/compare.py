"""Run pbwt_tunnels beside its peers, check that the rows agree, and print the tables of docs/performance.md.

Simulating needs msprime, bgzip and bcftools. A peer whose path is not given is left out.
"""

import argparse
import json
import sys
from pathlib import Path

import workloads
from matching import ours, peers
from timing import print_table, ratio

import pbwt_tunnels as pt

PEERS = {
    "pbwt": ("--pbwt", peers.pbwt, "Durbin's pbwt program"),
    "PBML": ("--pbml", peers.pbml, "the pbml program"),
    "mu-PBWT": ("--mupbwt", peers.mupbwt, "the mupbwt program"),
    "Syllable-Query": ("--syllable", peers.syllable, "the folder with Syllable-Query's server and client"),
    "hap-ibd": ("--hap-ibd", peers.hap_ibd, "hap-ibd.jar"),
}
ONLY_ON = {"Syllable-Query": ("cohort", "biobank"), "hap-ibd": ("cohort", "array", "chromosome")}
TOO_SLOW_ON = {"PBML": ("chromosome",), "mu-PBWT": ("biobank", "chromosome")}
INDEXERS = "pbwt", "PBML", "mu-PBWT"


def of_each(name: str, label: str = "") -> list[tuple]:
    return [*((who + label, f"{who}: {name}") for who in INDEXERS), (f"ours{label}", name)]


def beside_peers(name: str) -> list[tuple]:
    return [*of_each(name), ("**fastest peer / ours**", tuple(f"{who}: {name}" for who in INDEXERS), name)]


def beside(label: str, who: str, theirs: str, ours: str) -> list[tuple]:
    return [(label, f"{who}: {theirs}"), ("ours", ours), (f"**{who} / ours**", (f"{who}: {theirs}",), ours)]


# A row is (label, figure), or (label, figures, figure) for the least of the first over the second.
# A figure is named "who: what", and is ours without "who".
TABLES: dict[str, list[tuple]] = {
    "Workloads": [("panel haplotypes", "haplotypes"), ("sites", "sites"), ("sites in tunnels, %", "share")],
    "Indexing and then matching, from .vcf.gz": beside_peers("from text"),
    "The same from BCF": beside_peers("from bcf"),
    "Matching alone: queries in a BCF, against a saved index": beside_peers("command"),
    "Long matches and IBD": [
        *beside("10,000 sites, with queries: Syllable-Query", "Syllable-Query", "long", "long in all"),
        *beside("20,000 sites, within the panel: pbwt", "pbwt", "within", "within in all"),
        *beside("IBD within a .vcf.gz, on 2 threads: hap-ibd", "hap-ibd", "ibd", "hap-ibd: ours"),
    ],
    "Memory and disk": [
        *of_each("most memory", ", peak MB"),
        *of_each("megabytes", ", MB on disk"),
        ("hap-ibd, peak MB", "hap-ibd: ibd memory"),
        ("our `ibd`, peak MB", "hap-ibd: ours memory"),
    ],
    "Milliseconds for a search in Python": [
        ("1,000 haplotypes, the first time", "search ms"),
        ("again", "search again ms"),
        ("again, without tunnels", "plain again ms"),
        ("**gain from tunnels**", ("plain again ms",), "search again ms"),
        ("one sample", "pair"),
    ],
    "Long matches of 2,000 sites, on 2 threads": [
        ("rows", "flood rows"),
        ("seconds", "flood"),
        ("peak MB", "flood memory"),
    ],
}


def measure(work: workloads.Workload, programs: dict[str, Path]) -> peers.Figures:
    ours.warm_cache(work)
    figures = ours.builds(work) | ours.searches(work) | ours.commands(work)
    if work.name == "biobank":
        figures |= ours.flood(work)
    for who, program in programs.items():
        if work.name in ONLY_ON.get(who, [work.name]) and work.name not in TOO_SLOW_ON.get(who, ()):
            print(f"{work.name}: {who}", file=sys.stderr, flush=True)
            theirs = PEERS[who][1](program.absolute(), work, pt.Panel.load(work.index))
            figures |= {f"{who}: {name}": value for name, value in theirs.items()}
    for who in ("", *(f"{name}: " for name in INDEXERS if name in programs)):
        if f"{who}text build" in figures:
            figures[f"{who}from text"] = figures[f"{who}text build"] + figures[f"{who}text command"]
            figures[f"{who}from bcf"] = figures[f"{who}build"] + figures[f"{who}command"]
            figures[f"{who}most memory"] = max(figures[f"{who}{step} memory"] for step in ("text build", "command"))
    (work.scratch / "figures.json").write_text(json.dumps(figures, indent=1))
    return figures


def cell(figures: peers.Figures, top: str | tuple[str, ...], bottom: str = "") -> float | str | None:
    if isinstance(top, str):
        return figures.get(top)
    known = [figures[name] for name in top if name in figures]
    return ratio(min(known), figures[bottom]) if known else None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files; biobank needs 12 GB")
    parser.add_argument("--workloads", nargs="*", default=["cohort", "biobank", "array", "chromosome"])
    parser.add_argument(
        "--real", type=Path, nargs="*", default=[], help="folders with panel.bcf, query.bcf and map.txt"
    )
    for who, (flag, _, text) in PEERS.items():
        parser.add_argument(flag, dest=who, type=Path, metavar="PATH", help=text)
    given = vars(parser.parse_args())
    loads = [workloads.real(folder, given["work"]) for folder in given["real"]]
    loads += [workloads.named(kind, given["work"]) for kind in given["workloads"]]
    programs = {who: given[who] for who in PEERS if given[who]}
    print(f"`match` on the example takes {ours.start_up():.2f} s.")
    results = [measure(work, programs) for work in loads]
    for title, rows in TABLES.items():
        cells = [[label, *(cell(figures, *names) for figures in results)] for label, *names in rows]
        print_table(title, ["", *(work.name for work in loads)], cells)


if __name__ == "__main__":
    main()
