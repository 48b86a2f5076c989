"""The command that infers local ancestry."""

from typing import Any

import click

from pbwt_tunnels._base.purpose import PAINT
from pbwt_tunnels._cli import flag_words, help_texts, options
from pbwt_tunnels._cli.flags import Flags, with_flags
from pbwt_tunnels._cli.job import open_job
from pbwt_tunnels._cli.running import Output, vcf_outputs, write_each
from pbwt_tunnels._files.extensions import MSP, TABLES, UNPLACED


@click.command(epilog=help_texts.PAINT)
@options.panel
@click.argument("query")
@options.populations(required=True)
@click.option("--generations", type=float, default=10.0, metavar="N", help="Generations since the populations mixed.")
@click.option("--shares", metavar="FILE", help="Also write each sample's share of each population.")
@click.option("--vcf", metavar="FILE", help="Also write genotypes with their ancestry, as FLARE's GT:AN1:AN2.")
@options.write_index("the file of --vcf")
@click.option("--msp", metavar="FILE", help="Also write ancestry by stretch, as RFMix's .msp.")
@options.picture("the first 20 samples")
@options.table_output
@options.modelling(flag_words.PAINT, "256, or as few as 64 for many populations")
@with_flags
def paint(
    flags: Flags,
    populations: str,
    shares: str | None,
    vcf: str | None,
    write_index: bool,
    msp: str | None,
    picture_path: str | None,
    **settings: Any,
) -> None:
    """Each query haplotype's local ancestry, as tracts."""
    if write_index and not vcf:
        raise click.UsageError("--write-index is for the file of --vcf. Give --vcf FILE too.")
    if picture_path:
        from pbwt_tunnels._cli import picture
        from pbwt_tunnels.plot import plot_ancestry

        axes = picture.new_axes(picture_path, (10, 5.5))
    outputs = Output(flags.output, TABLES), Output(shares, UNPLACED), Output(msp, MSP), Output(picture_path)
    with open_job(flags, PAINT, [*outputs, *vcf_outputs(vcf, write_index)], [populations]) as job:
        found = job.run(job.panel.paint, job.queries, populations, **settings, region=flags.region or None)
        write_each(
            (shares, found.write_shares),
            (vcf, lambda path: found.write_vcf(path, threads=flags.threads, write_index=write_index)),
            (msp, found.write_msp),
            (flags.output, found.write),
            (picture_path, lambda path: picture.save(plot_ancestry(found, ax=axes), path)),
        )
        job.done(f"painted {len(found):,} tracts")
