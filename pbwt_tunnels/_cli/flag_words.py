"""What each command's --help says of the flags that all share. The same flag does different things in them."""

from typing import NamedTuple

from pbwt_tunnels._base.purpose import MARGIN_BP, PAINTING_MARGIN_BP

_REGION = "CONTIG or CONTIG:START-END (from 1, inclusive)"
_PARENTS = "a PLINK .fam or .ped, whose parents fix their children's phase."
_STRAND = (
    "A/T and C/G SNPs, in a file with SNPs on the other strand: turn them as they fit (auto), keep them as written, or"
)
_LACKING = "A panel site that QUERY lacks: {} (auto or skip), stop (error), or read it as REF (ref)."
_WILDCARD = " In QUERY, `any` lets it match either allele."


def _missing(where: str, auto: str = "fill it from the haplotypes that match") -> str:
    return (
        f"A missing allele in {where}: {auto} (auto), stop (error), fill in the commoner allele (major), or drop the "
        "site (skip)."
    )


def _unphased(where: str, auto: str = "phase it") -> str:
    ways = "stop (error), take it as written (keep), drop the site (skip), or phase even a small cohort (phase)"
    return f"An unphased heterozygote in {where}: {auto} (auto), {ways}."


def _with_margin(verb: str, bp: int) -> str:
    return f"{verb} only {_REGION}, but learn from {bp / 1e6:g} Mb on each side too."


class FlagWords(NamedTuple):
    panel: str = "PANEL"
    map: str = "Genetic map, in place of any in the index."
    region: str = f"Keep {_REGION}."
    missing: str = _missing("PANEL")
    unphased: str = _unphased("PANEL")
    pedigree: str = f"For phasing PANEL: {_PARENTS}"
    absent: str = _LACKING.format("search without it")
    palindromic: str = f"{_STRAND} drop them (skip)."
    takes_any: bool = False


INDEX = FlagWords(map="Genetic map to store in the index.")
INFO = FlagWords(map="Genetic map for the contigs' lengths in cM, in place of any in the index.")
EXPORT = FlagWords(map="Genetic map, which is used if PANEL has to be phased.")
MERGE = FlagWords(
    panel="the merged panel",
    map="Genetic map to store, in place of those in the indexes.",
    absent=(
        "A site that not every PANEL has: stop (auto or error), read it as reference in the others (ref), or drop it "
        "(skip)."
    ),
)
SEARCH = FlagWords(missing=_missing("either file"), unphased=_unphased("either file"))
LONG_SEARCH = PLOT = FlagWords(
    missing=_missing("either file", "fill it in PANEL, and let it match either allele in QUERY"),
    unphased=_unphased("either file") + _WILDCARD,
    takes_any=True,
)
RELATIVES = FlagWords(
    missing=_missing("PANEL", "go on without it"),
    unphased=_unphased("PANEL", "use it without phase"),
    absent=_LACKING.format("compare the samples without it"),
)
IMPUTE = FlagWords(
    region=_with_margin("Write", MARGIN_BP),
    absent=_LACKING.format("impute it"),
    palindromic=f"{_STRAND} impute them instead (skip).",
)
PHASE = FlagWords(
    panel="COHORT or PANEL",
    region=_with_margin("Write", MARGIN_BP),
    pedigree=f"For COHORT or QUERY: {_PARENTS} With a QUERY it implies --joint.",
    absent=_LACKING.format("phase without it"),
    palindromic=f"{_STRAND} phase them as sites that it lacks (skip).",
)
PAINT = FlagWords(
    region=_with_margin("Paint", PAINTING_MARGIN_BP),
    absent=_LACKING.format("paint without it"),
    palindromic=f"{_STRAND} paint without them (skip).",
)
CLUSTERS = FlagWords(map="Genetic map for --min-cm, in place of any in the index.")
SCAN = FlagWords(map="Genetic map, in place of any in the index; without one, ihs and xpehh go by bp.")
