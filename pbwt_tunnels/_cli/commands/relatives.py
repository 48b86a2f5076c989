"""The command that finds relatives."""

from typing import Any

import click

from pbwt_tunnels._cli import flag_words, help_texts, options
from pbwt_tunnels._cli.job import open_job
from pbwt_tunnels._cli.running import write_each


@click.command(epilog=help_texts.RELATIVES)
@options.panel
@options.query
@options.centimorgans("--min-cm", "Shortest segment that counts; at most half the longest contig is used.", 7.0)
@click.option("--segments", metavar="FILE", help="Also write the segments behind each row.")
@click.option("--plot", "picture_path", metavar="FILE", help="Also draw IBD1 against IBD2: .png, .svg or .pdf.")
@click.option("--pair", nargs=2, metavar="NAME NAME", help="For --plot: draw these two samples' segments instead.")
@options.output("Write here, not to standard output; .gz compresses.", required=False)
@options.aligning(flag_words.RELATIVES, lenient=True)
@options.reading(flag_words.RELATIVES, lenient=True)
@options.scheduler
def relatives(
    min_cm: float, segments: str | None, picture_path: str | None, pair: tuple[str, str] | None, **common: Any
) -> None:
    """Related pairs of samples, closest first, with their kinship.

    It needs a genetic map. Either file may have missing and unphased calls, and QUERY fewer sites than the panel.
    --missing and --unphased apply to the panel alone.
    """
    if pair and not picture_path:
        raise click.UsageError("--pair chooses what --plot draws. Give --plot FILE too.")
    if picture_path:
        from pbwt_tunnels._cli import picture

        axes = picture.new_axes(picture_path, (10, 5.5) if pair else (7.5, 6))
    more = [path for path in (segments, picture_path) if path]
    with open_job(**common, needs_map=True, genotypes=True, keeps_gaps=True, more_outputs=more) as job:
        found = job.panel.relatives(job.queries, min_cm=min_cm, threads=job.threads, client=job.client)
        write_each(
            (segments, found.write_segments),
            (job.output, found.write),
            (picture_path, lambda path: picture.save(picture.draw_relatives(found, pair, axes), path)),
        )
        job.done(f"found {len(found):,} pairs that share a segment")
