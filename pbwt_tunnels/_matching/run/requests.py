"""From a caller's queries and options to a search, on only the sites that those leave."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.findings import Findings, gathering
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._matching.kernels.cover import smallest_cover
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._matching.run.plans import Question
from pbwt_tunnels._matching.run.search import run_search
from pbwt_tunnels._model.ploidy import columns_for
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._model.zones import Zones
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, QueryData, contigs_on_sites
from pbwt_tunnels._store.subset import on_fewer_sites
from pbwt_tunnels._store.thinning import with_index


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
    samples, contigs, surveys = data.samples, None, data.surveys
    if queries:
        data, samples, contigs = on_sites_of(queries, data), queries.samples, queries.contigs
    if question.needs_map:
        data.require_map()
        data.check_search_by_cm(contigs, question.places)
    else:
        data.check_map(False, contigs, question.places)
    markers = question.markers and np.concatenate(list(map(question.markers, data.contigs)))
    searched, kept = on_fewer_sites(data, markers, min_mac, thin=True) if min_mac or question.markers else (data, None)
    if queries and kept is not None:
        contigs = contigs_on_sites(queries, data, kept, by_pages=bool(question.places))
    if question.markers:  # they are so few, and their matches so many, that an index of them repays its building
        wanted = set(searched.within(contigs, question.places))
        searched = searched.with_contigs([with_index(c) if c in wanted else c for c in searched.contigs])
    if question.fitted:
        question = question.fitted(searched, None if samples is data.samples else contigs, workers)._replace(
            places=question.places
        )
    if queries and contigs and not queries.has_wildcards:
        contigs = {c.name: _ending_at_gaps(c, question, contigs[c.name]) for c in searched.within(contigs)}
    asking = queries and replace(queries, contigs=contigs or {})
    chunks = counted_rows(searched, surveys, asking, question, workers, bounded)
    if kept is not None:
        chunks = _on_all_sites(chunks, data, searched, kept, within=queries is None)
    return RunningSearch(data, samples, _once_checked(chunks, queries.report) if queries and queries.report else chunks)


def _ending_at_gaps(contig: Contig, question: Question, queries: ContigQueries) -> ContigQueries:
    if not queries.words.unknown or (question.needs_map and not contig.genetic_map):
        return queries
    from pbwt_tunnels._matching.run.wildcard_runs import ending_at_gaps

    with gathering(Findings()):  # which the search will find again
        plan = question.plan(contig, False)
    return ending_at_gaps(contig, plan.threshold, queries) if plan and plan.threshold else queries


def counted_rows(
    data: PanelData,
    surveys: Mapping[str, Survey],
    queries: QueryData | None,
    question: Question,
    workers: Workers,
    bounded: bool,
) -> Iterator[Rows]:
    """As `run_search`, among the haplotypes that count by these `surveys` and the queries'. There is always a chunk."""

    def zones_of(name: str) -> tuple[Zones | None, Zones | None]:
        return surveys[name].zones, queries.surveys[name].zones if queries and name in queries.surveys else None

    def search_on(
        panel: PanelData, contigs: Mapping[str, ContigQueries] | None, only: set[str] | None = None
    ) -> Iterator[Rows]:
        names, warns = (queries.samples, queries.has_wildcards) if queries else (None, False)
        return run_search(panel, contigs, question, workers, bounded, names, only, warns, zones_of)

    def chunks() -> Iterator[Rows]:
        contigs = queries.contigs if queries else None
        wanted = [
            c
            for c in data.within(contigs, question.places)
            if c.genetic_map or not (question.needs_map and data.has_map)
        ]
        for has_zones, some in groupby(wanted, lambda contig: any(zones_of(contig.name)) and not question.by_sample):
            if not has_zones:
                yield from search_on(data, contigs, {contig.name for contig in some})
                continue
            from pbwt_tunnels._matching.run.views import Views

            for contig in some:
                own = (queries.contigs[contig.name], queries.samples) if queries else None
                views = Views(data, data.contigs.index(contig), zones_of(contig.name), own, question.takes_wildcards)
                yield from views.rows(search_on)

    any_rows = False
    for rows in map(smallest_cover, chunks()) if question.cover else chunks():
        any_rows = True
        yield rows
        del rows  # before the next are found
    if not any_rows:
        yield Rows(*np.empty((4, 0), np.int32))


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
    """Queries that are read as the search goes may yet need their whole file, so it is run to its end at once."""
    waiting = Spool[Rows](ByteStore())
    for rows in chunks:
        waiting.append(rows)
    report()
    return iter(waiting)
