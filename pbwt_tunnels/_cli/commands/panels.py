"""The commands that build, join, describe and export a panel."""

import json
from typing import Any

import click

from pbwt_tunnels._base.purpose import NO_SEARCH
from pbwt_tunnels._cli import flag_words, help_texts, options
from pbwt_tunnels._cli.flags import Flags, with_flags
from pbwt_tunnels._cli.job import connected, open_job, saved
from pbwt_tunnels._cli.running import Output, running, vcf_outputs, write_text
from pbwt_tunnels._files.extensions import INDEX, endings_of


@click.command(epilog=help_texts.INDEX)
@options.panel
@options.output("The index to write, such as panel.pbwtt.")
@options.no_tunnels
@options.reading(flag_words.INDEX)
@options.scheduler
@with_flags
def index(flags: Flags) -> None:
    """Build and save an index, or upgrade an older one."""
    with open_job(flags, NO_SEARCH, [Output(flags.output, INDEX)], saves_index=True) as job:
        job.done(f"indexed {job.panel.n_haplotypes:,} haplotypes at {job.panel.n_sites:,} sites")


@click.command(epilog=help_texts.MERGE)
@click.argument("panels", metavar="PANEL PANEL...", nargs=-1, required=True)
@options.output("The index to write, such as all.pbwtt.")
@options.no_tunnels
@options.pairing(flag_words.MERGE)
@options.reading(flag_words.MERGE)
@with_flags
def merge(flags: Flags, panels: tuple[str, ...]) -> None:
    """Join panels that have different samples into one index.

    Each PANEL is an index or a file of genotypes. Sites are paired by position and alleles.
    """
    with running(flags.quiet) as done, connected(flags) as workers:
        from pbwt_tunnels._formats.inputs import Inputs
        from pbwt_tunnels._read.merging import merge_panels
        from pbwt_tunnels._store.index_file import index_writer

        flags.check_paths(inputs := list(map(Inputs.of, panels)), [Output(flags.output, INDEX)])
        request = flags.requests(NO_SEARCH, workers)[0]
        with index_writer(flags.output, [path for one in inputs for path in one.files]) as writer:
            data = saved(merge_panels(inputs, request, writer.store), request, writer)
        done(f"merged {data.samples.n_haplotypes:,} haplotypes at {data.n_sites:,} sites")


@click.command(epilog=help_texts.INFO)
@options.panel
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@click.option("--list-samples", is_flag=True, help="Print only the samples' names, one on each line.")
@options.output("Write here, not to standard output.", required=False)
@options.reading(flag_words.INFO)
@with_flags
def info(flags: Flags, as_json: bool, list_samples: bool) -> None:
    """Describe a panel and its index."""
    if list_samples:
        if as_json:
            raise click.UsageError("Give --list-samples or --json, not both.")
        _list_samples(flags)
        return
    with open_job(flags, NO_SEARCH, [Output(flags.output, ("txt", "json", "tsv"))], verify=True) as job:
        as_json |= endings_of(flags.output)[0] == "json"
        facts = job.panel.info()
        write_text(flags.output, json.dumps(facts, indent=2) if as_json else _readable(facts))


def _list_samples(flags: Flags) -> None:
    """No genotype is read, so it takes any file at once."""
    with running(flags.quiet), connected(flags) as workers:
        from pbwt_tunnels._files.table_writer import csv_cell
        from pbwt_tunnels._formats.inputs import Inputs
        from pbwt_tunnels._formats.tables.sample_list import choose_samples
        from pbwt_tunnels._read.panels import sample_names

        flags.check_paths([inputs := Inputs.of(flags.panel)], [Output(flags.output, ("txt", "tsv", "csv"))])
        lists, names = flags.requests(NO_SEARCH, workers)[0].samples, sample_names(inputs)
        chosen = [names[sample] for sample in choose_samples(names, lists, inputs.origin)]
        write_text(flags.output, "\n".join(map(csv_cell, chosen) if endings_of(flags.output)[0] == "csv" else chosen))


def _readable(facts: dict[str, Any]) -> str:
    lines = {name: f"{facts[name]:,}" for name in ("samples", "haplotypes", "sites", "runs", "tunnels", "leaks")}
    lines["sites in tunnels"] = f"{facts['share_in_tunnels']:.1%}"
    lines["bytes"] = f"{facts['bytes']:,}"
    lines["genetic map"] = "yes" if facts["genetic_map"] else "no"
    lines["contigs"] = f"{len(facts['contigs']):,}"
    for contig in facts["contigs"]:
        cm = "" if contig["cm"] is None else f", {contig['cm']:.3f} cM"
        lines[f"  {contig['name']}"] = f"{contig['sites']:,} sites, {contig['first_pos']:,}-{contig['last_pos']:,}{cm}"
    return "\n".join(f"{name:<17} {value}" for name, value in lines.items())


@click.command(epilog=help_texts.EXPORT)
@options.panel
@options.output("The file to write: .bcf, .vcf.gz or .vcf; - for VCF on standard output.")
@click.option("--sites-only", is_flag=True, help="Leave out the samples, as for `bcftools mpileup -T`.")
@options.write_index()
@options.reading(flag_words.EXPORT)
@with_flags
def export(flags: Flags, sites_only: bool, write_index: bool) -> None:
    """Write the panel's genotypes as VCF or BCF."""
    with open_job(flags, NO_SEARCH, outputs=vcf_outputs(flags.output, write_index)) as job:
        job.complete()
        job.panel.export(flags.output, sites_only=sites_only, write_index=write_index)
        job.done(f"exported {job.panel.n_sites:,} sites")
