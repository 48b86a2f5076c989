"""A tile's mouth: the prefix order at its first site, which is all that it needs of the sites before."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.damage import Damage
from pbwt_tunnels._kernels.arrays import Int32
from pbwt_tunnels._kernels.jit import helper, kernel, wide


class Mouth(NamedTuple):
    haplotype: Int32  # per rank
    rank: Int32  # per haplotype
    divergence: Int32  # per rank: where its match with the one above starts, at or before site 0
    latest: Int32  # a tree of maxima, whose second half is `divergence`


def decode_mouth(stored: Mapping[str, np.ndarray], height: int, first: int) -> Mouth:
    """`first` is the number of sites before the tile. With none, the order is the haplotypes' own."""
    latest = np.zeros(2 * height, np.int32)
    if not first:
        order = np.arange(height, dtype=np.int32)
        return Mouth(order, order, latest[height:], latest)
    mouth = Mouth(stored["mouth_haplotype"], np.full(height, -1, np.int32), latest[height:], latest)
    if not _fill(mouth, stored["mouth_match"], first):
        raise Damage("a tile does not begin with an order of the haplotypes")
    return mouth


@kernel
def _fill(mouth: Mouth, match: Int32, first: int) -> bool:
    for rank in range(len(match)):
        haplotype = np.uint32(mouth.haplotype[rank])
        if haplotype >= len(match) or mouth.rank[haplotype] >= 0 or not 0 <= match[rank] <= first:
            return False
        mouth.rank[haplotype], mouth.divergence[rank] = rank, -match[rank]
    for node in range(len(match) - 1, 0, -1):
        mouth.latest[np.uint64(node)] = max(mouth.latest[np.uint64(2 * node)], mouth.latest[np.uint64(2 * node + 1)])
    return True


@helper
def shared_from(mouth: Mouth, rank: int, other: int, floor: int) -> int:
    """Where the match of two ranks at the mouth starts, or `floor` if that is later."""
    low, high = len(mouth.rank) + min(rank, other) + 1, len(mouth.rank) + max(rank, other) + 1
    while low < high:
        floor = max(floor, wide(mouth.latest[np.uint64(low)]), wide(mouth.latest[np.uint64(high - 1)]))
        low, high = (low + 1) >> 1, high >> 1
    return floor
