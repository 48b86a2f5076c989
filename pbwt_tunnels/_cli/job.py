"""What the commands share: opening their inputs, and writing their rows."""

import logging
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import click

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import FlagsNeeded, InputError, InputWarning, import_extra
from pbwt_tunnels._cli.running import check_paths, running

if TYPE_CHECKING:
    from pbwt_tunnels import Matches, Panel, Queries
    from pbwt_tunnels._formats.inputs import Inputs
    from pbwt_tunnels._intake.panel.sources import Filters
    from pbwt_tunnels._store.index_file import IndexWriter
    from pbwt_tunnels._store.panel_data import PanelData

_QUERY_ALONE = (
    "`any` applies to the QUERY of `long` and `ibd` alone. "
    "For a panel, use --missing major or skip, and --unphased phase or skip."
)
_PANEL_FIRST = "That file is read as the panel. If it holds your own samples, give the panel first, and it second."
_SECONDS_TO_CLOSE = 3
_INDEX_FIRST = (
    "`any` applies to the query alone. Give the panel's flags to `pbwt-tunnels index`, and search that index."
)


@dataclass
class Job:
    panel: "Panel"
    queries: "Queries | None"
    output: str
    format: str
    threads: int
    client: Any
    done: Callable[[str], None]
    regions: tuple[str, ...]
    overlap: tuple[str, ...]

    def search(self, method: Callable[..., Iterator["Matches"]], **arguments: Any) -> int:
        from pbwt_tunnels._matching.result.writer import write_matches

        arguments |= {"overlap": self.overlap} if self.overlap else {}
        chunks = method(self.queries, **arguments, threads=self.threads, client=self.client)
        rows = write_matches(chunks, self.output, format=self.format, threads=self.threads)
        self.done(f"wrote {rows:,} rows")
        return rows


@contextmanager
def open_job(
    *,
    panel: str,
    output: str,
    genetic_map: tuple[str, ...],
    region: tuple[str, ...],
    samples: tuple[str, ...],
    exclude_samples: tuple[str, ...],
    min_mac: int,
    missing: str,
    unphased: str,
    threads: int,
    quiet: bool,
    pedigree: str | None = None,
    query: str | None = None,
    query_samples: tuple[str, ...] = (),
    overlap: tuple[str, ...] = (),
    absent: str = "error",
    palindromic: str = "keep",
    format: str = "tsv",
    scheduler: str | None = None,
    tunnels: bool | None = None,
    needs_map: bool = False,
    takes_wildcards: bool = False,
    genotypes: bool = False,
    keeps_records: bool = False,
    likelihoods: bool | None = False,
    keeps_gaps: bool = False,
    margin: int = 0,
    more_outputs: Sequence[str] = (),
    more_inputs: Sequence[str] = (),
    verify: bool = False,
    saves_index: bool = False,
    thin: bool = False,
) -> Iterator[Job]:
    """With `saves_index`, the output is the panel's index, and its tiles are written as they are built.

    A job on `genotypes` reads any query, whatever the flags, and itself says which contigs need a map.
    Regions are read with a `margin` of so many bp on each side. With `thin`, an index is not rebuilt for `min_mac`.
    """
    if query_samples and query is None:
        raise click.UsageError("--query-samples needs a QUERY. To keep some of the panel's samples, use --samples.")
    with running(quiet) as done, ExitStack() as stack:
        from pbwt_tunnels._copying.run import Settings
        from pbwt_tunnels._formats.inputs import Inputs
        from pbwt_tunnels._formats.joined_files import can_reopen
        from pbwt_tunnels._intake.panel import sources as panel_sources
        from pbwt_tunnels._intake.queries import sources as query_sources
        from pbwt_tunnels._intake.queries.contig_aligner import SiteRules
        from pbwt_tunnels._intake.queries.paged import read_near
        from pbwt_tunnels._jobs.phasing.flags import phaser_for
        from pbwt_tunnels._jobs.phasing.run import read_phased
        from pbwt_tunnels._matching.result.writer import check_format
        from pbwt_tunnels._matching.run.overlap import parse_places, places_on
        from pbwt_tunnels._panel import Panel
        from pbwt_tunnels._store.index_file import index_writer

        if "any" in (missing, unphased) and not (query and (takes_wildcards or genotypes)):
            raise click.UsageError(query_sources.NO_WILDCARDS if query else _QUERY_ALONE)
        inputs, *others = (Inputs.of(name) for name in (panel, query) if name is not None)
        check_format(format, output)
        wanted = parse_places(overlap) if overlap else []
        flags = genetic_map, region, samples, exclude_samples, min_mac, pedigree
        filters = checked_filters([output, *more_outputs], [inputs, *others], *flags, [*query_samples, *more_inputs])
        query_filters = panel_sources.Filters.of(region or None, panel_sources.SampleFiles(query_samples))
        client = stack.enter_context(connected(scheduler))
        is_by_cm, needs_map = needs_map, needs_map or format == "hap-ibd"
        if needs_map and query is None and not overlap and not genotypes:
            filters.need_whole_map()
        may_thin = thin and unphased != "phase"  # which needs the PBWT
        calls = {"missing": missing, "unphased": unphased}

        def open_panel(calls: dict[str, str], store: Any = None, margin: int = 0) -> Panel:
            strict = {flag: value.replace("any", "error") for flag, value in calls.items()}
            policy = replace(
                panel_sources.policy_of(strict["missing"], strict["unphased"]),
                for_inference=genotypes,
                keeps_gaps=keeps_gaps,
            )
            phaser = phaser_for(policy, filters, pedigree, threads, client)
            return Panel(
                panel_sources.from_any(
                    inputs,
                    filters.widened(margin),
                    policy,
                    tunnels,
                    needs_map,
                    threads,
                    client,
                    verify,
                    store,
                    phaser,
                    may_thin,
                )
            )

        def read_queries(opened: Panel) -> "Queries":
            policy = query_sources.AS_GENOTYPES if genotypes else panel_sources.policy_of(missing, unphased, True)
            rules = SiteRules(absent, palindromic, keeps_records, likelihoods=likelihoods)
            if policy.unphased == "phase":
                return read_phased(
                    opened._data, query, query_filters, policy, rules, None, Settings.usual(threads, client)
                )
            return query_sources.read_queries(
                opened._data, query, query_filters.widened(margin), policy, rules, None, threads
            )

        def open_widened(store: Any) -> Panel:
            """A fault in the margin alone is no reason to refuse."""
            try:
                return open_panel(calls, store, margin)
            except InputError as error:
                if not (region and margin and all(map(can_reopen, inputs.paths))):
                    raise
                alone, cause = open_panel(calls, store), getattr(error, "causes", error)
                warnings.warn(
                    f"the region is modelled without its margins, which is less accurate. {cause}",
                    InputWarning,
                    stacklevel=1,
                )
                return alone

        with index_writer(output) if saves_index else nullcontext() as writer:
            try:
                opened = open_widened(writer.store if writer else None)
            except FlagsNeeded as error:
                if "any" in map(calls.get, error.flags):
                    raise InputError(f"{error.causes}\n{_INDEX_FIRST}") from None
                if query is None or not all(map(can_reopen, inputs.paths)):
                    raise
                if genotypes:
                    error = FlagsNeeded(f"{error.causes}\n{_PANEL_FIRST}", error.flags)
                raise _with_flags_for_query(error, lambda flags: read_queries(open_panel(calls | flags))) from None
            if writer:
                finish_index(writer, opened._data)
        places = places_on(list(opened.contigs), inputs.origin, wanted) or None

        def read_whole(opened: Panel = opened) -> "Queries":
            try:
                return read_queries(opened)
            except FlagsNeeded as error:
                raise error.offering_any(in_flags=True) if takes_wildcards else error from None

        queries: Queries | None
        if query and places:
            policy, rules = panel_sources.policy_of(missing, unphased, True), SiteRules(absent, palindromic)
            queries = read_near(opened._data, places, query, query_filters, policy, rules, read_whole)
        else:
            queries = None if query is None else read_whole()
        if queries is None and palindromic == "skip":
            opened = Panel(panel_sources.without_palindromic(opened._data))
        if needs_map and not genotypes:
            limits = queries._contigs if queries else None, places
            opened._data.check_map(True, opened._data.searched_by_cm(*limits) if is_by_cm else None, *limits)
        yield Job(opened, queries, output, format, threads, client, done, region, overlap)


def checked_filters(
    outputs: Sequence[str],
    inputs: Sequence["Inputs"],
    genetic_map: tuple[str, ...],
    region: tuple[str, ...],
    samples: tuple[str, ...],
    exclude_samples: tuple[str, ...],
    min_mac: int,
    pedigree: str | None,
    more_inputs: Sequence[str] = (),
    **other_flags: Any,
) -> "Filters":
    """The panel's, once every path of the command has been checked."""
    from pbwt_tunnels._formats.tables.map_sets import map_paths
    from pbwt_tunnels._intake.panel.sources import Filters, SampleFiles

    maps = (path for name in genetic_map for path in map_paths(name))
    tables = [*maps, *samples, *exclude_samples, *more_inputs, *filter(None, [pedigree])]
    check_paths(outputs, tables, [path for some in inputs for path in some.files])
    return Filters.of(region or None, SampleFiles(samples), min_mac, genetic_map or None, SampleFiles(exclude_samples))


def finish_index(writer: "IndexWriter", data: "PanelData") -> None:
    data.check_map(False)
    data.check_phase()
    writer.finish(data)


def _with_flags_for_query(error: FlagsNeeded, read: Callable[[dict[str, str]], object]) -> FlagsNeeded:
    """The panel's error, with whatever the query would need next, so that one command line does for both."""
    progress.log.setLevel(logging.WARNING)
    with warnings.catch_warnings(), suppress(InputError):
        warnings.simplefilter("ignore")
        try:
            read({flag: value.replace("phase", "keep") for flag, value in error.flags.items()})  # which takes no time
        except FlagsNeeded as more:
            return FlagsNeeded(f"{error.causes}\n{more.causes}", error.flags | more.flags)
    return error


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """Gives a Dask client, or None."""
    if not address:
        yield None
        return
    distributed = import_extra("distributed", "dask")
    for name in list(logging.root.manager.loggerDict):  # they log the tracebacks of what our own errors explain
        logging.getLogger(name).disabled |= name.startswith(("distributed", "tornado", "asyncio"))
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers there ({error}). Give the address that `dask scheduler` prints."
        ) from None
    try:
        yield client
    finally:
        with suppress(OSError, distributed.TimeoutError):  # from a scheduler that is gone
            client.close(_SECONDS_TO_CLOSE)
