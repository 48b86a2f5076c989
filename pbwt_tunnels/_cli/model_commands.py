"""The commands that model a query as a mosaic of the panel: impute, phase and paint."""

from typing import Any

import click

from pbwt_tunnels._cli import help_texts, options
from pbwt_tunnels._cli.job import open_job

_VCF = "The file to write: .bcf, .vcf.gz or .vcf; - for VCF on standard output."
_SETTINGS = "ne", "error", "states"


def _modelling(states: str) -> options.Decorator:
    return options.together(
        click.option("--ne", type=float, metavar="N", help="Effective population size; by default it is estimated."),
        click.option("--error", type=float, default=0.01, metavar="P", help="Chance that a copied allele differs."),
        options.whole("--states", f"Panel haplotypes weighed at each place; by default {states}."),
        options.aligning_any,
        options.reading(),
        options.scheduler,
    )


def _write_genotypes(method: str, verb: str, given: dict[str, Any]) -> None:
    settings = {name: given.pop(name) for name in _SETTINGS}
    with open_job(**given, genotypes=True, keeps_records=True) as job:
        from pbwt_tunnels._jobs.phasing.result import write_genotypes

        chunks = getattr(job.panel, method)(job.queries, **settings, threads=job.threads, client=job.client)
        records = write_genotypes(chunks, job.output, threads=job.threads)
        job.done(f"{verb} {records:,} records")


@click.command(epilog=help_texts.IMPUTE)
@options.panel
@click.argument("query")
@options.output(_VCF)
@_modelling("256 to 1,024, by the panel's size")
def impute(**given: Any) -> None:
    """Each query sample's genotype and dosage at every panel site.

    QUERY may have missing and unphased calls. --missing and --unphased apply to the panel alone.
    """
    _write_genotypes("iter_impute", "imputed and wrote", given)


@click.command(epilog=help_texts.PHASE)
@options.panel
@click.argument("query")
@options.output(_VCF)
@_modelling("768")
def phase(**given: Any) -> None:
    """Phase the query's genotypes, and fill its missing calls.

    --missing and --unphased apply to the panel alone.
    """
    _write_genotypes("iter_phase", "phased and wrote", given)


@click.command(epilog=help_texts.PAINT)
@options.panel
@click.argument("query")
@click.option("--populations", metavar="FILE", required=True, help="A panel sample and its population on each line.")
@click.option("--column", metavar="HEADING", help="Take the populations from this column, such as super_pop.")
@click.option("--generations", type=float, default=10.0, metavar="N", help="Generations since the populations mixed.")
@click.option("--shares", metavar="FILE", help="Also write each sample's share of each population.")
@click.option("--plot", "picture_path", metavar="FILE", help="Also draw the first 20 samples: .png, .svg or .pdf.")
@options.output("Write here, not to standard output; .gz compresses.", required=False)
@_modelling("512, shared among the populations")
def paint(populations: str, column: str | None, shares: str | None, picture_path: str | None, **given: Any) -> None:
    """Each query haplotype's local ancestry, as tracts.

    QUERY may have missing and unphased calls. --missing and --unphased apply to the panel alone.
    """
    settings = {name: given.pop(name) for name in (*_SETTINGS, "generations")}
    if picture_path:
        from pbwt_tunnels._cli import picture
        from pbwt_tunnels.plot import plot_ancestry

        axes = picture.new_axes(picture_path, (10, 5.5))
    more = [path for path in (shares, picture_path) if path]
    with open_job(**given, genotypes=True, more_outputs=more, more_inputs=[populations]) as job:
        found = job.panel.paint(
            job.queries, populations, column=column, **settings, threads=job.threads, client=job.client
        )
        if shares:
            found.write_shares(shares)
        found.write(job.output)
        if picture_path:
            plot_ancestry(found, ax=axes)
            picture.save(axes, picture_path)
        job.done(f"painted {len(found):,} tracts")
