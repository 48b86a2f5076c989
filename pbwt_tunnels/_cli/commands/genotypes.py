"""The commands that write genotypes: impute and phase."""

from typing import Any

import click

from pbwt_tunnels._base.margins import MARGIN_BP
from pbwt_tunnels._cli import help_texts, options
from pbwt_tunnels._cli.job import open_job

_VCF = "The file to write: .bcf, .vcf.gz or .vcf; - for VCF on standard output."


def _write_genotypes(method: str, verb: str, given: dict[str, Any]) -> None:
    settings = {name: given.pop(name) for name in (*options.MODEL_SETTINGS, "fields") if name in given}
    with open_job(**given, genotypes=True, keeps_records=True, margin=MARGIN_BP) as job:
        from pbwt_tunnels._jobs.phasing.result import write_genotypes

        chunks = getattr(job.panel, method)(
            job.queries, **settings, region=job.regions or None, threads=job.threads, client=job.client
        )
        records = write_genotypes(chunks, job.output, threads=job.threads)
        job.done(f"{verb} {records:,} records")


@click.command(epilog=help_texts.IMPUTE)
@options.panel
@click.argument("query")
@options.output(_VCF)
@click.option("--fields", metavar="LIST", default="GT,DS", help="What to write for each sample: of GT, DS, GP and HDS.")
@options.modelling("256 to 2,048, by the panel's size")
def impute(**given: Any) -> None:
    """Each query sample's genotype and dosage at every panel site.

    QUERY may have missing and unphased calls. --missing and --unphased apply to the panel alone.
    """
    _write_genotypes("iter_impute", "imputed and wrote", given)


@click.command(epilog=help_texts.PHASE)
@options.panel
@click.argument("query")
@options.output(_VCF)
@options.modelling("768")
def phase(**given: Any) -> None:
    """Phase the query's genotypes, and fill its missing calls.

    --missing and --unphased apply to the panel alone.
    """
    _write_genotypes("iter_phase", "phased and wrote", given)
