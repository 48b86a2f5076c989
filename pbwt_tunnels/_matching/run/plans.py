"""From a search's arguments, checked, to what is done in each tile of a contig."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pbwt_tunnels._arguments import RegionTexts
from pbwt_tunnels._base.checks import length, whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._matching.kernels.lengths import CM_TOLERANCE, Threshold
from pbwt_tunnels._matching.kernels.set_maximal import SetMaximal
from pbwt_tunnels._matching.run.gaps import warn_of_gaps
from pbwt_tunnels._matching.run.overlap import Places, parse_places, places_on
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.stored_tile import StoredTile

if TYPE_CHECKING:
    from pbwt_tunnels._base.workers import Workers
    from pbwt_tunnels._matching.kernels.evidence import Evidence
    from pbwt_tunnels._matching.kernels.ibd import Extension
    from pbwt_tunnels._store.queries import ContigQueries


class SearchPlan(NamedTuple):
    search: Callable[[Contig, StoredTile], Any]  # a `QuerySearch` or, within the panel, a `WithinSearch`
    extension: "Extension | Evidence | None" = None  # for rows that are only seeds
    whole_queries: bool = False  # whether a query's rows must come in one chunk
    threshold: Threshold | None = None  # of a long search


class Question(NamedTuple):
    # Given whether the search is within the panel; None if it has no rows.
    plan: Callable[[Contig, bool], SearchPlan | None]
    needs_map: bool = False
    places: Places | None = None
    takes_wildcards: bool = False
    needs_queries: bool = False
    cover: bool = False  # whether only the rows of a smallest cover are wanted
    by_sample: bool = False  # whether its rows are of pairs of samples
    markers: Callable[[Contig], np.ndarray] | None = None  # if it passes over some sites: a mask of the others
    # If it must first learn from the panel and the queries: the question that is then asked.
    fitted: "Callable[[PanelData, Mapping[str, ContigQueries] | None, Workers], Question] | None" = None


def overlapping(question: Question, data: PanelData, overlap: RegionTexts) -> Question:
    """The same question, for only the rows that touch some places."""
    if overlap is None:
        return question
    names = [contig.name for contig in data.contigs]
    return question._replace(places=places_on(names, data.origin, parse_places(overlap)))


def set_maximal(min_sites: int, min_count: int, has_itself: bool = False) -> Question:
    """A query that the panel has matches itself throughout, so one more haplotype must share each match."""
    min_sites, min_count = whole("min_sites", min_sites, 1), whole("min_count", min_count, 1) + has_itself

    def plan(contig: Contig, within: bool) -> SearchPlan | None:
        if within:
            from pbwt_tunnels._matching.kernels.within import SetMaximalWithin

        search = (SetMaximalWithin if within else SetMaximal)(min_sites, min_count)
        return SearchPlan(lambda contig, tile: search) if min_count <= contig.height - within else None

    return Question(plan)


def witnesses(cover: bool) -> Question:
    """One haplotype for each set-maximal interval, or only for those of a smallest cover."""
    plan = SearchPlan(lambda contig, tile: SetMaximal(ties=False), whole_queries=True)
    return Question(lambda contig, within: plan, needs_queries=True, cover=cover)


def long(min_sites: int | None, min_bp: int | None, min_cm: float | None) -> Question:
    if sum(value is not None for value in (min_sites, min_bp, min_cm)) != 1:
        raise InputError("give exactly one of --min-sites, --min-bp and --min-cm (min_sites=, min_bp=, min_cm=).")
    if min_sites is not None:
        sites = whole("min_sites", min_sites, 1)
        return Question(lambda contig, within: long_plan(within, Threshold(sites)), takes_wildcards=True)
    if min_bp is not None:
        unit, span = "bp", float(whole("min_bp", min_bp, 1) - 1)
    else:
        unit, span = "cM", length("min_cm", min_cm, allow_zero=True) - CM_TOLERANCE

    def plan(contig: Contig, within: bool) -> SearchPlan:
        coordinates = contig.positions if unit == "bp" else contig.cm
        warn_of_gaps(contig, coordinates, span, unit)
        return long_plan(within, Threshold(1, span, coordinates))

    return Question(plan, needs_map=unit == "cM", takes_wildcards=True)


def long_plan(within: bool, threshold: Threshold) -> SearchPlan:
    from pbwt_tunnels._matching.kernels.long import Long
    from pbwt_tunnels._matching.kernels.within import LongWithin

    def search(contig: Contig, tile: StoredTile) -> Long | LongWithin:
        return (LongWithin if within else Long)(threshold.latest_starts(tile.n_sites, *contig.bounds(tile)))

    return SearchPlan(search, threshold=threshold)
