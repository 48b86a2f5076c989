"""`paint` on queries whose phase is absent or wrong: the second table of docs/ancestry.md."""

import argparse
from pathlib import Path

import numpy as np
from ancestry import admix_real, simulate_admixture
from ancestry.compare import REAL, ours
from cyvcf2 import VCF
from timing import COMMAND, command, print_table

FORMS = "unphased", "a switch error every 10 cM"


def scores(folder: Path, form: str, seed: int) -> list[float]:
    """The share of alleles that are right in either order, the tracts over the true, and the excess probability."""
    stored, groups = np.load(folder / "truth.npz"), folder / "populations.txt"
    positions, truth, query = stored["positions"], stored["ancestry"], folder / "raw.vcf"
    alleles = np.array([record.genotype.array()[:, :2] for record in VCF(str(folder / "query.vcf"))])
    if form != "unphased":
        cm = np.interp(positions, *np.loadtxt(folder / "map.txt", usecols=(3, 2)).T)
        errors = np.random.default_rng(seed).random(alleles.shape[:2]) < np.diff(cm, prepend=cm[0])[:, None] / 10
        alleles = np.where(np.cumsum(errors, axis=0)[:, :, None] % 2, alleles[:, :, ::-1], alleles)
    alleles = (np.sort(alleles) if form == "unphased" else alleles).reshape(truth.shape)
    simulate_admixture.write_vcf(query, [f"X{i}" for i in range(truth.shape[1] // 2)], positions, alleles)
    if form == "unphased":
        query.write_text(query.read_text().replace("|", "/"))
    flags = "--populations", groups, "--map", folder / "map.txt", "-o", folder / "tracts.tsv"
    command(COMMAND, "paint", folder / "panel.vcf", query, *flags, repeats=1)
    called, claimed = ours(folder, positions, list(dict.fromkeys(groups.read_text().split()[1::2])), truth.shape[1])
    found, true = (np.count_nonzero(np.diff(each, axis=0)) + each.shape[1] for each in (called, truth))
    called, truth = (each.reshape(len(each), -1, 2) for each in (called, truth))
    right = np.maximum((called == truth).mean(axis=2), (called == truth[:, :, ::-1]).mean(axis=2)).mean()
    return [100 * right, found / true, claimed.mean() - right]


def row(name: str, folders: dict[int, Path]) -> list[str]:
    means = (np.mean([scores(folder, form, seed) for seed, folder in folders.items()], axis=0) for form in FORMS)
    return [name, *("{:.2f}%, {:.2f}, {:+.3f}".format(*mean) for mean in means)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--real", type=Path, metavar="FOLDER", help="the source of admix_real.py")
    parser.add_argument("--seeds", type=int, nargs="+", default=[7, 8, 9])
    given, rows = parser.parse_args(), []
    folders = {seed: given.work / f"raw-{seed}" for seed in given.seeds}
    for name, (african, share) in REAL.items() if given.real else ():
        for seed, folder in folders.items():
            admix_real.admix(folder, given.real, african, share, seed)
        rows.append(row(f"real, {name}", folders))
    for seed, folder in folders.items():
        simulate_admixture.simulate(folder, seed)
    print_table("Alleles right, tracts over true, excess probability", ["", *FORMS], [*rows, row("simulated", folders)])


if __name__ == "__main__":
    main()
