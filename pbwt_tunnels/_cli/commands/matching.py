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
@options.members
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
@options.members
@options.searching(flag_words.LONG_SEARCH)
@with_flags
def long(flags: Flags, min_sites: int | None, min_bp: int | None, min_cm: float | None) -> None:
    """Long matches: every one that reaches a length."""
    options.check_one_threshold(min_sites, min_bp, min_cm)
    with open_job(
        flags, LONG_SEARCH._replace(needs_map=min_cm is not None, thins=bool(flags.query or flags.members))
    ) as job:
        rows = job.search(job.panel.iter_long_matches, min_sites=min_sites, min_bp=min_bp, min_cm=min_cm)
        if not rows and not advice.blames_the_place(job):
            advice.no_long(job.panel, min_sites, min_bp, min_cm)


@click.command(epilog=help_texts.IBD)
@options.panel
@options.query
@options.centimorgans("--min-output", "Shortest segment reported.", 2.0)
@click.option(
    "--by",
    type=click.Choice(["haplotype", "sample"]),
    default="haplotype",
    show_default=True,
    help="With sample, a segment is followed across switches of phase.",
)
@click.option(
    "--error-rate",
    type=click.FloatRange(0),
    metavar="X",
    help="Share of alleles that are wrong, such as 0.0005; by default it is estimated. 0 gives hap-ibd's rules.",
)
@options.centimorgans("--min-seed", "hap-ibd's rules: shortest exact seed; by default 2.")
@options.whole("--max-gap", "hap-ibd's rules: bp of mismatches to cross; by default 1000, -1 for none.", lowest=-1)
@options.centimorgans("--min-extend", "hap-ibd's rules: shortest piece beyond a gap; the lesser of 1 and --min-seed.")
@options.whole("--min-markers", "Fewest sites in a seed; by default 100 under hap-ibd's rules, and otherwise any.")
@options.overlap
@options.members
@options.searching(flag_words.LONG_SEARCH, min_mac=2)
@with_flags
def ibd(flags: Flags, **rule: Any) -> None:
    """Segments that are identical by descent (IBD).

    Each is judged by its evidence, against how strangers of this panel agree by chance. hap-ibd's rules apply
    instead if --min-seed, --max-gap or --min-extend is given without --error-rate.
    """
    with open_job(flags, LONG_SEARCH._replace(needs_map=True, thins=True)) as job:
        rows = job.search(job.panel.iter_ibd_segments, **rule, min_mac=0)  # the panel was filtered as it was opened
        if not rows and not advice.blames_the_place(job):
            advice.no_ibd(job.panel, rule["min_seed"], rule["min_output"], rule["min_markers"])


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
