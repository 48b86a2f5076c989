"""One contig's markers, which are the sites that query and panel share, in overlapping windows."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.states import BLOCK, Targets
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._kernels.bits import n_words, unpack_rows
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords, stored_words

CORE_MARKERS = 2**11
MARGIN_CM, MARGIN_MARKERS = 2.0, 2**10
"""A window reaches so far past its core, whichever is less, but by at least a word."""


class Window(NamedTuple):
    """Markers count along the contig. `outer` begins on a whole word."""

    sites: range
    core: range
    outer: range


@dataclass(frozen=True)
class Copied:
    """The haplotypes that are copied, at the markers."""

    cm: np.ndarray  # per marker
    panel: QueryWords
    members: np.ndarray  # the panel's haplotypes that may be copied
    owners: np.ndarray  # int32: the number of each one's sample

    @staticmethod
    def of(blocks: np.ndarray, cm: np.ndarray) -> "Copied":
        """From those of diploid samples."""
        everyone = np.arange(blocks.shape[1], dtype=np.int32)
        return Copied(cm, stored_words(ByteStore(), as_words(blocks), len(cm)), everyone, everyone // 2)

    def panel_blocks(self, markers: range) -> np.ndarray:
        return read_blocks(self.panel, markers)


@dataclass(frozen=True)
class Typed:
    """The queries on one contig, at the markers."""

    contig: Contig
    wanted: range  # the sites for which results are given
    positions: np.ndarray  # of all the contig's sites
    sites: np.ndarray  # int32, per marker
    planes: tuple[QueryWords, ...]  # those of `Targets`, with two columns for each query sample
    is_present: np.ndarray  # bool, per column
    ploidy: np.ndarray  # per sample
    is_anchored: np.ndarray  # bool, per sample: whether the phase that it came with is kept
    changes: np.ndarray  # as `Ploidy.changes`

    @cached_property
    def ploidy_track(self) -> Ploidy:
        """A male's ploidy changes where the panel's does, unless his calls say otherwise."""

        def typed(sample: int) -> np.ndarray:
            words = self.planes[1].part(2 * sample, 2 * sample + 1).read(0, len(self.sites))
            return self.positions[self.sites[unpack_rows(words.reshape(1, -1), len(self.sites))[0] == 0]]

        samples = np.flatnonzero(self.is_present[::2]).tolist()
        return Ploidy(self.ploidy, self.changes).at_edges_of(self.contig.ploidy, samples, typed)


@dataclass(frozen=True)
class Markers(Typed, Copied):
    def windows(self, most_sites: int | None = None, longer: int = 1) -> list[Window]:
        """They depend on the markers alone. Without `most_sites`, each core begins on a whole word.

        A model that keeps no chances of states has room for `longer` ones.
        """
        edges = [0, *self.sites[core_starts(len(self.sites), longer)[1:]].tolist(), self.contig.n_sites]
        parts = (np.linspace(a, b, -(-(b - a) // (most_sites or b - a)) + 1).astype(int) for a, b in pairwise(edges))
        return [self._around(range(*pair)) for part in parts for pair in pairwise(part.tolist())]

    def _around(self, sites: range) -> Window:
        core = range(*np.searchsorted(self.sites, np.array([sites.start, sites.stop], np.int32)).tolist())
        return Window(sites, core, with_margins(self.cm, core))

    def targets(self, markers: range, samples: range) -> Targets:
        parts = (plane.part(2 * samples.start, 2 * samples.stop) for plane in self.planes)
        return Targets(
            *(np.array(part.read(markers.start, len(markers)).T, order="C").view(np.uint32) for part in parts)
        )

    def records(self, plane: int, markers: np.ndarray) -> np.ndarray:
        """uint8 (markers, samples, 2): one plane's bits at some markers that lie close together."""
        first = int(markers.min()) & -64
        words = self.planes[plane].read(first, int(markers.max()) + 1 - first).view(np.uint8)
        places = markers - first
        bytes_ = words.reshape(len(words), -1, 8)[places >> 6, :, places >> 3 & 7]
        return (bytes_ >> (places & 7).astype(np.uint8)[:, None] & 1).reshape(len(markers), -1, 2)


def core_starts(markers: int, longer: int) -> list[int]:
    count = -(-markers // (longer * CORE_MARKERS))
    return (64 * np.linspace(0, n_words(markers), count + 1).round().astype(int)[:-1]).tolist()


def with_margins(cm: np.ndarray, core: range) -> range:
    first, stop = core.start, core.stop
    ends = cm[[min(first, len(cm) - 1), max(stop - 1, 0)]]
    low, high = np.searchsorted(cm, ends + np.array([-MARGIN_CM, MARGIN_CM])).tolist()
    low, high = min(max(low, first - MARGIN_MARKERS), first - 64), max(min(high, stop + MARGIN_MARKERS), stop + 64)
    return range(max(low, 0) & -64, min(high, len(cm)))


def read_blocks(plane: QueryWords, markers: range) -> np.ndarray:
    """uint32 (blocks, columns)."""
    words = plane.read(markers.start, len(markers))
    halves = words.view(np.uint32).reshape(len(words), -1, 2).transpose(0, 2, 1)
    return np.array(halves, order="C").reshape(2 * len(words), -1)[: -(-len(markers) // BLOCK)]


def as_words(blocks: np.ndarray) -> np.ndarray:
    words = blocks[::2].astype(np.uint64)
    words[: len(blocks) // 2] |= blocks[1::2].astype(np.uint64) << np.uint64(BLOCK)
    return words


def genetic_positions(points: GeneticMap | None, positions: np.ndarray) -> np.ndarray:
    """1 cM/Mb without a map. Where a map is flat they still rise a little, so that sites keep their places."""
    if points is None:
        return positions / 1e6
    return points.interpolate(positions) + positions / 1e9


def evenly(count: int, most: int) -> Iterator[range]:
    edges: Iterable[int] = np.linspace(0, count, -(-count // most) + 1).astype(int).tolist()
    return (range(*pair) for pair in pairwise(edges))
