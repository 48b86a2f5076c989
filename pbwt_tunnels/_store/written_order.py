"""Telling that samples were never phased, so that their haplotypes mean nothing."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from pbwt_tunnels._index.haplotypes import read_words
from pbwt_tunnels._kernels.bits import n_words
from pbwt_tunnels._model.samples import ENOUGH_HETEROZYGOTES, is_in_written_order
from pbwt_tunnels._store.contig import Contig

_MOST_TILES, _MOST_SAMPLES, _MOST_WORDS = 8, 128, 128


def looks_unphased(contigs: Sequence[Contig]) -> bool:
    """By what its file said, or else by some of its heterozygotes. Those are all that an array or an index can show."""
    return any(contig.has_unphased for contig in contigs) or look_sorted(_some_words(contigs))


def look_sorted(pieces: Iterable[tuple[np.ndarray, np.ndarray]]) -> bool:
    """Each piece has words of first haplotypes, and of their seconds. No more are taken than it needs."""
    counts = np.zeros(2, np.int64)
    for one, other in pieces:
        counts += [np.bitwise_count(word).sum(dtype=np.int64) for word in (other & ~one, one & ~other)]
        if counts.sum() >= ENOUGH_HETEROZYGOTES:
            break
    return is_in_written_order(*counts.tolist())


def _some_words(contigs: Sequence[Contig]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for contig, tile in islice(((each, tile.whole) for each in contigs for tile in each.tiles), _MOST_TILES):
        firsts = _pairs(contig)
        firsts = firsts[:: max(1, -(-len(firsts) // _MOST_SAMPLES))]
        haplotypes, stop = contig.unpacked(tile).haplotypes, min(n_words(tile.n_sites), _MOST_WORDS)
        yield read_words(haplotypes, 0, stop, firsts), read_words(haplotypes, 0, stop, firsts + 1)


def _pairs(contig: Contig) -> np.ndarray:
    """The first haplotype of each diploid sample. An array of haplotypes alone does not say that they are pairs."""
    if contig.ploidy.max() == 1:
        return np.arange(0, contig.height - 1, 2)
    firsts = (np.cumsum(contig.ploidy) - 2)[contig.ploidy == 2]
    before, after = (np.searchsorted(contig.absent, firsts + end) for end in (0, 2))
    return (firsts - before)[before == after]
