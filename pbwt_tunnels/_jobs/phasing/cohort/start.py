"""A first phase, from one sweep of the prefix order, as SHAPEIT5 makes it.

At each marker the homozygotes are known. The neighbours of a sample's two haplotypes vote on its heterozygote, and
the clearest votes are taken first. So no guess rests on another at the same marker that is less sure.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.states import BLOCK
from pbwt_tunnels._jobs.phasing.cohort.window import CohortWindow
from pbwt_tunnels._kernels.arrays import Int8, Int32, Int32_2d, UInt32_2d
from pbwt_tunnels._kernels.jit import helper, kernel, wide

_MARGINS = 7, 5, 3, 1, 0, -1
"""That a vote must pass, in turn. A nearest neighbour counts 2, and the next one 1."""

_EDGE = 2


class _Sweep(NamedTuple):
    order: Int32_2d  # (2, haplotypes): the order, and room for the haplotypes with ALT
    ranks: Int32  # per haplotype: its place in `votes`
    votes: Int8  # by rank, with an edge on each side: 1 for ALT, -1 for REF, and 0 if it is not known yet
    waiting: Int32  # samples


def started(window: CohortWindow, order: np.ndarray) -> CohortWindow:
    """With every heterozygote turned and every missing call filled. `order` is of the haplotypes, and breaks ties."""
    height, alleles = len(order), np.zeros_like(window.alleles)
    ranks, waiting = np.empty((2, height), np.int32)
    _sweep(window, _Sweep(np.stack([order, order]), ranks, np.zeros(height + 2 * _EDGE, np.int8), waiting), alleles)
    return window._replace(alleles=alleles)


@kernel
def _sweep(window: CohortWindow, sweep: _Sweep, alleles: UInt32_2d) -> None:
    order, ones, ranks, votes, waiting = sweep.order[0], sweep.order[1], sweep.ranks, sweep.votes, sweep.waiting
    for marker in range(BLOCK * len(alleles)):
        block, place = marker // BLOCK, marker % BLOCK
        given, missing, unphased = window.alleles[block], window.missing[block], window.unphased[block]
        balance = count = 0
        for rank in range(len(order)):
            haplotype = np.uint32(order[rank])
            vote = 2 * (wide(given[haplotype]) >> place & 1) - 1
            ranks[haplotype], votes[rank + _EDGE], balance = rank + _EDGE, vote, balance + vote
        for sample in range(len(missing)):
            waiting[np.uint64(count)], count = sample, count + (wide(missing[sample] | unphased[sample]) >> place & 1)
        for sample in waiting[:count]:
            votes[np.uint32(ranks[np.uint32(2 * sample)])] = votes[np.uint32(ranks[np.uint32(2 * sample + 1)])] = 0
        for margin in _MARGINS:
            count = _take_votes(sweep, count, margin, missing, place, 1 if balance > 0 else -1)
        zeros, found = np.uint64(0), alleles[block]
        for rank in range(len(order)):
            haplotype, is_one = order[rank], np.uint64(votes[rank + _EDGE] > 0)
            order[zeros] = ones[np.uint64(rank) - zeros] = haplotype
            found[np.uint32(haplotype)] |= is_one << np.uint64(place)
            zeros += np.uint64(1) - is_one
        rest = order[zeros:]
        for rank in range(len(rest)):
            rest[rank] = ones[rank]


@helper
def _take_votes(sweep: _Sweep, count: int, margin: int, missing: np.ndarray, place: int, commoner: int) -> int:
    """Returns how many samples still wait. Missing calls wait to the last."""
    votes, left = sweep.votes, 0
    for sample in sweep.waiting[:count]:
        first, second = wide(sweep.ranks[np.uint32(2 * sample)]), wide(sweep.ranks[np.uint32(2 * sample + 1)])
        one, other = _neighbours_vote(votes, first), _neighbours_vote(votes, second)
        if missing[np.uint32(sample)] >> place & 1:
            is_taken, one, other = margin < 0, 2 * one + commoner, 2 * other + commoner
        else:
            is_taken, one = abs(one - other) > margin, 2 * (one - other) + (first >> 1 & 1) * 2 - 1
            other = -one
        votes[np.uint64(first)] = is_taken * (2 * (one > 0) - 1)
        votes[np.uint64(second)] = is_taken * (2 * (other > 0) - 1)
        sweep.waiting[np.uint64(left)], left = sample, left + 1 - is_taken
    return left


@helper
def _neighbours_vote(votes: np.ndarray, rank: int) -> int:
    nearest = wide(votes[np.uint64(rank - 1)]) + votes[np.uint64(rank + 1)]
    return 2 * nearest + votes[np.uint64(rank - 2)] + votes[np.uint64(rank + 2)]
