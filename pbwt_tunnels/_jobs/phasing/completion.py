"""Completing calls from a model's haplotypes. No called allele is lost."""

import numpy as np

from pbwt_tunnels._formats.calls import NO_ALLELE
from pbwt_tunnels._kernels.arrays import Bools, Int8, Int8_2d, Int8_3d
from pbwt_tunnels._kernels.jit import kernel, wide


def complete(
    codes: np.ndarray, model: np.ndarray, latest: np.ndarray, ploidy: np.ndarray, is_anchored: np.ndarray
) -> np.ndarray:
    """The codes, in the order of the model's alleles and filled in from them. Those are -1 where it has none.

    `latest` is the ploidy of a missing call, for each site or for all, and 0 to take it as it is written.
    `ploidy` and `is_anchored` are per sample.
    """
    out = np.array(codes, order="C")
    _complete(out, np.ascontiguousarray(model), latest, ploidy.astype(np.int8), np.ascontiguousarray(is_anchored))
    return out


@kernel
def _complete(codes: Int8_3d, model: Int8_3d, latest: Int8_2d, ploidy: Int8, is_anchored: Bools) -> None:
    for site in range(len(codes)):
        calls, alleles, expected = codes[site], model[site], latest[min(site, len(latest) - 1)]
        for sample in range(len(calls)):
            first, second = max((wide(calls[sample, 0]) >> 1) - 1, -1), max((wide(calls[sample, 1]) >> 1) - 1, -1)
            if first == second >= 0:
                calls[sample, 1] |= 1
                continue
            one, other, is_haploid = wide(alleles[sample, 0]), wide(alleles[sample, 1]), calls[sample, 1] < 0
            if first < 0 and second < 0:
                is_haploid = expected[sample] == 1 if expected[sample] else is_haploid
            else:
                is_haploid |= ploidy[sample] == 1 and second < 0
            same = wide(0 <= one == first) + wide(0 <= other == second)
            turned = wide(0 <= one == second) + wide(0 <= other == first)
            is_phased = calls[sample, 1] & 1 == 1 and is_anchored[sample]
            if turned > same and not is_haploid and not is_phased:
                first, second = second, first
            is_phased |= same != turned or (min(first, second) < 0 and min(one, other) >= 0)
            first, second = one if first < 0 else first, other if second < 0 else second
            calls[sample, 0] = 2 * first + 2
            calls[sample, 1] = NO_ALLELE if is_haploid else 2 * second + 2 + (is_phased or first == second >= 0)
