"""The way in. The commands and the public functions get their panels, queries and cohorts here, and nowhere else.

Each function imports what only it needs, since most runs are short.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING

from pbwt_tunnels._arguments import AnyQueries, QuerySource
from pbwt_tunnels._base.errors import NO_WILDCARDS, FlagsNeeded, InputError
from pbwt_tunnels._base.findings import warn, warns_once
from pbwt_tunnels._base.purpose import PHASE
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._files.streams import Stream, open_input
from pbwt_tunnels._formats.calls import Labels, Reading, Source
from pbwt_tunnels._formats.detection import open_content
from pbwt_tunnels._formats.inputs import Inputs, as_inputs
from pbwt_tunnels._formats.joined_files import can_reopen
from pbwt_tunnels._intake.calls import open_calls
from pbwt_tunnels._intake.panel.filters import filtered, mapped, without_palindromic
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._model.region import Bounds
from pbwt_tunnels._store.index_file import is_index, read_index
from pbwt_tunnels._store.joined_indexes import joined_indexes
from pbwt_tunnels._store.panel_data import PanelData, no_map
from pbwt_tunnels._store.queries import Queries, QueryData

if TYPE_CHECKING:
    from pbwt_tunnels._intake.cohort import CohortRecords


@warns_once
def open_panel(inputs: Inputs, request: Request, store: ByteStore | None = None, verify: bool = False) -> PanelData:
    """Indexes or genotypes, told apart by content. Any new tiles go to `store`."""
    request.check_for_panel()
    try:
        data = _open_either(inputs, request.with_margins(), store, verify)
    except InputError as error:  # a fault in the margin alone is no reason to refuse
        if not (request.regions and request.purpose.margin and all(map(can_reopen, inputs.paths))):
            raise
        data, cause = _open_either(inputs, request, store, verify), getattr(error, "causes", error)
        warn("no-margins", f"the region is modelled without its margins, which is less accurate. {cause}")
    return without_palindromic(data) if request.palindromic == "skip" else data


def _open_either(inputs: Inputs, request: Request, store: ByteStore | None, verify: bool) -> PanelData:
    with _index_or_stream(inputs, verify) as (index, stream):
        if request.purpose.needs_map and request.genetic_map is None and not (index and index.has_map):
            raise no_map()
        if index:
            return mapped(filtered(index, request, store=store), request)
        return build_panel(inputs, request, store=store, first=stream)


@contextmanager
def _index_or_stream(inputs: Inputs, verify: bool) -> Iterator[tuple[PanelData | None, Stream | None]]:
    with open_content(inputs.paths[0]) as stream:
        yield load_indexes(inputs, verify, stream) if stream and is_index(stream.head) else None, stream


def load_indexes(inputs: Inputs, verify: bool, first: Stream | None = None) -> PanelData:
    """`first` is the first file's stream, if it is open already."""
    parts: list[PanelData] = []
    for path in inputs.paths:
        with nullcontext(first) if first and not parts else open_input(path) as stream:
            parts.append(read_index(path, stream, verify))
    return replace(parts[0] if len(parts) == 1 else joined_indexes(inputs.origin, parts), files=inputs.paths)


def build_panel(
    given: Inputs | QuerySource,
    request: Request,
    labels: Labels | None = None,
    store: ByteStore | None = None,
    first: Stream | None = None,
) -> PanelData:
    """From genotypes: they are read, phased if that is asked for, indexed, and given their map."""
    from pbwt_tunnels._intake.panel.builder import build_contigs

    request.check_for_panel()
    store = store or ByteStore()
    if isinstance(given, Inputs) and request.workers.is_cluster and request.unphased != "phase":
        from pbwt_tunnels._intake.panel.cluster_build import build_on

        return mapped(build_on(given, request, store).panel(given.files), request)
    with open_calls(given, request, Reading(is_panel=True), labels, first) as source:
        built = build_contigs(*_once_phased(source, request), store)
    return mapped(built.panel(source.files), request)


def _once_phased(source: Source, request: Request) -> tuple[Source, Request]:
    if request.unphased != "phase":
        return source, request
    from pbwt_tunnels._intake.cohort import record_cohort
    from pbwt_tunnels._jobs.phasing.cohort.run import phased_source

    return phased_source(record_cohort(source, request), request), request.once_phased()


@warns_once
def merge_panels(given: Sequence[PanelData | Inputs], request: Request, store: ByteStore | None = None) -> PanelData:
    """One panel of all their samples. Its tiles go to `store`."""
    from pbwt_tunnels._jobs.merging.invariant import set_apart
    from pbwt_tunnels._jobs.merging.merger import Merger
    from pbwt_tunnels._jobs.merging.parts import indexed_part, read_part, share_out

    request.check_for_panel()
    parts, waiting = [], ByteStore(share=ONE_OF_MANY)
    for one, own in share_out(given, request, sample_names):
        with _index_or_stream(one, False) if isinstance(one, Inputs) else nullcontext((one, None)) as (index, stream):
            if index:
                parts.append(indexed_part(filtered(index, own)))
            elif isinstance(one, Inputs):
                with open_calls(one, own, Reading(False, wants_ids=True), first=stream) as source:
                    source, invariant = set_apart(source, own, waiting)
                    parts.append(read_part(*_once_phased(source, own), invariant, waiting))
    files = tuple(path for one in given for path in one.files)
    return mapped(Merger(parts, request, store or ByteStore()).panel(files), request)


def sample_names(inputs: Inputs) -> Sequence[str]:
    """No genotype is read."""
    with _index_or_stream(inputs, False) as (index, stream):
        if index:
            return index.names
        with open_calls(inputs, Request(), Reading(is_panel=True), first=stream) as source:
            return source.samples


def read_cohort(given: QuerySource, request: Request, labels: Labels) -> "CohortRecords":
    from pbwt_tunnels._intake.cohort import record_cohort

    reading = Reading(False, wants_ids=True, wants_remarks=True)
    with open_calls(as_inputs(given), request.with_margins(), reading, labels) as source:
        return record_cohort(source, request)


@warns_once
def read_queries(
    data: PanelData,
    given: Inputs | QuerySource,
    request: Request,
    names: Iterable[str] | None = None,
    places: Mapping[str, Sequence[Bounds]] | None = None,
) -> QueryData:
    """Aligned to the panel. `names` are an array's. With `places`, only a search of those may use the result."""
    from pbwt_tunnels._intake.queries.align import align
    from pbwt_tunnels._intake.queries.read import read_whole

    def phased() -> Source:
        from pbwt_tunnels._jobs.phasing.run import phased_queries

        lenient = replace(request, purpose=PHASE, absent=request.absent.replace("error", "skip"))
        return phased_queries(data, read_whole(data, given, lenient.as_genotypes(), names), request.workers)

    def whole() -> QueryData:
        try:
            if request.purpose.takes_genotypes:
                return read_whole(data, given, request.with_margins().as_genotypes(), names)
            if request.unphased == "phase":
                return align(data, phased(), request.once_phased())
            return read_whole(data, given, request, names)
        except FlagsNeeded as error:
            raise error.offering_any(in_flags=True) if request.purpose.takes_wildcards else error from None

    given = as_inputs(given)
    if not (places and isinstance(given, Inputs)):
        return whole()
    from pbwt_tunnels._intake.queries.paged import read_near

    return read_near(data, places, given, request, whole)


def queries_for(
    data: PanelData, given: AnyQueries | None, request: Request, places: Mapping[str, Sequence[Bounds]] | None = None
) -> QueryData:
    """What a job was given as its queries. They are read now, unless they have been."""
    if given is None:
        raise InputError("this search needs queries: a file, an array, or the result of read_queries.")
    if not isinstance(given, Queries):
        absent = "skip" if request.purpose.takes_genotypes else "error"
        return read_queries(data, given, replace(request, absent=absent), places=places)
    queries, purpose = given._data, request.purpose
    if not queries.aligned_to.same_as(data.site_list):
        raise InputError("these queries were aligned to other sites. Read them again with this panel's read_queries.")
    if queries.likelihoods and not purpose.takes_likelihoods:
        raise InputError("these queries hold likelihoods, which only `impute` takes. Use its result as the queries.")
    if request.likelihoods and not queries.likelihoods:
        raise InputError("these queries hold genotypes. Read them again with read_genotypes(..., likelihoods=True).")
    if queries.has_wildcards and not (purpose.takes_wildcards or purpose.takes_genotypes):
        raise InputError(NO_WILDCARDS)
    return queries
