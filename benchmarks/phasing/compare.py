"""Phasing a cohort, beside Beagle and SHAPEIT5: the tables of docs/phasing.md.

It needs bcftools, taskset and Debian's beagle. Each program is held to one core, and they take turns.
"""

import argparse
import gzip
import shlex
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import workloads
from imputation.compare import ONE_CORE, costs, in_turns, jobs, prepare, scored
from phasing import score_phasing
from phasing.known_ibd import BP_PER_CM, covered, share_within, simulated
from timing import COMMAND, command, noted, print_table
from workloads import Workload

import pbwt_tunnels as pt

TABLES = "cohorts", "joint", "ibd", "growth"
COSTS = "seconds", "time over ours", "peak MB"


def scrambled(truth: Path, folder: Path, name: str, array: bool, blemish: bool) -> Path:
    if not (path := folder / f"{name}.vcf.gz").exists():
        score_phasing.scramble(truth, path, array, blemish)
    return path


def part_of(source: Path, target: Path, samples: int | None = None, region: str | None = None) -> Path:
    if not target.exists():
        names = subprocess.check_output(["bcftools", "query", "-l", source], text=True).split()[:samples]
        (listed := target.with_suffix(".txt")).write_text("\n".join([*names, ""]))
        where = ["-t", region] if region else []
        subprocess.run(["bcftools", "view", "-I", "-S", listed, *where, "-Ob", "-o", target, source], check=True)
    return target


def ours(cohort: Path, genetic_map: Path) -> list:
    return [COMMAND, "phase", cohort, "--map", genetic_map, "--threads", 1, "-o", cohort.with_name("ours.vcf.gz")]


def beagle(cohort: Path, genetic_map: Path) -> list:
    return ["beagle", f"gt={cohort}", f"map={genetic_map}", f"out={cohort.with_name('Beagle')}", "nthreads=1"]


def shapeit(folder: Path, cohort: Path, genetic_map: Path, is_sequence: bool) -> list:
    """Its input, with AC and AN, is made untimed. On sequence, `phase_rare` places the alleles of under 0.5%."""
    given, points, contig = workloads.counted(cohort, genetic_map, cohort.parent)
    both, out = ["--input", given, "--map", points], cohort.with_name("SHAPEIT5.bcf")
    common = [folder / "SHAPEIT5_phase_common", *both, "--region", contig, "--output"]
    if not is_sequence:
        return [*common, out]
    scaffold, region = out.with_name("scaffold.bcf"), f"{contig}:1-1000000000"
    rare = folder / "SHAPEIT5_phase_rare", *both, "--scaffold", scaffold, "--output", out
    steps = [*common, scaffold, "--filter-maf", 0.005], [*rare, "--input-region", region, "--scaffold-region", region]
    return ["sh", "-c", " && ".join(shlex.join(map(str, words)) for words in steps)]


def errors(truth: Path, phased: Path) -> list[str]:
    words = sys.executable, score_phasing.__file__, "score", truth, phased
    return subprocess.check_output(words, text=True).splitlines()[-1].replace("nan", "").split("\t")


def cohort_rows(real: list[Workload], cohort: Workload, other: Workload, peer: Path | None) -> Iterator[list[object]]:
    first, second, *others = real
    sequence = part_of(other.query, other.scratch / "sequence.bcf", region="20:1-2000000")
    for name, work, truth, array, blemish in (
        (f"{first.name} as an array", first, first.panel, True, True),
        (f"{first.name} as sequence", first, first.query, False, False),
        (f"{second.name} as sequence", second, second.panel, False, True),
        ("simulated array", cohort, cohort.panel, True, True),
        ("simulated sequence", other, sequence, False, False),
        *((work.name, work, work.panel, False, True) for work in others),
    ):
        given = scrambled(truth, work.scratch, name.replace(" ", "-"), array, blemish)
        programs = {"ours": ours(given, work.map), "Beagle": beagle(given, work.map)}
        runs = in_turns(
            programs | ({"SHAPEIT5": shapeit(peer, given, work.map, "sequence" in name)} if peer else {}), once_over=5
        )
        for program in runs:
            phased = given.with_name(program + (".bcf" if program == "SHAPEIT5" else ".vcf.gz"))
            yield [name * (program == "ours"), program, *errors(truth, phased), *costs(runs, program)]


def joint_rows(works: list[Workload]) -> Iterator[list[object]]:
    for work in works:
        prepare(work)
        programs = jobs(work, "phase", work.scratch / "unphased.vcf.gz")
        runs = in_turns(programs | {"ours": [*programs["ours"], "--joint"]}, once_over=5)
        yield from ([work.name * (n == "ours"), n, *scored(work, "switches", n), *costs(runs, n)] for n in runs)


def ibd_rows(folder: Path, hap_ibd: Path) -> Iterator[list[object]]:
    """On an array's sites, with 1% of the calls missing and no wrong ones, since those end a segment in both."""
    truth, alleles, positions = simulated()
    typed = np.unique(positions // score_phasing.WINDOW_BP, return_index=True)[1]
    pt.Panel.from_haplotypes(alleles[typed].reshape(len(typed), -1, 2), positions[typed], ref="A", alt="G").export(
        folder / "true.vcf"
    )
    rng, cohort, points = np.random.default_rng(1), folder / "raw.vcf", folder / "map.txt"
    with open(cohort, "w") as file:
        for line in (folder / "true.vcf").read_text().splitlines():
            cells = line.split("\t")
            calls = ["./." if rng.random() < 0.01 else "/".join(sorted(call[::2])) for call in cells[9:]]
            print(line if line[0] == "#" else "\t".join(cells[:9] + calls), file=file)
    points.write_text(f"1 . 0 1\n1 . 100 {100 * BP_PER_CM + 1}\n")
    search = COMMAND, "ibd", "--error-rate", 0, "--map", points, "--threads", 1, "--format", "hap-ibd", "-o"
    second = (
        "java",
        "-jar",
        hap_ibd,
        f"gt={folder}/Beagle.vcf.gz",
        f"map={points}",
        f"out={folder}/Beagle",
        "nthreads=1",
    )
    runs = in_turns(
        {
            "ours": [*search, folder / "ours.ibd.gz", cohort],
            "Beagle": [
                "sh",
                "-c",
                " && ".join(shlex.join(map(str, words)) for words in (beagle(cohort, points), second)),
            ],
            "true phase": [*search, folder / "true phase.ibd.gz", folder / "true.vcf"],
        },
        once_over=5,
    )
    by_sample = covered(
        (one // 2, other // 2, left, right) for one, other, left, right in truth if one // 2 != other // 2
    )
    for name in runs:
        rows = (line.split() for line in gzip.decompress((folder / f"{name}.ibd.gz").read_bytes()).splitlines())
        found = covered((int(row[0]), int(row[2]), int(row[5]), int(row[6])) for row in rows if row[0] != row[2])
        yield [name, share_within(by_sample, found), share_within(found, by_sample), *costs(runs, name)]


def growth_rows(cohort: Workload, biobank: Workload) -> Iterator[list[object]]:
    def row(name: str, given: Path, genetic_map: Path, truth: Path | None = None) -> list[object]:
        run = command(*ONE_CORE, *ours(given, genetic_map), repeats=1)
        return [name, errors(truth, given.with_name("ours.vcf.gz"))[0] if truth else "", run.seconds, run.megabytes]

    for truth in (part_of(biobank.panel, biobank.scratch / "tenth.bcf", 2500), biobank.panel):
        given = scrambled(truth, biobank.scratch, f"{truth.stem}-array", True, True)
        yield row(f"{'25,000' if truth == biobank.panel else '2,500'} samples, 2 Mb", given, biobank.map, truth)
    given, longer = (
        scrambled(cohort.panel, cohort.scratch, "simulated-array", True, True),
        cohort.scratch / "longer.vcf",
    )
    with gzip.open(given, "rt") as source, open(longer, "w") as file:
        lines = source.readlines()
        file.writelines(line for line in lines if line[0] == "#" and not line.startswith("##contig"))
        records = [line.split("\t", 2) for line in lines if line[0] != "#"]
        file.writelines(f"20\t{int(bp) + copy * 10**7}\t{rest}" for copy in range(10) for _, bp, rest in records)
    yield row("2,500 samples, 10 Mb", given, cohort.map)
    yield row("2,500 samples, 100 Mb", longer, cohort.map)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("real", type=Path, nargs="+", metavar="FOLDER", help="1000g, chr20, and any real arrays")
    parser.add_argument(
        "--shapeit", type=Path, metavar="FOLDER", help="with SHAPEIT5_phase_common and SHAPEIT5_phase_rare"
    )
    parser.add_argument("--hap-ibd", type=Path, metavar="JAR")
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=TABLES)
    given = parser.parse_args()
    real, cohort = [workloads.real(folder, given.work) for folder in given.real], workloads.named("cohort", given.work)
    if "cohorts" in given.tables:
        rows = cohort_rows(real, cohort, workloads.simulated("cohort", given.work, seed=2), given.shapeit)
        print_table("Errors, %", ["", "", "common", "rare", "singletons", *COSTS], noted(rows))
    if "joint" in given.tables:
        print_table("--joint", ["", "", "switch errors, %", *COSTS], joint_rows([*real[:2], cohort]))
    if "ibd" in given.tables and given.hap_ibd:
        print_table(
            "IBD", ["", "true IBD found", "found IBD that is true", *COSTS], ibd_rows(cohort.scratch, given.hap_ibd)
        )
    if "growth" in given.tables:
        rows = growth_rows(cohort, workloads.named("biobank", given.work))
        print_table("Growth", ["", "switch errors, %", "seconds", "peak MB"], rows)


if __name__ == "__main__":
    main()
