"""Run pbwt_tunnels beside its peers, check that the rows agree, and print the tables of docs/performance.md.

Simulating needs msprime, bgzip and bcftools. A peer whose path is not given is left out.
"""

import argparse
import json
import sys
from pathlib import Path

import workloads
from matching import ours, peers
from timing import figure, print_table

import pbwt_tunnels as pt

US = "pbwt_tunnels"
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


def beside_peers(name: str, ratio: bool = True) -> list[tuple]:
    theirs = tuple(f"{who}: {name}" for who in INDEXERS)
    return [*zip(INDEXERS, theirs, strict=True), ("ours", name), *[("**fastest peer / ours**", theirs, name)] * ratio]


# A row is (label, figure), or (label, figures, figure) for the least of the first over the second.
# A figure is named "who: what", and is ours without "who".
FASTEST_SEARCH = ("pbwt: search", "PBML: search")
TABLES: dict[str, list[tuple]] = {
    "Workloads": [("panel haplotypes", "haplotypes"), ("sites", "sites"), ("sites in tunnels, %", "share")],
    "Indexing and then matching, from .vcf.gz": beside_peers("from text"),
    "Indexing a .vcf.gz": beside_peers("text build"),
    "Indexing a BCF": beside_peers("build"),
    "Matching queries in a .vcf.gz": beside_peers("text command"),
    "Matching queries in a BCF": beside_peers("command"),
    "Peak MB to index a .vcf.gz": beside_peers("text build memory", ratio=False),
    "Peak MB to match": beside_peers("command memory", ratio=False),
    "MB of the index file": beside_peers("megabytes", ratio=False),
    "IBD within the panel, on 2 threads": [
        ("hap-ibd from .vcf.gz", "hap-ibd: ibd"),
        ("ours from .vcf.gz", "hap-ibd: ours"),
        ("**hap-ibd / ours**", ("hap-ibd: ibd",), "hap-ibd: ours"),
        ("ours from an index", "ibd"),
        ("hap-ibd, peak MB", "hap-ibd: ibd memory"),
        ("ours, peak MB", "hap-ibd: ours memory"),
    ],
    "Set-maximal matches": [
        ("rows", "search rows"),
        ("pbwt `-matchDynamic`", "pbwt: search"),
        ("PBML", "PBML: search"),
        ("ours, searching", "search"),
        ("ours, writing", "search text"),
        ("**fastest peer / ours, with writing**", FASTEST_SEARCH, "search+search text"),
    ],
    "Long matches of 10,000 sites": [
        ("rows", "long rows"),
        ("Syllable-Query", "Syllable-Query: long"),
        ("ours, searching", "long"),
        ("ours, writing", "long text"),
        ("**Syllable-Query / ours, with writing**", ("Syllable-Query: long",), "long+long text"),
    ],
    "Long matches of 20,000 sites within the panel": [
        ("rows", "within rows"),
        ("pbwt `-longWithin`", "pbwt: within"),
        ("ours, searching", "within"),
        ("ours, writing", "within text"),
        ("**pbwt / ours, with writing**", ("pbwt: within",), "within+within text"),
    ],
    "Milliseconds for one sample against an open index": [
        ("PBML, per two queries", "PBML: pair"),
        ("ours", "pair"),
        ("**PBML / ours**", ("PBML: pair",), "pair"),
    ],
    "Gain from tunnels, the cache and a second thread": [
        ("tunnels, first search", ("plain",), "search"),
        ("tunnels, later search", ("plain again",), "search again"),
        ("a later search over the first", ("search",), "search again"),
        ("2 threads, later set-maximal search", ("search again",), "search, 2 threads"),
        ("2 threads, later long search", ("long again",), "long, 2 threads"),
        ("2 threads, later search within the panel", ("within again",), "within, 2 threads"),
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
    (work.scratch / "figures.json").write_text(json.dumps(figures, indent=1))
    return figures


def cell(figures: peers.Figures, top: str | tuple[str, ...], bottom: str = "") -> float | str | None:
    if isinstance(top, str):
        return figures.get(top)
    known = [figures[name] for name in top if name in figures]
    return f"{figure(min(known) / sum(figures[name] for name in bottom.split('+')))}x" if known else None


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
    print_table("Start-up: `match` on the example, seconds", ["kernel cache", "seconds"], ours.start_up().items())
    results = [measure(work, programs) for work in loads]
    for title, rows in TABLES.items():
        cells = [[label, *(cell(figures, *names) for figures in results)] for label, *names in rows]
        print_table(title, ["", *(work.name for work in loads)], cells)


if __name__ == "__main__":
    main()
