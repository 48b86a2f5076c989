"""The places at which clusters are wanted, and what each asks of a match."""

from collections.abc import Iterator
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.checks import listed
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._jobs.locus.linking import Reach
from pbwt_tunnels._matching.kernels.lengths import CM_TOLERANCE, Threshold
from pbwt_tunnels._model.contigs import pair_contigs
from pbwt_tunnels._model.region import Region
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.site_labels import find_sites, places_of

_LABELS_AT_ONCE = 2**21
_HELP = "Write --at (at=) as CONTIG:POS, CONTIG:START-END or a site's ID."


class Places(NamedTuple):
    """Some on one contig. Neither their first positions nor their last ones fall."""

    contig: int
    first: np.ndarray
    last: np.ndarray

    @property
    def positions(self) -> np.ndarray:
        return (self.first + self.last) // 2

    def batches(self, haplotypes: int) -> Iterator["Places"]:
        step = max(1, _LABELS_AT_ONCE // haplotypes)
        for start in range(0, len(self.first), step):
            yield Places(self.contig, self.first[start : start + step], self.last[start : start + step])

    def reach(self, contig: Contig, rule: Threshold, unit: str, trim: float) -> Reach:
        at, first, last = contig.positions, self.first, self.last
        if unit == "bp":
            first, last = first - trim, last + trim
        start, end = np.searchsorted(at, first, "right") - 1, np.searchsorted(at, last) + 1
        if unit == "sites":
            start, end = start - int(trim), end + int(trim)
        elif unit == "cM" and trim and contig.genetic_map:
            low, high = map(contig.genetic_map.interpolate, (first, last))
            start = np.minimum(start, np.searchsorted(contig.cm, low - trim + CM_TOLERANCE, "right") - 1)
            end = np.maximum(end, np.searchsorted(contig.cm, high + trim - CM_TOLERANCE) + 1)
        enough = start + min(rule.min_sites, contig.n_sites + 1)
        if len(along := rule.coordinates):
            enough = np.searchsorted(along, along[start.clip(min=0)] + max(rule.span, 0) + CM_TOLERANCE, "right") + 1
        return Reach(start, end, np.maximum(end, enough))


def places_at(data: PanelData, at: Any) -> list[Places]:
    """In the order given."""
    if not (given := listed(at)):
        raise InputError(f"no place is given. {_HELP}")
    found = []
    for number, own in groupby((_place(data, one) for one in given), lambda place: place[0]):
        _, first, last = np.array(list(own)).T
        falls = np.flatnonzero((np.diff(first) < 0) | (np.diff(last) < 0)) + 1
        found += [Places(number, first[a:b], last[a:b]) for a, b in pairwise([0, *falls.tolist(), len(first)])]
    return found


def places_every(data: PanelData, step: int) -> list[Places]:
    """The multiples of `step` between each contig's first site and its last."""
    found = []
    for number, contig in enumerate(data.contigs):
        if len(positions := np.arange(-(-contig.position(0) // step) * step, contig.last_position + 1, step)):
            found.append(Places(number, positions, positions))
    if not found:
        raise InputError(f"{data.origin}: no multiple of {step:,} lies among a contig's sites. Lower --every (every=).")
    return found


def _place(data: PanelData, given: Any) -> tuple[int, int, int]:
    names = [contig.name for contig in data.contigs]
    is_number = isinstance(given, int | np.integer) or (isinstance(given, str) and given.replace(",", "").isdecimal())
    region = Region.parse_place(f"{names[0]}:{given}" if is_number and len(names) == 1 else given, _HELP)
    if region.contig != region.text and (paired := pair_contigs([region.contig], names, aliases=True)):
        contig = data.contigs[number := names.index(paired[region.contig])]
        if contig.position(0) <= region.bounds[0] and region.bounds[1] <= contig.last_position:
            return number, *region.bounds
        raise InputError(
            f"{data.origin}: no match can span {region.text!r}, since that contig's sites run from position "
            f"{contig.position(0):,} to {contig.last_position:,}. Check the place, the genome build and any --region."
        )
    places = places_of(data, find_sites(data, region.text))
    if len(places) != 1:
        fault = "names sites at several positions" if places else f"is no ID, and no place on {list_names(names)}"
        raise InputError(f"{data.origin}: {given!r} {fault}. {_HELP}")
    number, position = places.pop()
    return number, position, position
