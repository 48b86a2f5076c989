"""Saying how queries were aligned."""

from collections import Counter
from collections.abc import Sequence

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import log
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._formats.certainty import warn_of_blanked
from pbwt_tunnels._intake.request import Request


def report_alignment(
    origin: str,
    counts: Counter[str],
    request: Request,
    lead: str = "",
    not_searched: Sequence[str] = (),
    is_array: bool = False,
) -> None:
    warn_of_strand(origin, counts, request)
    warn_of_blanked(origin, counts["blanked"])
    if request.purpose.takes_genotypes or counts["with reads"]:
        log.info("%s: %s", origin, _of_genotypes(counts, request))
    elif not is_array or counts["missing"] or counts["unphased"] or counts["dropped"]:
        others = f"; not searched: {list_names(not_searched)}" if not_searched else ""
        log.info("%s: %s", origin, lead + _of_haplotypes(counts, request) + others)


def warn_of_strand(origin: str, counts: Counter[str], request: Request) -> None:
    text = f"{origin}: {counts['other strand']:,} SNP(s) are on the other strand, and were complemented."
    if counts["palindromic"] and request.palindromic == "auto":
        text += (
            f" So were {counts['turned']:,} of the {counts['palindromic']:,} A/T and C/G SNP(s), by their fit to the "
            "panel."
        )
    elif counts["palindromic"] and request.palindromic == "keep":
        text += f" The {counts['palindromic']:,} A/T and C/G SNP(s) are kept as written, so some may be read wrongly."
    if counts["other strand"]:
        warn("other-strand", text, file=origin)


def _of_haplotypes(counts: Counter[str], request: Request) -> str:
    dropped = counts["dropped"] + counts["palindromic"] * (request.palindromic == "skip")
    others = {
        "on the other strand": counts["other strand"],
        "ignored": counts["records"] - counts["used"],
        "absent sites filled with reference": counts["lacking"] * (request.absent == "ref"),
        "missing alleles": counts["missing"],
        "unphased heterozygotes": counts["unphased"],
        "sites dropped": dropped,
    }
    return _listed(counts, others)


def _listed(counts: Counter[str], others: dict[str, int]) -> str:
    always = f"{counts['shared']:,} sites shared, {counts['swapped']:,} swapped"
    return "; ".join([always, *(f"{count:,} {what}" for what, count in others.items() if count)])


def _of_genotypes(counts: Counter[str], request: Request) -> str:
    lacking = "only in the panel, and read as reference" if request.absent == "ref" else "only in the panel"
    others = {
        "on the other strand": counts["other strand"],
        "A/T and C/G SNPs passed over": counts["palindromic"] if request.palindromic == "skip" else 0,
        "only in the query": counts["records"] - counts["used"],
        lacking: counts["lacking"],
        "missing alleles": counts["missing"],
        "unphased heterozygotes": counts["unphased"],
    }
    if counts["with reads"]:
        del others["missing alleles"]
        others["only in the query"] = counts["records"] - counts["unnamed"] - counts["named and used"]
        others["calls with reads"] = counts["with reads"]
    return _listed(counts, others)
