"""Sites, contig names and regions."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pbwt_tunnels._base.errors import InputError

MAX_SITES = 2**31 - 2
MAX_POSITION = 2**40
UNKNOWN_ALLELES = "N\t<ALT>"
"""The REF and ALT of a site that came from a bare array."""


@lru_cache(maxsize=256)
def contig_key(name: str) -> str:
    """What two names of one contig share: `chr20` is `20`, and `chrM` is `MT`."""
    key = name.upper().removeprefix("CHR")
    return "MT" if key == "M" else key


def check_sites(sites: int, origin: str) -> None:
    if sites > MAX_SITES:
        raise InputError(f"{origin}: {sites:,} sites are more than the limit of {MAX_SITES:,}. Split it by contig.")


def list_names(names: Sequence[str]) -> str:
    return ", ".join(map(repr, names[:5])) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


@dataclass(frozen=True, eq=False)
class Sites:
    """One contig's sites."""

    positions: np.ndarray  # int64, from 1, not falling
    text: bytes  # a line of REF, tab, ALT for each site
    # int32: how many earlier records of its file had the same position and alleles. It outlives
    # filters, so that a query's repeats of a site still find their own.
    repeats: np.ndarray

    @classmethod
    def of(cls, positions: np.ndarray, alleles: Sequence[str], repeats: np.ndarray) -> "Sites":
        return cls(positions, "\n".join(alleles).encode(), repeats)

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def alleles(self) -> list[str]:
        return self.text.decode(errors="replace").split("\n")

    def take(self, mask: np.ndarray) -> "Sites":
        alleles = [self.alleles[site] for site in np.flatnonzero(mask).tolist()]
        return Sites.of(self.positions[mask], alleles, self.repeats[mask])

    def same_as(self, other: "Sites") -> bool:
        return self is other or (self.text == other.text and np.array_equal(self.positions, other.positions))


def reduced(alleles: str) -> tuple[str, str]:
    """REF and ALT in upper case, without the trailing bases that they share."""
    ref, _, alt = alleles.upper().partition("\t")
    if not alt.isalpha():  # `*`, a symbolic allele or a breakend depends on REF's first base alone
        return ref[:1], alt
    while len(ref) > 1 < len(alt) and ref[-1] == alt[-1]:
        ref, alt = ref[:-1], alt[:-1]
    return ref, alt


class RepeatCounter:
    """Gives `Sites.repeats` for one contig's sites, as they come in pieces."""

    def __init__(self) -> None:
        self._position, self._seen = -1, Counter[tuple[str, str]]()

    def count(self, positions: np.ndarray, alleles: Sequence[str]) -> np.ndarray:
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


@dataclass(frozen=True)
class Region:
    """`CONTIG`, `CONTIG:START-END` or `CONTIG:START-`, in positions from 1, both included."""

    text: str
    contig: str
    start: int = 0
    end: int = MAX_POSITION
    required: bool = True  # whether it is an error to hold no site

    @classmethod
    def parse(cls, text: str) -> "Region":
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"the region {text!r} is not understood. {_REGION_HELP}")
        text = text.strip()
        number = r"\s*([0-9]{1,18}|[0-9]{1,3}(?:[,_][0-9]{3}){1,5})\s*"
        if not (found := re.fullmatch(rf"(.+?)\s*:{number}[-\N{{EN DASH}}](?:{number})?", text)):
            return cls(text, text)
        start, end = (int(re.sub("[,_]", "", part)) if part else MAX_POSITION for part in found.group(2, 3))
        if start > end:
            raise InputError(f"the region {text!r} ends before it starts. {_REGION_HELP}")
        return cls(text, found[1], start, end)

    def bounds(self, contig: str) -> tuple[int, int] | None:
        """The positions wanted on a contig, if any. A contig's own name may look like a range."""
        if contig_key(contig) == contig_key(self.text):
            return 0, MAX_POSITION
        return (self.start, self.end) if contig_key(contig) == contig_key(self.contig) else None

    def mask(self, contig: str, positions: np.ndarray) -> np.ndarray:
        start, end = self.bounds(contig) or (0, -1)
        return (positions >= start) & (positions <= end)

    def not_found(self, origin: str, contigs: Sequence[str]) -> InputError:
        if any(self.bounds(contig) for contig in contigs):
            return InputError(f"{origin}: no site lies in the region {self.text!r}. Widen --region (region=).")
        if contig_key(self.text.rpartition(":")[0]) in map(contig_key, contigs):
            return InputError(f"the region {self.text!r} has no START-END that is understood. {_REGION_HELP}")
        return InputError(
            f"{origin}: the region {self.text!r} is on none of its contigs ({list_names(contigs)}). {_REGION_HELP}"
        )


_REGION_HELP = "Write --region (region=) as CONTIG or CONTIG:START-END, such as chr20:1,000,000-2,000,000."
