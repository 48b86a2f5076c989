"""A stretch of one contig, as users write it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._model.sites import MAX_POSITION, contig_key, list_names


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
