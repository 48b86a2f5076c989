"""The one way in for genotypes: files, a callset or an array, as the calls of the samples that are asked for."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import groupby

from pbwt_tunnels._arguments import QuerySource
from pbwt_tunnels._base.checks import is_callset
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import reading_bar
from pbwt_tunnels._files.streams import Stream
from pbwt_tunnels._formats.calls import Calls, Labels, Reading, Source
from pbwt_tunnels._formats.certainty import Weighing
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.sources import open_source
from pbwt_tunnels._formats.tables.sample_list import choose_samples, excluded_samples
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._intake.withdrawals import without_private_sites


@contextmanager
def open_calls(
    given: Inputs | QuerySource,
    request: Request,
    reading: Reading,
    labels: Labels | None = None,
    first: Stream | None = None,
) -> Iterator[Source]:
    """`reading` says what is wanted of each record. `labels` are an array's, and `first` is a file that is open."""
    labels, likelihoods = labels or Labels(), (request.likelihoods or None) if reading.panel else False
    if request.likelihoods and not reading.panel:
        raise InputError(
            "--likelihoods (likelihoods=True) is for a query, which is read against a panel. Leave it out."
        )
    reading = reading._replace(regions=request.regions, threads=request.workers.threads, likelihoods=likelihoods)
    reading = reading._replace(weighing=weighing_for(request, is_query=reading.panel is not None))
    with ExitStack() as stack:
        if isinstance(given, Inputs):
            if any(label is not None for label in labels):
                raise InputError(
                    "positions=, contigs= and sample_names= are for arrays. Leave them out for a file. To choose among "
                    "its samples, use samples=."
                )
            source = stack.enter_context(open_source(given, reading, first))
        elif request.regions:
            raise InputError("region= is for files. For an array or a callset, subset the panel or give fewer rows.")
        else:
            source = _array_source(given, request, reading, labels)
        yield with_chosen_samples(source._replace(weighing=reading.weighing), request)


def weighing_for(request: Request, is_query: bool) -> Weighing | None:
    """A phased call has been through a model, so only the jobs that model a query again doubt one."""
    if request.likelihoods is not None:
        return None
    is_modelled = request.purpose.takes_genotypes or request.missing in ("auto", "any")
    return Weighing(is_modelled, is_query and request.purpose.takes_genotypes, is_modelled and not is_query)


def with_chosen_samples(source: Source, request: Request) -> Source:
    source = source._replace(wanted=choose_samples(source.samples, request.samples, source.origin))
    if len(excluded := excluded_samples(source.samples, request.samples, source.origin)):
        return source._replace(calls=without_private_sites(source, excluded))
    return source


def _array_source(given: QuerySource, request: Request, reading: Reading, labels: Labels) -> Source:
    from pbwt_tunnels._formats import arrays
    from pbwt_tunnels._formats.whole_x import for_whole_x, with_whole_x

    as_genotypes = request.purpose.takes_genotypes or request.unphased == "phase"
    source = arrays.array_source(given, labels, reading, as_genotypes, as_genotypes or request.missing != "any")
    if reading.panel is None:  # its sites keep the order of its rows
        return source
    if is_callset(given):
        return source._replace(calls=with_whole_x(source.origin, source.calls, {}, for_whole_x(reading)))
    return source._replace(has_panel_sites=True)


def by_contig(label: str, source: Source) -> Iterator[tuple[str, Iterator[Calls]]]:
    """Each contig's calls, under a progress bar."""
    with reading_bar(label, source.paths, " sites") as advance:

        def counted() -> Iterator[Calls]:
            for calls in source.calls:
                yield calls
                advance(len(calls))

        yield from groupby(counted(), lambda calls: calls.contig)
