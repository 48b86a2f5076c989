"""The haplotypes that have given alleles.

Each span of the index lists its distinct patterns, so a stretch of any length is tested 64 sites at a time, and only
in the haplotypes that have passed so far.
"""

from itertools import pairwise
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import listed, selection
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._index.haplotypes import Haplotypes
from pbwt_tunnels._kernels.arrays import Bools, Int32, Int64, UInt64_2d
from pbwt_tunnels._kernels.bits import ONE, ZERO
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.site_labels import alleles_at, find_sites, places_of

_HELP = "Write an allele as ID=BASES or CONTIG:POS=BASES, such as rs123=A or 20:1500=G."


def wanted_alleles(data: PanelData, sites: Any, alleles: Any) -> tuple[np.ndarray, np.ndarray]:
    """Site numbers, rising, with 0, 1 or -1 for each."""
    if len(given := listed(sites) if not isinstance(sites, np.ndarray) or sites.dtype.kind in "OU" else []) and all(
        isinstance(text, str) for text in given
    ):
        if not np.array_equal(alleles, 1):
            raise InputError("these sites name their alleles. Leave out alleles=.")
        numbers, values = np.array([pair for text in given for pair in _named(data, text)]).T
    else:
        numbers, values = selection("sites", sites, data.n_sites), np.asarray(alleles)
        if not len(numbers) and not isinstance(sites, slice):
            raise InputError("sites is empty. If it came from find_sites, check that ID or place.")
        if values.shape not in ((), numbers.shape):
            raise InputError(
                f"alleles has shape {values.shape}, for {len(numbers):,} sites. Give one, or one for each."
            )
        if values.dtype.kind not in "biuf" or not (known := (values == 0) | (abs(values) == 1)).all():
            wrong = values[~known] if values.dtype.kind in "biuf" else values
            raise InputError(
                f"alleles must be 0 for REF, 1 for ALT or -1 for either, not {wrong.ravel().tolist()[0]!r}."
            )
    order = np.argsort(numbers, kind="stable")
    return numbers[order], np.broadcast_to(values, numbers.shape).astype(np.int64)[order]


def check_form(text: str) -> tuple[str, str]:
    place, _, allele = text.rpartition("=")
    if not (place.strip() and allele.strip()):
        raise InputError(f"the allele {text!r} is not understood. {_HELP}")
    return place.strip(), allele.strip().upper()


def _named(data: PanelData, text: str) -> list[tuple[int, int]]:
    """A record with several ALTs is a site for each, so its REF is the lack of them all."""
    place, allele = check_form(text)
    if not len(sites := find_sites(data, place)):
        raise InputError(
            f"{data.origin}: it has no site {place!r}. Check the ID, or the position and the genome build."
        )
    if len(places_of(data, sites)) > 1:
        raise InputError(f"{data.origin}: {place!r} names sites at several positions. {_HELP}")
    pairs = dict(zip(sites.tolist(), (alleles_at(data, site) for site in sites), strict=True))
    as_ref = [(site, 0) for site, (ref, _) in pairs.items() if allele in (ref.upper(), "REF")]
    as_alt = [(site, 1) for site, (ref, alt) in pairs.items() if allele in (alt.upper(), f"{ref}/{alt}".upper(), "ALT")]
    shown = list_names([f"{ref}/{alt}" for ref, alt in pairs.values()])
    if not (as_ref or as_alt):
        raise InputError(
            f"{data.origin}: {place!r} has no allele {allele!r}. Its REF/ALT are {shown}. Give one of those."
        )
    if len(as_alt) + bool(as_ref) > 1:
        raise InputError(
            f"{data.origin}: {text!r} could mean several alleles. For an ALT, write one of {shown} after the =. "
            "For the reference allele, write REF."
        )
    return as_ref or as_alt


def carriers(data: PanelData, sites: np.ndarray, alleles: np.ndarray) -> np.ndarray:
    """A haplotype must exist at every one of the sites."""
    found, contigs = None, data.contig_of(sites)
    data.cache.begin_sweep()
    for first, stop in pairwise([*np.flatnonzero(np.diff(contigs, prepend=-1)).tolist(), len(sites)]):
        number = int(contigs[first])
        own = _on_contig(data, data.contigs[number], sites[first:stop] - data.first_site[number], alleles[first:stop])
        found = data.members[number][own] if found is None else np.intersect1d(found, data.members[number][own])
    return np.arange(data.samples.n_haplotypes) if found is None else found.astype(np.int64)


def _on_contig(data: PanelData, contig: Contig, sites: np.ndarray, alleles: np.ndarray) -> np.ndarray:
    left, survey = np.arange(contig.height, dtype=np.int32), data.surveys[contig.name]
    if survey.zones:
        zones = np.unique(np.searchsorted(survey.zones.starts, contig.positions[sites], "right") - 1)
        left = left[survey.existing(survey.zones.starts[zones]).all(axis=0)]
    for tile in contig.tiles_between(int(sites[0]), int(sites[-1]) + 1):
        inside = slice(*np.searchsorted(sites, contig.inside(tile)))
        if len(left) and inside.start < inside.stop:
            haplotypes = contig.unpacked(tile).haplotypes
            scratch = np.zeros((2, len(haplotypes.span_of)), np.uint64), np.empty(contig.height, bool)
            left = left[: _sift(haplotypes, sites[inside] - contig.offset(tile), alleles[inside], *scratch, left)]
    return left


@kernel
def _sift(haplotypes: Haplotypes, sites: Int64, alleles: Int64, wanted: UInt64_2d, fits: Bools, left: Int32) -> int:
    """Those that are left move to the front. Returns how many."""
    for i in range(len(sites)):
        if alleles[i] >= 0:
            wanted[alleles[i], sites[i] >> 6] |= ONE << np.uint64(sites[i] & 63)
    count = len(left)
    for span in range(haplotypes.span_of[sites[0] >> 6], haplotypes.span_of[sites[-1] >> 6] + 1):
        first, stop = haplotypes.first_word[span], haplotypes.first_word[span + 1]
        patterns = haplotypes.patterns[haplotypes.first_pattern[span] : haplotypes.first_pattern[span + 1]]
        numbers, width, kept = haplotypes.numbers[span], stop - first, np.uint64(0)
        words = max(first, sites[0] >> 6), min(stop, (sites[-1] >> 6) + 1)
        by_pattern = len(patterns) // width < count
        for pattern in range(len(patterns) // width if by_pattern else 0):
            fits[pattern] = _fits(patterns, pattern * width - first, wanted, words)
        for i in range(count):
            left[kept], pattern = left[i], numbers[np.uint32(left[i])]
            is_kept = (
                fits[np.uint32(pattern)] if by_pattern else _fits(patterns, pattern * width - first, wanted, words)
            )
            kept += np.uint64(is_kept)
        count = np.int64(kept)  # type: ignore[assignment]
    return count


@helper
def _fits(patterns: np.ndarray, origin: int, wanted: np.ndarray, words: tuple[int, int]) -> bool:
    wrong = ZERO
    for w in range(words[0], words[1]):
        word = patterns[np.uint64(origin + w)]
        wrong |= word & wanted[0, np.uint64(w)] | ~word & wanted[1, np.uint64(w)]
    return bool(wrong == ZERO)
