"""From a caller's queries and options to a search, on only the sites that those leave."""

import functools
import warnings
from collections.abc import Callable, Container, Iterator
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.checks import whole
from pbwt_tunnels._base.errors import InputWarning
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.spool import Spool
from pbwt_tunnels._intake.genotypes import Policy
from pbwt_tunnels._intake.panel.sources import Filters
from pbwt_tunnels._intake.queries.contig_aligner import SiteRules
from pbwt_tunnels._intake.queries.paged import read_near
from pbwt_tunnels._intake.queries.sources import for_search
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._matching.run.plans import Question, overlapping
from pbwt_tunnels._matching.run.search import run_search
from pbwt_tunnels._model.samples import Samples, columns_for
from pbwt_tunnels._model.sites import list_names
from pbwt_tunnels._store.doubled import warn_of_doubled
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import Queries, contigs_on_sites
from pbwt_tunnels._store.subset import on_fewer_sites


class Found(NamedTuple):
    data: PanelData  # what was searched, which lacks any site that the queries skip
    queries: Samples
    chunks: Iterator[Rows]


def search(
    data: PanelData,
    queries: Any,
    question: Question,
    threads: Any,
    client: Any,
    overlap: Any = None,
    min_mac: Any = 0,
    bounded: bool = True,
) -> Found:
    """Arguments are checked now, and the search runs as the chunks are asked for.

    Sites that are rarer than `min_mac` are passed over, but the rows still count them.
    """
    min_mac, threads = whole("min_mac", min_mac, 0), whole("threads", threads, 1)
    data.check_phase()
    question, samples, contigs = overlapping(question, data, overlap), data.samples, None
    if queries is not None or question.needs_queries:
        if question.places and not isinstance(queries, Queries):
            read = functools.partial(for_search, data, queries, question.takes_wildcards)
            queries = read_near(data, question.places, queries, Filters.of(), Policy(), SiteRules(), lambda: read()[1])
        data, queries = for_search(data, queries, question.takes_wildcards)
        samples, contigs = queries._samples, queries._contigs
    if question.needs_map:
        _warn_of_unmapped(data, contigs, question.places)
    else:
        data.check_map(False, contigs, question.places)
    if contigs is None or question.takes_wildcards:  # against a query, `match` only gains a tie
        warn_of_doubled(data.within(contigs, question.places))
    searched, kept = on_fewer_sites(data, None, min_mac, thin=True) if min_mac else (data, None)
    if contigs and kept is not None:
        contigs = contigs_on_sites(contigs, data, kept, by_pages=bool(question.places))
    chunks = run_search(searched, contigs, question, threads, client, bounded, samples)
    if kept is not None:
        chunks = _on_all_sites(chunks, data, searched, kept, within=queries is None)
    return Found(data, samples, _once_checked(chunks, queries._report) if queries and queries._report else chunks)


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


def _warn_of_unmapped(data: PanelData, *limits: Container[str] | None) -> None:
    kept = data.searched_by_cm(*limits)
    if passed := [contig.name for contig in data.within(*limits) if contig.name not in kept]:
        warnings.warn(
            f"contig {list_names(passed)} has no map, and is not searched by cM. `long --min-sites` needs none.",
            InputWarning,
            stacklevel=5,
        )
