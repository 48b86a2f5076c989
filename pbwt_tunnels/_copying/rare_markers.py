"""The model's tunnels: in a sequenced query most markers are rare, and only their few carriers tell anything.

So the panel is sorted by its common markers alone, the *guides*, and states change once for each block of those. Where
a sample has a rare allele, its carriers become states too.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.states import BLOCK
from pbwt_tunnels._kernels.arrays import Int32, Int64, UInt32, UInt32_2d
from pbwt_tunnels._kernels.intrinsics import lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel, wide

CARRIERS = 8
"""The most that come in for each track in an epoch."""

_COMMON, _LEAST_GUIDES, _MOST_CARRIERS = 0.005, 1 / 16, 32


class RareMarkers(NamedTuple):
    """Of one window."""

    major: UInt32  # per block: the commoner alleles
    absent: UInt32  # likewise: the markers at which the panel has no other
    listed: UInt32  # and those whose carriers are listed
    edges: Int64  # per marker and one more: its place in `carriers`
    carriers: Int32


class Guides(NamedTuple):
    markers: np.ndarray
    epochs: np.ndarray  # as `Model.epochs`
    panel: np.ndarray  # at those markers

    def of(self, blocks: np.ndarray) -> np.ndarray:
        if self.markers[-1] == len(self.markers) - 1 >= BLOCK * (len(blocks) - 1):
            return blocks
        found = np.zeros((-(-len(self.markers) // BLOCK), blocks.shape[1]), np.uint32)
        _gather(blocks, self.markers, found)
        return found


def alt_counts(panel: np.ndarray) -> np.ndarray:
    _count_alts(panel, counts := np.empty(BLOCK * len(panel), np.int64))
    return counts


def are_guides(minor_counts: np.ndarray, least: float) -> np.ndarray:
    return minor_counts >= min(least, np.sort(minor_counts)[-int(_LEAST_GUIDES * len(minor_counts))])


def epochs_of(is_guide: np.ndarray) -> np.ndarray:
    """As `Model.epochs`."""
    sizes = is_guide.reshape(-1, BLOCK).sum(axis=1)
    return (np.minimum(np.cumsum(sizes) - (sizes + 1) // 2, sizes.sum() - 1) // BLOCK).astype(np.int32)


def parted(panel: np.ndarray, counts: np.ndarray) -> tuple[Guides, RareMarkers]:
    """`counts` are its `alt_counts`."""
    height = panel.shape[1]
    minor = np.minimum(counts, height - counts)
    is_guide = are_guides(minor, _COMMON * height)
    guides = Guides(np.flatnonzero(is_guide), epochs_of(is_guide), panel)
    is_listed = ~is_guide & (minor <= _MOST_CARRIERS)
    major, absent, listed = np.packbits([2 * counts > height, minor == 0, is_listed], 1, "little").view(np.uint32)
    edges = np.append(0, np.cumsum(minor * is_listed))
    rare = RareMarkers(major, absent, listed, edges, np.empty(edges[-1], np.int32))
    _list_carriers(panel, rare, edges.copy())
    return guides._replace(panel=guides.of(panel)), rare


@kernel
def _count_alts(panel: UInt32_2d, counts: Int64) -> None:
    for marker in range(len(counts)):
        words, mask, count = panel[marker // BLOCK], np.uint32(1 << marker % BLOCK), np.int32(0)
        for haplotype in range(len(words)):
            count = np.int32(count + (np.uint32(words[haplotype] & mask) != 0))
        counts[marker] = count


@kernel
def _gather(blocks: UInt32_2d, markers: Int64, found: UInt32_2d) -> None:
    for place in range(len(markers)):
        source, target = blocks[markers[place] // BLOCK], found[place // BLOCK]
        mask, bit = np.uint32(1 << markers[place] % BLOCK), np.uint32(1 << place % BLOCK)
        for haplotype in range(len(source)):
            target[haplotype] |= bit if np.uint32(source[haplotype] & mask) else np.uint32(0)


@kernel
def _list_carriers(panel: UInt32_2d, rare: RareMarkers, cursors: Int64) -> None:
    for block in range(len(panel)):
        for haplotype in range(panel.shape[1] if rare.listed[block] else 0):
            carried = wide((panel[block, haplotype] ^ rare.major[block]) & rare.listed[block])
            while carried:
                marker, carried = BLOCK * block + lowest_bit(np.uint64(carried)), carried & carried - 1
                rare.carriers[cursors[marker]] = haplotype
                cursors[marker] += 1


@helper
def put_carriers(rare: RareMarkers, block: int, carried: int, near: np.ndarray, count: int) -> int:
    """Of the markers in a mask, among the first of an epoch's neighbours, (tracks, neighbours). `count` are there."""
    carried &= wide(rare.listed[block])
    while carried:
        marker, carried = BLOCK * block + lowest_bit(np.uint64(carried)), carried & carried - 1
        for place in range(rare.edges[marker], rare.edges[marker + 1]):
            near[count % len(near), count // len(near) % CARRIERS], count = rare.carriers[place], count + 1
    return count
