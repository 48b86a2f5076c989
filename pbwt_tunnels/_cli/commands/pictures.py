"""The command that draws matches or tunnels."""

import click

from pbwt_tunnels._base.purpose import LONG_SEARCH, SEARCH
from pbwt_tunnels._cli import flag_words, help_texts, options
from pbwt_tunnels._cli.flags import Flags, with_flags
from pbwt_tunnels._cli.job import open_job
from pbwt_tunnels._cli.running import Output


@click.command(epilog=help_texts.PLOT)
@options.panel
@options.query
@options.output("The picture to write: .png, .svg or .pdf.")
@click.option("--query-sample", metavar="NAME", help="Whose matches to draw; by default the first in QUERY.")
@options.whole("--query-hap", "Which of that sample's haplotypes.", 1)
@options.thresholds
@options.aligning(flag_words.PLOT)
@options.reading(flag_words.PLOT)
@with_flags
def plot(flags: Flags, query_sample: str | None, query_hap: int, **thresholds: float | None) -> None:
    """Draw one query's matches, or the panel's tunnels.

    Without QUERY it draws the tunnels. The matches are set-maximal, or long if a threshold is given.
    The picture is of the first contig, and for tunnels of its first 300 sites: choose another place with
    --region.
    """
    from pbwt_tunnels._cli import picture

    lengths = {name: value for name, value in thresholds.items() if value is not None}
    if flags.query is None and (lengths or query_sample):
        raise click.UsageError("--query-sample and the thresholds need a QUERY.")
    axes = picture.new_axes(flags.output, (10, 5.5 if flags.query else 4.5))
    purpose = LONG_SEARCH._replace(needs_map="min_cm" in lengths) if lengths else SEARCH
    with open_job(flags, purpose, [Output(flags.output)]) as job:
        job.complete()
        picture.draw(job.panel, job.queries, query_sample, query_hap, lengths, axes)
        picture.save(axes, flags.output)
