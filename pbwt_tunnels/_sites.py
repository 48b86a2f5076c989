"""Sites, contig names and regions."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pbwt_tunnels._errors import InputError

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

    @classmethod
    def of(cls, positions: np.ndarray, alleles: Sequence[str]) -> "Sites":
        return cls(positions, "\n".join(alleles).encode())

    def __len__(self) -> int:
        return len(self.positions)

    @cached_property
    def alleles(self) -> list[str]:
        return self.text.decode(errors="replace").split("\n")

    def take(self, mask: np.ndarray) -> "Sites":
        return Sites.of(self.positions[mask], [self.alleles[site] for site in np.flatnonzero(mask).tolist()])

    def same_as(self, other: "Sites") -> bool:
        return self is other or (self.text == other.text and np.array_equal(self.positions, other.positions))


@dataclass(frozen=True)
class Region:
    """`CONTIG`, `CONTIG:START-END` or `CONTIG:START-`, in positions from 1, both included."""

    text: str
    contig: str
    start: int = 0
    end: int = MAX_POSITION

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
        return InputError(
            f"{origin}: the region {self.text!r} is on none of its contigs ({list_names(contigs)}). {_REGION_HELP}"
        )


_REGION_HELP = "Write --region (region=) as CONTIG or CONTIG:START-END, such as chr20:1,000,000-2,000,000."
