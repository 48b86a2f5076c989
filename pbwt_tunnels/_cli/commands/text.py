"""The subcommands of the string index. Nothing heavy is imported until one of them runs."""

import os
import re
import shlex

import click

from pbwt_tunnels._base import progress
from pbwt_tunnels._cli import help_texts, options
from pbwt_tunnels._cli.running import Output, check_paths, running
from pbwt_tunnels._files.extensions import TABLES, TEXT_INDEX, UNPLACED

_searching = options.together(
    click.argument("index"),
    click.argument("patterns"),
    options.output("Write here, not to standard output; .gz compresses.", required=False),
    options.quiet,
)


@click.group()
def text() -> None:
    """Index genomes or a pangenome graph, and find exact patterns in them.

    For genomes, PATTERNS has one pattern on each line, or is FASTA or FASTQ. Only the strand that is
    given is searched. For a graph, it has one walk on each line, such as >1>3<4 or 1+,3+,4-, or is
    GAF. Both strands are searched.

    Any input may be compressed, and one may be - for standard input.
    """


@text.command("index", epilog=help_texts.TEXT_INDEX)
@click.argument("fasta", metavar="FASTA_OR_GFA")
@options.output("The index to write, such as genomes.pbwts.")
@click.option("--no-tunnels", is_flag=True, help="Make a smaller index. Searches give the same rows, more slowly.")
@options.quiet
def build(fasta: str, output: str, no_tunnels: bool, quiet: bool) -> None:
    """Build and save an index of the sequences in a FASTA file, or of the paths in a GFA file."""
    with running(quiet) as done:
        check_paths([Output(output, TEXT_INDEX)], [fasta])
        from pbwt_tunnels.text import TextIndex

        index = TextIndex._from_either(fasta, not no_tunnels)
        index.save(output)
        if index._graph:
            done(f"indexed {len(index.names):,} paths of {index.n_rows // 2 - len(index.names):,} steps in all")
        else:
            done(f"indexed {len(index.names):,} sequences of {index.n_rows - len(index.names):,} letters in all")


@text.command(epilog=help_texts.TEXT_COUNT)
@_searching
def count(index: str, patterns: str, output: str, quiet: bool) -> None:
    """How often each pattern occurs."""
    _search(index, patterns, output, quiet, with_places=False)


@text.command(epilog=help_texts.TEXT_LOCATE)
@_searching
def locate(index: str, patterns: str, output: str, quiet: bool) -> None:
    """Where each pattern occurs."""
    _search(index, patterns, output, quiet, with_places=True)


def _search(index: str, patterns: str, output: str, quiet: bool, with_places: bool) -> None:
    with running(quiet) as done:
        if not os.path.lexists(patterns) and re.fullmatch(r"[ACGTN]{4,}|([<>]\w+)+|\w+[+-](,\w+[+-])*", patterns):
            raise click.UsageError(
                f"PATTERNS is a file. To search for this one, begin with `echo {shlex.quote(patterns)} |`, and give -."
            )
        check_paths([Output(output, TABLES if with_places else UNPLACED)], [index, patterns])
        from pbwt_tunnels.text import TextIndex
        from pbwt_tunnels.text._tables import write_counts, write_places

        tally = (write_places if with_places else write_counts)(opened := TextIndex.load(index), patterns, output)
        done(f"found {tally.found:,} of {tally.patterns:,} patterns at {tally.occurrences:,} places")
        if not tally.found and not opened._graph:
            progress.log.info("no matches. Every letter must match, on the strand given: try the reverse complement.")
