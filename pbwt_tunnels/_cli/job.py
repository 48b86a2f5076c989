"""What the commands share: opening their inputs, and writing their rows."""

import logging
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import InputError, import_extra

if TYPE_CHECKING:
    from pbwt_tunnels import Matches, Panel, Queries


@dataclass
class Job:
    panel: "Panel"
    queries: "Queries | None"
    output: str
    format: str
    threads: int
    client: Any
    began: float

    def search(self, method: Callable[..., Iterator["Matches"]], **arguments: Any) -> int:
        from pbwt_tunnels._results.match_writer import write_matches

        chunks = method(self.queries, **arguments, threads=self.threads, client=self.client)
        rows = write_matches(chunks, self.output, format=self.format, threads=self.threads)
        self.done(f"wrote {rows:,} rows")
        return rows

    def write_text(self, text: str) -> None:
        from pbwt_tunnels._files.output import open_compressing

        with open_compressing(self.output) as (file, pack):
            file.write(pack(f"{text}\n".encode()))

    def done(self, what: str) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        progress.log.info("%s in %.1f s; peak memory %.0f MB", what, time.monotonic() - self.began, peak / 1e6)


@contextmanager
def open_job(
    *,
    panel: str,
    output: str,
    genetic_map: str | None,
    region: str | None,
    samples: str | None,
    min_mac: int,
    missing: str,
    unphased: str,
    threads: int,
    quiet: bool,
    query: str | None = None,
    absent: str = "error",
    format: str = "tsv",
    scheduler: str | None = None,
    tunnels: bool | None = None,
    needs_map: bool = False,
    verify: bool = False,
    saves_index: bool = False,
) -> Iterator[Job]:
    """With `saves_index`, the output is the panel's index, and its tiles are written as they are built."""
    began = time.monotonic()
    progress.log.setLevel(logging.WARNING if quiet else logging.INFO)
    progress.show_bars = not quiet and sys.stderr is not None and sys.stderr.isatty()
    _check_paths(output, [panel, query, genetic_map, samples])

    from pbwt_tunnels._panel import Panel
    from pbwt_tunnels._run import panel_sources
    from pbwt_tunnels._store.index_file import index_writer

    with ExitStack() as stack:
        client = stack.enter_context(_connect(scheduler)) if scheduler else None
        filters, policy = (
            panel_sources.Filters.of(region, samples, min_mac, genetic_map),
            panel_sources.policy_of(missing, unphased),
        )
        needs_map |= format == "hap-ibd"
        reading: dict[str, Any] = {"missing": missing, "unphased": unphased, "absent": absent, "region": region}
        try:
            with index_writer(output) if saves_index else nullcontext() as writer:
                store = writer.store if writer else None
                data = panel_sources.from_any(
                    panel, filters, policy, tunnels, needs_map, threads, client, verify, store
                )
                if writer:
                    writer.finish(data)
            opened = Panel(data)
            queries = None if query is None else opened.read_queries(query, **reading, threads=threads)
            yield Job(opened, queries, output, format, threads, client, began)
        except BrokenPipeError:  # the reader, such as `head`, has all it wants
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            raise click.exceptions.Exit(0) from None


def _check_paths(output: str, inputs: list[str | None]) -> None:
    """Find what would fail later, before a long build."""
    from pbwt_tunnels._files.output import check_writable, refuse_overwrite
    from pbwt_tunnels._files.streams import check_exists

    if inputs.count("-") > 1:
        raise click.UsageError("Only one input can be standard input (-).")
    for path in filter(None, inputs):
        check_exists(path)
    refuse_overwrite(output, inputs)
    check_writable(output)


def _connect(address: str) -> Any:
    distributed = import_extra("distributed", "dask")
    try:
        return distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"{address}: no Dask scheduler answers there ({error}). Give the address that `dask scheduler` prints."
        ) from None
