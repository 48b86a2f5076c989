"""How many of each sample's haplotypes count, along a contig. A male has two in the tips of X, and one between."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.bits import pack_rows
from pbwt_tunnels._model.ploidy import Ploidy

_STRAY_SHARE = 0.01
"""Of a contig's sites. A shorter run of another ploidy, inside the contig, is taken for odd records and not a zone."""
_MOST_EDGES = 12
_LATE_SITES = 8
"""A sample's change is seen so many sites late if its calls are missing there."""


class Zones(NamedTuple):
    starts: np.ndarray  # int64: the position at which each begins, from 0
    counts: np.ndarray  # int8 (zones, samples)

    @classmethod
    def written(cls, ploidy: Ploidy, positions: np.ndarray) -> "Zones":
        """From the ploidy of the calls at these sites."""
        runs, sites = ploidy.runs(positions), len(positions)
        for sign in (1, -1):
            runs = _merged(runs)
            is_inside = (runs[:, 0] > 0) & (np.roll(runs[:, 0], -1) > 0)
            is_stray = (_lengths(runs, sites) < _STRAY_SHARE * sites) & (sign * np.diff(runs[:, 2], prepend=0) > 0)
            runs = runs[~(is_inside & is_stray)]
        edges = np.array([0, *sorted(_edges(runs := _merged(runs), sites)), sites])
        counts = np.tile(ploidy.copies.astype(np.int8), (len(edges) - 1, 1))
        for zone, middle in zip(counts, (edges[:-1] + edges[1:]) // 2, strict=True):
            zone[runs[runs[:, 0] <= middle, 1]] = runs[runs[:, 0] <= middle, 2]
        return cls(np.append(0, positions[edges[1:-1]]), counts)

    @classmethod
    def whole(cls, ploidy: Ploidy) -> "Zones":
        return cls(np.zeros(1, np.int64), ploidy.copies.astype(np.int8)[None])

    def at(self, positions: np.ndarray) -> np.ndarray:
        """int8 (positions, samples)."""
        return self.counts[np.searchsorted(self.starts, positions, "right") - 1]

    def with_one(self, samples: np.ndarray, start: int, stop: int | None) -> "Zones":
        """With one haplotype for these samples, from a position up to another or to the end."""
        starts = np.union1d(self.starts, [start, stop or 0])
        counts = self.at(starts)
        counts[np.ix_((starts >= start) & (starts < (stop or np.inf)), samples)] = 1
        return Zones(starts, counts)

    def of_samples(self, samples: np.ndarray) -> "Zones":
        return self._replace(counts=self.counts[:, samples])

    def existing(self, ploidy: Ploidy, positions: np.ndarray) -> np.ndarray:
        """bool (positions, the haplotypes that have calls)."""
        samples, numbers = ploidy.owners()
        return numbers < self.at(positions)[:, samples]

    def absent_words(self, ploidy: Ploidy, positions: np.ndarray) -> np.ndarray:
        """The opposite of `existing`, as words."""
        is_in_zone = np.searchsorted(self.starts, positions, "right") - 1 == np.arange(len(self.starts))[:, None]
        masks, is_absent = pack_rows(is_in_zone), ~self.existing(ploidy, self.starts)
        return masks.T @ is_absent.astype(np.uint64)


def stretches(exists: np.ndarray) -> Iterator[tuple[int, int]]:
    """The runs of zones [first, stop) that would lose a haplotype if they were longer, the longest first.

    `exists` is (zones, haplotypes).
    """
    for size in range(len(exists), 0, -1):
        for first in range(len(exists) - size + 1):
            own = exists[first : first + size].all(axis=0)
            beside = [exists[zone] for zone in (first - 1, first + size) if 0 <= zone < len(exists)]
            if all((own & ~other).any() for other in beside):
                yield first, first + size


def _merged(runs: np.ndarray) -> np.ndarray:
    return runs[(runs[:, 0] == 0) | (np.diff(runs[:, 2], prepend=0) != 0)]


def _lengths(runs: np.ndarray, sites: int) -> np.ndarray:
    following = np.roll(runs[:, 0], -1)
    return np.where(following > 0, following, sites) - runs[:, 0]


def _edges(runs: np.ndarray, sites: int) -> list[int]:
    """The sites at which the most calls change their ploidy."""
    lengths, is_change = _lengths(runs, sites), runs[:, 0] > 0
    places, place_of, samples = np.unique(runs[is_change, 0], return_inverse=True, return_counts=True)
    calls, edges = np.bincount(place_of, np.minimum(lengths, np.roll(lengths, 1))[is_change]), list[int]()
    for at in np.argsort(-calls, kind="stable").tolist():
        late = min(_LATE_SITES, calls[at] / samples[at] / 20)
        if len(edges) < _MOST_EDGES and not any(0 < places[at] - edge <= late for edge in edges):
            edges.append(int(places[at]))
    return edges
