"""The command that finds who copies from whom."""

from typing import Any

import click

from pbwt_tunnels._base.purpose import SEARCH
from pbwt_tunnels._cli import advice, flag_words, help_texts, options
from pbwt_tunnels._cli.flags import Flags, with_flags
from pbwt_tunnels._cli.job import open_job
from pbwt_tunnels._cli.running import Output, write_each
from pbwt_tunnels._files.extensions import UNPLACED


@click.command(epilog=help_texts.COANCESTRY)
@options.panel
@options.query
@options.whole("--min-sites", "The cut-off: shorter matches do not count. It keeps a large cohort in memory.", 1)
@options.populations(required=False)
@click.option("--components", metavar="FILE", help="Also write each sample's haplotype components.")
@options.whole("--n-components", "How many of those; by default 10.")
@options.picture("the matrix or, with --components, the first two")
@options.table_output
@options.aligning(flag_words.SEARCH)
@options.reading(flag_words.SEARCH)
@options.scheduler
@with_flags
def coancestry(
    flags: Flags, components: str | None, n_components: int | None, picture_path: str | None, **settings: Any
) -> None:
    """How much of each sample has its closest match in each other.

    With QUERY, its samples receive from the panel's. --populations sums the givers by group.
    """
    if n_components and not components:
        raise click.UsageError("--n-components is for the file of --components. Give --components FILE too.")
    if picture_path:
        from pbwt_tunnels._cli import picture
        from pbwt_tunnels.plot import plot_coancestry, plot_components

        axes, draw = picture.new_axes(picture_path, (7.5, 6)), plot_components if components else plot_coancestry
    outputs = Output(flags.output, UNPLACED), Output(components, UNPLACED), Output(picture_path)
    with open_job(flags, SEARCH, outputs, [settings["populations"]]) as job:
        found = job.run(job.panel.coancestry, job.queries, **settings)
        write_each(
            (flags.output, found.write),
            (components, lambda path: found.write_components(path, n_components)),
            (picture_path, lambda path: picture.save(draw(found, ax=axes), path)),
        )
        job.done(f"wrote {len(found):,} rows")
        if not len(found):
            advice.no_set_maximal(job.panel, job.queries is None, settings["min_sites"], 1)
