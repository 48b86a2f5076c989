"""The number of sites at which each pair of haplotypes differs."""

from functools import partial
from itertools import pairwise

import numpy as np

from pbwt_tunnels._base.memory import check_memory
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._kernels.arrays import Int32, UInt64_2d
from pbwt_tunnels._kernels.bits import pack_rows
from pbwt_tunnels._kernels.intrinsics import popcount
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._store.panel_data import PanelData

_SITES_AT_ONCE, _PAIRS_AT_ONCE = 2**13, 2**20


def distances(data: PanelData, sites: np.ndarray, haplotypes: np.ndarray, workers: Workers) -> np.ndarray:
    """A copy that a call lacks differs from every allele, as its -1 would in an array."""
    count = len(haplotypes)
    pairs = count * (count - 1) // 2
    check_memory(4 * pairs, f"the distances of {count:,} haplotypes", "Choose some with haplotypes=.")
    found, sites = np.zeros(pairs, np.int32), np.sort(sites)
    shares = np.linspace(1, 0, pairs // _PAIRS_AT_ONCE + 2)
    edges = np.unique((count - count * np.sqrt(shares)).astype(int)).tolist()
    contigs = data.contig_of(sites)
    for number in np.unique(contigs).tolist():
        own = sites[contigs == number] - data.first_site[number]
        for first in range(0, len(own), _SITES_AT_ONCE):
            words = _words(data, number, own[first : first + _SITES_AT_ONCE], haplotypes)
            list(workers.map(partial(_count, *words, found), pairwise(edges)))
    return found


def _words(data: PanelData, number: int, sites: np.ndarray, haplotypes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(haplotypes, words): their alleles, and where they exist. That is empty if they all do throughout."""
    contig, members = data.contigs[number], data.members[number]
    local = np.searchsorted(members, haplotypes).clip(max=len(members) - 1)
    alleles, exists = np.ascontiguousarray(contig.words_at(local, sites).T), (members[local] == haplotypes)[None]
    if len(contig.ploidy.changes) and data.rules.ploidy == "auto":
        exists = exists & contig.ploidy.written(contig.positions[sites])[:, local]
    if exists.all():
        return alleles, alleles[:0]
    exists = pack_rows(np.broadcast_to(exists.T, (len(local), len(sites))))
    return alleles & exists, exists


def _count(alleles: np.ndarray, exists: np.ndarray, found: np.ndarray, rows: tuple[int, int]) -> None:
    _add_differences(alleles, exists, *rows, found)


@kernel
def _add_differences(alleles: UInt64_2d, exists: UInt64_2d, first: int, stop: int, found: Int32) -> None:
    count, words = alleles.shape
    for one in range(first, stop):
        out, own = found[one * (2 * count - one - 1) // 2 :], alleles[one]
        for other in range(one + 1, count):
            theirs, differing = alleles[np.uint64(other)], 0
            if len(exists):
                for w in range(words):
                    differing += popcount((own[w] ^ theirs[w]) | (exists[one, w] ^ exists[other, w]))
            else:
                for w in range(words):
                    differing += popcount(own[w] ^ theirs[w])
            out[np.uint64(other - one - 1)] += differing
