"""`relatives` beside KING's estimator, on families of real haplotypes: the table of docs/relatives.md.

The source is that of `ancestry/admix_real.py`: one chromosome of Europeans and West Africans. A genome is ten copies of
it, in each of which the people of a continent change places.
"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
from timing import print_table

import pbwt_tunnels as pt

COPIES, FAMILIES = 10, 4
LIMITS = 2 ** -(np.arange(5) + 1.5)


class Families:
    """The panel is the real people and some children. The queries are duplicates, and three generations of descent."""

    def __init__(self, source: Path, seed: int) -> None:
        real, self.rng = (
            pt.Panel.from_vcf(source / "phased.bcf", genetic_map=source / "map.txt"),
            np.random.default_rng(seed),
        )
        is_african = np.array([name.startswith(("Yoruba", "Mandenka")) for name in real.samples])
        groups, alleles = [np.flatnonzero(is_african == side) for side in (0, 1)], np.asarray(real.to_haplotypes())
        orders = (np.concatenate([self.rng.permutation(group) for group in groups]) for _ in range(COPIES))
        founders = np.vstack(
            [alleles.reshape(real.n_sites, -1, 2)[:, order].reshape(real.n_sites, -1) for order in orders]
        )
        self.turns = np.tile(np.append(0.5, np.diff(real.cm) / 100), COPIES)
        people = [np.tile(np.array([2 * n, 2 * n + 1], np.int16), (len(founders), 1)) for n in range(len(is_african))]
        panel, queries = list(people), []
        for first in (start + 4 * family for start in (0, len(groups[0])) for family in range(FAMILIES)):
            father, mother, spouse, later = people[first : first + 4]
            panel.append(self.child(father, mother))
            grandchild = self.child(child := self.child(father, mother), spouse)
            queries += [father, child, grandchild, self.child(grandchild, later)]
        self.kinship = np.array([[(q[::20, :, None] == p[::20, None]).mean() for p in panel] for q in queries])
        self.alleles, self.queries = (
            np.stack([np.take_along_axis(founders, p, 1) for p in side], 1) for side in (panel, queries)
        )
        labels = {
            "contigs": np.repeat(np.arange(1, COPIES + 1).astype(str), real.n_sites),
            "genetic_map": np.tile(real.cm, COPIES),
        }
        self.panel = pt.Panel.from_haplotypes(self.alleles, np.tile(real.positions, COPIES), **labels)

    def child(self, *parents: np.ndarray) -> np.ndarray:
        sides = (np.cumsum(self.rng.random(len(self.turns)) < self.turns) % 2 for _ in parents)
        return np.stack([p[np.arange(len(p)), side] for p, side in zip(parents, sides, strict=True)], axis=1)

    def shallow(self, share: float) -> np.ndarray:
        is_lost = self.rng.random(self.queries.shape[:2]) < share
        kept = np.take_along_axis(self.queries, self.rng.integers(2, size=(*is_lost.shape, 1)), 2)
        return np.where(is_lost[:, :, None], kept, self.queries)

    def noisy(self, share: float) -> np.ndarray:
        return self.queries ^ (self.rng.random(self.queries.shape) < share)

    def contaminated(self, share: float) -> np.ndarray:
        """At a share of the sites where another person has an allele that the sample lacks, it is called too."""
        guest = self.alleles[:, [-2 * FAMILIES - 1]]
        is_seen = (guest != self.queries[:, :, :1]).any(axis=2) & (self.rng.random(self.queries.shape[:2]) < share)
        return np.where(is_seen[:, :, None], np.array([0, 1], np.int8), self.queries)

    def ours(self, queries: np.ndarray) -> np.ndarray:
        found, kinship = self.panel.relatives(np.sort(queries), threads=2), np.zeros_like(self.kinship)
        kinship[found["query"].astype(int), found["sample"].astype(int)] = found["kinship"]
        return kinship

    def king(self, queries: np.ndarray) -> np.ndarray:
        ours, theirs = (
            [(side.sum(axis=2) == n).astype(np.float32) for n in range(3)] for side in (queries, self.alleles)
        )
        shared = ours[1].T @ theirs[1] - 2 * (ours[0].T @ theirs[2] + ours[2].T @ theirs[0])
        return shared / (ours[1].sum(axis=0)[:, None] + theirs[1].sum(axis=0))


def row(name: str, studies: list[Families], trouble: Callable[[Families], np.ndarray]) -> list[str]:
    """The pairs that get their true kinship's degree, and the strangers that get any."""
    queries, true = list(map(trouble, studies)), np.array([study.kinship for study in studies])
    is_stranger = true == 0
    is_stranger[:, :, -2 * FAMILIES - 1] = False  # who contaminates
    cells, degrees = [], (true[..., None] < LIMITS).sum(axis=-1)
    for method in (Families.ours, Families.king):
        found = (np.array(list(map(method, studies, queries)))[..., None] < LIMITS).sum(axis=-1)
        right = [f"{(found == degrees)[degrees == degree].mean():.0%}" for degree in range(4)]
        cells.append([*right, str(np.count_nonzero(found[is_stranger] < len(LIMITS)))])
    return [name, *map(", ".join, zip(*cells, strict=True))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[7, 8, 9])
    given = parser.parse_args()
    warnings.simplefilter("ignore", pt.InputWarning)
    studies = [Families(given.source, seed) for seed in given.seeds]
    troubles: dict[str, Callable[[Families], np.ndarray]] = {
        "clean calls": lambda study: study.queries,
        "2% of alleles wrong": lambda study: study.noisy(0.02),
        "10% of heterozygotes lost": lambda study: study.shallow(0.1),
        "20% of heterozygotes lost": lambda study: study.shallow(0.2),
        "a quarter of another's alleles called": lambda study: study.contaminated(0.25),
        "all of another's alleles called": lambda study: study.contaminated(1),
    }
    header = ["", "duplicate", "first degree", "second", "third", "strangers given a degree"]
    print_table("Right degrees: ours, KING", header, [row(name, studies, each) for name, each in troubles.items()])


if __name__ == "__main__":
    main()
