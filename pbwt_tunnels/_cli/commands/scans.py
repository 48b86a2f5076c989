"""The command that scans for selection."""

from typing import Any

import click

from pbwt_tunnels._base.purpose import NO_SEARCH
from pbwt_tunnels._cli import flag_words, help_texts, options
from pbwt_tunnels._cli.flags import Flags, with_flags
from pbwt_tunnels._cli.job import open_job
from pbwt_tunnels._cli.running import Output, write_each
from pbwt_tunnels._files.extensions import TABLES

_STATS = "ihs", "nsl", "xpehh", "xpnsl", "garud", "h1x"
_BY_EHH = "ihs", "xpehh"
_ONLY_FOR = {
    "min_core_maf": ("ihs",),
    **dict.fromkeys(("min_ehh", "include_edges", "gap_scale", "max_gap", "mask"), _BY_EHH),
    **dict.fromkeys(("window", "step"), ("garud", "h1x")),
}


def _share(flag: str, most: float, default: float | None, text: str) -> options.Decorator:
    return click.option(flag, type=click.FloatRange(0, most), default=default, metavar="X", help=text)


@click.command(epilog=help_texts.SCAN)
@options.panel
@click.option("--stat", type=click.Choice(_STATS), required=True, help="The statistic.")
@options.populations(required=False)
@click.option(
    "--population", metavar="NAME", multiple=True, help="Scan only this one of --populations. It may be repeated."
)
@click.option("--against", metavar="NAME", help="For xpehh, xpnsl and h1x: the population to compare it with.")
@_share("--min-maf", 0.5, None, "Drop rarer sites first; by default 0.05 for ihs and nsl.")
@_share("--min-core-maf", 0.5, 0.05, "For ihs: a rarer site that is kept has no score.")
@_share("--min-ehh", 1, 0.05, "For ihs and xpehh: follow haplotypes until EHH has fallen to this.")
@click.option("--include-edges", is_flag=True, help="For ihs and xpehh: score a site even if the contig ends first.")
@options.whole(
    "--gap-scale", "For ihs and xpehh: a longer gap counts as so long. By default 20,000 or more.", None, 0, "BP"
)
@options.whole(
    "--max-gap", "For ihs and xpehh: no score across a longer gap. By default 200,000 or more.", None, 0, "BP"
)
@click.option("--mask", metavar="BED", help="For ihs and xpehh: the accessible genome. Other bases add no distance.")
@options.whole("--window", "For garud and h1x: the sites in a window. By default 400, or fewer if they are sparse.")
@options.whole("--step", "For garud and h1x: the sites from one window's start to the next; by default --window.")
@options.picture("the scores")
@options.table_output
@options.reading(flag_words.SCAN)
@options.scheduler
@with_flags
def scan(flags: Flags, column: str | None, picture_path: str | None, **settings: Any) -> None:
    """Scan for recent selection, by the lengths of shared haplotypes.

    ihs and nsl compare a site's two alleles, xpehh and xpnsl two populations, and garud the haplotypes of a window.
    h1x is for the haplotypes that two populations share there. The scores are scikit-allel's.
    """
    for name, stats in _ONLY_FOR.items():
        source = click.get_current_context().get_parameter_source(name)
        if settings["stat"] not in stats and source is click.core.ParameterSource.COMMANDLINE:
            raise click.UsageError(f"--{name.replace('_', '-')} is for --stat {' or '.join(stats)}. Leave it out.")
    from pbwt_tunnels._jobs.scans.options import ScanOptions

    ScanOptions.of(**settings)  # for its errors, before a long build
    if picture_path:
        from pbwt_tunnels._cli import picture
        from pbwt_tunnels.plot import plot_scan

        axes = picture.new_axes(picture_path, (10, 4.5))
    with open_job(
        flags,
        NO_SEARCH,
        [Output(flags.output, TABLES), Output(picture_path)],
        [settings["populations"], settings["mask"]],
    ) as job:
        found = job.run(job.panel.scan, **settings, column=column)
        write_each(
            (flags.output, found.write), (picture_path, lambda path: picture.save(plot_scan(found, ax=axes), path))
        )
        job.done(f"wrote {len(found):,} rows")
