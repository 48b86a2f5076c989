"""From a caller's queries and options to a search, on only the sites that those leave."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._matching.run.plans import Question
from pbwt_tunnels._matching.run.search import run_search
from pbwt_tunnels._model.ploidy import columns_for
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData, contigs_on_sites
from pbwt_tunnels._store.subset import on_fewer_sites


class RunningSearch(NamedTuple):
    data: PanelData  # what was searched, which lacks any site that the queries skip
    queries: Samples
    chunks: Iterator[Rows]


def search(
    data: PanelData, queries: QueryData | None, question: Question, workers: Workers, min_mac: int, bounded: bool
) -> RunningSearch:
    """It warns now, and runs as the chunks are asked for.

    Sites that are rarer than `min_mac` are passed over, but the rows still count them.
    """
    data.check_phase()
    samples, contigs = data.samples, None
    if queries:
        data, samples, contigs = on_sites_of(queries, data), queries.samples, queries.contigs
    if question.needs_map:
        data.check_search_by_cm(contigs, question.places)
    else:
        data.check_map(False, contigs, question.places)
    if contigs is None or question.takes_wildcards:  # against a query, `match` only gains a tie
        _warn_of_doubled(data.within(contigs, question.places))
    searched, kept = on_fewer_sites(data, None, min_mac, thin=True) if min_mac else (data, None)
    if queries and kept is not None:
        contigs = contigs_on_sites(queries, data, kept, by_pages=bool(question.places))
    chunks = run_search(searched, contigs, question, workers, bounded, samples)
    if kept is not None:
        chunks = _on_all_sites(chunks, data, searched, kept, within=queries is None)
    return RunningSearch(data, samples, _once_checked(chunks, queries.report) if queries and queries.report else chunks)


def on_sites_of(queries: QueryData, data: PanelData) -> PanelData:
    """The panel to search, which lacks any site that the queries skip."""
    return data if queries.kept is None else on_fewer_sites(data, queries.kept, 0)[0]


def _on_all_sites(
    chunks: Iterator[Rows], data: PanelData, common: PanelData, kept: np.ndarray, within: bool
) -> Iterator[Rows]:
    site = np.flatnonzero(kept).astype(np.int32)
    haplotype = columns_for(common.samples.ploidy, data.samples.ploidy).astype(np.int32)

    def renumbered(rows: Rows) -> Rows:
        query = haplotype[rows.query] if within else rows.query
        return Rows(query, haplotype[rows.haplotype], site[rows.start], site[rows.end - 1] + 1)

    return map(renumbered, chunks)


def _once_checked(chunks: Iterator[Rows], report: Callable[[], None]) -> Iterator[Rows]:
    """Queries that are read as the search goes may yet be refused, so the rows wait until it ends."""
    waiting = Spool[Rows](ByteStore())
    for rows in chunks:
        waiting.append(rows)
    report()
    yield from waiting


def _warn_of_doubled(contigs: Iterable[Contig]) -> None:
    """Of samples whose one haplotype stands as two, as a male's does on an X that begins diploid."""
    for contig in contigs:
        samples, sites = contig.mostly_haploid()
        if len(samples):
            region = f" {contig.name}:{contig.position(sites[0])}-{contig.position(sites[-1])}" if sites else ""
            text = (
                f"contig {contig.name!r}: {len(samples):,} of the panel's samples are haploid along most of it, but "
                "begin it with two haplotypes. Where those are copies, their rows come twice, and within the panel "
                "they match each other in place of the rest. To give each one haplotype, search the haploid part "
                f"alone, with --region{region} (region=)."
            )
            warn("haploid-twice", text, contig=contig.name)
