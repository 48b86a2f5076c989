"""`impute --likelihoods` beside GLIMPSE2, and what it costs as a job grows: the tables of docs/low-coverage.md.

It needs bcftools and taskset. Each program is held to one core, and they take turns.
"""

import argparse
import contextlib
import io
import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import workloads
from imputation import score_imputation, simulate_coverage
from imputation.compare import DR2_EDGES, LEAST_COPIES, ONE_CORE, calibration, costs, in_turns
from timing import COMMAND, command, figure, noted, print_table
from workloads import Workload

import pbwt_tunnels as pt

DEPTHS, SAMPLES, SEED = (0.1, 1, 4), 50, 2
"""The settings were tuned on the first 50 queries, with seed 1. These runs take the queries from the other end."""


def held_out(work: Workload) -> Workload:
    """With its queries in reverse order, and its index."""
    own = workloads.real(work.scratch.parents[1] / f"{work.name}-reversed", work.scratch.parents[1])
    if not own.index.exists():
        own.folder.mkdir(exist_ok=True)
        names = subprocess.check_output(["bcftools", "query", "-l", work.query], text=True).split()[::-1]
        subprocess.run(
            ["bcftools", "view", "-I", "-s", ",".join(names), "-Ob", "-o", own.query, work.query], check=True
        )
        own.panel.unlink(missing_ok=True), own.panel.symlink_to(work.panel), own.map.write_text(work.map.read_text())
        command(COMMAND, "index", own.panel, "--map", own.map, "-o", own.index, repeats=1)
    return Workload(work.name, own.folder, own.scratch)


def reads(work: Workload, depth: float, samples: int = SAMPLES) -> Path:
    if not (path := work.scratch / f"reads-{depth}-{samples}.bcf").with_suffix(".bcf.csi").exists():
        simulate_coverage.reads(work.folder, text := path.with_suffix(".vcf"), depth, samples, SEED)
        subprocess.run(["bcftools", "view", "-Ob", "-o", path, text], check=True)
        subprocess.run(["bcftools", "index", "-f", path], check=True)
        text.unlink()
    return path


def ours(work: Workload, query: Path) -> list:
    return [COMMAND, "impute", work.index, query, "--likelihoods", "--threads", 1, "-o", work.scratch / "ours.vcf.gz"]


def glimpse(folder: Path, work: Workload, query: Path) -> list:
    """Its own form of the panel is made untimed, as one chunk."""
    if not list(work.scratch.glob("glimpse_*.bin")):
        panel, points, contig = workloads.counted(work.panel, work.map, work.scratch)
        region = "{}:{}-{}".format(contig, *pt.Panel.load(work.index).positions[[0, -1]])
        words = "-R", panel, "-M", points, "--input-region", region, "--output-region", region
        out = "--keep-monomorphic-ref-sites", "-O", work.scratch / "glimpse"
        command(folder / "GLIMPSE2_split_reference", *words, *out, repeats=1)
    words = "-R", *work.scratch.glob("glimpse_*.bin"), "--input-gl", query, "--impute-reference-only-variants"
    return [folder / "GLIMPSE2_phase", *words, "-O", work.scratch / "GLIMPSE2.vcf.gz"]


def scores(work: Workload, name: str) -> list[str]:
    """r^2 in each bin, and the switch errors between heterozygotes that are called rightly."""
    with contextlib.redirect_stdout(io.StringIO()) as text:
        simulate_coverage.score(work.folder, path := work.scratch / f"{name}.vcf.gz")
    truth = simulate_coverage.snps(work.folder, SAMPLES)
    found = {key: score_imputation.calls(record) for key, record in score_imputation.records(path)}
    true, called = (np.array([calls[key] for key in truth]).swapaxes(0, 1) for calls in (truth, found))
    is_het = (true.sum(axis=2) == 1) & (called.sum(axis=2) == 1)
    switches = np.concatenate([np.diff((a == b)[own, 0]) for a, b, own in zip(true, called, is_het, strict=True)])
    return [*text.getvalue().splitlines()[-1].replace("nan", "").split("\t"), f"{100 * switches.mean():.2f}"]


def compared(works: list[Workload], folder: Path | None) -> Iterator[list[object]]:
    for work, depth in ((work, depth) for work in works for depth in DEPTHS):
        query = reads(work, depth)
        runs = in_turns({"ours": ours(work, query)} | ({"GLIMPSE2": glimpse(folder, work, query)} if folder else {}), 2)
        for name in runs:
            yield [f"{work.name}, {depth}x" * (name == "ours"), name, *scores(work, name), *costs(runs, name)]


def calibrated(works: list[Workload]) -> Iterator[list[object]]:
    """With up to 200 samples, so that rare sites count too."""
    for work, depth in ((work, depth) for work in works for depth in DEPTHS):
        command(*ours(work, reads(work, depth, 200)), "--threads", 2, repeats=1)
        yield [f"{work.name}, {depth}x", *calibration(work, imputed_only=False)]


def skipping(works: list[Workload]) -> Iterator[list[object]]:
    """In turns, on ten samples."""
    from pbwt_tunnels._jobs.imputation.shallow import run

    for work in works:
        panel, gains = pt.Panel.load(work.index), []
        for depth in DEPTHS:
            queries, seconds = panel.read_genotypes(reads(work, depth, 10), likelihoods=True), []
            for skips in (True, False, True):
                with mock.patch.object(run, "SCHEDULE", run.SCHEDULE._replace(skips=skips)):
                    began, _ = time.perf_counter(), panel.impute(queries)
                    seconds.append(time.perf_counter() - began)
            gains.append(f"{figure(2 * seconds[1] / (seconds[0] + seconds[2]))}x")
        yield [work.name, *gains]


def growth(work: Workload, folder: Path) -> Iterator[list[object]]:
    """Ten times the samples, and ten copies end to end, at 1x."""
    longer = held_out(workloads.repeated(work, f"{work.name}-ten", folder))
    for name, own, samples in (
        ("as it is", work, 20),
        ("ten times the samples", work, 200),
        ("ten times the length", longer, 20),
    ):
        yield [name, *command(*ONE_CORE, *ours(own, reads(own, 1, samples)), repeats=1)[:2]]


def troubles(work: Workload) -> Iterator[list[object]]:
    """At 1x, from AD. The mean true r^2 and DR2 are of sites with five or more minor alleles in the queries."""
    panel, rng = pt.Panel.load(work.index), np.random.default_rng(SEED)
    truth = np.asarray(pt.Panel.from_vcf(work.query).to_haplotypes(slice(2 * SAMPLES))).reshape(panel.n_sites, -1, 2)
    labels = {"positions": panel.positions, "contigs": panel.contigs[0], "ref": panel.ref, "alt": panel.alt}
    lines = np.asarray(panel.to_haplotypes())[:, ::2, None].repeat(2, axis=2)
    cases = {
        "as it is": {},
        "3% of reads wrong, and not 0.5%": {"wrong": 0.03},
        "inbred samples": {"truth": truth[:, :, [0, 0]]},
        "a panel of inbred lines": {"panel": pt.Panel.from_haplotypes(lines, **labels, genetic_map=panel.cm)},
        "a panel of 30 samples": {"panel": panel.subset(samples=panel.samples[:: len(panel.samples) // 30][:30])},
        "no reads in every other 50 kb": {"depth": panel.positions[:, None] // 50_000 % 2},
    }
    for name, case in cases.items():
        true, wrong = case.get("truth", truth).sum(axis=2), case.get("wrong", 0.005)
        alt = rng.binomial(depth := rng.poisson(case.get("depth", 1), true.shape), wrong + (0.5 - wrong) * true)
        callset = dict(
            zip(["variants/POS", "variants/CHROM", "variants/REF", "variants/ALT"], labels.values(), strict=True)
        )
        callset |= {
            "variants/CHROM": [panel.contigs[0]] * len(true),
            "calldata/AD": np.stack([depth - alt, alt], axis=2),
        }
        found = case.get("panel", panel).impute(callset, fields="DS,GP", threads=2)
        some = np.minimum(true.sum(axis=1), (2 - true).sum(axis=1)) >= LEAST_COPIES
        pairs = zip(true[some], found["calldata/DS"][some], strict=True)
        r2 = np.mean([np.corrcoef(a, b)[0, 1] ** 2 if np.ptp(a) and np.ptp(b) else 0 for a, b in pairs])
        is_sure = (chances := found["calldata/GP"][some]).max(axis=2) >= 0.9
        right = (chances.argmax(axis=2) == true[some])[is_sure].mean()
        yield [name, f"{r2:.3f}", f"{found['variants/DR2'][some].mean():.3f}", f"{is_sure.mean():.1%}", f"{right:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--real", type=Path, action="append", default=[], metavar="FOLDER", help="a real workload")
    parser.add_argument("--simulated", nargs="*", default=["biobank"], metavar="NAME")
    parser.add_argument("--glimpse", type=Path, help="a folder with GLIMPSE2_phase and GLIMPSE2_split_reference")
    parser.add_argument("--tables", nargs="*", default=["peer", "dr2", "troubles", "skipping", "growth"])
    given = parser.parse_args()
    works = [workloads.real(folder, given.work) for folder in given.real]
    works = [held_out(work) for work in (*works, *(workloads.named(name, given.work) for name in given.simulated))]
    cost = "seconds", "time over ours", "peak MB"
    tables = {
        "peer": (["", "", *score_imputation.BIN_NAMES, "switch errors, %", *cost], compared(works, given.glimpse)),
        "dr2": (["DR2 from", "0", *map(str, DR2_EDGES)], calibrated(works)),
        "troubles": ([works[0].name, "true r^2", "DR2", "calls with a GP of 0.9", "those right"], troubles(works[0])),
        "skipping": (["", *(f"{depth}x" for depth in DEPTHS)], skipping(works)),
        "growth": ([works[-1].name, "seconds", "peak MB"], growth(works[-1], given.work)),
    }
    for name in given.tables:
        print_table(name, tables[name][0], noted(tables[name][1]))


if __name__ == "__main__":
    main()
