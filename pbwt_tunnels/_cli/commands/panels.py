"""The commands that build, describe and export a panel."""

import json
from typing import Any

import click

from pbwt_tunnels._cli import help_texts, options
from pbwt_tunnels._cli.job import open_job


@click.command(epilog=help_texts.INDEX)
@options.panel
@options.output("The index to write, such as panel.pbwtt.")
@click.option("--no-tunnels", is_flag=True, help="Step over every site. Searches give the same rows, more slowly.")
@options.reading()
@options.scheduler
def index(no_tunnels: bool, **common: Any) -> None:
    """Build and save an index, or upgrade an older one."""
    with open_job(**common, tunnels=not no_tunnels, saves_index=True) as job:
        job.done(f"indexed {job.panel.n_haplotypes:,} haplotypes at {job.panel.n_sites:,} sites")


@click.command(epilog=help_texts.INFO)
@options.panel
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@options.output("Write here, not to standard output.", required=False)
@options.reading()
def info(as_json: bool, **common: Any) -> None:
    """Describe a panel and its index."""
    with open_job(**common, verify=True) as job:
        facts = job.panel.info()
        job.write_text(json.dumps(facts, indent=2) if as_json else _readable(facts))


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
@options.reading()
def export(sites_only: bool, **common: Any) -> None:
    """Write the panel's genotypes as VCF or BCF."""
    with open_job(**common) as job:
        job.panel.export(job.output, sites_only=sites_only)
        job.done(f"exported {job.panel.n_sites:,} sites")
