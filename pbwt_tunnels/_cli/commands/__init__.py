"""The subcommands, in a file for each job. Nothing heavy is imported until one of them runs."""

import click

from pbwt_tunnels import __version__
from pbwt_tunnels._cli.commands import (
    ancestry,
    coancestry,
    genotypes,
    kernels,
    locus,
    matching,
    panels,
    pictures,
    relatives,
    scans,
    text,
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110})
@click.version_option(__version__)
def cli() -> None:
    """Match haplotypes against a phased reference panel, find relatives, impute, phase, paint, and scan for selection.

    PANEL and QUERY are each a VCF, a BCF, a PLINK .bed or .pgen, a .hap or .haps, a VCF Zarr store or a tree
    sequence; a quoted glob for several, such as 'chr*.vcf.gz'; or - for standard input. PANEL may also be an
    index, and QUERY a gVCF or a raw file of 23andMe or AncestryDNA. Without QUERY, a search is within the panel.
    """


for command in (
    panels.index,
    panels.merge,
    matching.match,
    matching.long,
    matching.ibd,
    matching.cover,
    locus.clusters,
    locus.carriers,
    coancestry.coancestry,
    relatives.relatives,
    panels.info,
    panels.export,
    pictures.plot,
    genotypes.impute,
    genotypes.phase,
    ancestry.paint,
    scans.scan,
    text.text,
    kernels.compile_kernels,
):
    cli.add_command(command)
