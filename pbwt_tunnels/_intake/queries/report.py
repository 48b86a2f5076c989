"""Saying how queries were aligned."""

from collections import Counter
from collections.abc import Sequence

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import log
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._intake.tally import Tally
from pbwt_tunnels._model.builds import has_foreign_refs, is_other_build


def sign_of_other_build(origin: str, counts: Counter[str]) -> str:
    if has_foreign_refs(counts["foreign REF"], counts["shared"]):
        return (
            f"{origin}: at {counts['foreign REF']:,} of the panel's SNPs its REF is neither of their alleles. "
            "The likely cause is another genome build, and then the results mean nothing. Align the reads to the "
            "panel's build."
        )
    is_pileup = 2 * counts["unnamed"] > counts["query"]  # which may list every base that has a read
    if not is_pileup and is_other_build(counts["used"], counts["query"], counts["in span"], counts["panel"]):
        return (
            f"{origin}: only {counts['shared']:,} site(s) are shared, of its {counts['query']:,} and the "
            f"panel's {counts['panel']:,} on the contigs that both have. The likely cause is another genome build, "
            "and then matches mean nothing. Lift the query over to the panel's build."
        )
    return ""


def warn_of_strand(origin: str, complemented: int, palindromic: int, request: Request) -> None:
    text = f"{origin}: {complemented:,} SNP(s) are on the other strand, and were complemented."
    if palindromic and request.palindromic == "keep":
        text += (
            f" The strand of {palindromic:,} A/T and C/G SNP(s) cannot be told, so some may be read wrongly. Drop "
            "those with --palindromic skip (palindromic= in Python)."
        )
    if complemented:
        warn("other-strand", text, file=origin)


def report_alignment(
    origin: str,
    tally: Tally,
    request: Request,
    lead: str = "",
    not_searched: Sequence[str] = (),
    is_array: bool = False,
) -> None:
    """An array has the panel's very sites, so it has no line unless its calls were changed."""
    counts = tally.counts
    warn_of_strand(origin, counts["other strand"], counts["palindromic"], request)
    if request.palindromic == "skip":
        counts["dropped"] += counts["palindromic"]
    if request.purpose.takes_genotypes:
        log.info("%s: %s", origin, _of_genotypes(counts, request))
    elif not is_array or counts["filled"] or counts["dropped"]:
        others = f"not searched: {list_names(not_searched)}; " if not_searched else ""
        tally.report(origin, lead + _of_haplotypes(counts, request) + others, request.missing == "any")


def _of_haplotypes(counts: Counter[str], request: Request) -> str:
    strand = f"{counts['other strand']:,} on the other strand, " if counts["other strand"] else ""
    ignored = counts["records"] - counts["used"]
    text = f"{counts['shared']:,} sites shared, {counts['swapped']:,} swapped, {strand}{ignored:,} ignored; "
    if request.absent == "ref":
        text += f"{counts['lacking']:,} absent sites filled with reference; "
    return text


def _of_genotypes(counts: Counter[str], request: Request) -> str:
    always = f"{counts['shared']:,} sites shared, {counts['swapped']:,} swapped"
    lacking = "only in the panel, and read as reference" if request.absent == "ref" else "only in the panel"
    others = {
        "on the other strand": counts["other strand"],
        "A/T and C/G SNPs passed over": counts["palindromic"] if request.palindromic == "skip" else 0,
        "only in the query": counts["records"] - counts["used"],
        lacking: counts["lacking"],
        "missing alleles": counts["filled"],
        "unphased heterozygotes": counts["blurred"],
        "haploid calls read as homozygous": counts["doubled"],
    }
    if request.likelihoods:
        del others["missing alleles"], others["only in the query"]
        others["only in the query, and left out"] = counts["records"] - counts["unnamed"] - counts["named and used"]
        others["calls with reads"] = counts["with reads"]
    return "; ".join([always, *(f"{count:,} {what}" for what, count in others.items() if count)])
