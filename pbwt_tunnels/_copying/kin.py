"""Finding the panel's copies of a haplotype: those in its own sample, and in close relatives.

A model that is fitted on haplotypes which still have such copies learns that a copy never ends.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.markers import Copied, read_blocks
from pbwt_tunnels._copying.passes import Barred
from pbwt_tunnels._copying.states import Targets
from pbwt_tunnels._kernels.arrays import Int32, UInt64, UInt64_2d
from pbwt_tunnels._kernels.bits import n_words
from pbwt_tunnels._kernels.intrinsics import popcount
from pbwt_tunnels._kernels.jit import kernel

_WORDS = 16
_CLOSE = 0.12
"""A close sample differs from a haplotype by no more than this share of what the median sample does."""

_MOST_KIN = 16
"""If more samples are close, the haplotype is simply a common one."""

_SPAN_CM = 8
"""Strangers hardly ever share so much."""


class PanelSample(NamedTuple):
    """The panel at some words of markers."""

    starts: list[int]
    words: np.ndarray  # uint64 (words, haplotypes)
    owners: np.ndarray  # int32 per haplotype, rising

    @classmethod
    def of(cls, markers: Copied, first: int, stop: int) -> "PanelSample":
        starts = (64 * np.unique(np.linspace(first // 64, n_words(stop) - 1, _WORDS).astype(int))).tolist()
        return cls(starts, markers.panel.at(starts), markers.owners)

    def close_samples(self, alleles: np.ndarray, missing: np.ndarray) -> np.ndarray:
        """Those that share one of two haplotypes all along. `alleles` is (words, 2). The closest come first."""
        apart = np.zeros(self.owners[-1] + 1, np.int32)
        _count_unshared(self.words, self.owners, np.ascontiguousarray(alleles), ~missing, apart)
        samples = self.owners[np.append(True, self.owners[1:] != self.owners[:-1])]
        limit = _CLOSE * np.partition(apart[samples], len(samples) // 2)[len(samples) // 2]
        close = samples[apart[samples] < limit]
        return close[np.argsort(apart[close], kind="stable")[:_MOST_KIN]]


class HeldOut(NamedTuple):
    """Some of the panel's haplotypes as queries, on a stretch of markers."""

    panel: np.ndarray
    cm: np.ndarray
    targets: Targets
    barred: Barred


def held_out(markers: Copied, haplotypes: np.ndarray, count: int, size: int) -> Iterator[HeldOut]:
    """On up to `count` stretches of `size` markers, spread along the contig."""
    total = len(markers.cm)
    count = min(count, -(-total // size))
    middles = (total * (2 * n + 1) // (2 * count) for n in range(count))
    for start in sorted({max(0, min(middle - size // 2, total - size)) & -64 for middle in middles}):
        stop = min(start + size, total)
        middle = (markers.cm[start] + markers.cm[stop - 1]) / 2
        low, high = np.searchsorted(markers.cm, [middle - _SPAN_CM / 2, middle + _SPAN_CM / 2]).tolist()
        around, barred = PanelSample.of(markers, min(low, start), max(high, stop)), []
        for haplotype in haplotypes.tolist():
            own = around.words[:, haplotypes_of(markers.owners, markers.owners[[haplotype]])[[0, -1]]]
            kin = around.close_samples(own, np.zeros(len(own), np.uint64))
            barred.append(haplotypes_of(markers.owners, np.append(kin, markers.owners[haplotype])))
        panel = read_blocks(markers.panel, range(start, stop))
        alleles = np.ascontiguousarray(panel[:, haplotypes].T)
        targets = Targets(alleles, *np.zeros((2, *alleles.shape), np.uint32))
        yield HeldOut(panel, markers.cm[start:stop], targets, Barred.of(barred, len(markers.owners)))


def spread(haplotypes: np.ndarray, count: int) -> np.ndarray:
    return haplotypes[np.unique(np.linspace(0, len(haplotypes) - 1, count).round().astype(int))]


def haplotypes_of(owners: np.ndarray, samples: np.ndarray) -> np.ndarray:
    edges = (np.searchsorted(owners, np.unique(samples).astype(np.int32), side).tolist() for side in ("left", "right"))
    return np.array([haplotype for pair in zip(*edges, strict=True) for haplotype in range(*pair)], np.int32)


@kernel
def _count_unshared(words: UInt64_2d, owners: Int32, alleles: UInt64_2d, called: UInt64, apart: Int32) -> None:
    """In each word the nearest two haplotypes count, so that a switch of either sample's phase costs little."""
    for w in range(len(words)):
        fewest, one, other = 64, alleles[w, 0], alleles[w, 1]
        for haplotype in range(len(owners)):
            word = words[w, haplotype]
            fewest = min(fewest, popcount((word ^ one) & called[w]), popcount((word ^ other) & called[w]))
            if haplotype + 1 == len(owners) or owners[haplotype + 1] != owners[haplotype]:
                apart[np.uint32(owners[haplotype])] += fewest
                fewest = 64
