"""Looking at the order of some heterozygotes, to tell that packed haplotypes were never phased."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice

import numpy as np

from pbwt_tunnels._index.haplotypes import read_words
from pbwt_tunnels._kernels.bits import n_words
from pbwt_tunnels._model.phase import ENOUGH_HETEROZYGOTES, is_only_marked
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords

_MOST_TILES, _MOST_SAMPLES, _MOST_WORDS = 8, 128, 128
_MOST_CONTIGS, _MOST_ALLELES = 8, 2**20


def looks_unphased(contigs: Sequence[Contig]) -> bool:
    """By what its file said, or else by some of its heterozygotes. Those are all that an array or an index can show."""
    return any(contig.survey.has_unphased for contig in contigs) or _look_sorted(_panel_words(contigs))


def are_sorted(samples: Samples, contigs: Iterable[tuple[QueryWords, np.ndarray]]) -> bool:
    """Of the calls that diploid queries give as phased. Each contig's words come with their haplotypes' numbers."""
    return samples.ploidy.max() > 1 and _look_sorted(_query_words(samples, contigs))


def _look_sorted(pieces: Iterable[tuple[np.ndarray, np.ndarray]]) -> bool:
    """Each piece has words of first haplotypes, and of their seconds. No more are taken than it needs."""
    counts = np.zeros(2, np.int64)
    for one, other in pieces:
        counts += [np.bitwise_count(word).sum(dtype=np.int64) for word in (other & ~one, one & ~other)]
        if counts.sum() >= ENOUGH_HETEROZYGOTES:
            break
    return is_only_marked(*counts.tolist())


def _panel_words(contigs: Sequence[Contig]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for contig, tile in islice(((each, tile.whole) for each in contigs for tile in each.tiles), _MOST_TILES):
        firsts = _pairs(contig)
        firsts = firsts[:: max(1, -(-len(firsts) // _MOST_SAMPLES))]
        haplotypes, stop = contig.unpacked(tile).haplotypes, min(n_words(tile.n_sites), _MOST_WORDS)
        yield read_words(haplotypes, 0, stop, firsts), read_words(haplotypes, 0, stop, firsts + 1)


def _pairs(contig: Contig) -> np.ndarray:
    """The first haplotype of each diploid sample. An array of haplotypes alone does not say that they are pairs."""
    return np.arange(0, contig.height - 1, 2) if contig.ploidy.copies.max() == 1 else contig.ploidy.diploid_columns()


def _query_words(
    samples: Samples, contigs: Iterable[tuple[QueryWords, np.ndarray]]
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    for words, members in islice(contigs, _MOST_CONTIGS):
        some, owners = words.part(0, 2 * _MOST_SAMPLES), samples.sample_of[members[: 2 * _MOST_SAMPLES]]
        firsts = np.flatnonzero((np.diff(owners) == 0) & (samples.ploidy[owners[1:]] == 2))
        sites = min(words.n_sites, _MOST_ALLELES // len(owners))
        alleles = some.read(0, sites)
        known = ~some.unknown.read(0, sites) if some.unknown else ~np.zeros_like(alleles)
        both = known[:, firsts] & known[:, firsts + 1]
        yield alleles[:, firsts] & both, alleles[:, firsts + 1] & both
