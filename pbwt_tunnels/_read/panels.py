"""Reading a panel, and completing it once a job needs its haplotypes."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace

import numpy as np

from pbwt_tunnels._arguments import QuerySource
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn, warns_once
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.streams import Stream, open_input
from pbwt_tunnels._formats.calls import Labels, Reading
from pbwt_tunnels._formats.certainty import shallow_in_panel
from pbwt_tunnels._formats.detection import open_content
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.joined_files import can_reopen
from pbwt_tunnels._intake.calls import open_calls
from pbwt_tunnels._intake.panel.filters import counted_once, filtered, mapped, without_palindromic
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._read.shallow import shallow_of
from pbwt_tunnels._store.index_file import is_index, read_index
from pbwt_tunnels._store.joined_indexes import joined_indexes
from pbwt_tunnels._store.panel_data import PanelData, no_map
from pbwt_tunnels._store.subset import retiled, subset
from pbwt_tunnels._store.surveying import warn_of_homozygous, warn_of_unphased
from pbwt_tunnels._store.unindexed import UnindexedContig

_COMPLETING = threading.Lock()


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
    with index_or_stream(inputs, verify) as (index, stream):
        if not index:
            return build_panel(inputs, request, store=store, first=stream)
        _check_map(request, index.has_map)
        return chosen_from(replace(index, rules=request.rules), request, store=store)


def _check_map(request: Request, has_own: bool) -> None:
    """Before any long work."""
    if request.purpose.needs_map and request.genetic_map is None and not has_own:
        raise no_map()


def chosen_from(
    data: PanelData, request: Request, sites: np.ndarray | None = None, store: ByteStore | None = None
) -> PanelData:
    """What the request's filters and a mask of `sites` leave of a panel, with the request's map."""
    return finished(filtered(data, request, sites, store), request, store)


def finished(data: PanelData, request: Request, store: ByteStore | None, own_maps: Sequence[str] = ()) -> PanelData:
    data = mapped(counted_once(data, request, store), request, own_maps)
    return with_haplotypes(data, request, store) if request.phases_at_once else data


def with_haplotypes(data: PanelData, request: Request, store: ByteStore | None = None) -> PanelData:
    """With missing calls filled in and unphased ones phased, under its rules. That is done once for each panel."""
    with _COMPLETING:
        if not data.completed:
            samples = _unphased_pairs(data) or data
            result = data
            if request.pedigree or any(samples.lacks(contig).any() for contig in samples.contigs):
                from pbwt_tunnels._completion.panel import completed_panel

                result = completed_panel(samples, request, store or ByteStore())
                if result.is_shallow.any() and data.rules.planes.all():
                    from pbwt_tunnels._completion.shallow_cohort import recalled

                    result = recalled(result, request.workers)
                result = result if samples is data else _regrouped(result, data.names, 1)
                result.completed.append(None)
            if any(isinstance(contig, UnindexedContig) for contig in result.contigs):
                result = retiled(result, ByteStore())
                result.completed.append(None)
            if not data.rules.phases:
                warn_of_unphased(data.origin, samples.names, samples.surveys, "unphased-panel", data.rules.unphased)
            warn_of_homozygous(data.origin, data.names, result.surveys)
            data.completed.append(None if result is data else result)
    return data.completed[0] or data


def _unphased_pairs(data: PanelData) -> PanelData | None:
    """scikit-allel's `to_haplotypes` also takes unphased genotypes, and gives each one's alleles in two columns."""
    if not data.from_arrays or len(data.names) % 2 or data.samples.ploidy.max() > 1:
        return None
    pairs = _regrouped(data, data.names[::2], 2)
    return pairs if any(2 * len(survey.lacks_phase) > len(pairs.names) for survey in pairs.surveys.values()) else None


def _regrouped(data: PanelData, names: Sequence[str], copies: int) -> PanelData:
    ploidies = (Ploidy(np.full(len(names), copies, np.int32), absent=contig.ploidy.absent) for contig in data.contigs)
    contigs = [replace(contig, survey=Survey(ploidy)) for contig, ploidy in zip(data.contigs, ploidies, strict=True)]
    return replace(data, names=names, contigs=contigs)


@contextmanager
def index_or_stream(inputs: Inputs, verify: bool) -> Iterator[tuple[PanelData | None, Stream | None]]:
    with open_content(inputs.paths[0]) as stream:
        yield load_indexes(inputs, verify, stream) if stream and is_index(stream.head) else None, stream


def load_indexes(inputs: Inputs, verify: bool, first: Stream | None = None) -> PanelData:
    """`first` is the first file's stream, if it is open already."""
    parts: list[PanelData] = []
    for path in inputs.paths:
        with nullcontext(first) if first and not parts else open_input(path) as stream:
            parts.append(read_index(path, stream, verify))
    return replace(parts[0] if len(parts) == 1 else joined_indexes(inputs.origin, parts), files=inputs.files)


def build_panel(
    given: Inputs | QuerySource,
    request: Request,
    labels: Labels | None = None,
    store: ByteStore | None = None,
    first: Stream | None = None,
) -> PanelData:
    """From genotypes: they are read, indexed, and given their map."""
    from pbwt_tunnels._intake.panel.builder import build_contigs

    request.check_for_panel()
    store = store or ByteStore()
    if isinstance(given, Inputs) and request.workers.is_cluster:
        from pbwt_tunnels._intake.panel.cluster_build import build_on

        _check_map(request, given.has_companions)
        built, maps = build_on(given, request, store)
        shallow = shallow_of(given, shallow_in_panel(built.origin, built.names, built.weighed), request)
        data = replace(built.panel(given.files, request), shallow=shallow)
        if request.regions and any(own[1:] for own in request.regions.on([c.name for c in data.contigs]).values()):
            data = subset(data, regions=request.regions, store=store)  # the workers have read the gaps too
        return finished(data, request, store, maps)
    with open_calls(given, request, Reading(is_panel=True), labels, first) as source:
        _check_map(request, bool(source.maps))
        built = build_contigs(source, request, store)
    shallow = shallow_of(given, shallow_in_panel(built.origin, built.names, built.weighed), request, labels)
    data = replace(built.panel(source.files, request), shallow=shallow)
    if source.is_unmarked and request.phases_at_once:  # the order of such an array's alleles then says nothing
        everyone = np.arange(len(data.names))
        data = data.with_contigs([replace(c, survey=replace(c.survey, lacks_phase=everyone)) for c in data.contigs])
    return finished(data, request, store, source.maps)


def sample_names(inputs: Inputs) -> Sequence[str]:
    """No genotype is read."""
    with index_or_stream(inputs, False) as (index, stream):
        if index:
            return index.names
        with open_calls(inputs, Request(), Reading(is_panel=True), first=stream) as source:
            return source.samples
