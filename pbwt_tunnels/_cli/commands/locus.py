"""The commands that ask about a locus."""

from typing import Any

import click

from pbwt_tunnels._base.progress import log
from pbwt_tunnels._base.purpose import NO_SEARCH, SEARCH
from pbwt_tunnels._cli import advice, flag_words, help_texts, options
from pbwt_tunnels._cli.flags import Flags, with_flags
from pbwt_tunnels._cli.job import open_job
from pbwt_tunnels._cli.running import Output, write_each
from pbwt_tunnels._files.extensions import TABLES, UNPLACED


@click.command(epilog=help_texts.CLUSTERS)
@options.panel
@click.option("--at", metavar="PLACE", multiple=True, help="CONTIG:POS, CONTIG:START-END or an ID. It may be repeated.")
@options.whole("--every", "In place of --at: at each multiple of so many bp.", metavar="BP")
@options.thresholds
@click.option(
    "--trim",
    type=options.Length(0),
    default=0,
    metavar="X",
    help="A match must go on so far to both sides of the place, in the threshold's unit.",
)
@options.picture("the haplotypes around the one place")
@options.populations(required=False)
@options.table_output
@options.reading(flag_words.CLUSTERS)
@with_flags
def clusters(
    flags: Flags,
    at: tuple[str, ...],
    picture_path: str | None,
    populations: str | None,
    column: str | None,
    **rule: Any,
) -> None:
    """Groups of haplotypes that share long matches across a place."""
    thresholds = rule["min_sites"], rule["min_bp"], rule["min_cm"]
    options.check_one_threshold(*thresholds)
    if bool(at) == bool(rule["every"]):
        raise click.UsageError("Give either --at PLACE or --every BP.")
    if picture_path and len(at) != 1:
        raise click.UsageError("--plot draws one place. Give one --at.")
    if (populations or column) and not (picture_path and populations):
        raise click.UsageError("--populations FILE and its --column only colour the picture. Add --plot FILE.")
    if picture_path:
        from pbwt_tunnels._cli import picture
        from pbwt_tunnels.plot import plot_clusters

        axes = picture.new_axes(picture_path, (10, 7))

    def draw(path: str) -> None:
        picture.save(plot_clusters(found, populations=populations, column=column, ax=axes), path)

    outputs = Output(flags.output, TABLES), Output(picture_path)
    with open_job(flags, SEARCH._replace(needs_map=rule["min_cm"] is not None), outputs, [populations]) as job:
        found = job.panel.clusters(at or None, **rule, threads=flags.threads)
        write_each((picture_path, draw), (flags.output, found.write))
        job.done(f"wrote {len(found):,} rows")
        if not len(found) and rule["trim"]:
            log.info(
                "no clusters. Try a lower --trim or threshold, and check that the sites reach --trim on each side."
            )
        elif not len(found):
            advice.no_long(job.panel, *thresholds)


@click.command(epilog=help_texts.CARRIERS)
@options.panel
@click.argument("alleles", metavar="ALLELE...", nargs=-1, required=True)
@options.table_output
@options.reading(flag_words.EXPORT)
@with_flags
def carriers(flags: Flags, alleles: tuple[str, ...]) -> None:
    """The haplotypes that have all of some alleles.

    An ALLELE is ID=BASES or CONTIG:POS=BASES, such as rs123=A or 20:1500=G.
    """
    from pbwt_tunnels._formats.tables.results import HeldTable
    from pbwt_tunnels._jobs.locus.carriers import check_form

    for text in alleles:
        check_form(text)
    with open_job(flags, NO_SEARCH, [Output(flags.output, UNPLACED)]) as job:
        job.complete()
        found, samples = job.panel.carriers(alleles), job.panel._data.samples
        columns = {"sample": samples.name_array[samples.sample_of[found]], "hap": samples.hap_of[found]}
        HeldTable(columns, job.panel._data.files).write(flags.output)
        job.done(f"found {len(found):,} haplotypes")
        if not len(found) and len(alleles) > 1:
            log.info("no one haplotype has them all. A sample may still have them on different haplotypes.")
