"""Each argument and option, defined once."""

import re
from collections.abc import Callable
from typing import Any

import click

from pbwt_tunnels._base.cores import cores

Decorator = Callable[[Any], Any]
_MAX_DEFAULT_THREADS = 4
_ANY = "or (in the QUERY of long and ibd) let it match either allele."


class _Whole(click.IntRange):
    """Also takes 200,000 and 2e5."""

    name = "integer"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str) and re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})+|[0-9]+(\.[0-9]+)?[eE][0-9]", value):
            number = float(value.replace(",", ""))
            value = int(number) if number.is_integer() else value
        return super().convert(value, param, ctx)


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


def _choice(flag: str, choices: str, text: str, default: int = 0) -> Decorator:
    return click.option(flag, type=click.Choice(choices.split()), default=choices.split()[default], help=text)


def _repeated(flag: str, metavar: str, text: str, *name: str) -> Decorator:
    return click.option(flag, *name, metavar=metavar, multiple=True, help=f"{text} It may be repeated.")


def output(text: str, required: bool = True) -> Decorator:
    presence: dict[str, Any] = {"required": True} if required else {"default": "-", "show_default": False}
    return click.option("-o", "--output", metavar="FILE", help=text, **presence)


def reading(min_mac: int = 0, lenient: bool = False) -> Decorator:
    """What every command takes, after its own options. A `lenient` one fills and keeps a panel's calls."""
    return together(
        _repeated("--map", "FILE", "Genetic map; it overrides one stored in the index.", "genetic_map"),
        _repeated("--region", "REGION", "Keep CONTIG or CONTIG:START-END (from 1, inclusive)."),
        _repeated("--samples", "FILE", "Keep the panel samples named in FILE, one on each line."),
        whole("--min-mac", "Keep panel sites with at least this minor allele count.", min_mac, lowest=0),
        _choice(
            "--missing",
            "error major skip any",
            f"A missing allele: fill in the panel's commoner one, drop the site, {_ANY}",
            lenient,
        ),
        _choice(
            "--unphased",
            "error keep skip any phase",
            f"An unphased heterozygote: phase the file first, take it as written, drop the site, {_ANY}",
            lenient,
        ),
        click.option(
            "--pedigree",
            metavar="FILE",
            help="For phasing: a PLINK .fam or .ped, whose parents fix their children's phase.",
        ),
        whole("--threads", "Threads; by default the cores, up to 4.", min(cores(), _MAX_DEFAULT_THREADS)),
        quiet,
    )


quiet = click.option("--quiet", is_flag=True, help="Say nothing but warnings and errors.")
panel = click.argument("panel")
query = click.argument("query", required=False)
overlap = _repeated("--overlap", "REGION", "Keep the rows that touch CONTIG:POS or CONTIG:START-END, at full length.")
query_samples = _repeated("--query-samples", "FILE", "Keep the query samples named in FILE, one on each line.")
palindromic = _choice("--palindromic", "keep skip", "A/T and C/G SNPs, whose strand cannot be told: keep or drop them.")
_ABSENT = "A panel site that QUERY lacks: read it as reference, or drop it."
aligning = together(query_samples, _choice("--absent", "error ref skip", _ABSENT), palindromic)
aligning_any = together(query_samples, _choice("--absent", "error ref skip", _ABSENT, default=2), palindromic)
scheduler = click.option("--scheduler", metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
thresholds = together(
    whole("--min-sites", "Shortest match, in sites."),
    whole("--min-bp", "Shortest match, in bp."),
    centimorgans("--min-cm", "Shortest match, in cM; it needs a genetic map."),
)


def searching(min_mac: int = 0) -> Decorator:
    return together(
        output("Write here, not to standard output; .gz compresses.", required=False),
        _choice("--format", "tsv csv bed parquet pbwt hap-ibd", "Layout of the rows."),
        aligning,
        reading(min_mac),
        scheduler,
    )


MODEL_SETTINGS = "ne", "error", "states"


def modelling(states: str) -> Decorator:
    return together(
        click.option("--ne", type=float, metavar="N", help="Effective population size; by default it is estimated."),
        click.option("--error", type=float, default=0.01, metavar="P", help="Chance that a copied allele differs."),
        whole("--states", f"Panel haplotypes weighed at each place; by default {states}."),
        aligning_any,
        reading(),
        scheduler,
    )
