"""Reading queries from files, a callset or an array."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pbwt_tunnels._arguments import QuerySource
from pbwt_tunnels._base.checks import is_callset
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._files.streams import Stream
from pbwt_tunnels._formats import arrays
from pbwt_tunnels._formats.calls import Labels, Reading
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._intake.calls import open_calls
from pbwt_tunnels._intake.queries.align import Alignment, align
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._model.contigs import human_aliases
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, QueryData, without_sites
from pbwt_tunnels._store.query_words import stored_words


def read_whole(
    data: PanelData,
    given: Inputs | QuerySource,
    request: Request,
    names: Iterable[str] | None,
    first: Stream | None = None,
) -> Alignment:
    """`names` are those of an array's samples, and `first` is a file that is open."""
    if isinstance(given, Inputs) or is_callset(given):
        return read_aligned(data, given, request, Labels(samples=names), first)
    return _read_array(data, arrays.as_array(given), request, names)


def read_aligned(
    data: PanelData, given: Inputs | QuerySource, request: Request, labels: Labels, first: Stream | None = None
) -> Alignment:
    if request.regions:
        request = replace(request, regions=request.regions.under_aliases(human_aliases(c.name for c in data.contigs)))
    reading = Reading(
        False, wants_ids=request.purpose.keeps_records, wants_remarks=request.purpose.keeps_remarks, panel=data
    )
    with open_calls(given, request, reading, labels, first) as source:
        return align(data, source, request)


def _read_array(data: PanelData, array: np.ndarray, request: Request, names: Iterable[str] | None) -> Alignment:
    """It has a row for each of the panel's sites."""
    if request.likelihoods:
        raise InputError("likelihoods= takes a file, or a callset that has PL, GL or AD. An array holds only alleles.")
    if array.shape[0] != data.n_sites:
        transposed = len(array.shape) == 2 and array.shape[1] == data.n_sites
        hint = "It looks transposed: pass its .T." if transposed else "To align by position, give a VCF or a callset."
        raise InputError(
            f"the queries have shape {tuple(array.shape)}, and need a row for each of the panel's "
            f"{data.n_sites} sites. {hint}"
        )
    takes_genotypes = request.purpose.takes_genotypes
    has_filters = request.palindromic == "skip" or request.samples or request.regions
    if not (takes_genotypes or has_filters) and (plain := _plain_queries(data, array, request, names)):
        return Alignment(plain, Counter(), {})
    contigs = [contig.name for contig in data.contigs for _ in range(contig.n_sites)]
    read = read_aligned(data, array, request, Labels(data.positions, contigs, samples=names))
    # An array has no other way to say which sites the query lacks.
    if (takes_genotypes or request.missing == "auto") and 0 < (called := arrays.called_sites(array)).mean() < 0.5:
        return read._replace(queries=without_sites(read.queries, data, ~called))
    return read


def _plain_queries(
    data: PanelData, array: np.ndarray, request: Request, names: Iterable[str] | None
) -> QueryData | None:
    """The quick way, for an array in memory that holds only zeros and ones."""
    _, columns, ploidy = (*array.shape, 1, 1)[:3]
    store, members, contigs = ByteStore(), np.arange(columns * ploidy, dtype=np.int32), {}
    for number, contig in enumerate(data.contigs):
        if (words := arrays.plain_words(array if len(data.contigs) == 1 else array[data.sites_of(number)])) is None:
            return None
        contigs[contig.name] = ContigQueries(stored_words(store, words, contig.n_sites), members)
    names = [str(i) for i in range(columns)] if names is None else arrays.sample_names(array, names)
    survey = Survey(Ploidy(np.full(len(names), len(members) // len(names))))
    samples, surveys = Samples(names, [survey.ploidy]), dict.fromkeys(contigs, survey)
    is_unmarked = arrays.is_unmarked(array)
    return QueryData(arrays.ORIGIN, samples, data.site_list, contigs, request.rules, surveys, is_unmarked=is_unmarked)
