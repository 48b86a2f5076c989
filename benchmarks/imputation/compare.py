"""`impute` and `phase` beside Beagle and Minimac4: the tables of docs/imputation.md.

It needs bcftools, taskset, and Debian's beagle and minimac4. Each program is held to one core, and they take turns.
"""

import argparse
import statistics
import subprocess
import sys
from pathlib import Path

import numpy as np
import workloads
from imputation import score_imputation as score
from timing import COMMAND, Run, command, print_table, ratio
from workloads import Workload

import pbwt_tunnels as pt

DR2_EDGES = 0.3, 0.5, 0.7, 0.8, 0.9
LEAST_COPIES = 5
"""With fewer minor alleles among the queries, a site's true r^2 is mostly chance."""

ONE_CORE = "taskset", "-c", "0"


def prepare(work: Workload, peers: bool = True) -> None:
    command(COMMAND, "index", work.panel, "--map", work.map, "-o", work.index, repeats=1)
    for name in ("phased", "unphased"):
        if not (path := work.scratch / f"{name}.vcf.gz").with_suffix(".gz.csi").exists():
            score.mask(work.folder, path, name == "unphased")
            subprocess.run(["bcftools", "index", "-f", path], check=True)
    if peers and not (work.scratch / "panel.msav").exists():
        command("bref3", work.as_text(work.panel), stdout=work.scratch / "panel.bref3", repeats=1)
        command(
            "minimac4",
            "--noPhoneHome",
            "--compress-reference",
            work.panel,
            stdout=work.scratch / "panel.msav",
            repeats=1,
        )


def in_turns(jobs: dict[str, list], turns: int = 3, once_over: float = 20) -> dict[str, Run]:
    """Each job's median run. A peer that takes over so many seconds is run once."""
    runs: dict[str, list[Run]] = {name: [] for name in jobs}
    for _ in range(turns):
        for name, words in jobs.items():
            if not runs[name] or name == "ours" or runs[name][0].seconds < once_over:
                runs[name].append(command(*ONE_CORE, *words, repeats=1))
    return {name: statistics.median_low(own) for name, own in runs.items()}


def jobs(work: Workload, verb: str, query: Path) -> dict[str, list]:
    """Each writes a .vcf.gz under its own name."""
    files = f"gt={query}", f"ref={work.scratch / 'panel.bref3'}", f"map={work.map}", f"out={work.scratch / 'Beagle'}"
    minimac = "minimac4", "--noPhoneHome", work.scratch / "panel.msav", query, "-f", "GT,DS", "-O", "vcf.gz"
    return {
        "ours": [COMMAND, verb, work.index, query, "--threads", 1, "-o", work.scratch / "ours.vcf.gz"],
        "Beagle": ["beagle", *files, "nthreads=1", f"impute={str(verb == 'impute').lower()}"],
    } | ({"Minimac4": [*minimac, "-o", work.scratch / "Minimac4.vcf.gz"]} if verb == "impute" else {})


def scored(work: Workload, action: str, name: str) -> list[str]:
    words = sys.executable, score.__file__, action, work.folder, work.scratch / f"{name}.vcf.gz"
    return subprocess.check_output(words, text=True).splitlines()[-1].replace("nan", "").split("\t")


def costs(runs: dict[str, Run], name: str) -> list[object]:
    return [
        runs[name].seconds,
        "" if name == "ours" else ratio(runs[name].seconds, runs["ours"].seconds),
        runs[name].megabytes,
    ]


def calibration(work: Workload, imputed_only: bool = True) -> list[str]:
    """The mean DR2 and true r^2 of the sites in each range of DR2. The samples are the first of the queries."""
    truth, pairs = (
        {key: score.calls(record).sum(axis=1, dtype=np.int8) for key, record in score.records(work.query)},
        [],
    )
    for key, record in score.records(work.scratch / "ours.vcf.gz"):
        dosage = record.format("DS")[:, 0]
        true = truth[key][: len(dosage)].astype(float)
        if (record.INFO.get("IMP") or not imputed_only) and min(true.sum(), (2 - true).sum()) >= LEAST_COPIES:
            pairs.append((record.INFO["DR2"], np.corrcoef(true, dosage)[0, 1] ** 2 if np.ptp(dosage) else 0))
    pairs = np.array(pairs)
    ranges = (pairs[np.digitize(pairs[:, 0], DR2_EDGES) == number] for number in range(len(DR2_EDGES) + 1))
    return ["{:.2f} / {:.2f}".format(*own.mean(axis=0)) if len(own) >= 20 else "" for own in ranges]


def sequenced_phase(work: Workload, samples: int = 100) -> list[list[object]]:
    """Some queries at every site, without their phase."""
    names = ",".join(subprocess.check_output(["bcftools", "query", "-l", work.query], text=True).split()[:samples])
    text = subprocess.check_output(["bcftools", "view", "-I", "-s", names, work.query], text=True)
    (work.scratch / "true.vcf").write_text(text)
    (query := work.scratch / "sequenced.vcf").write_text(text.replace("1|0", "0|1").replace("|", "/"))
    runs, rows = in_turns(jobs(work, "phase", query), 1), []
    true, *found = (
        np.array([score.calls(record) for _, record in score.records(work.scratch / file)]).swapaxes(0, 1)
        for file in ("true.vcf", *(f"{name}.vcf.gz" for name in runs))
    )
    for name, calls in zip(runs, found, strict=True):
        switches = np.concatenate([np.diff((a == b)[a[:, 0] != a[:, 1], 0]) for a, b in zip(true, calls, strict=True)])
        rows.append(
            [f"{work.name}, sequenced" * (name == "ours"), name, f"{100 * switches.mean():.3f}", *costs(runs, name)]
        )
    return rows


def print_comparison(works: list[Workload], real: list[Workload]) -> None:
    imputed, calibrated, phased = [], [], []
    for work in works:
        prepare(work)
        runs = in_turns(jobs(work, "impute", work.scratch / "phased.vcf.gz"))
        imputed += [[work.name * (n == "ours"), n, *scored(work, "dosages", n), *costs(runs, n)] for n in runs]
        calibrated.append([work.name, *calibration(work)])
        runs = in_turns(jobs(work, "phase", work.scratch / "unphased.vcf.gz"))
        phased += [[work.name * (n == "ours"), n, *scored(work, "switches", n), *costs(runs, n)] for n in runs]
    phased += [row for work in real for row in sequenced_phase(work)]
    cost = "seconds", "time over ours", "peak MB"
    print_table("Imputation: r^2 by minor allele frequency", ["", "", *score.BIN_NAMES, *cost], imputed)
    print_table("DR2 / true r^2", ["DR2 from", "0", *map(str, DR2_EDGES)], calibrated)
    print_table("Phasing", ["", "", "switch errors, %", *cost], phased)


def edge_errors(work: Workload, near: int = 500) -> list[object]:
    """The mean squared error of dosages within so many sites of the edge of a tile or a window, and elsewhere."""
    from pbwt_tunnels._copying import markers as model_input
    from pbwt_tunnels._jobs.imputation import run as impute

    panel, truth = pt.Panel.load(work.index), pt.Panel.from_vcf(work.query)
    queries, errors, start = panel.read_genotypes(work.scratch / "phased.vcf.gz", samples=truth.samples[:100]), [], 0
    for chunk in panel.iter_impute(queries):
        true = np.asarray(truth.to_haplotypes(slice(200), sites=slice(start, start := start + chunk.n_sites)))
        errors.append(((chunk["calldata/DS"] - true[:, ::2] - true[:, 1::2]) ** 2).mean(axis=1))
    errors, markers = (
        np.concatenate(errors),
        model_input.gather_markers(panel._data, 0, queries._data, range(panel.n_sites)),
    )
    tiles = [markers.contig.offset(tile) for tile in markers.contig.tiles]
    windows = [window.sites.start for window in markers.windows(impute.WINDOW_SITES)]
    means = [np.mean([errors[edge - near : edge + near].mean() for edge in edges[1:]]) for edges in (tiles, windows)]
    return [work.name, len(tiles) - 1, len(windows) - 1, *(f"{mean:.5f}" for mean in (*means, errors.mean()))]


def print_chromosome(works: list[Workload]) -> None:
    rows: dict[str, list[Run]] = {"`impute`": [], "`phase`": [], "`paint`": []}
    for work in works:
        prepare(work, peers=False)
        populations, names = work.scratch / "populations.txt", pt.Panel.load(work.index).samples
        populations.write_text("".join(f"{name}\t{'ABC'[number % 3]}\n" for number, name in enumerate(names)))
        for name, runs in rows.items():
            query = work.scratch / ("unphased.vcf.gz" if name == "`phase`" else "phased.vcf.gz")
            more = ["--populations", populations] * (name == "`paint`")
            words = name.strip("`"), work.index, query, *more, "--threads", 2, "-o", work.scratch / "out.gz"
            runs.append(command(COMMAND, *words))
    header = ["", *(f"{work.name}, {unit}" for unit in ("s", "peak MB") for work in works)]
    print_table("On 2 threads", header, [[name, *(r[n] for n in (0, 1) for r in runs)] for name, runs in rows.items()])
    header = ["", "tile edges", "window edges", "error at tile edges", "at window edges", "everywhere"]
    print_table("Edges", header, [edge_errors(works[-1])])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--real", type=Path, action="append", default=[], metavar="FOLDER", help="a real workload")
    parser.add_argument("--simulated", nargs="*", default=["cohort", "biobank", "peoples"], metavar="NAME")
    parser.add_argument("--chromosome", action="store_true", help="instead, measure memory and errors at edges")
    given = parser.parse_args()
    if given.chromosome:
        print_chromosome([workloads.named(name, given.work) for name in ("cohort", "chromosome")])
    else:
        real = [workloads.real(folder, given.work) for folder in given.real]
        print_comparison([*real, *(workloads.named(name, given.work) for name in given.simulated)], real)


if __name__ == "__main__":
    main()
