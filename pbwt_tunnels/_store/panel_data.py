"""What a panel holds: its samples and its contigs."""

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._model.contigs import HUMAN_ALIASES, Role, loose_key, pair_contigs, roles_of
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import check_sites
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.cache import Cache
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.diploids import Diploids
from pbwt_tunnels._store.site_list import SiteList
from pbwt_tunnels._store.stored_tile import StoredTile
from pbwt_tunnels._store.surveying import surveyed


class Rules(NamedTuple):
    """The arguments of these names that a panel or queries were read with. Some act only when a job needs them to."""

    missing: str = "auto"
    unphased: str = "auto"
    ploidy: str = "auto"
    absent: str = "auto"

    @property
    def phases(self) -> bool:
        return self.unphased in ("auto", "phase")

    @property
    def planes(self) -> np.ndarray:
        """Which of the planes of `Doubts` they settle."""
        return np.array([self.missing == "auto", self.phases])


class Shallow(NamedTuple):
    """The samples of one source whose calls rest on few reads."""

    names: Sequence[str]
    read: Callable[["PanelData", Sequence[str]], Any]  # gives the likelihoods of some, as queries of a panel


ARRAY = "the array"
"""The origin of whatever comes from no file."""


@dataclass(frozen=True, eq=False)
class PanelData:
    origin: str
    names: Sequence[str]  # of its samples
    contigs: Sequence[Contig]
    tunnels: bool
    files: tuple[str, ...] = ()  # that it was read from, and that no output may replace
    rules: Rules = field(default_factory=Rules)
    # Whether every contig is whole and as the first file stores it, so that it may be saved over that.
    from_index: bool = False
    file_bytes: int | None = None  # if it is all of a file, and no more
    cache: Cache = field(default_factory=Cache)
    shallow: tuple[Shallow, ...] = ()  # until they have been called afresh
    last_subset: dict[object, tuple["PanelData", np.ndarray]] = field(default_factory=dict, init=False)
    # Once it has been asked for: the panel with its doubts settled, or None if that is this one.
    completed: list["PanelData | None"] = field(default_factory=list, init=False)

    def __post_init__(self) -> None:
        if not self.contigs:
            raise no_site_left(self.origin)
        check_sites(self.n_sites, self.origin)
        contigs = tuple(c if c.cache is self.cache else replace(c, cache=self.cache) for c in self.contigs)
        object.__setattr__(self, "contigs", contigs)

    @property
    def from_arrays(self) -> bool:
        return self.origin == ARRAY

    def with_contigs(self, contigs: Sequence[Contig]) -> "PanelData":
        return replace(self, contigs=contigs, file_bytes=None)

    @cached_property
    def samples(self) -> Samples:
        return Samples(self.names, (contig.ploidy for contig in self.contigs))

    @cached_property
    def contig_names(self) -> np.ndarray:
        return np.array([contig.name for contig in self.contigs], object)

    @cached_property
    def is_shallow(self) -> np.ndarray:
        """A mask of the samples."""
        return np.isin(self.samples.name_array, [name for group in self.shallow for name in group.names])

    @cached_property
    def first_site(self) -> list[int]:
        return list(accumulate((contig.n_sites for contig in self.contigs), initial=0))

    @property
    def n_sites(self) -> int:
        return self.first_site[-1]

    @property
    def tiles(self) -> list[StoredTile]:
        return [tile for contig in self.contigs for tile in contig.tiles]

    @cached_property
    def roles(self) -> dict[str, Role]:
        return roles_of(self._by_name, lambda name: self._by_name[name].is_outbred())

    def resize_cache(self, size: float) -> None:
        self.cache.resize(size)
        for other in [*(fewer for fewer, _ in list(self.last_subset.values())), *self.completed]:
            if other and other is not self:
                other.resize_cache(size)

    @cached_property
    def has_map(self) -> bool:
        """For any contig."""
        return any(contig.genetic_map is not None for contig in self.contigs)

    @cached_property
    def surveys(self) -> dict[str, Survey]:
        """Each contig's, with what its haplotypes show."""
        return surveyed([Diploids(contig, contig.survey) for contig in self.contigs], self.rules.ploidy == "auto")

    def lacks(self, contig: Contig) -> np.ndarray:
        """Whether it has missing calls that are still to be filled in, and calls that are still to be phased."""
        marks = contig.doubts.counts if contig.doubts else (0, 0)
        return self.rules.planes & [marks[0] > 0, marks[1] + len(self.surveys[contig.name].unphased) > 0]

    def require_map(self) -> None:
        if not self.has_map:
            raise next((InputError(c.map_fault) for c in self.contigs if c.map_fault), no_map())

    def within(self, *limits: Container[str] | None) -> list[Contig]:
        return [c for c in self.contigs if all(names is None or c.name in names for names in limits)]

    def check_map(self, needed: bool, *limits: Container[str] | None) -> None:
        """A map may lack some contigs. Say so, unless one of the `limits` keeps them from being searched."""
        lacking = [contig for contig in self.within(*limits) if contig.genetic_map is None]
        if not (lacking and self.has_map):
            return
        if needed:
            raise InputError(
                lacking[0].map_fault
                or f"{self.origin}: its genetic map lacks contig {lacking[0].name!r}. Give one that has it with "
                "--map (genetic_map=), or leave the contig out with --region (region=)."
            )
        warn(
            "contig-without-map",
            f"the genetic map lacks contig {list_names([contig.name for contig in lacking])}, or is flat there, "
            "so matches there have no length in cM.",
        )

    def check_search_by_cm(self, *limits: Container[str] | None) -> None:
        """Y and MT, which no map has, are left out. Any other contig needs one, or its rows would be lost."""
        names = [contig.name for contig in self.within(*limits)]
        kept = [name for name in names if self._by_name[name].genetic_map or not self.roles[name].is_never_mapped]
        self.check_map(True, kept or names)
        if passed := [name for name in names if name not in kept]:
            text = f"contig {list_names(passed)} has no map, and is not searched by cM. `long --min-sites` needs none."
            warn("contig-without-map", text)

    @cached_property
    def positions(self) -> np.ndarray:
        return _joined(contig.positions for contig in self.contigs)

    @cached_property
    def cm(self) -> np.ndarray:
        self.require_map()
        return _joined(contig.cm for contig in self.contigs)

    @cached_property
    def site_list(self) -> SiteList:
        return SiteList(self.contigs)

    @cached_property
    def members(self) -> list[np.ndarray]:
        """For each contig, the panel's number for each of its haplotypes."""
        return [self.samples.members(contig.ploidy) for contig in self.contigs]

    def lengths(self, others: Mapping[str, int]) -> dict[str, int]:
        """Of the contigs: the panel's own, or else those given. None ends before a site, as PLINK's may."""
        lengths = dict(others)
        for contig in self.contigs:
            lengths[contig.name] = contig.length or lengths.get(contig.name, 0)
            if not lengths[contig.name] or lengths[contig.name] < contig.last_position:
                del lengths[contig.name]
        return lengths

    def contig_number(self, name: str | None) -> int:
        names = [contig.name for contig in self.contigs]
        if name is None and len(names) == 1:
            return 0
        if name is not None and (found := pair_contigs([str(name)], names).get(str(name))):
            return names.index(found)
        raise InputError(f"contig must be one of the panel's ({list_names(names)}), not {name!r}.")

    def paired_contig(self, name: str) -> Contig | None:
        """For a query's name, by itself."""
        key = loose_key(name)
        if key in HUMAN_ALIASES:
            found = pair_contigs([name], self._by_name, aliases=True)
        else:
            found = pair_contigs([name], self._by_loose_key.get(key, ()))
        return self._by_name[found[name]] if found else None

    @cached_property
    def _by_loose_key(self) -> dict[str, list[str]]:
        names = dict[str, list[str]]()
        for name in self._by_name:
            names.setdefault(loose_key(name), []).append(name)
        return names

    @cached_property
    def _by_name(self) -> dict[str, Contig]:
        return {contig.name: contig for contig in self.contigs}

    def contig_of(self, sites: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.first_site, sites, side="right") - 1

    def sites_of(self, number: int) -> slice:
        return slice(self.first_site[number], self.first_site[number + 1])


def no_site_left(origin: str) -> InputError:
    return InputError(f"{origin}: no site is left. Loosen --min-mac, --missing, --unphased or the other filters.")


def no_map() -> InputError:
    return InputError(
        "lengths in cM need a genetic map, and the panel has none. Give one with --map FILE (genetic_map=) or, for a "
        "species without one, a rate with --cm-per-mb X (cm_per_mb=)."
    )


def _joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    arrays = list(parts)
    array = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
    array.flags.writeable = False
    return array
