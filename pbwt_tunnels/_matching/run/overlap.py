"""Keeping only the rows that touch some places, and telling which tiles can hold none."""

import math
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._arguments import RegionTexts
from pbwt_tunnels._base.checks import listed
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._model.contigs import pair_contigs
from pbwt_tunnels._model.region import WHOLE, Bounds, Region
from pbwt_tunnels._store.contig import Contig

Places = dict[str, list[Bounds]]
"""By the panel's name for each contig."""

_HELP = "Write --overlap (overlap=) as CONTIG:POS or CONTIG:START-END, such as chr2:135,800,000-135,840,000."


def parse_places(given: RegionTexts) -> list[Region]:
    return [Region.parse_place(text, _HELP) for text in listed(given) or [given]]


def places_on(contigs: list[str], origin: str, regions: list[Region]) -> Places:
    places: Places = {}
    for region in regions:
        readings = {region.text: WHOLE, region.contig: region.bounds}  # a contig's own name may look like a place
        paired = ((pair_contigs([name], contigs, aliases=True).get(name), bounds) for name, bounds in readings.items())
        contig, bounds = next((pair for pair in paired if pair[0]), (None, WHOLE))
        if contig is None:
            raise InputError(
                f"{origin}: {region.text!r} is not a place on the contigs searched ({list_names(contigs)}). {_HELP}"
            )
        places.setdefault(contig, []).append(bounds)
    return places


class Locus(NamedTuple):
    """Places on one contig, in sites. A match [start, end) touches one if start < its stop and end > its first."""

    first: np.ndarray  # rising: each place's first site, or the one after it if it has none
    stop: np.ndarray  # one longer: the highest stop among the places before each, from 0

    @classmethod
    def of(cls, contig: Contig, places: list[Bounds]) -> "Locus | None":
        """None if no match could touch any."""
        sites = [(first, stop) for first, stop in map(contig.sites_within, places) if first < contig.n_sites and stop]
        return cls.around(*np.array(sites).T) if sites else None

    @classmethod
    def around(cls, first: np.ndarray, stop: np.ndarray) -> "Locus":
        """Places that overlap become one."""
        order = np.lexsort((stop, first))
        first, stop = np.maximum(first[order], 0), np.maximum.accumulate(stop[order])
        is_new = np.append(True, first[1:] >= stop[:-1])
        return cls(first[is_new], np.append(0, stop[np.append(is_new[1:], True)]))

    @property
    def width(self) -> int:
        """The sites in its places."""
        return int((self.stop[1:] - self.first).sum())

    def places(self) -> list[tuple[int, int]]:
        return list(zip(self.first.tolist(), self.stop[1:].tolist(), strict=True))

    def touches(self, start: np.ndarray, end: np.ndarray) -> np.ndarray:
        return start < self.stop[np.searchsorted(self.first, end)]

    def among(self, rows: Rows) -> Rows:
        return rows.take(self.touches(rows.start, rows.end))

    def first_for(self, start: int) -> float:
        """The first site of the first place that a match from `start` on could touch; infinite if there is none."""
        place = int(np.searchsorted(self.stop[1:], start, "right"))
        return int(self.first[place]) if place < len(self.first) else math.inf
