"""What aligned queries show beside their panel: whether they can be used at all, and their ploidy and phase."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._intake.queries.align import Alignment
from pbwt_tunnels._intake.queries.position_rules import SWAPPED
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._kernels.bits import pack_rows, words_to_rows
from pbwt_tunnels._model.builds import frequencies_agree, has_foreign_refs, shares_few
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.diploids import QueryDiploids
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData
from pbwt_tunnels._store.query_words import QueryWords
from pbwt_tunnels._store.surveying import surveyed

_ENOUGH, _HARDLY_ANY = 20, 0.02
_SCREENED_SITES, _SCREENED_HAPLOTYPES = 1024, 32


def check_build(data: PanelData, read: Alignment, request: Request) -> None:
    """Whoever asks for --absent skip means to use whatever is shared."""
    counts, origin = read.counts, read.queries.origin
    if has_foreign_refs(counts["foreign REF"], counts["shared"]):
        raise InputError(
            f"{origin}: at {counts['foreign REF']:,} of the panel's SNPs its REF is neither of their alleles. "
            "The likely cause is another genome build. Align the reads to the panel's build."
        )
    is_pileup = 2 * counts["unnamed"] > counts["query"]  # which may list every base that has a read
    if is_pileup or not shares_few(counts["used"], counts["in span"], counts["panel"]):
        return
    shares = [(alt / np.maximum(called, 1), panel) for alt, called, panel, _ in _by_site(data, read)]
    if shares and not read.queries.likelihoods and frequencies_agree(*np.hstack(shares)):
        return
    text = (
        f"{origin}: only {counts['shared']:,} site(s) are shared, of its {counts['in span']:,} and the panel's "
        f"{counts['panel']:,} in the stretch that both cover, and its calls there are not like the panel's. The likely "
        "cause is another genome build. Lift the query over to the panel's build."
    )
    if request.absent != "skip":
        raise InputError(f"{text} If the build is right, --absent skip (absent=) uses those sites.")
    warn("other-build", text)


def check_not_variants_only(data: PanelData, read: Alignment) -> None:
    """Such a file has no 0/0.

    If it has several samples, it has no site at which all have, and lacks few common ones.
    """
    queries = read.queries
    if not read.counts["lacking"] or queries.likelihoods or not queries.contigs:
        return
    calls = references = 0
    for words, members in queries.contigs.values():
        firsts = np.flatnonzero(np.diff(queries.samples.sample_of[members], prepend=-1))
        for _, alleles, unknown in words.marked_pieces():
            has_alt, has_gap = (np.bitwise_or.reduceat(plane, firsts, axis=1) for plane in (alleles, unknown))
            calls -= int(np.bitwise_count(has_gap & ~has_alt).sum())
            references -= int(np.bitwise_count(has_gap | has_alt).sum())
        calls, references = (count + words.n_sites * len(firsts) for count in (calls, references))
    if (calls < _ENOUGH or references > _HARDLY_ANY * calls) and not _lists_all_variants(data, read):
        return
    raise InputError(
        f"{queries.origin}: it lists only its samples' variants, and lacks {read.counts['lacking']:,} of the panel's "
        "sites. Those are REF if they were sequenced, and unknown if not. For a whole genome, use --absent ref. For an "
        "exome or an array, use --absent skip (absent= in Python). A gVCF needs neither."
    )


def _lists_all_variants(data: PanelData, read: Alignment) -> bool:
    unseen = expected = listed = varying = 0.0
    for alt, _, shares, contig in _by_site(data, read):
        haplotypes = len(read.queries.contigs[contig.name].members)
        if (unseen := unseen + np.count_nonzero(alt == 0)) > _HARDLY_ANY * read.counts["shared"]:
            return False
        expected, listed = expected + ((1 - shares) ** haplotypes).sum(), listed + len(alt)
        varying += (1 - (1 - contig.alt_shares(0, contig.n_sites)) ** haplotypes).sum()
    return expected >= _ENOUGH and unseen <= _HARDLY_ANY * expected and 4 * listed >= 3 * varying


def _by_site(data: PanelData, read: Alignment) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray, Contig]]:
    """For each contig's shared sites: the queries' ALTs and their alleles, and the panel's frequency of ALT."""
    for number, contig in enumerate(data.contigs):
        if contig.name in read.queries.contigs:
            words, kept = read.queries.contigs[contig.name].words, read.queries.sites_on(data, number)
            counts = [
                [np.bitwise_count(words_to_rows(plane)).sum(axis=1, dtype=np.int64) for plane in (own, unknown & ~own)]
                for _, own, unknown in words.marked_pieces()
            ]
            alt, unknown = np.hstack(counts)[:, : words.n_sites][:, is_shared := read.ways[contig.name][kept] >= 0]
            yield alt, len(words.columns) - unknown, contig.alt_shares(0, contig.n_sites)[kept][is_shared], contig


def exchanged_contig(data: PanelData, read: Alignment) -> int | None:
    """The number of the contig where they have most sites, if they `may_be_exchanged` there."""
    queries = read.queries
    if queries.likelihoods or not queries.contigs:
        return None
    name = max(queries.contigs, key=lambda name: queries.contigs[name].words.n_sites)
    number = [contig.name for contig in data.contigs].index(name)
    is_suspect = may_be_exchanged(data.contigs[number], queries.contigs[name].words, queries.sites_on(data, number))
    return number if is_suspect else None


def may_be_exchanged(contig: Contig, words: QueryWords, kept: np.ndarray) -> bool:
    """Whether most of some queries' alleles are the panel's rarer ones."""
    sites = np.flatnonzero(kept[: 64 * _SCREENED_SITES])[:_SCREENED_SITES]
    if not len(sites):
        return False
    alleles, unknown = words.part(0, _SCREENED_HAPLOTYPES).with_unknown(0, len(sites))
    major, real = pack_rows(np.stack([contig.major_alleles(0, sites[-1] + 1)[sites], sites >= 0]))[:, :, None]
    known = real & ~unknown
    return bool(2 * np.bitwise_count((alleles ^ major) & known).sum() > np.bitwise_count(known).sum())


def with_surveys(data: PanelData, read: Alignment, infers_ploidy: bool) -> QueryData:
    """Shallow samples are passed over, since their calls say little."""
    queries, contigs, shallow = read.queries, [], np.isin(read.queries.samples.name_array, read.shallow)
    if queries.samples.ploidy.max() == 1:
        return queries
    for number, contig in enumerate(data.contigs):
        if contig.name in queries.contigs and queries.surveys[contig.name].ploidy.height == len(
            queries.contigs[contig.name].members
        ):
            kept, ways = queries.sites_on(data, number), read.ways.get(contig.name)
            swapped = (
                np.zeros(0, bool) if ways is None or not read.counts["swapped"] else ways[kept].clip(0) & SWAPPED > 0
            )
            survey = replace(queries.surveys[contig.name], is_plain=bool(queries.likelihoods))
            contigs.append(QueryDiploids(contig, survey, queries.contigs[contig.name].words, kept, swapped, shallow))
    return replace(queries, surveys={**queries.surveys, **surveyed(contigs, infers_ploidy, data.surveys)})
