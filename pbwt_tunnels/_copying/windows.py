"""Cutting a contig into overlapping windows, and joining their phase again."""

from collections.abc import Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.bits import ALL, n_words

CORE_MARKERS = 2**11
MARGIN_CM, MARGIN_MARKERS = 2.0, 2**10


class Window(NamedTuple):
    """Results are given for its `sites`. `core` and `outer` are markers, and `outer` begins on a whole word."""

    sites: range
    core: range
    outer: range


def cut_cores(markers: range, costs: np.ndarray, most: float) -> list[range]:
    """The fewest runs of whole words that cost about the same, and about `most` or less. Each word has a cost."""
    spent = np.append(0, np.cumsum(costs))
    shares = np.linspace(0, spent[-1], int(np.ceil(spent[-1] / most)) + 1)
    edges = np.unique(np.interp(shares, spent, np.arange(len(spent))).round().astype(int))
    return [markers[64 * first : 64 * stop] for first, stop in pairwise(edges.tolist())]


def with_margins(along: np.ndarray, core: range, reach: float, most: int) -> range:
    """On each side it reaches so far `along`, or `most` markers if that is less, but at least a word."""
    if len(core) == len(along):
        return core
    ends = along[[min(core.start, len(along) - 1), max(core.stop - 1, 0)]]
    low, high = np.searchsorted(along, ends + np.array([-reach, reach]))
    before, after = np.clip([core.start - low, high - core.stop], 64, most).tolist()
    return range(max(core.start - before, 0) & -64, min(core.stop + after, len(along)))


def marker_cores(markers: int, longer: int) -> list[range]:
    """Every word costs the same. A model that keeps less for each marker has room for `longer` ones."""
    if 0 < markers <= longer * CORE_MARKERS:
        return [range(markers)]
    return cut_cores(range(markers), np.full(n_words(markers), 64), longer * CORE_MARKERS)


def marker_margins(cm: np.ndarray, core: range) -> range:
    return with_margins(cm, core, MARGIN_CM, MARGIN_MARKERS)


def within(windows: Iterable[Window], wanted: list[range]) -> list[Window]:
    """Those that have any wanted sites, with those sites alone."""
    return [
        window._replace(sites=sites)
        for window in windows
        for own in wanted
        if (sites := range(max(window.sites.start, own.start), min(window.sites.stop, own.stop)))
    ]


class Seams:
    """A sample's haplotypes are exchanged in a window if it differs from the last window at their last heterozygote
    before its core.
    """

    def __init__(self) -> None:
        self._tail: np.ndarray | None = None

    def turns(self, lead: np.ndarray, tail: np.ndarray) -> np.ndarray:
        """Which samples are exchanged in the next window.

        Both are uint64 (2, words, samples): the first haplotypes' alleles, and the heterozygotes that may decide.
        `lead` ends where the core begins. `tail` ends where it ends, and is no shorter than the next window's `lead`.
        """
        _, words, count = lead.shape
        is_turned = np.zeros(count, bool)
        if words and self._tail is not None:
            before = self._tail[:, -words:]
            hets = lead[1] & before[1]
            last = words - 1 - (hets[::-1] != 0).argmax(axis=0), np.arange(count)
            differ = (lead[0][last] ^ before[0][last]) & hets[last]
            is_turned = differ > hets[last] ^ differ  # by the top bit
        self._tail = np.stack([tail[0] ^ ALL * is_turned, tail[1]])
        return is_turned

    def joined(
        self, core: range, outer: range, words: np.ndarray, unphased: np.ndarray, is_anchored: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The core's part of a window's words, once turned, and which samples were. `unphased` is by sample."""
        start, stop = (n_words(edge - outer.start) for edge in (core.start, core.stop))
        planes = np.stack([words[:stop, ::2], unphased[:stop]])
        is_turned = self.turns(planes[:, :start] * ~is_anchored, planes)
        return words[start:stop].take(np.arange(words.shape[1]) ^ is_turned.repeat(2), axis=1), is_turned


def evenly(count: int, most: int, first: int = 0) -> Iterator[range]:
    if 0 < count <= most:
        return iter([range(first, first + count)])
    edges: Iterable[int] = np.linspace(first, first + count, -(-count // most) + 1).astype(int).tolist()
    return (range(*pair) for pair in pairwise(edges))
