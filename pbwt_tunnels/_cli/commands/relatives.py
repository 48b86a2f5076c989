"""The command that finds relatives."""

import click

from pbwt_tunnels._base.purpose import RELATIVES
from pbwt_tunnels._cli import flag_words, help_texts, options
from pbwt_tunnels._cli.flags import Flags, with_flags
from pbwt_tunnels._cli.job import open_job
from pbwt_tunnels._cli.running import Output, write_each
from pbwt_tunnels._files.extensions import TABLES, UNPLACED


@click.command(epilog=help_texts.RELATIVES)
@options.panel
@options.query
@options.centimorgans("--min-cm", "Shortest segment that counts; at most half the longest contig is used.", 7.0)
@click.option("--segments", metavar="FILE", help="Also write the segments behind each row.")
@options.picture("IBD1 against IBD2")
@click.option("--pair", nargs=2, metavar="NAME NAME", help="For --plot: draw these two samples' segments instead.")
@options.table_output
@options.aligning(flag_words.RELATIVES)
@options.reading(flag_words.RELATIVES)
@options.scheduler
@with_flags
def relatives(
    flags: Flags, min_cm: float, segments: str | None, picture_path: str | None, pair: tuple[str, str] | None
) -> None:
    """Related pairs of samples, closest first, with their kinship.

    It needs a genetic map, and no phase.
    """
    if pair and not picture_path:
        raise click.UsageError("--pair chooses what --plot draws. Give --plot FILE too.")
    if picture_path:
        from pbwt_tunnels._cli import picture
        from pbwt_tunnels.plot import plot_pair, plot_relatives

        axes = picture.new_axes(picture_path, (10, 5.5) if pair else (7.5, 6))

    def draw(path: str) -> None:
        picture.save(plot_pair(found, *pair, ax=axes) if pair else plot_relatives(found, ax=axes), path)

    outputs = Output(flags.output, UNPLACED), Output(segments, TABLES), Output(picture_path)
    with open_job(flags, RELATIVES, outputs) as job:
        found = job.run(job.panel.relatives, job.queries, min_cm=min_cm)
        write_each((segments, found.write_segments), (flags.output, found.write), (picture_path, draw))
        job.done(f"found {len(found):,} pairs that share a segment")
