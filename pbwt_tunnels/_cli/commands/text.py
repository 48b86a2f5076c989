"""The subcommands of the string index. Nothing heavy is imported until one of them runs."""

import click

from pbwt_tunnels._base import progress
from pbwt_tunnels._cli import help_texts, options
from pbwt_tunnels._cli.running import check_paths, running

_searching = options.together(
    click.argument("index"),
    click.argument("patterns"),
    options.output("Write here, not to standard output; .gz compresses.", required=False),
    options.quiet,
)


@click.group()
def text() -> None:
    """Index genomes, and find exact patterns in them.

    PATTERNS has one pattern on each line, or is FASTA or FASTQ. Any input may be compressed, and one
    may be - for standard input. Only the strand that is given is searched.
    """


@text.command("index", epilog=help_texts.TEXT_INDEX)
@click.argument("fasta")
@options.output("The index to write, such as genomes.pbwts.")
@click.option("--no-tunnels", is_flag=True, help="Make a smaller index. Searches give the same rows, more slowly.")
@options.quiet
def build(fasta: str, output: str, no_tunnels: bool, quiet: bool) -> None:
    """Build and save an index of the sequences in a FASTA file."""
    with running(quiet) as done:
        check_paths([output], [fasta])
        from pbwt_tunnels.text import TextIndex

        index = TextIndex.from_fasta(fasta, tunnels=not no_tunnels)
        index.save(output)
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
        check_paths([output], [index, patterns])
        from pbwt_tunnels.text import TextIndex
        from pbwt_tunnels.text._tables import write_counts, write_places

        tally = (write_places if with_places else write_counts)(TextIndex.load(index), patterns, output)
        done(f"found {tally.found:,} of {tally.patterns:,} patterns at {tally.occurrences:,} places")
        if not tally.found:
            progress.log.info("no matches. Every letter must match, on the strand given: try the reverse complement.")
