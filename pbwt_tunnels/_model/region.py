"""Stretches of contigs, as users write them."""

import copy
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.checks import listed
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._model.contigs import HUMAN_ALIASES, contig_key, loose_key, may_be_human
from pbwt_tunnels._model.sites import MAX_POSITION

Bounds = tuple[int, int]
"""The first and last position, from 1."""

WHOLE = 0, MAX_POSITION
_NUMBER = r"\s*([0-9]{1,18}|[0-9]{1,3}(?:[,_][0-9]{3}){1,5})\s*"
_OVERLAP = "For the matches that cross a place, give `match`, `long` or `ibd` --overlap (overlap=) instead."
_HELP = "Write --region (region=) as CONTIG or CONTIG:START-END, such as chr20:1,000,000-2,000,000."


def widened(bounds: Bounds, margin: int) -> Bounds:
    return max(bounds[0] - margin, 0), min(bounds[1] + margin, MAX_POSITION)


def joined_bounds(rising: Iterable[Bounds], reach: int = 1) -> list[Bounds]:
    """Those that overlap, or lie within `reach` of one another, become one."""
    found: list[Bounds] = []
    for first, last in rising:
        if found and first <= found[-1][1] + reach:
            first, last = found[-1][0], max(last, found.pop()[1])
        found.append((first, last))
    return found


def are_inside(stretches: Sequence[Bounds], positions: np.ndarray) -> np.ndarray:
    edges = [edge for first, last in stretches for edge in (first, last + 1)]
    return np.searchsorted(edges, positions, "right") % 2 == 1


class Region(NamedTuple):
    """`CONTIG`, `CONTIG:START-END` or `CONTIG:START-`."""

    text: str
    contig: str
    bounds: Bounds = WHOLE

    @classmethod
    def parse(cls, text: Any, advice: str = _HELP) -> "Region":
        if not isinstance(text, str) or not text.strip():
            raise InputError(f"the region {text!r} is not understood. {advice}")
        text = text.strip()
        if not (found := re.fullmatch(rf"(.+?)\s*:{_NUMBER}[-\N{{EN DASH}}](?:{_NUMBER})?", text)):
            return cls(text, text)
        start, end = (int(re.sub("[,_]", "", part)) if part else MAX_POSITION for part in found.group(2, 3))
        if start > end:
            raise InputError(f"the region {text!r} ends before it starts. {advice}")
        return cls(text, found[1], (start, end))

    @classmethod
    def parse_place(cls, text: Any, advice: str = "Write it as CONTIG:START-END.") -> "Region":
        """The same, or `CONTIG:POS`."""
        if isinstance(text, str) and (found := re.fullmatch(rf"(.+?)\s*:{_NUMBER}", text.strip())):
            return cls(text.strip(), found[1], (int(re.sub("[,_]", "", found[2])),) * 2)
        return cls.parse(text, advice)


class _Meaning(NamedTuple):
    """A contig's own name may look like a range, so a region can be read in two ways."""

    region: Region
    key: str  # of the contig
    bounds: Bounds


class Regions:
    """Unless they may leave `gaps`, they leave one stretch of each contig.

    Letter case is overlooked where no contig has the very name. In a file that could be human, a user's X is also
    PLINK's 23, and so on.
    """

    def __init__(self, regions: Iterable[Region], from_user: bool = True, gaps: bool = False) -> None:
        self._regions, self.from_user = list(dict.fromkeys(regions)), from_user
        self.margin, self._gaps = 0, gaps
        self._readings: dict[str, list[_Meaning]] = defaultdict(list)
        for region in self._regions:
            for contig, bounds in {region.text: WHOLE, region.contig: region.bounds}.items():
                self._readings[loose_key(contig)].append(_Meaning(region, contig_key(contig), bounds))

    @classmethod
    def parse(cls, given: Any, gaps: bool) -> "Regions":
        return cls(map(Region.parse, listed(given) or [given]), gaps=gaps)

    @classmethod
    def of(cls, bounds: dict[str, Bounds]) -> "Regions":
        """For contigs under the very names that a file has. They need not hold a site."""
        return cls((Region(name, name, part) for name, part in bounds.items()), from_user=False)

    def widened(self, margin: int) -> "Regions":
        wider = Regions(
            (r._replace(bounds=widened(r.bounds, margin)) for r in self._regions), self.from_user, self._gaps
        )
        wider.margin = margin
        return wider

    def under_aliases(self, aliases: Mapping[str, str]) -> "Regions":
        """The same, and each region also on the contig that is its own's alias. The names are loose keys."""
        more = copy.deepcopy(self)
        for name, alias in aliases.items():
            more._readings[alias] += [one._replace(key=alias) for one in self._readings.get(name, ())]
        return more

    def _on(self, contig: str, keys: Collection[str] = ()) -> list[_Meaning]:
        readings, key = self._readings.get(loose_key(contig), ()), contig_key(contig)
        found = [one for one in readings if one.key == key or (self.from_user and one.key not in keys)]
        alias = HUMAN_ALIASES.get(loose_key(contig))
        if self.from_user and not found and alias in self._readings and may_be_human([contig, *keys]):
            return self._readings[alias]
        return found

    def may_hold(self, contig: str, position: int) -> bool:
        return any(one.bounds[0] <= position <= one.bounds[1] for one in self._on(contig))

    def overlooks_case(self, contig: str, keys: Collection[str]) -> bool:
        """If so, a contig that is not among the `keys` could change this one's `bounds`."""
        return any(one.key != contig_key(contig) for one in self._on(contig, keys))

    def stretches(self, contig: str, keys: Collection[str]) -> list[Bounds]:
        """The positions wanted on a contig, in order. `keys` are those of the file's contigs."""
        readings = sorted(self._on(contig, keys), key=lambda one: one.bounds)
        found = joined_bounds(one.bounds for one in readings)
        if len(found) > 1 and not self._gaps:
            one, other = (next(r.region.text for r in readings if r.bounds[0] == own[0]) for own in found[:2])
            raise InputError(
                f"the regions {one!r} and {other!r} lie apart on one contig, and a match would cross the gap. "
                "Give one --region (region=) that spans both, or run each on its own."
            )
        return found

    def on(self, contigs: Collection[str]) -> dict[str, list[Bounds]]:
        """The same, for those of a file's contigs that have any."""
        keys = set(map(contig_key, contigs))
        return {contig: found for contig in contigs if (found := self.stretches(contig, keys))}

    def spans(self, contigs: Collection[str]) -> dict[str, Bounds]:
        """The same, with any gaps closed."""
        return {contig: (found[0][0], found[-1][1]) for contig, found in self.on(contigs).items()}

    def check(self, origin: str, contigs: Sequence[str], found: Iterable[str], each: bool = True) -> None:
        """`found` are the contigs that gave a site. `each` region must have one, or else any."""
        keys, served = set(map(contig_key, contigs)), set[Region]()
        for contig in found:
            for one in self._on(contig, keys) or self._on(contig):
                if loose_key(one.key) != loose_key(contig) and not may_be_human(keys):
                    raise self._not_found(one.region, origin, contigs, keys)
                served.add(one.region)
                if one.key != contig_key(contig):
                    alike = [name for name in contigs if loose_key(name) == loose_key(contig)]
                    if len(alike) > 1:
                        raise InputError(
                            f"{origin}: the region {one.region.text!r} could mean {list_names(alike)}, which differ "
                            "only by letter case. Spell it as the file does, and give the file by name, not by a pipe."
                        )
        unserved = [region for region in self._regions if region not in served]
        if unserved and (each or not served):
            raise self._not_found(unserved[0], origin, contigs, keys)

    def _not_found(self, region: Region, origin: str, contigs: Sequence[str], keys: set[str]) -> InputError:
        if any(one.region == region for contig in contigs for one in self._on(contig, keys)):
            if self.margin:
                return InputError(
                    f"{origin}: no site lies within {self.margin / 1e6:g} Mb of the region {region.text!r}, so nothing "
                    "can be learnt of it. Widen --region (region=), or leave that one out."
                )
            return InputError(
                f"{origin}: no site lies in the region {region.text!r}. Widen --region (region=). {_OVERLAP}"
            )
        if loose_key(region.text.rpartition(":")[0]) in map(loose_key, contigs):
            return InputError(f"the region {region.text!r} has no START-END that is understood. {_HELP} {_OVERLAP}")
        return InputError(
            f"{origin}: the region {region.text!r} is on none of its contigs ({list_names(contigs)}). {_HELP}"
        )
