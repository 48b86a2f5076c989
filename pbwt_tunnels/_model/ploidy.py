"""How many haplotypes each sample has along a contig."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

_POSITION, _SAMPLE, _ALLELES = range(3)
"""Columns of `Ploidy.changes`."""


@dataclass(frozen=True, eq=False)
class Ploidy:
    """Of one contig. Where a call has fewer alleles than its sample has `copies`, its allele stands on them all."""

    copies: np.ndarray  # int32, per sample
    # int64 (changes, 3), by position: from this position on, this sample's calls had this many alleles
    changes: np.ndarray = field(default_factory=lambda: np.empty((0, 3), np.int64))
    # int32, rising: which of the haplotypes that `copies` gives have no call here
    absent: np.ndarray = field(default_factory=lambda: np.empty(0, np.int32))

    @classmethod
    def joined(cls, parts: Sequence["Ploidy"]) -> "Ploidy":
        """Of several sets of samples, in turn."""
        changes, absent, samples, haplotypes = [], [], 0, 0
        for part in parts:
            changes.append(part.changes + np.array([0, samples, 0]))
            absent.append(part.absent + np.int32(haplotypes))
            samples, haplotypes = samples + len(part.copies), haplotypes + int(part.copies.sum())
        every = np.concatenate(changes)
        every = every[np.argsort(every[:, _POSITION], kind="stable")]
        return cls(np.concatenate([part.copies for part in parts]), every, np.concatenate(absent))

    @property
    def height(self) -> int:
        """The haplotypes that have calls."""
        return int(self.copies.sum()) - len(self.absent)

    @property
    def absent_counts(self) -> np.ndarray:
        """How many of each sample's haplotypes are absent."""
        return np.diff(np.searchsorted(self.absent, np.cumsum(self.copies)), prepend=0)

    def owners(self) -> tuple[np.ndarray, np.ndarray]:
        """For each haplotype that has calls: its sample, and its number within that, from 0."""
        samples = np.delete(np.arange(len(self.copies), dtype=np.int32).repeat(self.copies), self.absent)
        return samples, np.delete(np.arange(self.copies.sum()), self.absent) - (self.copies.cumsum() - self.copies)[
            samples
        ]

    def diploids(self) -> tuple[np.ndarray, np.ndarray]:
        """The samples that have two haplotypes, and the first of each among the haplotypes that have calls."""
        called = self.copies - self.absent_counts if len(self.absent) else self.copies
        samples = np.flatnonzero((called == 2) & (self.copies == 2))
        return samples, np.cumsum(called)[samples] - 2

    def at(self, positions: np.ndarray) -> np.ndarray:
        """int8 (positions, samples), or (1, samples) if they are all alike: the alleles in each one's latest call."""
        first, stop = np.searchsorted(self.changes[:, _POSITION], positions[[0, -1]], side="right")
        ploidy = self.copies.astype(np.int8)
        ploidy[self.changes[:first, _SAMPLE]] = self.changes[:first, _ALLELES]
        if first == stop:
            return ploidy[None]
        position, sample, alleles = self.changes[first:stop].T
        latest = np.full((len(positions), len(ploidy)), -1, np.int32)
        latest[np.searchsorted(positions, position), sample] = np.arange(stop - first)
        np.maximum.accumulate(latest, out=latest)
        return np.where(latest < 0, ploidy, alleles.astype(np.int8)[latest])

    def written(self, positions: np.ndarray) -> np.ndarray:
        """bool (positions, the haplotypes that have calls): whether the call has an allele for it."""
        samples, numbers = self.owners()
        return np.broadcast_to(numbers < self.at(positions)[:, samples], (len(positions), len(samples)))

    def at_position(self, position: int) -> np.ndarray:
        return self.at(np.array([position]))[0].astype(np.int32)

    def changes_of(self, samples: np.ndarray) -> np.ndarray:
        return self.changes[np.isin(self.changes[:, _SAMPLE], samples)]

    def of_samples(self, samples: np.ndarray, copies: np.ndarray) -> tuple["Ploidy", np.ndarray]:
        """For some samples, with so many copies each. Also their columns among the haplotypes that have calls."""
        wanted, changes = np.zeros_like(self.copies), self.changes_of(samples)
        wanted[samples], changes[:, _SAMPLE] = copies, np.searchsorted(samples, changes[:, _SAMPLE])
        columns = columns_for(wanted, self.copies)
        is_absent = np.isin(columns, self.absent)
        called = (columns - np.searchsorted(self.absent, columns))[~is_absent]
        return Ploidy(copies, changes, np.flatnonzero(is_absent).astype(np.int32)), called

    def called_columns(self, earlier: np.ndarray) -> np.ndarray:
        """In rows that were laid out by `earlier` copies, the column of each haplotype that has calls."""
        return np.delete(columns_for(self.copies, earlier), self.absent)

    def runs(self, positions: np.ndarray) -> np.ndarray:
        """int64 (runs, 3), by sample and site: the first of these sites, the sample, and its ploidy from there on.

        Only samples that have a change are listed.
        """
        samples = np.unique(self.changes[:, _SAMPLE])
        runs = np.concatenate([np.stack([0 * samples, samples, self.copies[samples]], axis=1), self.changes])
        runs[:, _POSITION] = np.searchsorted(positions, runs[:, _POSITION])
        runs = runs[np.argsort(runs[:, _SAMPLE], kind="stable")]
        is_last = np.diff(runs[:, :_ALLELES], axis=0, append=-1).any(axis=1)
        return runs[is_last & (runs[:, _POSITION] < len(positions))]

    def most_at(self, positions: np.ndarray) -> np.ndarray:
        """The `copies` of a file that had only these sites."""
        (_, samples, alleles), copies = self.runs(positions).T, self.copies.copy()
        copies[samples] = 0
        np.maximum.at(copies, samples, alleles)
        return copies

    def at_edges_of(self, panel: "Ploidy", samples: Iterable[int], typed: Callable[[int], np.ndarray]) -> "Ploidy":
        """With the changes of these samples moved to where the panel's change, if no call says otherwise.

        So a male who is haploid between the ends of X is diploid beyond them, even if he was not typed there.
        `typed` gives the positions of a sample's calls.
        """
        if not (edges := panel._edges()):
            return self
        changes = []
        for sample in samples:
            own = self.changes[self.changes[:, _SAMPLE] == sample][:, [_POSITION, _ALLELES]].tolist()
            if own or self.copies[sample] != 2:
                steps = own if own and own[0][0] == 0 else [(0, int(self.copies[sample])), *own]
                changes += [(at, sample, alleles) for at, alleles in _moved(steps, typed(sample), edges)]
        return replace(self, changes=np.array(sorted(changes, key=lambda row: row[0]), np.int64).reshape(-1, 3))

    def _edges(self) -> list[list[int]]:
        """The positions at which most of the samples that ever change do so, each with their new ploidy."""
        changes = self.changes[(self.changes[:, _POSITION] > 0) & (self.changes[:, _ALLELES] <= 2)]
        if not len(changes):
            return []
        edges, counts = np.unique(changes[:, [_POSITION, _ALLELES]], axis=0, return_counts=True)
        return edges[2 * counts > len(set(changes[:, _SAMPLE].tolist()))].tolist()


def _moved(steps: list[tuple[int, int]], typed: np.ndarray, edges: list[list[int]]) -> list[tuple[int, int]]:
    """`steps` are a sample's ploidies, each from a position on."""

    def edge_between(low: float, high: float, ploidy: int) -> list[int]:
        return [at for at, new in edges if new == ploidy and low < at <= high]

    if not len(typed):
        return steps
    moved = steps[:1]
    if steps[0][1] == 1 and (found := edge_between(0, typed[0], 1)):
        moved = [(0, 2), (found[-1], 1)]
    for at, ploidy in steps[1:]:
        before = max([moved[-1][0], *typed[typed < at][-1:]])
        moved.append(([at, *edge_between(before, at, ploidy)][-1], ploidy))
    if moved[-1][1] == 1 and (found := edge_between(max(typed[-1], moved[-1][0]), np.inf, 2)):
        moved.append((found[0], 2))
    return moved


def columns_for(wanted: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """The columns, laid out by `copies`, that give each sample as many as `wanted`. Its last stands for any more."""
    slot = np.arange(wanted.sum()) - (np.cumsum(wanted) - wanted).repeat(wanted)
    return (np.cumsum(copies) - copies).repeat(wanted) + np.minimum(slot, copies.repeat(wanted) - 1)
