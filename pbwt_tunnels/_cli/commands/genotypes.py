"""The commands that write genotypes: impute and phase."""

from typing import Any

import click

from pbwt_tunnels._base.margins import MARGIN_BP
from pbwt_tunnels._cli import flag_words, help_texts, options
from pbwt_tunnels._cli.job import checked_filters, connected, open_job
from pbwt_tunnels._cli.running import index_files, running

_VCF = "The file to write: .bcf, .vcf.gz or .vcf; - for VCF on standard output."
_NOT_FOR_COHORT = "missing", "unphased", "palindromic"


def _write_genotypes(method: str, verb: str, given: dict[str, Any], **settings: Any) -> None:
    settings |= {name: given.pop(name) for name in (*options.MODEL_SETTINGS, "fields") if name in given}
    index = index_files(given["output"], given.pop("write_index"))
    with open_job(**given, genotypes=True, keeps_records=True, margin=MARGIN_BP, more_outputs=index) as job:
        from pbwt_tunnels._jobs.phasing.result import write_genotypes

        chunks = getattr(job.panel, method)(
            job.queries, **settings, region=job.regions or None, threads=job.threads, client=job.client
        )
        records = write_genotypes(chunks, job.output, threads=job.threads, write_index=bool(index))
        job.done(f"{verb} {records:,} records")


@click.command(epilog=help_texts.IMPUTE)
@options.panel
@click.argument("query")
@options.output(_VCF)
@options.write_index()
@click.option("--fields", metavar="LIST", default="GT,DS", help="What to write for each sample: of GT, DS, GP and HDS.")
@click.option(
    "--likelihoods",
    is_flag=True,
    help="For low-coverage sequence: use PL, else GL, else AD, in place of GT. A QUERY without GT needs no flag.",
)
@options.modelling(flag_words.IMPUTE, "256 to 2,048, by the panel's size, and 512 with likelihoods")
def impute(likelihoods: bool, **given: Any) -> None:
    """Each query sample's genotype and dosage at every panel site.

    QUERY may have missing and unphased calls. --missing and --unphased apply to the panel alone.
    """
    _write_genotypes("iter_impute", "imputed and wrote", given | {"likelihoods": likelihoods or None})


@click.command(epilog=help_texts.PHASE)
@click.argument("panel", metavar="COHORT|PANEL")
@options.query
@options.output(_VCF)
@options.write_index()
@click.option("--joint", is_flag=True, help="With a QUERY: its samples also learn from one another, at all its sites.")
@options.modelling(flag_words.PHASE, "128 for a cohort, 256 with --joint, and else 768")
def phase(joint: bool, pedigree: str | None, **given: Any) -> None:
    """Phase genotypes, and fill their missing calls.

    A COHORT's samples are phased from one another. With two files, QUERY is phased against the PANEL, and
    --missing and --unphased apply to the panel alone.
    """
    if given["query"] is None:
        _phase_cohort(pedigree=pedigree, **given)
    else:
        given["more_inputs"] = [pedigree] if pedigree else []
        _write_genotypes("iter_phase", "phased and wrote", given, joint=joint, pedigree=pedigree)


def _phase_cohort(panel: str, output: str, **given: Any) -> None:
    unusable = [f"--{name} skip" for name in _NOT_FOR_COHORT if given[name] == "skip"]
    for flag in unusable + ["--query-samples"] * bool(given["query_samples"]):
        raise click.UsageError(
            f"{flag} is for a PANEL with a QUERY. To leave out part of a cohort, use --samples, --region or --min-mac."
        )
    with running(given["quiet"]) as done:
        from pbwt_tunnels._copying.run import Settings
        from pbwt_tunnels._formats.arrays import Labels
        from pbwt_tunnels._formats.inputs import Inputs
        from pbwt_tunnels._jobs.phasing.cohort.run import phase_cohort
        from pbwt_tunnels._jobs.phasing.result import write_genotypes

        index, threads = index_files(output, given["write_index"]), given["threads"]
        filters = checked_filters([output, *index], [Inputs.of(panel)], **given)
        with connected(given["scheduler"]) as client:
            settings = Settings.of(given["ne"], given["error"], given["states"], threads, client)
            chunks = phase_cohort(panel, Labels(), filters, given["pedigree"], settings)
            records = write_genotypes(chunks, output, threads=threads, write_index=bool(index))
        done(f"phased and wrote {records:,} records")
