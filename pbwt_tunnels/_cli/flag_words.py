"""What each command's --help says of the flags that all share. The same flag does different things in them."""

from typing import NamedTuple

from pbwt_tunnels._base.purpose import MARGIN_BP, PAINTING_MARGIN_BP

_REGION = "CONTIG or CONTIG:START-END (from 1, inclusive)"
_PARENTS = "a PLINK .fam or .ped, whose parents fix their children's phase."
_STRAND = "A/T and C/G SNPs, whose strand cannot be told:"
_LACKING = "A panel site that QUERY lacks: stop, take it as homozygous REF (ref), or"


def _missing(where: str, more: str = "") -> str:
    return f"A missing allele in {where}: stop, fill in the commoner allele (major), or drop the site (skip).{more}"


def _unphased(where: str, more: str = "") -> str:
    ways = "stop, take it as written (keep), drop the site (skip), or phase the file first"
    return f"An unphased heterozygote in {where}: {ways}.{more}"


def _with_margin(verb: str, bp: int) -> str:
    return f"{verb} only {_REGION}, but learn from {bp / 1e6:g} Mb on each side too."


class FlagWords(NamedTuple):
    panel: str = "PANEL"
    map: str = "Genetic map, in place of any in the index."
    region: str = f"Keep {_REGION}."
    missing: str = _missing("PANEL")
    unphased: str = _unphased("PANEL")
    pedigree: str = f"With --unphased phase, for PANEL: {_PARENTS}"
    absent: str = "A panel site that QUERY lacks: stop, read it as reference (ref), or drop it (skip)."
    palindromic: str = f"{_STRAND} keep or drop them."
    takes_any: bool = False


INDEX = FlagWords(map="Genetic map to store in the index.")
INFO = FlagWords(map="Genetic map for the contigs' lengths in cM, in place of any in the index.")
EXPORT = FlagWords(map="Genetic map, which only --unphased phase uses.")
MERGE = FlagWords(
    panel="the merged panel",
    map="Genetic map to store, in place of those in the indexes.",
    absent="A site that not every PANEL has: stop, read it as reference in the others (ref), or drop it (skip).",
)
SEARCH = FlagWords(missing=_missing("either file"), unphased=_unphased("either file"))
LONG_SEARCH = FlagWords(
    missing=_missing("either file", " In QUERY, `any` lets it match either allele."),
    unphased=_unphased("either file", " In QUERY, `any` lets it match either allele."),
    takes_any=True,
)
PLOT = FlagWords(
    missing=_missing("either file", " In QUERY and with a threshold, `any` lets it match either allele."),
    unphased=_unphased("either file", " In QUERY and with a threshold, `any` lets it match either allele."),
    takes_any=True,
)
RELATIVES = FlagWords(
    missing="A missing allele in PANEL: stop, go on without that call (major), or drop the site (skip).",
    unphased="An unphased heterozygote in PANEL: stop, use it without phase (keep), drop the site (skip), or phase "
    "the file first.",
    absent=f"{_LACKING} compare the samples without it (skip).",
)
IMPUTE = FlagWords(
    region=_with_margin("Write", MARGIN_BP),
    absent=f"{_LACKING} impute it (skip).",
    palindromic=f"{_STRAND} use QUERY's calls (keep), or impute them instead (skip).",
)
PHASE = FlagWords(
    panel="COHORT or PANEL",
    region=_with_margin("Write", MARGIN_BP),
    pedigree=f"For COHORT or QUERY: {_PARENTS} With a QUERY it implies --joint.",
    absent=f"{_LACKING} phase without it (skip).",
    palindromic=f"With a QUERY, {_STRAND} phase them by the panel (keep), or as sites that it lacks (skip).",
)
PAINT = FlagWords(
    region=_with_margin("Paint", PAINTING_MARGIN_BP),
    absent=f"{_LACKING} paint without it (skip).",
    palindromic=f"{_STRAND} use them (keep), or paint without them (skip).",
)
SCAN = FlagWords(map="Genetic map, in place of any in the index; without one, ihs and xpehh go by bp.")
