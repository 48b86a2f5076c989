"""Naming the query samples that the panel's haplotypes explain badly. It needs no phase, and no fitted model."""

from collections.abc import Sequence

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._copying.kin import spread
from pbwt_tunnels._kernels.arrays import Int32, UInt32_2d
from pbwt_tunnels._kernels.intrinsics import popcount
from pbwt_tunnels._kernels.jit import kernel

WORDS = 32
"""Of markers, spread along a contig, are enough."""

_HAPLOTYPES, _HELD_OUT = 512, 32
_TIMES, _MORE, _DEVIATIONS = 1.5, 0.025, 4
"""A misfit's share of unexplained calls is so many times the panel's own, and so much more, and beyond chance."""

_CAUSES = "Check its REF and ALT, strand and genome build, and that the panel has its population."


class Misfits:
    """In each block of 32 markers, a homozygous call is *unexplained* if the best haplotype of the panel lacks it.

    Each sample is named once.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._names, self._is_named = names, np.zeros(len(names), bool)

    def check(
        self, contig: str, panel: np.ndarray, owners: np.ndarray, alleles: np.ndarray, usable: np.ndarray
    ) -> None:
        """The arrays are uint64 (words, haplotypes or samples). `usable` marks the homozygous calls."""
        some = spread(np.arange(len(owners)), _HAPLOTYPES)
        if not usable.size or len(np.unique(owners[some])) < 4:
            return
        blocks, held = _blocks(panel[:, some]).T.copy(), np.unique(some[:: -(-len(some) // _HELD_OUT)])
        firsts, lasts = np.searchsorted(owners, owners[held]), np.searchsorted(owners, owners[held], "right") - 1
        anywhere = np.bitwise_or.reduce(usable, axis=1, keepdims=True) | np.bitwise_or.reduce(panel, axis=1)[:, None]

        def unexplained(words: np.ndarray, mask: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            wrong = np.empty(len(own), np.int32)
            _count_unexplained(blocks, owners[some], _blocks(words), _blocks(mask), own.astype(np.int32), wrong)
            return wrong, np.bitwise_count(mask).sum(axis=0)

        # The more calls there are to explain, the more are left over. So an inbred line is judged as a haplotype.
        masks = anywhere & ~(panel[:, firsts] ^ panel[:, lasts]), anywhere.repeat(len(held), axis=1)
        theirs = [unexplained(panel[:, firsts], mask, owners[held]) for mask in masks]
        usual = [np.sort(wrong / np.maximum(calls, 1))[len(held) * 9 // 10] for wrong, calls in theirs]
        wrong, calls = unexplained(alleles, usable, np.full(usable.shape[1], -1))
        expected = np.interp(calls, [calls.mean() + place for place, (_, calls) in enumerate(theirs)], usual)
        limit = (_TIMES * expected + _MORE) * calls
        if len(bad := np.flatnonzero((wrong > limit + _DEVIATIONS * np.sqrt(expected * calls + 1)) & ~self._is_named)):
            self._is_named[bad], worst = True, bad[(wrong[bad] / calls[bad]).argmax()]
            names = [self._names[sample] for sample in bad.tolist()]
            warn(
                "misfit",
                f"contig {contig!r}: sample {list_names(names)} fits the "
                f"panel badly, so its results cannot be trusted. Up to {wrong[worst] / calls[worst]:.0%} of its "
                f"homozygous calls are not on the nearest haplotype, against {expected[worst]:.1%} for the panel's own "
                f"samples. {_CAUSES}",
                contig=contig,
                sample=names,
            )


def count_unexplained(panel: np.ndarray, alleles: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """For each sample, against all these haplotypes. The arrays are as `Misfits.check` takes them."""
    owners, (nobody, wrong) = np.zeros(panel.shape[1], np.int32), np.full((2, alleles.shape[1]), -1, np.int32)
    _count_unexplained(_blocks(panel).T.copy(), owners, _blocks(alleles), _blocks(usable), nobody, wrong)
    return wrong


def _blocks(words: np.ndarray) -> np.ndarray:
    """uint32 (columns, blocks)."""
    return np.array(words.T, order="C").view(np.uint32)


@kernel
def _count_unexplained(
    panel: UInt32_2d, owners: Int32, alleles: UInt32_2d, usable: UInt32_2d, own: Int32, wrong: Int32
) -> None:
    for sample in range(len(own)):
        wrong[sample], barred = 0, own[sample]
        for block in range(len(panel)):
            fewest, words, ours, mask = np.int32(32), panel[block], alleles[sample, block], usable[sample, block]
            for i in range(len(words)):
                differ = np.int32(popcount(np.uint64(np.uint32((words[i] ^ ours) & mask))))
                fewest = min(fewest, np.int32(32) if owners[i] == barred else differ)
            wrong[sample] += fewest
