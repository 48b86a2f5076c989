"""Sites and their alleles."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._kernels.arrays import Int64, UInt8
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._model.lines import Lines

MAX_SITES = 2**31 - 2
MAX_POSITION = 2**40
UNKNOWN_ALLELES = "N\t<ALT>"
"""The REF and ALT of a site that came from a bare array."""

COMPLEMENT = {"A": "T", "C": "G", "G": "C", "T": "A"}
_PALINDROME, MULTI_BASE, _TAB = 1, 2, ord("\t")
_COMPLEMENTS = np.zeros(256, np.uint8)
_COMPLEMENTS[list(b"ACGTacgt")] = list(b"tgcatgca")
_UPPER = np.frombuffer(bytes(range(256)).upper(), np.uint8).astype(np.int64)


def check_sites(sites: int, origin: str) -> None:
    if sites > MAX_SITES:
        raise InputError(f"{origin}: {sites:,} sites are more than the limit of {MAX_SITES:,}. Split it by contig.")


@dataclass(frozen=True, eq=False)
class Sites:
    """Some consecutive sites of one contig."""

    positions: np.ndarray  # int64, from 1, not falling
    alleles: Lines  # REF, tab, ALT
    # int32: how many earlier records of its file had the same position and alleles. It outlives
    # filters, so that a query's repeats of a site still find their own.
    repeats: np.ndarray
    ids: Lines  # its record's ID, or a dot
    lengths: np.ndarray  # int64: of a symbolic ALT, in bp; 0 for any other, or if the record does not say

    @classmethod
    def joined(cls, parts: Sequence["Sites"]) -> "Sites":
        if len(parts) == 1:
            return parts[0]
        return cls(
            np.concatenate([part.positions for part in parts]),
            Lines.joined([part.alleles for part in parts]),
            np.concatenate([part.repeats for part in parts]),
            Lines.joined([part.ids for part in parts]),
            np.concatenate([part.lengths for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.positions)

    def part(self, start: int, end: int) -> "Sites":
        return self if start <= 0 and end >= len(self) else self.chosen(slice(max(start, 0), min(end, len(self))))

    def take(self, mask: np.ndarray) -> "Sites":
        return self if mask.all() else self.chosen(np.flatnonzero(mask))

    def chosen(self, sites: np.ndarray | slice) -> "Sites":
        alleles, ids = self.alleles.take(sites), self.ids.take(sites)
        return Sites(self.positions[sites], alleles, self.repeats[sites], ids, self.lengths[sites])


def reduced(alleles: str) -> tuple[str, str]:
    """REF and ALT in upper case, without the trailing bases that they share."""
    ref, _, alt = alleles.upper().partition("\t")
    if not alt.isalpha():  # `*`, a symbolic allele or a breakend depends on REF's first base alone
        return ref[:1], alt
    shared, most = 0, min(len(ref), len(alt)) - 1
    while shared < most:  # by halves, since alleles may be megabases long
        middle = (shared + most + 1) // 2
        if ref[-middle : len(ref) - shared] == alt[-middle : len(alt) - shared]:
            shared = middle
        else:
            most = middle - 1
    return ref[: len(ref) - shared], alt[: len(alt) - shared]


def first_listings(sites: Sites) -> np.ndarray:
    """For each site, the first that is the same variant. Symbolic alleles that look alike may be different ones."""
    first = np.arange(len(sites))
    for site in np.flatnonzero(sites.repeats).tolist():
        if "".join(alleles := reduced(sites.alleles[site])).isalpha():
            start = int(np.searchsorted(sites.positions, sites.positions[site]))
            first[site] = next(other for other in range(start, site + 1) if reduced(sites.alleles[other]) == alleles)
    return first


def snp_codes(alleles: Lines, sites: np.ndarray) -> np.ndarray:
    """int64: the two upper-case bytes of each site's REF and ALT, or 0 if they are longer."""
    starts = alleles.edges[sites]
    codes = _UPPER[alleles.array[starts]] << 8 | _UPPER[alleles.array[starts + 2]]
    return codes * (alleles.edges[sites + 1] - starts == 4)


def allele_kinds(alleles: Lines) -> np.ndarray:
    """uint8: `_PALINDROME` for an A/T or C/G SNP, `MULTI_BASE` if both alleles have the same several bases, or 0."""
    _tell_kinds(alleles.array, alleles.edges, kinds := np.empty(len(alleles.edges) - 1, np.uint8))
    return kinds


@kernel
def _tell_kinds(text: UInt8, edges: Int64, kinds: UInt8) -> None:
    for site in range(len(kinds)):
        start, size = np.uint64(edges[site]), edges[site + 1] - edges[site]
        if size == 4:
            kinds[site] = _COMPLEMENTS[text[start]] == text[start + np.uint64(2)] | 32
        else:
            kinds[site] = MULTI_BASE * (size > 4 and size % 2 == 0 and text[edges[site] + size // 2 - 1] == _TAB)


def palindromic(alleles: Lines) -> np.ndarray:
    """Which are A/T or C/G SNPs, which read the same on both strands."""
    kinds = allele_kinds(alleles)
    found = kinds == _PALINDROME
    for site in np.flatnonzero(kinds == MULTI_BASE).tolist():
        ref, alt = reduced(alleles[site])
        found[site] = COMPLEMENT.get(ref) == alt
    return found


class RepeatCounter:
    """Gives `Sites.repeats` for one contig's sites, as they come in pieces."""

    def __init__(self) -> None:
        self._position, self._seen = -1, Counter[tuple[str, str]]()

    def count(self, positions: np.ndarray, alleles: Lines) -> np.ndarray:
        repeats = np.zeros(len(positions), np.int32)
        follows = np.diff(positions, prepend=self._position) == 0
        # The last site may be repeated in the next piece.
        for site in np.flatnonzero(follows | np.append(follows[1:], True)).tolist():
            if not follows[site]:
                self._seen.clear()
            key = reduced(alleles[site])
            repeats[site] = self._seen[key]
            self._seen[key] += 1
        self._position = positions[-1]
        return repeats
