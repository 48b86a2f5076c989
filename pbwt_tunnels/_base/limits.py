"""The most that an input may ask for. docs/input.md lists them."""

from pbwt_tunnels._base.errors import InputError

MAX_TABLE_LINE = 2**24
MAX_MEMBER = 2**29
MAX_LINE = MAX_HEADER = MAX_LIST = 2**27
_LINE_FOR_A_SAMPLE = 2**10
"""These are in bytes."""

MAX_HEADER_LINES, MAX_LIST_LINES = 2**21, 2**24
MAX_NAME = 1000
MAX_ALTS_IN_RECORD = 2**15 - 1
MAX_PLOIDY = 64
MAX_CONTIGS = 2 * 10**6
MAX_POPULATIONS = 1000
MAX_THREADS = 1024
MAX_READINGS = 2**18


def check_limit(size: int, limit: int, what: str, unit: str, advice: str) -> None:
    """`what` begins with the place."""
    if size > limit:
        raise InputError(f"{what} is past the limit of {limit:,} {unit}. {advice}")


def longest_record(samples: int) -> int:
    return max(MAX_LINE, _LINE_FOR_A_SAMPLE * samples)


def check_name(name: str, what: str, place: str) -> None:
    if len(name) > MAX_NAME:
        check_limit(len(name), MAX_NAME, f"{place}: the {what} {name[:30] + '...'!r}", "letters", "Shorten it.")


def check_contigs(count: int, origin: str) -> None:
    advice = "Keep the longer ones, and drop the others from the header too."
    check_limit(count, MAX_CONTIGS, f"{origin}: the number of its contigs", "contigs", advice)


def check_alts(count: int, shared: int, place: str) -> None:
    """Each ALT becomes a site, with its own copy of the `shared` letters of REF, ID or INFO."""
    advice = "Drop the record, or split it with `bcftools norm -m-`."
    check_limit(count, MAX_ALTS_IN_RECORD, f"{place}: the number of its ALTs", "ALTs", advice)
    check_limit(
        count * shared, MAX_LINE, f"{place}: the text that its ALTs share, taken once for each,", "bytes", advice
    )


def check_ploidy(alleles: int, place: str) -> None:
    check_limit(alleles, MAX_PLOIDY, f"{place}: a call's ploidy", "alleles", "Leave that sample out of the file.")
