"""The commands that write genotypes: impute and phase."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import click

from pbwt_tunnels._base.purpose import IMPUTE, PHASE
from pbwt_tunnels._cli import flag_words, help_texts, options
from pbwt_tunnels._cli.flags import Flags, with_flags
from pbwt_tunnels._cli.job import connected, open_job
from pbwt_tunnels._cli.running import running, vcf_outputs

if TYPE_CHECKING:
    from pbwt_tunnels import Genotypes

_VCF = "The file to write: .bcf, .vcf.gz or .vcf; - for VCF on standard output."
_NOT_FOR_COHORT = "missing", "unphased", "palindromic"


def _write(chunks: Iterator["Genotypes"], flags: Flags, write_index: bool) -> str:
    from pbwt_tunnels._jobs.phasing.result import write_genotypes

    return f"wrote {write_genotypes(chunks, flags.output, threads=flags.threads, write_index=write_index):,} records"


@click.command(epilog=help_texts.IMPUTE)
@options.panel
@click.argument("query")
@options.output(_VCF)
@options.write_index()
@click.option("--fields", metavar="LIST", default="GT,DS", help="What to write for each sample: of GT, DS, GP and HDS.")
@options.modelling(flag_words.IMPUTE, "256 to 8,192, by the panel's size, and 512 with likelihoods")
@with_flags
def impute(flags: Flags, write_index: bool, **settings: Any) -> None:
    """Each query sample's genotype and dosage at every panel site."""
    with open_job(flags, IMPUTE, vcf_outputs(flags.output, write_index)) as job:
        chunks = job.run(job.panel.iter_impute, job.queries, **settings, region=flags.region or None)
        job.done(f"imputed and {_write(chunks, flags, write_index)}")


@click.command(epilog=help_texts.PHASE)
@click.argument("panel", metavar="COHORT|PANEL")
@options.query
@options.output(_VCF)
@options.write_index()
@click.option("--joint", is_flag=True, help="With a QUERY: its samples also learn from one another, at all its sites.")
@options.modelling(flag_words.PHASE, "128 for a cohort, and 256 or 512 with a panel")
@with_flags
def phase(flags: Flags, write_index: bool, joint: bool, **settings: Any) -> None:
    """Phase genotypes, and fill their missing calls.

    A COHORT's samples are phased from one another. With two files, QUERY is phased against the PANEL.
    """
    if flags.query is None:
        _phase_cohort(flags, write_index, settings)
        return
    index = vcf_outputs(flags.output, write_index)
    with open_job(replace(flags, pedigree=None), PHASE, index, [flags.pedigree]) as job:
        settings |= {"joint": joint, "pedigree": flags.pedigree, "region": flags.region or None}
        job.done(f"phased and {_write(job.run(job.panel.iter_phase, job.queries, **settings), flags, write_index)}")


def _phase_cohort(flags: Flags, write_index: bool, settings: dict[str, Any]) -> None:
    unusable = [f"--{name} skip" for name in _NOT_FOR_COHORT if getattr(flags, name) == "skip"]
    if unusable or flags.query_samples:
        raise click.UsageError(
            f"{unusable[0] if unusable else '--query-samples'} is for a PANEL with a QUERY. To leave out part of a "
            "cohort, use --samples, --region or --min-mac."
        )
    with running(flags.quiet) as done, connected(flags) as workers:
        from pbwt_tunnels._cohort import cohort_chunks
        from pbwt_tunnels._copying.run import Settings
        from pbwt_tunnels._formats.calls import Labels
        from pbwt_tunnels._formats.inputs import Inputs

        flags.check_paths([Inputs.of(flags.panel)], vcf_outputs(flags.output, write_index))
        request = flags.requests(PHASE, workers)[0]
        chunks = cohort_chunks(flags.panel, request, Settings.of(**settings, workers=workers), Labels())
        done(f"phased and {_write(chunks, flags, write_index)}")
