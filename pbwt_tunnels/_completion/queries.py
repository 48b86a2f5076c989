"""Completing queries for a search: phasing against the panel, and a vote on any other doubt."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._completion.panel import warn_of_filled, warn_of_strays
from pbwt_tunnels._completion.votes import Doubtful, settled_words
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, QueryData
from pbwt_tunnels._store.query_words import marked_words, split_unknown, stored_pieces
from pbwt_tunnels._store.thinning import with_index


def completed_queries(data: PanelData, queries: QueryData, takes_wildcards: bool, workers: Workers) -> QueryData:
    rules, names, contigs = queries.rules, queries.samples.names, dict(queries.contigs)
    planes, settings = rules.planes & [not takes_wildcards, True], Settings(workers=workers)
    counts, lacking = np.zeros((2, len(names)), np.int64), np.zeros(len(names), bool)
    indexed = cache(lambda: data.with_contigs([with_index(c) if c.name in contigs else c for c in data.contigs]))
    for number, contig in enumerate(data.contigs):
        if own := contigs.get(contig.name):
            unphased = np.isin(np.arange(len(names)), queries.surveys[contig.name].unphased) | (
                rules.unphased == "phase"
            )
            if rules.phases and unphased.any():
                own, lacking = _phased(indexed(), number, queries, unphased, settings), lacking | unphased
            contigs[contig.name] = _voted(data, number, queries, own, planes, counts, workers)
    if lacking.any() and rules.unphased == "auto":
        some = [names[sample] for sample in np.flatnonzero(lacking).tolist()]
        text = f"{len(some):,} sample(s) lack phase ({list_names(some)}), and are phased against the panel"
        warn("query-phased", f"{queries.origin}: {text}.")
    warn_of_filled(queries.origin, names, counts[0])
    warn_of_strays(queries.origin, names, counts[1])
    return replace(queries, contigs=contigs)


def _phased(data: PanelData, number: int, queries: QueryData, samples: np.ndarray, settings: Settings) -> ContigQueries:
    """With --unphased phase, missing calls are filled by the model too."""
    from pbwt_tunnels._copying.markers import gather_markers
    from pbwt_tunnels._copying.study import check_ploidy
    from pbwt_tunnels._jobs.phasing.run import phased

    check_ploidy(queries)
    is_asked, (words, members) = queries.rules.unphased == "phase", queries.contigs[data.contigs[number].name]
    markers = gather_markers(data, number, queries, [], afresh=is_asked and queries.is_unmarked)
    loose = stored_pieces((piece * samples.repeat(2) for _, piece in markers.planes[2].pieces()), words.n_sites)
    fills = is_asked and queries.rules.missing != "any"
    markers = phased(replace(markers, planes=(*markers.planes[:2], loose)), settings, fills)
    is_phased = samples[queries.samples.sample_of[members]]

    def pieces() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for start, alleles, unknown in words.marked_pieces():
            new, missing = (
                own.read(start, min(64 * len(alleles), words.n_sites - start))[:, markers.is_present]
                for own in markers.planes[:2]
            )
            yield np.where(is_phased, new, alleles), np.where(is_phased, missing * (not fills), unknown)

    return ContigQueries(marked_words(pieces(), words.n_sites), members)


def _voted(
    data: PanelData,
    number: int,
    queries: QueryData,
    own: ContigQueries,
    planes: np.ndarray,
    counts: np.ndarray,
    workers: Workers,
) -> ContigQueries:
    """It settles these `planes` of the wildcards, and adds each sample's to `counts`."""
    contig, words, owners = data.contigs[number], own.words, queries.samples.sample_of[own.members]
    if words.unknown is None:
        return own

    def doubts(alleles: np.ndarray, unknown: np.ndarray) -> np.ndarray:
        return np.stack(split_unknown(alleles, unknown, owners)) * planes[:, None, None]

    found = sum(np.bitwise_count(doubts(*piece)).sum(axis=1, dtype=np.int64) for _, *piece in words.marked_pieces())
    np.add.at(counts.T, owners, np.transpose(found))
    if not len(chosen := np.flatnonzero(np.isin(owners, owners[np.any(found, axis=0)]))):
        return own
    sites, everyone = np.flatnonzero(queries.sites_on(data, number)), np.arange(contig.height)

    def window(start: int, stop: int) -> Doubtful:
        alleles, unknown = words.with_unknown(start, stop - start)
        missing, unphased = doubts(alleles, unknown)[:, :, chosen]
        return Doubtful.beside(
            contig.words_at(everyone, sites[start:stop]), alleles[:, chosen], missing, unphased, owners[chosen]
        )

    def pieces(start: int = 0) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for settled in settled_words(window, contig.positions[sites], contig.height, f"filling {contig.name}", workers):
            alleles, unknown = words.with_unknown(start, min(64 * len(settled), len(sites) - start))
            left, alleles = unknown & ~np.bitwise_or(*doubts(alleles, unknown)), alleles.copy()
            alleles[:, chosen], start = settled[:, contig.height :], start + 64 * len(settled)
            yield alleles, left

    return own._replace(words=marked_words(pieces(), len(sites)))
