"""What a contig's calls say of each sample: its ploidy, and whether it comes with a phase."""

import numpy as np

from pbwt_tunnels._kernels.arrays import Int8, Int8_2d, Int32_2d
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._model.samples import is_in_written_order

_HETS, _PHASED, _FALLING, _PAIRS, _CALLS = range(5)


class Survey:
    def __init__(self, samples: int) -> None:
        self._first, self._counts = np.zeros(samples, np.int8), np.zeros((5, samples), np.int32)
        self.is_loose = np.zeros(samples, bool)  # whether any phase that it has is known to be of no use

    def add(self, codes: np.ndarray) -> None:
        if not self._first.all():
            later = np.zeros_like(self._first)
            latest_ploidies(codes[::-1], later)
            self._first = np.where(self._first, self._first, later)
        _count_calls(_flat(codes), self._counts)

    @property
    def ploidy(self) -> np.ndarray:
        """int8: that of the first call, or 0. An array pads haploid calls, so one that never has two alleles is 1."""
        return np.where(self._counts[_PAIRS], self._first, np.minimum(self._first, 1))

    @property
    def calls(self) -> np.ndarray:
        """How many sites have one."""
        return self._counts[_CALLS]

    @property
    def is_only_marked(self) -> bool:
        """Whether the calls that are marked as phased are merely in order, as some programs write unphased ones."""
        phased, falling = self._counts[[_PHASED, _FALLING]][:, ~self.is_loose].sum(axis=1, dtype=np.int64).tolist()
        return is_in_written_order(phased - falling, falling)

    @property
    def is_phased(self) -> np.ndarray:
        """Whether half its heterozygotes are. Fewer may be in unrelated blocks."""
        return (self._counts[_PHASED] >= self._counts[_HETS] / 2) & ~self.is_loose & (not self.is_only_marked)

    @property
    def has_unphased(self) -> bool:
        return bool((self._counts[_PHASED] * self.is_phased < self._counts[_HETS]).any())


def latest_ploidies(codes: np.ndarray, latest: np.ndarray) -> np.ndarray:
    """int8 (sites, samples): that of each sample's latest call. `latest` is that before them, and then after."""
    _follow_ploidy(_flat(codes), latest, found := np.empty(codes.shape[:2], np.int8))
    return found


def _flat(codes: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(codes).reshape(len(codes), 2 * codes.shape[1])


@kernel
def _follow_ploidy(codes: Int8_2d, latest: Int8, found: Int8_2d) -> None:
    for site in range(len(codes)):
        calls, out = codes[site].view(np.int16), found[site]
        for sample in range(len(latest)):
            first, second = np.int8(calls[sample]), np.int8(calls[sample] >> 8)
            ploidy = np.int8(1) if second < 0 else np.int8(2)
            out[sample] = latest[sample] = ploidy if (first >= 2) | (second >= 2) else latest[sample]


@kernel
def _count_calls(codes: Int8_2d, counts: Int32_2d) -> None:
    hets, phased, falling = counts[_HETS], counts[_PHASED], counts[_FALLING]
    pairs, called = counts[_PAIRS], counts[_CALLS]
    for site in range(len(codes)):
        calls = codes[site].view(np.int16)
        for sample in range(len(calls)):
            code = np.int8(calls[sample] >> 8)
            first, second = np.int8(np.int8(calls[sample]) >> 1), np.int8(code >> 1)
            is_pair = (first > 0) & (second > 0)
            hets[sample] += np.int32(is_pair & (first != second))
            phased[sample] += np.int32(is_pair & (first != second) & (np.int8(code & 1) != 0))
            falling[sample] += np.int32(is_pair & (first > second) & (np.int8(code & 1) != 0))
            pairs[sample] += np.int32(is_pair)
            called[sample] += np.int32((first > 0) | (second > 0))
