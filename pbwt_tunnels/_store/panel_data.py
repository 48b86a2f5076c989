"""What a panel holds: its samples and its contigs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._model.sites import check_sites, contig_key, list_names
from pbwt_tunnels._store.cache import Cache
from pbwt_tunnels._store.contig import Contig, no_map
from pbwt_tunnels._store.site_list import SiteList


class PanelData:
    """`from_index` says that every contig is whole and as `origin` stores it, so that it may be saved over that."""

    def __init__(
        self,
        origin: str,
        names: Sequence[str],
        contigs: Sequence[Contig],
        tunnels: bool,
        from_index: bool = False,
        cache: Cache | None = None,
    ) -> None:
        if not contigs:
            raise InputError(
                f"{origin}: no site is left. Loosen --min-mac, --missing, --unphased or the other filters."
            )
        self.origin, self.tunnels, self.from_index, self.cache = origin, tunnels, from_index, cache or Cache()
        self.contigs = tuple(c if c.cache is self.cache else replace(c, cache=self.cache) for c in contigs)
        self.samples = Samples(names, [contig.ploidy for contig in contigs])
        self.first_site: list[int] = np.cumsum([0, *(contig.n_sites for contig in contigs)]).tolist()
        self.n_sites = self.first_site[-1]
        check_sites(self.n_sites, origin)
        self.file_bytes: int | None = None  # if it is all of a file, and no more

    def with_contigs(self, contigs: Sequence[Contig]) -> "PanelData":
        return PanelData(self.origin, self.samples.names, contigs, self.tunnels, self.from_index, self.cache)

    @property
    def has_map(self) -> bool:
        return all(contig.genetic_map is not None for contig in self.contigs)

    def require_map(self) -> None:
        if not self.has_map:
            raise no_map()

    @cached_property
    def positions(self) -> np.ndarray:
        return _joined(contig.positions for contig in self.contigs)

    @cached_property
    def cm(self) -> np.ndarray:
        return _joined(contig.cm for contig in self.contigs)

    @cached_property
    def site_list(self) -> SiteList:
        return SiteList(self.contigs)

    @cached_property
    def members(self) -> list[np.ndarray]:
        """For each contig, the panel's number for each of its haplotypes."""
        return [self.samples.members(contig.ploidy, contig.absent) for contig in self.contigs]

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


def _joined(parts: Iterable[np.ndarray]) -> np.ndarray:
    arrays = list(parts)
    array = arrays[0] if len(arrays) == 1 else np.concatenate(arrays)
    array.flags.writeable = False
    return array
