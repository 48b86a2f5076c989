"""Which of a query's records at one position stands for which of the panel's sites there."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from pbwt_tunnels._model.sites import COMPLEMENT

SWAPPED, OTHER_STRAND = 1, 2
"""Bits that say how a pair was found. SWAPPED means that the record's REF is the panel's ALT."""

Alleles = tuple[str, str]
Pair = tuple[int, int, int]
"""The call's number, the site's, and the way."""


@dataclass(slots=True)
class Entry:
    """A site of either side. A record without ALT has a dot for it."""

    number: int
    ref: str  # as `reduced` gives them
    alt: str
    whole_ref: str
    repeat: int
    length: int
    free: bool


def pair_position(calls: list[Entry], sites: list[Entry], any_order: bool = False) -> Iterator[Pair]:
    """A record that agrees as it is written comes before one that has to be read otherwise.

    A>ATC and ATC>A are different variants, unless the records' alleles are in `any_order`.
    """
    panel = _grouped((site, (site.ref, site.alt)) for site in sites)
    named = [call for call in calls if call.alt != "."]
    for call in (call for call in named if _is_snp(call) and (call.ref, call.alt) not in panel):
        yield from _pair_two_alts(call, named, sites)
    # The other strand is told by a SNP that is not palindromic, and then holds for any other ALT of its REF.
    turned = {call.ref for call in named if call.free and _is_on_other_strand(call, panel)}
    yield from _pair_strand([(call, (call.ref, call.alt)) for call in named if call.ref not in turned], panel, 0)
    others = [call for call in named if call.ref in turned]
    yield from _pair_strand([(call, _complements(call)) for call in others if _is_snp(call)], panel, OTHER_STRAND)
    yield from _pair_strand([(call, (call.ref, call.alt)) for call in others], panel, 0)
    for call in named if any_order else ():
        yield from _pair_repeats([call], panel.get((call.alt, call.ref), []), SWAPPED)
    if without_alt := [call for call in calls if call.alt == "."]:
        bases = {base for site in sites if _is_snp(site) for base in (site.ref, site.alt)}
        for site in (site for site in sites if site.free):
            ways = ((call, _way_without_alt(call.whole_ref, site, bases)) for call in without_alt)
            yield from [(call.number, site.number, way) for call, way in ways if way is not None][:1]


def _grouped(entries: Iterable[tuple[Entry, Alleles]]) -> dict[Alleles, list[Entry]]:
    groups: dict[Alleles, list[Entry]] = {}
    for entry, alleles in entries:
        groups.setdefault(alleles, []).append(entry)
    return groups


def _is_snp(entry: Entry) -> bool:
    return entry.ref in COMPLEMENT and entry.alt in COMPLEMENT


def _complements(snp: Entry) -> Alleles:
    return COMPLEMENT[snp.ref], COMPLEMENT[snp.alt]


def _is_on_other_strand(call: Entry, panel: dict[Alleles, list[Entry]]) -> bool:
    if not _is_snp(call) or (call.ref, call.alt) in panel or (call.alt, call.ref) in panel:
        return False
    return any(site.free for order in (1, -1) for site in panel.get(_complements(call)[::order], ()))  # type: ignore[arg-type]


def _pair_two_alts(call: Entry, calls: list[Entry], sites: list[Entry]) -> Iterator[Pair]:
    """An array's G/T beside the panel's A>G and A>T."""
    one, other = ([site for site in sites if site.free and site.alt == base] for base in (call.ref, call.alt))
    if (
        call.free
        and one
        and other
        and one[0].ref == other[0].ref
        and not any(one[0].ref in (c.ref, c.alt) for c in calls)
    ):
        call.free = one[0].free = other[0].free = False
        yield from ((call.number, one[0].number, SWAPPED), (call.number, other[0].number, 0))


def _pair_strand(calls: list[tuple[Entry, Alleles]], panel: dict[Alleles, list[Entry]], way: int) -> Iterator[Pair]:
    """As written; then SNPs with REF and ALT swapped; then the other ALTs of those, as ALTs of the panel's REF."""
    groups = _grouped(calls)
    for alleles, alike in groups.items():
        yield from _pair_repeats(alike, panel.get(alleles, []), way)
    panel_ref = {}
    for (ref, alt), alike in groups.items():
        if len(ref) == len(alt) == 1 and alt != "*":
            for pair in _pair_repeats(alike, panel.get((alt, ref), []), way | SWAPPED):
                panel_ref[ref] = alt
                yield pair
    for (ref, alt), alike in groups.items():
        if ref in panel_ref:
            yield from _pair_repeats(alike, panel.get((panel_ref[ref], alt), []), way)


def _pair_repeats(calls: list[Entry], sites: list[Entry], way: int) -> Iterator[Pair]:
    """All have the same alleles. They pair by length and, where either has none, by their order in their files."""
    by_length = defaultdict[int, tuple[list[Entry], list[Entry]]](lambda: ([], []))
    for side, entries in enumerate((calls, sites)):
        for entry in (entry for entry in entries if entry.length):
            by_length[entry.length][side].append(entry)
    for ours, theirs in by_length.values():
        if len(ours) != len(theirs):  # a filter may have dropped some
            yield from _taken(_same_repeats(ours, theirs), way)
        yield from _taken(zip(*([e for e in side if e.free] for side in (ours, theirs)), strict=False), way)
    sites = [site for site in sites if site.free or not site.length]
    in_order = _same_repeats(calls, sites) + [(call, sites[0]) for call in calls if len(sites) == 1]
    yield from _taken(((call, site) for call, site in in_order if not (call.length and site.length)), way)


def _same_repeats(calls: list[Entry], sites: list[Entry]) -> list[tuple[Entry, Entry]]:
    by_repeat = {site.repeat: site for site in sites}
    return [(call, by_repeat[call.repeat]) for call in calls if call.repeat in by_repeat]


def _taken(candidates: Iterable[tuple[Entry, Entry]], way: int) -> Iterator[Pair]:
    for call, site in candidates:
        if call.free and site.free:
            call.free = site.free = False
            yield call.number, site.number, way


def _way_without_alt(allele: str, site: Entry, bases: set[str]) -> int | None:
    """How a site is read from a record in which every call is `allele`. `bases` are those of the position's SNPs.

    An indel's ALT does not count: `A` is the ALT of AT>A, but also what the reference has there.
    """
    if allele in (site.whole_ref, site.ref):
        return 0
    if len(site.ref) == len(site.alt) and allele in (site.alt, site.alt + site.whole_ref[len(site.ref) :]):
        return SWAPPED
    if not _is_snp(site):
        return None
    if allele in bases:  # another ALT
        return 0
    if COMPLEMENT.get(allele) in bases:
        return OTHER_STRAND | SWAPPED * (COMPLEMENT[allele] == site.alt)
    return None
