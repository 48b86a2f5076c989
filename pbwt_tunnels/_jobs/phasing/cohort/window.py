"""A window of a cohort's markers, which may be read in either direction."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Float64, UInt32_2d

_REVERSED_BYTES = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")


class CohortWindow(NamedTuple):
    """Haplotypes 2i and 2i + 1 are sample i. Any after the cohort's are a panel's, and are only copied."""

    alleles: UInt32_2d  # (blocks, haplotypes)
    missing: UInt32_2d  # (blocks, samples)
    unphased: UInt32_2d  # likewise: heterozygotes that may be turned
    cm: Float64  # for every marker of the blocks

    def reversed(self) -> "CohortWindow":
        return CohortWindow(backwards(self.alleles), backwards(self.missing), backwards(self.unphased), -self.cm[::-1])

    @property
    def heterozygotes(self) -> np.ndarray:
        """Those that are called, laid out as `missing`."""
        own = self.alleles[:, : 2 * self.missing.shape[1]]
        return (own[:, ::2] ^ own[:, 1::2]) & ~self.missing


def backwards(blocks: np.ndarray) -> np.ndarray:
    return _REVERSED_BYTES[blocks[::-1].byteswap().view(np.uint8)].view(np.uint32)
