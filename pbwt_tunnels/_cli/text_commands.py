"""The subcommands of the string index. Nothing heavy is imported until one of them runs."""

import logging
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from pbwt_tunnels._base import progress
from pbwt_tunnels._cli import options
from pbwt_tunnels._cli.job import _check_paths

_quiet = click.option("--quiet", is_flag=True, help="Say nothing but warnings and errors.")
_searching = options.together(
    click.argument("index"),
    click.argument("patterns"),
    options.output("Write here, not to standard output; .gz compresses.", required=False),
    _quiet,
)


@click.group()
def text() -> None:
    """Index genomes, and find exact patterns in them.

    PATTERNS has one pattern on each line, or is FASTA or FASTQ. Any input may be compressed, and one
    may be - for standard input. Only the strand that is given is searched.
    """


@text.command("index")
@click.argument("fasta")
@options.output("The index to write, such as genomes.pbwts.")
@click.option("--no-tunnels", is_flag=True, help="Make a smaller index. Searches give the same rows, more slowly.")
@_quiet
def build(fasta: str, output: str, no_tunnels: bool, quiet: bool) -> None:
    """Build and save an index of the sequences in a FASTA file."""
    with _running(output, [fasta], quiet) as done:
        from pbwt_tunnels.text import TextIndex

        index = TextIndex.from_fasta(fasta, tunnels=not no_tunnels)
        index.save(output)
        done(f"indexed {len(index.names):,} sequences of {index.n_rows - len(index.names):,} letters in all")


@text.command()
@_searching
def count(index: str, patterns: str, output: str, quiet: bool) -> None:
    """How often each pattern occurs, as TSV: pattern, count."""
    _search(index, patterns, output, quiet, with_places=False)


@text.command()
@_searching
def locate(index: str, patterns: str, output: str, quiet: bool) -> None:
    """Where each pattern occurs, as BED: sequence, start, end, pattern."""
    _search(index, patterns, output, quiet, with_places=True)


def _search(index: str, patterns: str, output: str, quiet: bool, with_places: bool) -> None:
    with _running(output, [index, patterns], quiet) as done:
        from pbwt_tunnels.text import TextIndex
        from pbwt_tunnels.text._tables import write_counts, write_places

        tally = (write_places if with_places else write_counts)(TextIndex.load(index), patterns, output)
        done(f"found {tally.found:,} of {tally.patterns:,} patterns at {tally.occurrences:,} places")
        if not tally.found:
            progress.log.info("no matches. Every letter must match, on the strand given: try the reverse complement.")


@contextmanager
def _running(output: str, inputs: list[str | None], quiet: bool) -> Iterator[Callable[[str], None]]:
    """Yield a function that says what was done, in what time and memory."""
    began = time.monotonic()
    progress.log.setLevel(logging.WARNING if quiet else logging.INFO)
    progress.show_bars = not quiet and sys.stderr is not None and sys.stderr.isatty()
    _check_paths(output, inputs)

    def done(what: str) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        progress.log.info("%s in %.1f s; peak memory %.0f MB", what, time.monotonic() - began, peak / 1e6)

    try:
        yield done
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        raise click.exceptions.Exit(0) from None
