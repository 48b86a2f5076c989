"""Telling that a panel was never phased, so that its haplotypes mean nothing."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from pbwt_tunnels._index.haplotypes import read_words
from pbwt_tunnels._kernels.bits import n_words
from pbwt_tunnels._model.samples import ENOUGH_HETEROZYGOTES, is_in_written_order
from pbwt_tunnels._store.contig import Contig

_MOST_TILES, _MOST_SAMPLES, _MOST_WORDS = 8, 128, 128


def looks_unphased(contigs: Sequence[Contig]) -> bool:
    """By what its file said, or else by some of its heterozygotes. Those are all that an array or an index can show."""
    if any(contig.has_unphased for contig in contigs):
        return True
    counts = np.zeros(2, np.int64)
    for contig, tile in islice(((each, tile.whole) for each in contigs for tile in each.tiles), _MOST_TILES):
        firsts = _pairs(contig)
        firsts = firsts[:: max(1, -(-len(firsts) // _MOST_SAMPLES))]
        haplotypes, stop = contig.unpacked(tile).haplotypes, min(n_words(tile.n_sites), _MOST_WORDS)
        one, other = (read_words(haplotypes, 0, stop, firsts + side) for side in (0, 1))
        counts += [np.bitwise_count(word).sum(dtype=np.int64) for word in (other & ~one, one & ~other)]
        if counts.sum() >= ENOUGH_HETEROZYGOTES:
            break
    return is_in_written_order(*counts.tolist())


def _pairs(contig: Contig) -> np.ndarray:
    """The first haplotype of each diploid sample. An array of haplotypes alone does not say that they are pairs."""
    if contig.ploidy.max() == 1:
        return np.arange(0, contig.height - 1, 2)
    firsts = (np.cumsum(contig.ploidy) - 2)[contig.ploidy == 2]
    before, after = (np.searchsorted(contig.absent, firsts + end) for end in (0, 2))
    return (firsts - before)[before == after]
