"""What a panel holds: samples, and for each contig its sites and index."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._index.contig import ContigIndex
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import Sites, check_sites, contig_key, list_names


@dataclass(frozen=True, eq=False)
class Contig:
    name: str
    sites: Sites
    ploidy: np.ndarray  # int32, per sample
    # int64 (changes, 3): from this position on, this sample's calls had this many alleles. It lets
    # a region of an index have the ploidies that the same region of its file would give.
    ploidy_changes: np.ndarray
    index: ContigIndex
    genetic_map: GeneticMap | None = None

    @cached_property
    def cm(self) -> np.ndarray:
        if self.genetic_map is None:
            raise no_map()
        return self.genetic_map.interpolate(self.sites.positions)


@dataclass(frozen=True)
class SavedAs:
    """The file that holds a panel's indexes, and its header's checksum."""

    path: str
    checksum: int


class PanelData:
    def __init__(
        self,
        origin: str,
        names: Sequence[str],
        contigs: Sequence[Contig],
        tunnels: bool,
        saved_as: SavedAs | None = None,
    ) -> None:
        if not contigs:
            raise InputError(
                f"{origin}: no site is left. Loosen --min-mac, --missing, --unphased or the other filters."
            )
        self.origin, self.contigs, self.tunnels, self.saved_as = origin, tuple(contigs), tunnels, saved_as
        self.samples = Samples(names, [contig.ploidy for contig in contigs])
        self.first_site: list[int] = np.cumsum([0, *(len(contig.sites) for contig in contigs)]).tolist()
        self.n_sites = self.first_site[-1]
        check_sites(self.n_sites, origin)
        self.searched_once = False  # if so, each contig's tables are freed as the search leaves it

    @property
    def has_map(self) -> bool:
        return all(contig.genetic_map is not None for contig in self.contigs)

    def require_map(self) -> None:
        if not self.has_map:
            raise no_map()

    @cached_property
    def positions(self) -> np.ndarray:
        return _frozen([contig.sites.positions for contig in self.contigs])

    @cached_property
    def cm(self) -> np.ndarray:
        return _frozen([contig.cm for contig in self.contigs])

    @cached_property
    def members(self) -> list[np.ndarray]:
        """For each contig, the panel's number for each of its haplotypes."""
        return [self.samples.members(contig.ploidy) for contig in self.contigs]

    def contig_number(self, name: str | None) -> int:
        keys = [contig_key(contig.name) for contig in self.contigs]
        if name is None and len(keys) == 1:
            return 0
        if name is not None and contig_key(str(name)) in keys:
            return keys.index(contig_key(str(name)))
        names = list_names([contig.name for contig in self.contigs])
        raise InputError(f"contig must be one of the panel's ({names}), not {name!r}.")

    def contig_of(self, sites: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.first_site, sites, side="right") - 1

    def sites_of(self, number: int) -> slice:
        return slice(self.first_site[number], self.first_site[number + 1])


def no_map() -> InputError:
    return InputError(
        "lengths in cM need a genetic map, and the panel has none. Give one with --map FILE (genetic_map=)."
    )


def _frozen(parts: list[np.ndarray]) -> np.ndarray:
    array = np.concatenate(parts)
    array.flags.writeable = False
    return array
