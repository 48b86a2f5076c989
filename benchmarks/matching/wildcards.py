"""`long --missing any` with 1% of the query's calls missing, beside the clean query: a table of docs/performance.md.

It needs bgzip and bcftools.
"""

import argparse
import statistics
import time
import warnings
from pathlib import Path

import workloads
from timing import COMMAND, command, figure, print_table

import pbwt_tunnels as pt


def seconds(panel: pt.Panel, queries: pt.Queries, sites: int) -> float:
    began = time.perf_counter()
    sum(map(len, panel.iter_long_matches(queries, min_sites=sites)))
    return time.perf_counter() - began


def rows_of(work: workloads.Workload, thresholds: list[int], turns: int = 5) -> list[list]:
    command(COMMAND, "index", work.panel, "-o", work.index, repeats=1)
    gaps = workloads.with_missing(work.query, work.scratch / "query-missing.vcf.gz", 0.01)
    sides = [(work.as_text(work.query), "error"), (gaps, "any")]
    panel, rows = pt.Panel.load(work.index), []
    panel.cache_mb = 0
    queries = [panel.read_queries(path, missing=rule) for path, rule in sides]
    for sites in thresholds:
        search = "--min-sites", sites, "--threads", 1, "-o", work.out
        times = [
            [
                command(COMMAND, "long", work.index, path, "--missing", rule, *search, repeats=1)[0]
                for path, rule in sides
            ]
            + [seconds(panel, some, sites) for some in queries]
            for _ in range(turns)
        ]
        clean, wild, clean_search, wild_search = map(statistics.median, zip(*times, strict=True))
        ratios = (f"{figure(ratio)}x" for ratio in (wild / clean, wild_search / clean_search))
        rows.append([work.name, f"{sites:,}", clean, wild, *ratios])
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--real", type=Path, help="a folder with panel.bcf and query.bcf")
    parser.add_argument("--only", help="one workload")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    plans = {"cohort": [2000, 10_000, 30_000], "biobank": [10_000], "array": [2000]}
    loads = [(workloads.named(name, given.work), plans[name]) for name in plans if given.only in (None, name)]
    loads += [(workloads.real(given.real, given.work), [2000])] if given.real else []
    header = ["", "`--min-sites`", "clean, s", "1% missing, s", "ratio", "ratio of the search alone"]
    print_table("Wildcards", header, [row for load in loads for row in rows_of(*load)])


if __name__ == "__main__":
    main()
