"""Turning a query's sites whose bases cannot say which way round they are, by how its calls fit the panel."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._completion.votes import Doubtful, settled_words
from pbwt_tunnels._copying.kin import spread
from pbwt_tunnels._copying.misfits import count_unexplained
from pbwt_tunnels._intake.queries.align import Alignment
from pbwt_tunnels._intake.queries.position_rules import OTHER_STRAND
from pbwt_tunnels._kernels.bits import ALL, pack_rows, words_to_rows
from pbwt_tunnels._model.sites import palindromic
from pbwt_tunnels._model.strand import are_turned
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData, on_sites
from pbwt_tunnels._store.query_words import QueryWords, marked_words, split_unknown, stored_pieces

_HAPLOTYPES, _SAMPLES, _SITES = 2048, 64, 2048
"""So many of the panel's, the queries' and a contig's are enough."""
_COMMON, _CLEARLY_FEWER = 0.02, 20
_ENOUGH = 10
"""Fewer haplotypes, or fewer sites, foretell nothing."""
Turned = dict[str, np.ndarray]
"""By contig: a mask of the panel's sites."""


def exchanged_sites(data: PanelData, read: Alignment, number: int) -> Turned:
    """All that are shared, if the queries fit this contig only with REF and ALT exchanged. Otherwise none."""
    contig, kept = data.contigs[number], read.queries.sites_on(data, number)
    wanted = kept & (read.ways[contig.name] >= 0)
    wanted[np.flatnonzero(wanted)[_SITES:]] = False
    if not wanted.any():
        return {}
    calls, sites = _homozygous(read.queries, contig, wanted[kept]), np.flatnonzero(wanted)
    alleles, unknown = calls.with_unknown(0, len(sites))
    panel, usable = contig.words_at(spread(np.arange(contig.height), _HAPLOTYPES), sites), ~unknown
    usable[-1] &= ALL >> np.uint64(-len(sites) % 64)
    as_written, if_exchanged = (count_unexplained(panel, own, usable).sum() for own in (alleles, ~alleles))
    if as_written < 3 * if_exchanged + _CLEARLY_FEWER:
        return {}
    warn(
        "exchanged-alleles",
        f"{read.queries.origin}: its calls fit the panel only with REF and ALT exchanged, so they are turned back at "
        f"all {read.counts['shared']:,} shared sites. --palindromic keep reads them as written.",
    )
    return {name: ways >= 0 for name, ways in read.ways.items()}


def other_strand_sites(data: PanelData, read: Alignment, workers: Workers) -> Turned:
    """The A/T and C/G SNPs that are on the other strand."""
    found, counts = {}, [np.empty((2, 0), np.int64)]
    for number, contig in enumerate(data.contigs):
        if contig.name in read.queries.contigs:
            kept, ways = read.queries.sites_on(data, number), read.ways[contig.name]
            is_doubtful = np.concatenate([palindromic(sites.alleles) for sites in contig.sites()]) & kept & (ways >= 0)
            found[contig.name] = is_doubtful = is_doubtful & (ways & OTHER_STRAND == 0)
            if read.queries.likelihoods or min(contig.height, int(kept.sum())) < _ENOUGH:  # nothing to judge by
                counts.append(np.zeros((2, np.count_nonzero(is_doubtful)), np.int64))
            elif is_doubtful.any():
                counts.append(_foretold(read.queries, contig, kept, is_doubtful, workers))
    others = max(1, read.counts["shared"] - read.counts["palindromic"])
    agreeing, disagreeing = np.hstack(counts)
    is_turned, done = are_turned(agreeing, disagreeing, min(1, read.counts["other strand"] / others)), 0
    for mask in found.values():
        sites = np.flatnonzero(mask)
        mask[sites], done = is_turned[done : done + len(sites)], done + len(sites)
    return found


def _foretold(
    queries: QueryData, contig: Contig, kept: np.ndarray, is_doubtful: np.ndarray, workers: Workers
) -> np.ndarray:
    """(2, doubtful sites): the homozygous calls that the haplotypes which match around them have, and those not."""
    wanted = is_doubtful | kept & (contig.minor_counts() >= _COMMON * contig.height)
    calls, sites = _homozygous(queries, contig, wanted[kept]), np.flatnonzero(wanted)
    donors, hidden = spread(np.arange(contig.height), _HAPLOTYPES), pack_rows(is_doubtful[None, sites]).T

    def window(start: int, stop: int) -> Doubtful:
        alleles, unknown = calls.with_unknown(start, stop - start)
        unknown = unknown | hidden[start // 64 :][: len(unknown)]
        return Doubtful.beside(contig.words_at(donors, sites[start:stop]), alleles & ~unknown, unknown)

    counts, done = [], 0
    for words in settled_words(window, contig.positions[sites], len(donors), f"orienting {contig.name}", workers):
        alleles, unknown = calls.with_unknown(done, min(64 * len(words), len(sites) - done))
        differ, done = words[:, len(donors) :] ^ alleles, done + 64 * len(words)
        counts.append([np.bitwise_count(words_to_rows(own & ~unknown)).sum(1, np.int64) for own in (~differ, differ)])
    return np.hstack(counts)[:, np.flatnonzero(is_doubtful[sites])]


def _homozygous(queries: QueryData, contig: Contig, mask: np.ndarray) -> QueryWords:
    """Some samples at some of their sites, each as one haplotype that is unknown wherever it is not homozygous."""
    words, members = queries.contigs[contig.name]
    firsts = np.flatnonzero(np.diff(queries.samples.sample_of[members], prepend=-1, append=-1))[: _SAMPLES + 1]

    def pieces() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for _, alleles, unknown in on_sites(words.part(0, firsts[-1]), mask).marked_pieces():
            any_alt, any_ref, any_gap = (
                np.bitwise_or.reduceat(own, firsts[:-1], axis=1) for own in (alleles, ~alleles, unknown)
            )
            yield any_alt & ~any_ref, any_alt & any_ref | any_gap

    return marked_words(pieces(), int(np.count_nonzero(mask)))


def with_turned(data: PanelData, queries: QueryData, turned: Turned) -> QueryData:
    """The queries with the other allele at these sites. Their own records stay as they came."""
    contigs = dict(queries.contigs)
    for number, contig in enumerate(data.contigs):
        if contig.name in contigs and contig.name in turned and (mask := turned[contig.name]).any():
            words, members = contigs[contig.name]
            flips = pack_rows(mask[None, queries.sites_on(data, number)]).T
            pieces = _flipped(words, flips, queries.samples.sample_of[members])
            contigs[contig.name] = contigs[contig.name]._replace(
                words=replace(stored_pieces(pieces, words.n_sites), unknown=words.unknown)
            )
            for own in (own for own in queries.records if own.panel_name == contig.name):
                own.pairing.swapped[:] ^= mask[own.pairing.panel]
            if contig.name in queries.likelihoods:
                reads = queries.likelihoods[contig.name]
                reads.turned = np.setxor1d(reads.turned, np.flatnonzero(mask))
    return replace(queries, contigs=contigs)


def _flipped(words: QueryWords, flips: np.ndarray, owners: np.ndarray) -> Iterator[np.ndarray]:
    for start, alleles, unknown in words.marked_pieces():
        yield alleles ^ flips[start // 64 :][: len(alleles)] & ~split_unknown(alleles, unknown, owners)[0]
