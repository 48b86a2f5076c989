"""`paint` beside FLARE, on real and simulated admixture: the table of docs/ancestry.md. Each is held to one core."""

import argparse
import csv
from pathlib import Path

import numpy as np
from ancestry import admix_real, simulate_admixture
from cyvcf2 import VCF
from imputation.compare import in_turns
from timing import COMMAND, print_table, ratio

REAL = {"21 Yoruba": (21, 0.75), "10 Yoruba": (10, 0.75), "4 Yoruba": (4, 0.75), "unadmixed": (21, 1)}
"""The African references, and the queries' African share."""

Painted = tuple[np.ndarray, np.ndarray]
"""(sites, haplotypes): each allele's population, and its tract's probability."""


def ours(folder: Path, positions: np.ndarray, names: list[str], width: int) -> Painted:
    called, claimed = np.full((len(positions), width), -1), np.zeros((len(positions), width))
    for row in csv.DictReader((folder / "tracts.tsv").read_text().splitlines(), delimiter="\t"):
        sites = slice(*np.searchsorted(positions, [int(row["start_pos"]), int(row["end_pos"]) + 1]))
        cells = sites, 2 * int(row["query"][1:]) + int(row["query_hap"]) - 1
        called[cells], claimed[cells] = names.index(row["population"]), float(row["probability"])
    return called, claimed


def flares(folder: Path, positions: np.ndarray, names: list[str], width: int) -> Painted:
    """It numbers the populations as their file first names them. A site that it drops takes the next one's."""
    found = [(r.POS, np.hstack([r.format("ANP1"), r.format("ANP2")])) for r in VCF(str(folder / "flare.anc.vcf.gz"))]
    places = np.minimum(np.searchsorted([position for position, _ in found], positions), len(found) - 1)
    chances = np.array([row for _, row in found])[places].reshape(len(positions), width, len(names))
    called = chances.argmax(axis=2)
    tract = np.cumsum(np.diff(called, axis=0, prepend=-1).T != 0) - 1
    means = np.bincount(tract, chances.max(axis=2).T.ravel()) / np.bincount(tract)
    return called, means[tract].reshape(width, -1).T


def scores(called: np.ndarray, claimed: np.ndarray, truth: np.ndarray) -> list[float]:
    found, true = (np.count_nonzero(np.diff(each, axis=0)) + each.shape[1] for each in (called, truth))
    bins = (np.searchsorted([0.8, 0.9, 0.97], claimed) == number for number in range(4))
    excess = max((claimed - (called == truth))[cells].mean() for cells in bins if cells.mean() >= 0.01)
    return [100 * (called == truth).mean(), found / true, abs((called == 1).mean() - (truth == 1).mean()), excess]


def compared(folder: Path, jar: Path, *options: str) -> np.ndarray:
    """(ours and FLARE, the scores and the seconds)."""
    panel, query, groups, cm = (folder / name for name in ("panel.vcf", "query.vcf", "populations.txt", "map.txt"))
    files = f"ref={panel}", f"gt={query}", f"ref-panel={groups}", f"map={cm}", f"out={folder / 'flare'}"
    flags = "--populations", groups, "--map", cm, "--threads", 1, "-o", folder / "tracts.tsv"
    flare = ["java", "-jar", jar, *files, "nthreads=1", "probs=true", *options]
    runs = in_turns({"ours": [COMMAND, "paint", panel, query, *flags], "FLARE": flare}, once_over=0)
    stored, names = np.load(folder / "truth.npz"), list(dict.fromkeys(groups.read_text().split()[1::2]))
    painted = (read(folder, stored["positions"], names, stored["ancestry"].shape[1]) for read in (ours, flares))
    return np.array([[*scores(*p, stored["ancestry"]), r.seconds] for p, r in zip(painted, runs.values(), strict=True)])


def row(name: str, seeds: list[np.ndarray]) -> list[str]:
    """The mean of the alleles that are right and of the seconds, and the worst of the others."""
    mean, worst = np.mean(seeds, axis=0).T, np.max(seeds, axis=0).T
    pairs = zip((mean[0], *worst[1:4], mean[4]), (".2f", ".2f", ".3f", ".2f", ".1f"), strict=True)
    return [name, *(f"{one:{form}}, {other:{form}}" for (one, other), form in pairs), ratio(mean[4, 1], mean[4, 0])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="a folder for workloads and scratch files")
    parser.add_argument("--flare", type=Path, metavar="JAR", required=True)
    parser.add_argument("--real", type=Path, metavar="FOLDER", help="the source of admix_real.py")
    parser.add_argument("--seeds", type=int, nargs="+", default=[7, 8, 9])
    given, rows = parser.parse_args(), []
    for name, (african, share) in REAL.items() if given.real else ():
        for seed in given.seeds:
            admix_real.admix(given.work / f"real-{seed}", given.real, african, share, seed)
        rows.append(
            row(f"real, {name}", [compared(given.work / f"real-{s}", given.flare, "array=true") for s in given.seeds])
        )
    for seed in given.seeds:
        if not ((folder := given.work / f"admixture-{seed}") / "truth.npz").exists():
            simulate_admixture.simulate(folder, seed)
    rows.append(row("simulated", [compared(given.work / f"admixture-{seed}", given.flare) for seed in given.seeds]))
    header = "alleles right, %", "tracts over true", "share's error", "excess probability", "seconds", "time over ours"
    print_table("Local ancestry: ours, FLARE", ["", *header], rows)


if __name__ == "__main__":
    main()
