"""Files with missing calls, no phase or shallow reads, given with no flag: the tables of docs/performance.md.

It needs bcftools.
"""

import argparse
import subprocess
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import cyvcf2
import numpy as np
import workloads
from matching import simulate_ibd
from timing import COMMAND, command, in_turns, noted, print_table, ratio

import pbwt_tunnels as pt

_SHORT = "--min-output 0.3"
"""For a panel of 1 cM."""
_DEPTH_HEADER = {"ID": "AD", "Number": "R", "Type": "Integer", "Description": "Reads"}


def sequenced(source: Path, path: Path, depth: float) -> Path:
    """With the GT that the reads alone suggest. One base in 200 is wrong."""
    reader, rng = cyvcf2.VCF(source), np.random.default_rng(7)
    reader.add_format_to_header(_DEPTH_HEADER)
    writer = cyvcf2.Writer(path, reader, "wb")
    for record in reader:
        reads = rng.poisson(depth, len(reader.samples))
        alt = rng.binomial(reads, 0.005 + 0.99 * record.genotype.array()[:, :2].mean(axis=1))
        calls = np.column_stack([alt == reads, alt > 0, 0 * alt])
        record.genotypes = np.where(reads[:, None], calls, [-1, -1, 0]).tolist()
        record.set_format("AD", np.column_stack([reads - alt, alt]).astype(np.int32))
        writer.write_record(record)
    writer.close()
    return path


def first_samples(source: Path, path: Path, count: int, *flags: str) -> Path:
    names = ",".join(cyvcf2.VCF(source).samples[:count])
    subprocess.run(["bcftools", "view", "-s", names, *flags, "-Ob", "-o", path, source], check=True)
    return path


def alleles(path: Path, **options: object) -> np.ndarray:
    return pt.Panel.from_vcf(path, **options).to_haplotypes().values


def seconds(*words: object) -> float:
    return command(COMMAND, *words, "--threads", 1, repeats=1).seconds


def filling(work: workloads.Workload) -> list[object]:
    raw, truth = workloads.with_missing(work.panel, work.scratch / "gaps.bcf", 0.005), alleles(work.panel)
    wrong = [int(np.count_nonzero(alleles(raw, missing=rule) != truth)) for rule in ("major", "auto")]
    times = in_turns({str(path): partial(seconds, "index", path, "-o", work.index) for path in (work.panel, raw)}, 5)
    return [work.name, *wrong, *times.values(), ratio(*reversed(times.values()))]


def ibd(name: str, whole: Path, scratch: Path, *options: object) -> list[object]:
    """A stretch that two samples share counts once, whichever of their haplotypes have it."""

    def covered(path: Path, *flags: str) -> tuple[set[tuple[str, str, int]], float]:
        took = seconds("ibd", path, "--format", "hap-ibd", "-o", scratch / "out", *options, *flags)
        rows = map(str.split, (scratch / "out").read_text().splitlines())
        return {(r[0], r[2], at) for r in rows for at in range(int(r[5]) // 10_000, int(r[6]) // 10_000)}, took

    (truth, took), cells = covered(whole), []
    for phased, flags in [(True, ["--missing", "major"]), (True, []), (False, [])]:
        found, more = covered(workloads.with_missing(whole, scratch / "gaps.bcf", 0.01, phased), *flags)
        cells.append(f"{len(found & truth) / len(truth):.1%} ({len(found - truth) / len(truth):.1%}), {more:.1f} s")
    return [name, f"{took:.1f} s", *cells]


def ibd_rows(real: workloads.Workload, work: Path) -> Iterator[list[object]]:
    if not (folder := work / "ibd-seed-5").exists():
        simulate_ibd.write(folder, 5, 3_000)
    yield ibd("simulate_ibd", folder / "clean.vcf", folder, "--map", folder / "map.txt")
    yield ibd(real.name, real.panel, real.scratch, "--map", real.map, *_SHORT.split())


def shallow(work: workloads.Workload) -> Iterator[list[object]]:
    source = first_samples(work.query, work.scratch / "some.bcf", 100, "--min-ac", "2:minor")
    truth = alleles(source).reshape(-1, 100, 2).sum(axis=2)
    for depth in (1, 2, 4, 7):
        reads = sequenced(source, work.scratch / "reads.bcf", depth)
        called = (pt.phase_cohort(reads, likelihoods=rule)["calldata/GT"].sum(axis=2) for rule in (False, None))
        yield [f"{depth}x", *(f"{np.mean(own != truth):.1%}" for own in called)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--real", type=Path, nargs="+", required=True, help="folders with panel.bcf and query.bcf")
    given = parser.parse_args()
    warnings.simplefilter("ignore")
    real = [workloads.real(folder, given.work) for folder in given.real]
    header = ["", "wrong with `major`", "wrong by default", "whole, s", "with gaps, s", "ratio"]
    print_table("0.5% of calls missing", header, map(filling, [*real, workloads.simulated("array", given.work)]))
    header = ["", "whole", "`--missing major`", "by default", "unphased too"]
    print_table("IBD found, and found besides, with 1% of calls missing", header, noted(ibd_rows(real[0], given.work)))
    print_table("Wrong genotypes", ["depth", "`--no-likelihoods`", "by default"], shallow(real[0]))


if __name__ == "__main__":
    main()
