"""Each argument and option, defined once."""

import re
from collections.abc import Callable
from typing import Any

import click

from pbwt_tunnels._base.cores import cores
from pbwt_tunnels._cli.flag_words import FlagWords

Decorator = Callable[[Any], Any]
_MAX_DEFAULT_THREADS = 4
_FORMATS = "tsv", "csv", "bed", "parquet", "pbwt", "hap-ibd"


class _Whole(click.IntRange):
    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(_plain(value), param, ctx)


class Length(click.FloatRange):
    """In sites, bp or cM."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(_plain(value), param, ctx)


def _plain(value: Any) -> Any:
    """A whole number may be written 200,000 or 2e5."""
    if isinstance(value, str) and re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+|[0-9]+(\.[0-9]+)?[eE][0-9]", value):
        number = float(value.replace(",", ""))
        return int(number) if number.is_integer() else value
    return value


def together(*decorators: Decorator) -> Decorator:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def whole(flag: str, text: str, default: Any = None, lowest: int = 1, metavar: str = "N") -> Decorator:
    return click.option(flag, type=_Whole(lowest), default=default, metavar=metavar, help=text)


def centimorgans(flag: str, text: str, default: float | None = None) -> Decorator:
    return click.option(flag, type=click.FloatRange(0), default=default, metavar="CM", help=text)


def _choice(flag: str, choices: str, text: str, hidden: str = "") -> Decorator:
    """The `hidden` choice is taken, so that the command can say why it does not apply."""
    names = choices.split()
    shown = f"[{'|'.join(name for name in names if name != hidden)}]"
    return click.option(flag, type=click.Choice(names), default=names[0], metavar=shown, help=text)


def _repeated(flag: str, metavar: str, text: str, *name: str) -> Decorator:
    return click.option(flag, *name, metavar=metavar, multiple=True, help=f"{text} It may be repeated.")


def output(text: str, required: bool = True) -> Decorator:
    presence: dict[str, Any] = {"required": True} if required else {"default": "-", "show_default": False}
    return click.option("-o", "--output", metavar="FILE", help=text, **presence)


def reading(words: FlagWords, min_mac: int = 0) -> Decorator:
    """What every command takes, after its own options."""
    hidden = "" if words.takes_any else "any"
    return together(
        _repeated("--map", "FILE", f"{words.map} A folder, an archive or a quoted glob gives a set.", "genetic_map"),
        click.option("--cm-per-mb", type=float, metavar="X", help="A constant rate, for a species without a map."),
        _repeated("--region", "REGION", words.region),
        _repeated("--samples", "FILE", f"Keep the samples of {words.panel} that FILE names, one on each line."),
        _repeated("--exclude-samples", "FILE", f"Drop the samples of {words.panel} that FILE names."),
        whole(
            "--min-mac", f"Keep the sites of {words.panel} with at least this minor allele count.", min_mac, lowest=0
        ),
        _choice("--missing", "auto error major skip any", words.missing, hidden),
        _choice("--unphased", "auto error keep skip any phase", words.unphased, hidden),
        _choice(
            "--ploidy",
            "auto written",
            "A male on X or an inbred line, written as homozygous: count it once (auto), or twice.",
        ),
        click.option("--no-likelihoods", is_flag=True, help="Take every GT as sure, whatever its reads or its GP say."),
        click.option("--pedigree", metavar="FILE", help=words.pedigree),
        whole("--threads", "Threads; by default the cores, up to 4.", min(cores(), _MAX_DEFAULT_THREADS)),
        quiet,
    )


def pairing(words: FlagWords) -> Decorator:
    return together(
        _choice("--absent", "auto error ref skip", words.absent),
        _choice("--palindromic", "auto keep skip", words.palindromic),
    )


def aligning(words: FlagWords) -> Decorator:
    return together(
        _repeated("--query-samples", "FILE", "Keep the samples of QUERY that FILE names, one on each line."),
        pairing(words),
        click.option(
            "--likelihoods",
            is_flag=True,
            help="Read every sample of QUERY by its PL, GL or AD, and not only the shallow ones.",
        ),
    )


def populations(required: bool) -> Decorator:
    return together(
        click.option(
            "--populations", metavar="FILE", required=required, help="A panel sample and its population on each line."
        ),
        click.option("--column", metavar="HEADING", help="Take the populations from this column, such as super_pop."),
    )


def picture(what: str) -> Decorator:
    return click.option("--plot", "picture_path", metavar="FILE", help=f"Also draw {what}: .png, .svg or .pdf.")


def write_index(output: str = "the output") -> Decorator:
    return click.option("--write-index", is_flag=True, help=f"Write a .csi beside {output}, a .bcf or .vcf.gz.")


table_output = output("Write here, not to standard output; .gz compresses.", required=False)
quiet = click.option("--quiet", is_flag=True, help="Say nothing but warnings and errors.")
panel = click.argument("panel")
query = click.argument("query", required=False)
overlap = _repeated("--overlap", "REGION", "Keep the rows that touch CONTIG:POS or CONTIG:START-END, at full length.")
members = click.option("--members", metavar="FILE", help="Without QUERY: only the rows of the samples that FILE names.")
no_tunnels = click.option(
    "--no-tunnels", is_flag=True, help="Step over every site. Searches give the same rows, more slowly."
)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
thresholds = together(
    whole("--min-sites", "Shortest match, in sites."),
    whole("--min-bp", "Shortest match, in bp."),
    centimorgans("--min-cm", "Shortest match, in cM; it needs a genetic map."),
)


def searching(words: FlagWords, min_mac: int = 0) -> Decorator:
    return together(
        table_output,
        click.option(
            "--format",
            type=click.Choice(_FORMATS),
            help="Layout of the rows; by default what the output's name says, or tsv.",
        ),
        aligning(words),
        reading(words, min_mac),
        scheduler,
    )


def modelling(words: FlagWords, states: str) -> Decorator:
    return together(
        click.option("--ne", type=float, metavar="N", help="Effective population size; by default it is estimated."),
        click.option("--error", type=float, default=0.01, metavar="P", help="Chance that a copied allele differs."),
        whole("--states", f"Haplotypes weighed at each place; by default {states}."),
        aligning(words),
        reading(words),
        scheduler,
    )


def check_one_threshold(*given: float | None) -> None:
    if given.count(None) != 2:
        raise click.UsageError("Give exactly one of --min-sites, --min-bp and --min-cm.")
