"""nSL with a full step of the PBWT at every site: what a scan would cost if every haplotype moved."""

import numba
import numpy as np


@numba.njit
def _mean_lengths(h: np.ndarray) -> np.ndarray:
    height = h.shape[1]
    order, starts, moved = np.arange(height), np.zeros(height, np.int64), np.empty((2, height), np.int64)
    stack, means = np.empty((3, height + 1), np.int64), np.full((len(h), 2), np.nan)
    for site in range(len(h)):
        refs = alts = 0
        ref_start = alt_start = site + 1
        for rank in range(height):
            haplotype, ref_start, alt_start = order[rank], max(ref_start, starts[rank]), max(alt_start, starts[rank])
            if h[site, haplotype]:
                moved[0, alts], moved[1, alts], alts, alt_start = haplotype, alt_start, alts + 1, 0
            else:
                order[refs], starts[refs], refs, ref_start = haplotype, ref_start, refs + 1, 0
        order[refs:], starts[refs:] = moved[0, :alts], moved[1, :alts]
        for allele, (first, stop) in enumerate(((0, refs), (refs, height))):
            stack[0, 0], stack[1, 0], stack[2, 0], top, total = site + 1, first, 0, 0, 0
            for rank in range(first + 1, stop):  # the stack holds a start, its rank, and the lengths of pairs with it
                while stack[0, top] <= starts[rank]:
                    top -= 1
                lengths = stack[2, top] + (rank - stack[1, top]) * (site + 1 - starts[rank])
                top, total = top + 1, total + lengths
                stack[0, top], stack[1, top], stack[2, top] = starts[rank], rank, lengths
            if stop - first > 1:
                means[site, allele] = total / ((stop - first) * (stop - first - 1) // 2)
    return means


def nsl(h: np.ndarray) -> np.ndarray:
    both = _mean_lengths(h) + _mean_lengths(h[::-1])[::-1]
    return np.log(both[:, 1] / both[:, 0])
