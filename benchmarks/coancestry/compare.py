"""`coancestry` beside pbwt's -paint, and its components beside PLINK's PCA: the tables of docs/coancestry.md."""

import argparse
from pathlib import Path

import numpy as np
import workloads
from timing import COMMAND, command, print_table, ratio
from workloads import Workload

import pbwt_tunnels as pt

_NEIGHBOURS = 10


def beside_pbwt(work: Workload, pbwt: Path) -> list:
    theirs = command(pbwt, "-readVcfGT", work.panel, "-paint", work.out)
    ours, found = alone(work), pt.Panel.from_vcf(work.panel).coancestry()
    for name, matrix in ("chunkcounts", found.chunks), ("chunklengths", found.lengths):
        printed = np.loadtxt(f"{work.out}.{name}.out", skiprows=1, usecols=range(1, 1 + matrix.shape[1]))
        if abs(printed - matrix.toarray()).max() > 0.00005001:
            raise SystemExit(f"{work.name}: the {name} are not pbwt's")
    return [work.name, theirs.seconds, ours[0], ratio(theirs.seconds, ours[0]), theirs.megabytes, ours[1]]


def alone(work: Workload, *flags: object) -> tuple[float, float]:
    return command(COMMAND, "coancestry", work.panel, *flags, "--threads", 1, "-o", work.out)[:2]


def population_of(sample: str) -> str:
    """Each European population of the 1000 Genomes Project's first phase has its own ranges of names."""
    number = int(sample[2:])
    if sample.startswith("NA"):
        return "TSI" if number > 20_000 else "CEU"
    return "IBS" if number >= 1500 else "FIN" if 171 <= number <= 190 or 266 <= number <= 384 else "GBR"


def placed_right(places: np.ndarray, groups: np.ndarray) -> float:
    """The percentage whose nearest neighbours are most often of their own population."""
    nearest = np.argsort(np.linalg.norm(places[:, None] - places, axis=2), axis=1)[:, 1 : 1 + _NEIGHBOURS]
    return 100 * float(np.mean([np.bincount(own).argmax() for own in groups[nearest]] == groups))


def print_structure(bed: Path, scratch: Path) -> None:
    """Each kind of component is weighted as it is defined: by the root of its singular value or eigenvalue."""
    ours = command(
        COMMAND, "coancestry", bed, "--components", scratch / "components", "--threads", 1, "-o", scratch / "out"
    )
    theirs = command("plink2", "--bfile", bed.with_suffix(""), "--pca", "--threads", 1, "--out", scratch / "pca")
    names = [line.split()[1] for line in bed.with_suffix(".fam").read_text().splitlines()]
    groups = np.unique(list(map(population_of, names)), return_inverse=True)[1]
    found = {
        "haplotype components": (np.loadtxt(scratch / "components", skiprows=1, usecols=range(1, 11)), ours),
        "`plink2 --pca`": (
            np.loadtxt(scratch / "pca.eigenvec", usecols=range(2, 12)) * np.loadtxt(scratch / "pca.eigenval") ** 0.5,
            theirs,
        ),
    }
    counts = 2, 3, 5, 10
    rows = [
        [name, *(placed_right(own[:, :n], groups) for n in counts), run.seconds] for name, (own, run) in found.items()
    ]
    print_table(
        f"Samples placed right, %, of {np.bincount(groups)}", ["components", *map(str, counts), "seconds"], rows
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--real", type=Path, action="append", default=[], metavar="FOLDER", help="a real workload")
    parser.add_argument("--pbwt", type=Path, metavar="PATH")
    parser.add_argument("--europeans", type=Path, metavar="BED", help="EUR_subset.bed of Debian's bolt-lmm-example")
    given = parser.parse_args()
    if given.europeans:
        print_structure(given.europeans, workloads.real(given.europeans.parent, given.work).scratch)
    if given.pbwt:
        works = [*(workloads.real(folder, given.work) for folder in given.real), workloads.named("cohort", given.work)]
        rows = [beside_pbwt(work, given.pbwt) for work in works]
        for name, flags in ("chromosome", []), ("biobank", ["--min-sites", 2000]):
            time, memory = alone(workloads.named(name, given.work), *flags)
            rows.append([" ".join(map(str, [name, *flags])), "", time, "", "", memory])
        print_table("Whole commands", ["", "pbwt, s", "ours, s", "ratio", "pbwt, peak MB", "ours, peak MB"], rows)


if __name__ == "__main__":
    main()
