"""The subcommands. Nothing heavy is imported until one of them runs."""

import json
from typing import Any

import click

from pbwt_tunnels import __version__
from pbwt_tunnels._cli import advice, help_texts, options
from pbwt_tunnels._cli.job import open_job
from pbwt_tunnels._cli.model_commands import impute, paint, phase
from pbwt_tunnels._cli.text_commands import text


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True, "max_content_width": 110})
@click.version_option(__version__)
def cli() -> None:
    """Match haplotypes against a phased reference panel, find relatives, and impute, phase and paint.

    PANEL and QUERY are each a VCF, a BCF, a VCF Zarr store, a .pgen or a tree sequence; a quoted glob for
    several, such as 'chr*.vcf.gz'; or - for standard input. PANEL may also be an index. Without QUERY, a
    search is within the panel.
    """


@cli.command(epilog=help_texts.INDEX)
@options.panel
@options.output("The index to write, such as panel.pbwtt.")
@click.option("--no-tunnels", is_flag=True, help="Step over every site. Searches give the same rows, more slowly.")
@options.reading()
@options.scheduler
def index(no_tunnels: bool, **common: Any) -> None:
    """Build and save an index, or upgrade an older one."""
    with open_job(**common, tunnels=not no_tunnels, saves_index=True) as job:
        job.done(f"indexed {job.panel.n_haplotypes:,} haplotypes at {job.panel.n_sites:,} sites")


@cli.command(epilog=help_texts.MATCH)
@options.panel
@options.query
@options.whole("--min-sites", "Shortest match, in sites.", 1)
@options.whole("--min-count", "Fewest haplotypes that share a match.", 1, metavar="K")
@options.overlap
@options.searching()
def match(min_sites: int, min_count: int, **common: Any) -> None:
    """Set-maximal matches: the longest at each place, with all ties."""
    with open_job(**common) as job:
        rows = job.search(job.panel.iter_set_maximal_matches, min_sites=min_sites, min_count=min_count)
        if not rows and not advice.blames_the_place(job):
            advice.no_set_maximal(job.panel, job.queries is None, min_sites, min_count)


@cli.command(epilog=help_texts.LONG)
@options.panel
@options.query
@options.thresholds
@options.overlap
@options.searching()
def long(min_sites: int | None, min_bp: int | None, min_cm: float | None, **common: Any) -> None:
    """Long matches: every one that reaches a length."""
    if [min_sites, min_bp, min_cm].count(None) != 2:
        raise click.UsageError("Give exactly one of --min-sites, --min-bp and --min-cm.")
    with open_job(**common, needs_map=min_cm is not None, takes_wildcards=True) as job:
        rows = job.search(job.panel.iter_long_matches, min_sites=min_sites, min_bp=min_bp, min_cm=min_cm)
        if not rows and not advice.blames_the_place(job):
            advice.no_long(job.panel, min_sites, min_bp, min_cm)


@cli.command(epilog=help_texts.IBD)
@options.panel
@options.query
@options.centimorgans("--min-seed", "Shortest exact seed.", 2.0)
@options.whole("--max-gap", "Widest gap of mismatches to cross, in bp; -1 for none.", 1000, lowest=-1)
@options.centimorgans("--min-extend", "Shortest exact piece beyond a gap; by default the lesser of 1 and --min-seed.")
@options.centimorgans("--min-output", "Shortest segment reported.", 2.0)
@options.whole("--min-markers", "Fewest sites in a seed.", 100)
@options.overlap
@options.searching(min_mac=2)
def ibd(**given: Any) -> None:
    """Segments that are identical by descent (IBD).

    As in hap-ibd, an exact seed is extended across mismatches. With many genotype errors few seeds are
    left: lower --min-seed and --min-extend, or use `relatives`.
    """
    rule = {name: given.pop(name) for name in ("min_seed", "max_gap", "min_extend", "min_output", "min_markers")}
    with open_job(**given, needs_map=True, takes_wildcards=True) as job:
        rows = job.search(job.panel.iter_ibd_segments, **rule, min_mac=0)  # the panel was filtered as it was opened
        if not rows and not advice.blames_the_place(job):
            advice.no_ibd(job.panel, rule["min_seed"], rule["min_output"], rule["min_markers"])


@cli.command(epilog=help_texts.COVER)
@options.panel
@click.argument("query")
@options.searching()
def cover(**common: Any) -> None:
    """The fewest matches that cover each query."""
    with open_job(**common) as job:
        if not job.search(job.panel.iter_cover):
            advice.no_alleles_shared()


@cli.command(epilog=help_texts.RELATIVES)
@options.panel
@options.query
@options.centimorgans("--min-cm", "Shortest segment that counts.", 7.0)
@click.option("--segments", metavar="FILE", help="Also write the segments behind each row.")
@click.option("--plot", "picture_path", metavar="FILE", help="Also draw IBD1 against IBD2: .png, .svg or .pdf.")
@click.option("--pair", nargs=2, metavar="NAME NAME", help="For --plot: draw these two samples' segments instead.")
@options.output("Write here, not to standard output; .gz compresses.", required=False)
@options.aligning_any
@options.reading(lenient=True)
@options.scheduler
def relatives(
    min_cm: float, segments: str | None, picture_path: str | None, pair: tuple[str, str] | None, **common: Any
) -> None:
    """Related pairs of samples, closest first, with their kinship.

    It needs a genetic map. QUERY may have missing and unphased calls, and fewer sites than the panel.
    --missing and --unphased apply to the panel alone.
    """
    if pair and not picture_path:
        raise click.UsageError("--pair chooses what --plot draws. Give --plot FILE too.")
    if picture_path:
        from pbwt_tunnels._cli import picture

        axes = picture.new_axes(picture_path, (10, 5.5) if pair else (7.5, 6))
    more = [path for path in (segments, picture_path) if path]
    with open_job(**common, needs_map=True, genotypes=True, more_outputs=more) as job:
        found = job.panel.relatives(job.queries, min_cm=min_cm, threads=job.threads, client=job.client)
        if segments:
            found.write_segments(segments)
        found.write(job.output)
        if picture_path:
            picture.draw_relatives(found, pair, axes)
            picture.save(axes, picture_path)
        job.done(f"found {len(found):,} related pairs")


@cli.command(epilog=help_texts.INFO)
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


@cli.command(epilog=help_texts.EXPORT)
@options.panel
@options.output("The file to write: .bcf, .vcf.gz or .vcf; - for VCF on standard output.")
@options.reading()
def export(**common: Any) -> None:
    """Write the panel's genotypes as VCF or BCF."""
    with open_job(**common) as job:
        job.panel.export(job.output)
        job.done(f"exported {job.panel.n_sites:,} sites")


@cli.command(epilog=help_texts.PLOT)
@options.panel
@options.query
@options.output("The picture to write: .png, .svg or .pdf.")
@click.option("--query-sample", metavar="NAME", help="Whose matches to draw; by default the first in QUERY.")
@options.whole("--query-hap", "Which of that sample's haplotypes.", 1)
@options.thresholds
@options.aligning
@options.reading()
def plot(query_sample: str | None, query_hap: int, **given: Any) -> None:
    """Draw one query's matches, or the panel's tunnels.

    Without QUERY it draws the tunnels. The matches are set-maximal, or long if a threshold is given.
    The picture is of the first contig, and for tunnels of its first 300 sites: choose another place with
    --region.
    """
    from pbwt_tunnels._cli import picture

    lengths = {name: value for name in ("min_sites", "min_bp", "min_cm") if (value := given.pop(name)) is not None}
    if given["query"] is None and (lengths or query_sample):
        raise click.UsageError("--query-sample and the thresholds need a QUERY.")
    axes = picture.new_axes(given["output"])
    with open_job(**given, needs_map="min_cm" in lengths, takes_wildcards=bool(lengths)) as job:
        picture.draw(job.panel, job.queries, query_sample, query_hap, lengths, axes)
        picture.save(axes, job.output)


for command in (impute, phase, paint, text):
    cli.add_command(command)
