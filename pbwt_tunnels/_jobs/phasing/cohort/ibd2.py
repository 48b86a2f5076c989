"""Two samples are IBD2 where they share both haplotypes, as duplicates do, and siblings for a quarter of the way.

Each could copy the other's errors for ever, so there they may not copy each other, unless that other's phase was given.
"""

import numpy as np

from pbwt_tunnels._copying.states import BLOCK, STEPS
from pbwt_tunnels._jobs.phasing.cohort.orders import Orders
from pbwt_tunnels._jobs.phasing.cohort.window import CohortWindow
from pbwt_tunnels._kernels.intrinsics import popcount
from pbwt_tunnels._kernels.jit import helper, wide

_SPAN_CM, _LEAST_BLOCKS, _MOST_BLOCKS = 2.0, 3, 32
_LEAST_HETEROZYGOTES = 8
_PER_DIFFERENCE = 16
"""Such a pair may differ at two markers, and at one more for so many heterozygotes."""


def ibd2_spans(cm: np.ndarray) -> np.ndarray:
    """int64 (blocks, 2, 2): for each block, the first and the stop of the span that it ends and of that it begins."""
    starts, blocks = cm[::BLOCK], np.arange(len(cm) // BLOCK)
    left = blocks + 1 - np.searchsorted(starts, starts - _SPAN_CM)
    right = np.searchsorted(starts, starts + _SPAN_CM) - blocks
    sizes = np.minimum(np.maximum(left, right).clip(_LEAST_BLOCKS, _MOST_BLOCKS), len(blocks))[:, None]
    firsts = np.stack([blocks + 1 - sizes[:, 0], blocks], axis=1).clip(0, len(blocks) - sizes)
    return np.stack([firsts, firsts + sizes], axis=2)


@helper
def is_beside_ibd2(window: CohortWindow, spans: np.ndarray, orders: Orders, sample: int, block: int) -> bool:
    """It looks about eight times in a span."""
    if block % ((spans[block, 0, 1] - spans[block, 0, 0]) // 8 + 1):
        return False
    step, found = STEPS * block + STEPS - 1, False
    order, rank = orders.haplotypes[step], wide(orders.ranks[step, 2 * sample])
    for other in (max(rank - 1, 0), min(rank + 1, len(order) - 1)):
        found |= are_ibd2(window, spans, sample, wide(order[other]) >> 1, block)
    return found


@helper
def are_ibd2(window: CohortWindow, spans: np.ndarray, sample: int, other: int, block: int) -> bool:
    if other == sample or other >= window.missing.shape[1] or _differences(window, sample, other, block) > 2:
        return False
    for side in range(2):
        differences = doubts = 0
        for some in range(spans[block, side, 0], spans[block, side, 1]):
            differences += _differences(window, sample, other, some)
            doubts += popcount(np.uint64(window.unphased[some, other]))
            if _PER_DIFFERENCE * (differences - 6) > doubts:
                break
        if doubts >= max(_LEAST_HETEROZYGOTES, _PER_DIFFERENCE * (differences - 2)):
            return True
    return False


@helper
def _differences(window: CohortWindow, sample: int, other: int, block: int) -> int:
    words, missing = window.alleles[block], window.missing[block]
    a, b, c, d = words[2 * sample], words[2 * sample + 1], words[2 * other], words[2 * other + 1]
    return popcount(np.uint64(np.uint32((a ^ b ^ c ^ d | a & b ^ c & d) & ~(missing[sample] | missing[other]))))
