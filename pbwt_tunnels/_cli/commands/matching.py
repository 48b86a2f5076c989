"""The commands of the exact searches."""

from typing import Any

import click

from pbwt_tunnels._base.purpose import LONG_SEARCH
from pbwt_tunnels._cli import advice, flag_words, help_texts, options
from pbwt_tunnels._cli.flags import Flags, with_flags
from pbwt_tunnels._cli.job import open_job


@click.command(epilog=help_texts.MATCH)
@options.panel
@options.query
@options.whole("--min-sites", "Shortest match, in sites.", 1)
@options.whole("--min-count", "Fewest haplotypes that share a match.", 1, metavar="K")
@options.overlap
@options.searching(flag_words.SEARCH)
@with_flags
def match(flags: Flags, min_sites: int, min_count: int) -> None:
    """Set-maximal matches: the longest at each place, with all ties."""
    with open_job(flags) as job:
        rows = job.search(job.panel.iter_set_maximal_matches, min_sites=min_sites, min_count=min_count)
        if not rows and not advice.blames_the_place(job):
            advice.no_set_maximal(job.panel, job.queries is None, min_sites, min_count)


@click.command(epilog=help_texts.LONG)
@options.panel
@options.query
@options.thresholds
@options.overlap
@options.searching(flag_words.LONG_SEARCH)
@with_flags
def long(flags: Flags, min_sites: int | None, min_bp: int | None, min_cm: float | None) -> None:
    """Long matches: every one that reaches a length."""
    if [min_sites, min_bp, min_cm].count(None) != 2:
        raise click.UsageError("Give exactly one of --min-sites, --min-bp and --min-cm.")
    with open_job(flags, LONG_SEARCH._replace(needs_map=min_cm is not None, thins=bool(flags.query))) as job:
        rows = job.search(job.panel.iter_long_matches, min_sites=min_sites, min_bp=min_bp, min_cm=min_cm)
        if not rows and not advice.blames_the_place(job):
            advice.no_long(job.panel, min_sites, min_bp, min_cm)


@click.command(epilog=help_texts.IBD)
@options.panel
@options.query
@options.centimorgans("--min-seed", "Shortest exact seed.", 2.0)
@options.whole("--max-gap", "Widest gap of mismatches to cross, in bp; -1 for none.", 1000, lowest=-1)
@options.centimorgans("--min-extend", "Shortest exact piece beyond a gap; by default the lesser of 1 and --min-seed.")
@options.centimorgans("--min-output", "Shortest segment reported.", 2.0)
@options.whole("--min-markers", "Fewest sites in a seed.", 100)
@click.option(
    "--error-rate",
    type=click.FloatRange(0),
    default=0.0,
    metavar="X",
    help="Share of alleles that are wrong, such as 0.0005. Seeds are then shorter, and grow by a score.",
)
@options.overlap
@options.searching(flag_words.LONG_SEARCH, min_mac=2)
@with_flags
def ibd(flags: Flags, **rule: Any) -> None:
    """Segments that are identical by descent (IBD).

    As in hap-ibd, an exact seed is extended across mismatches. With many genotype errors few seeds are
    left: give --error-rate or, if the phase is poor too, use `relatives`.
    """
    with open_job(flags, LONG_SEARCH._replace(needs_map=True, thins=True)) as job:
        rows = job.search(job.panel.iter_ibd_segments, **rule, min_mac=0)  # the panel was filtered as it was opened
        if not rows and not advice.blames_the_place(job):
            advice.no_ibd(
                job.panel, 0 if rule["error_rate"] else rule["min_seed"], rule["min_output"], rule["min_markers"]
            )


@click.command(epilog=help_texts.COVER)
@options.panel
@click.argument("query")
@options.searching(flag_words.SEARCH)
@with_flags
def cover(flags: Flags) -> None:
    """The fewest matches that cover each query."""
    with open_job(flags) as job:
        if not job.search(job.panel.iter_cover):
            advice.no_alleles_shared()
