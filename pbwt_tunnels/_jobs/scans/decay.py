"""How EHH falls from the first site on: the groups of identical haplotypes are split by each site's carriers."""

import numpy as np

from pbwt_tunnels._kernels.arrays import Int32_2d, Int64, UInt64_2d
from pbwt_tunnels._kernels.bits import ONE, pack_rows
from pbwt_tunnels._kernels.intrinsics import lowest_bit
from pbwt_tunnels._kernels.jit import kernel, wide

_GROUP, _SIZE, _MOVING, _TARGET, _CARRIER = range(5)


def identical_pairs(rows: np.ndarray, height: int) -> np.ndarray:
    """After each packed row."""
    is_common = 2 * np.bitwise_count(rows).sum(axis=1, dtype=np.int32) > height
    rows[is_common] ^= pack_rows(np.ones((1, height), np.uint8))
    groups, pairs = np.zeros((5, height + 1), np.int32), np.zeros(len(rows), np.int64)
    _split(rows, height, groups, pairs)
    return pairs


@kernel
def _split(rows: UInt64_2d, height: int, groups: Int32_2d, pairs: Int64) -> None:
    group, size, moving, target, carrier = (
        groups[_GROUP],
        groups[_SIZE],
        groups[_MOVING],
        groups[_TARGET],
        groups[_CARRIER],
    )
    size[0], count, left = height, 1, height * (height - 1) // 2
    for site in range(len(rows)):
        carriers = 0
        for w in range(rows.shape[1] if left else 0):
            word = rows[site, w]
            while word:
                haplotype, word = np.uint64(64 * w + lowest_bit(word)), word & (word - ONE)
                carrier[np.uint64(carriers)], carriers = haplotype, carriers + 1
                moving[np.uint32(group[haplotype])] += 1
        for i in range(carriers):
            old = np.uint32(group[np.uint32(carrier[i])])
            if moving[old] == size[old]:
                target[old] = old
            elif moving[old]:
                left -= wide(moving[old]) * (size[old] - moving[old])
                size[count], size[old], target[old], count = moving[old], size[old] - moving[old], count, count + 1
            moving[old], group[np.uint32(carrier[i])] = 0, target[old]
        pairs[site] = left
