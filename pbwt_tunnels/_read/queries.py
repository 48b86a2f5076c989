"""Reading queries and deciding what their calls show, and completing them for a job."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

from pbwt_tunnels._arguments import AnyQueries, QuerySource
from pbwt_tunnels._base.errors import NO_WILDCARDS, InputError
from pbwt_tunnels._base.findings import warns_once
from pbwt_tunnels._formats.inputs import Inputs, as_inputs
from pbwt_tunnels._intake.panel.filters import mapped
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._model.region import Bounds
from pbwt_tunnels._read.panels import with_haplotypes
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import Queries, QueryData

Places = Mapping[str, Sequence[Bounds]]


@warns_once
def read_queries(
    data: PanelData,
    given: Inputs | QuerySource,
    request: Request,
    names: Iterable[str] | None = None,
    places: Places | None = None,
) -> QueryData:
    """Aligned to the panel. `names` are an array's. With `places`, only a search of those may use the result."""
    from pbwt_tunnels._read.deciding import read_and_decided

    def whole() -> QueryData:
        return read_and_decided(data, given, request, names)

    given = as_inputs(given)
    if places and isinstance(given, Inputs):
        from pbwt_tunnels._intake.queries.paged import read_near

        if near := read_near(data, places, given, request):
            return replace(near, whole=whole)
    return whole()


def inputs_for(
    data: PanelData, given: AnyQueries | None, request: Request, places: Places | None = None
) -> tuple[PanelData, QueryData]:
    """The panel and the queries as a job takes them. The queries are read now, unless they have been."""
    if given is None:
        raise InputError("this search needs queries: a file, an array, or the result of read_queries.")
    if not isinstance(given, Queries):
        given = Queries(read_queries(data, given, request, places=places))
    queries, purpose = given._data, request.purpose
    _check_use(data, queries, request)
    if purpose.completes_panel:
        data = with_haplotypes(data, request)
    known, key = given._completed.setdefault(data, {}), (purpose, request.likelihoods)
    if queries.maps and not data.has_map:
        data = mapped(data, Request(), queries.maps)
    if key not in known:
        known[key] = _completed(data, queries, request)
    return data, known[key]


def _check_use(data: PanelData, queries: QueryData, request: Request) -> None:
    purpose = request.purpose
    if not queries.aligned_to.same_as(data.site_list):
        raise InputError("these queries were aligned to other sites. Read them again with this panel's read_queries.")
    if request.likelihoods and not queries.likelihoods:
        raise InputError("these queries hold genotypes. Read them again with read_genotypes(..., likelihoods=True).")
    if request.likelihoods is False and queries.weighed:
        raise InputError("these queries were weighed by their likelihoods. Read them again with likelihoods=False.")
    if queries.has_wildcards and not (purpose.takes_wildcards or purpose.takes_genotypes):
        raise InputError(NO_WILDCARDS)
    if purpose.needs_map and not queries.maps:
        data.require_map()


def _completed(data: PanelData, queries: QueryData, request: Request) -> QueryData:
    purpose, given = request.purpose, queries
    if (queries.likelihoods or queries.reads) and not purpose.takes_likelihoods:
        from pbwt_tunnels._completion.reads import as_genotypes

        only_sure = purpose.takes_genotypes and not purpose.keeps_records
        queries = as_genotypes(data, queries, only_sure, request.workers)
    if not (purpose.takes_genotypes or queries.whole) and queries.has_doubts:
        from pbwt_tunnels._completion.queries import completed_queries

        queries = completed_queries(data, queries, purpose.takes_wildcards, request.workers)
    if queries is given:
        return queries
    from pbwt_tunnels._read.deciding import with_ploidy_again

    return with_ploidy_again(data, queries)
