"""What the commands share: opening their inputs, and writing their rows."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from pbwt_tunnels._base.errors import MEMBERS_OR_QUERY, NO_WILDCARDS, InputError, import_extra
from pbwt_tunnels._base.findings import warns_once
from pbwt_tunnels._base.purpose import SEARCH, Purpose
from pbwt_tunnels._cli.flags import Flags
from pbwt_tunnels._cli.running import Output, running

if TYPE_CHECKING:
    from pbwt_tunnels import Matches, Panel, Queries
    from pbwt_tunnels._base.workers import Workers
    from pbwt_tunnels._intake.request import Request
    from pbwt_tunnels._store.index_file import IndexWriter
    from pbwt_tunnels._store.panel_data import PanelData

_SECONDS_TO_CLOSE = 3


@dataclass(frozen=True)
class Job:
    flags: Flags
    panel: "Panel"
    queries: "Queries | None"
    workers: "Workers"
    done: Callable[[str], None]

    def run(self, method: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
        """Call one of the panel's methods, on the command's threads or cluster."""
        return method(*arguments, **keywords, threads=self.workers.threads, client=self.workers.client)

    def complete(self) -> None:
        """On the command's threads, for a method that takes none."""
        warns_once(self.panel._haplotypes)(self.workers)

    def search(self, method: Callable[..., Iterator["Matches"]], **arguments: Any) -> int:
        from pbwt_tunnels._matching.result.writer import write_matches

        if self.flags.overlap:
            arguments["overlap"] = self.flags.overlap
        if self.flags.members:
            arguments["members"] = self.flags.members
        chunks = self.run(method, self.queries, **arguments)
        rows = write_matches(chunks, self.flags.output, format=self.flags.format, threads=self.workers.threads)
        self.done(f"wrote {rows:,} rows")
        return rows


@contextmanager
def open_job(
    flags: Flags,
    purpose: Purpose = SEARCH,
    outputs: Sequence[Output] = (),
    tables: Sequence[str | None] = (),
    verify: bool = False,
    saves_index: bool = False,
) -> Iterator[Job]:
    """Without `outputs`, it writes matches. With `saves_index`, its output is the panel's index."""
    if flags.query_samples and flags.query is None:
        raise click.UsageError("--query-samples needs a QUERY. To keep some of the panel's samples, use --samples.")
    if flags.members and flags.query:
        raise click.UsageError(MEMBERS_OR_QUERY)
    takes_any = flags.query and (purpose.takes_wildcards or purpose.takes_genotypes)
    if "any" in (flags.missing, flags.unphased) and not takes_any:
        raise click.UsageError(NO_WILDCARDS)
    with running(flags.quiet) as done, connected(flags) as workers:
        from pbwt_tunnels._formats.inputs import Inputs
        from pbwt_tunnels._panel import Panel
        from pbwt_tunnels._read.panels import open_panel
        from pbwt_tunnels._read.queries import read_queries
        from pbwt_tunnels._store.index_file import index_writer
        from pbwt_tunnels._store.queries import Queries

        inputs, query = Inputs.of(flags.panel), None if flags.query is None else Inputs.of(flags.query)
        flags.check_paths([inputs, query] if query else [inputs], outputs or [Output(flags.output)], tables)
        if not outputs:
            from pbwt_tunnels._matching.result.writer import checked_format

            checked_format(flags.format, flags.output)
        wanted, is_by_cm = _places_wanted(flags), purpose.needs_map
        if is_by_cm or flags.format == "hap-ibd":
            maps_all = not (query or wanted or purpose.takes_genotypes)
            purpose = purpose._replace(needs_map=not (query and query.has_companions), maps_every_contig=maps_all)
        requests = flags.requests(purpose, workers)
        with index_writer(flags.output, inputs.files) if saves_index else nullcontext() as writer:
            data = open_panel(inputs, requests[0], writer.store if writer else None, verify)
            if writer:
                data = saved(data, requests[0], writer)
        data.cache.resize(0)  # it is searched once
        places = wanted(data) if wanted else None
        queries = read_queries(data, query, requests[1], places=places) if query else None
        if flags.format == "hap-ibd" and not is_by_cm and not (queries and queries.maps):
            data.require_map()
            data.check_map(True, queries.contigs if queries else None, places)
        yield Job(flags, Panel(data), Queries(queries) if queries else None, workers, done)


def _places_wanted(flags: Flags) -> Callable[["PanelData"], Any] | None:
    """Before a long build. With --overlap, it returns a function that finds those places in the panel."""
    if not flags.overlap:
        return None
    from pbwt_tunnels._matching.run.overlap import parse_places, places_on

    regions = parse_places(flags.overlap)
    return lambda data: places_on([contig.name for contig in data.contigs], data.origin, regions)


def saved(data: "PanelData", request: "Request", writer: "IndexWriter") -> "PanelData":
    from pbwt_tunnels._read.panels import with_haplotypes

    data.check_map(False)
    writer.finish(data := warns_once(with_haplotypes)(data, request, writer.store))
    return data


@contextmanager
def connected(flags: Flags) -> Iterator["Workers"]:
    from pbwt_tunnels._base.workers import Workers

    if not (address := flags.scheduler):
        yield Workers(flags.threads)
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
        yield Workers(flags.threads, client)
    finally:
        with suppress(OSError, distributed.TimeoutError):  # from a scheduler that is gone
            client.close(_SECONDS_TO_CLOSE)
