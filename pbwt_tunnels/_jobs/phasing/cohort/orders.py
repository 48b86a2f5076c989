"""The cohort's prefix orders, after every byte of markers. They are made once a round, and serve all the samples."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.states import BLOCK, STEPS, count_keys, spread_ranks
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d, Int64, Int64_2d, UInt8, UInt32_2d
from pbwt_tunnels._kernels.jit import helper, kernel, wide


class Orders(NamedTuple):
    haplotypes: Int32_2d  # (steps, all haplotypes)
    ranks: Int32_2d  # (steps, the cohort's haplotypes and one more, which is scratch)
    offsets: Int64_2d  # (turns, count): the ranks of a haplotype's neighbours, less its own
    listed: Int64  # the steps after which neighbours are listed: as many for each epoch as a block has

    @classmethod
    def room(cls, alleles: np.ndarray, samples: int, count: int) -> "Orders":
        steps, height = STEPS * len(alleles), alleles.shape[1]
        offsets = spread_ranks(count, height)
        ranks = np.empty((steps, 2 * samples + 1), np.int32)
        return cls(np.empty((steps, height), np.int32), ranks, offsets + (offsets >= 0), np.arange(steps))

    def by_guides(self, is_guide: np.ndarray) -> "Orders":
        """Neighbours are listed after every eighth."""
        guides = np.flatnonzero(is_guide)
        return self._replace(listed=guides.take(np.arange(7, len(guides) + -len(guides) % BLOCK, 8), mode="clip") // 8)

    def sort(self, alleles: np.ndarray, first: np.ndarray) -> None:
        """`first` is the order before any marker."""
        _sort(alleles, first, self, np.empty(len(first), np.uint8), np.empty(256, np.int64))


NO_ORDERS = Orders(
    np.empty((0, 0), np.int32), np.empty((0, 0), np.int32), np.empty((0, 0), np.int64), np.empty(0, np.int64)
)


@kernel
def _sort(alleles: UInt32_2d, first: Int32, orders: Orders, keys: UInt8, cursors: Int64) -> None:
    for step in range(len(orders.ranks)):
        before = orders.haplotypes[step - 1] if step else first
        after, ranks = orders.haplotypes[step], orders.ranks[step]
        words, shift = alleles[step // STEPS], 8 * (step % STEPS)
        for rank in range(len(keys)):
            keys[rank] = words[np.uint32(before[rank])] >> shift
        count_keys(keys, cursors)
        for rank in range(len(keys)):
            place = cursors[keys[rank]]
            after[np.uint64(place)], cursors[keys[rank]] = before[rank], place + 1
            ranks[np.uint64(min(wide(before[rank]), len(ranks) - 1))] = place


@helper
def list_neighbours(orders: Orders, sample: int, near: np.ndarray) -> None:
    """Fill in `near`, as the copying model takes it, for a sample's two haplotypes."""
    last = orders.haplotypes.shape[1] - 1
    for step in range(len(orders.listed)):
        order, offsets = orders.haplotypes[orders.listed[step]], orders.offsets[step % len(orders.offsets)]
        for track in range(2):
            rank, found = orders.ranks[orders.listed[step], 2 * sample + track], near[track, step // STEPS]
            for i in range(len(offsets)):
                neighbour = order[np.uint64(max(0, min(rank + offsets[i], last)))]
                found[np.uint64(step % STEPS * len(offsets) + i)] = neighbour
