"""The prefix order, the tunnels and the leaks, for those who build on them."""

from typing import TYPE_CHECKING

import numpy as np

from pbwt_tunnels._base.checks import whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._formats.tables.results import HeldTable
from pbwt_tunnels._index.columns import top_before
from pbwt_tunnels._index.neighbours import BELOW, LinkCache, entered, follow, neighbour, new_link_cache
from pbwt_tunnels._index.tile import Links
from pbwt_tunnels._kernels.arrays import Int64_2d
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.subset import of_haplotypes

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def prefix_order(data: PanelData, site: int) -> tuple[np.ndarray, np.ndarray]:
    if (site := whole("site", site, 0)) > data.n_sites:
        raise InputError(f"site must be a number from 0 to {data.n_sites}, not {site}.")
    number = int(data.contig_of(np.array(min(site, data.n_sites - 1))))
    contig, own = _on_own_tiles(data, number), site - data.first_site[number]
    (tile,) = contig.tiles_between(last := min(own, contig.n_sites - 1), last + 1)
    tables, found = contig.unpacked(tile).links(*contig.bounds(tile)), np.empty((2, contig.height), np.int64)
    links = entered(new_link_cache(contig.height, contig.height), tables.columns, tables.mouth)
    _list_order(tables, links, own - tile.first, found)
    return data.members[number][found[0]].astype(np.int64), found[1] + tile.first + data.first_site[number]


def tunnels(data: PanelData, number: int) -> HeldTable:
    contig = _on_own_tiles(data, number)
    start, end = contig.tunnels(0, contig.n_sites).astype(np.int64).T
    columns = {
        "chrom": np.array([contig.name], object).repeat(len(start)),
        "start_pos": contig.positions[start],
        "end_pos": contig.positions[end - 1],
        "start": start + data.first_site[number],
        "end": end + data.first_site[number],
        "leaks": np.concatenate([np.diff(contig.unpacked(tile).leaks.indptr) for tile in contig.tiles], dtype=np.int64),
    }
    return HeldTable(columns, data.files)


def leaks(data: PanelData, number: int) -> "csr_array":
    from scipy.sparse import vstack

    contig = _on_own_tiles(data, number)
    return vstack([contig.unpacked(tile).leaks for tile in contig.tiles], format="csr")


def _on_own_tiles(data: PanelData, number: int) -> Contig:
    """A region's order would otherwise depend on the sites before it."""
    contig = data.contigs[number]
    return of_haplotypes(contig, np.arange(contig.height), data.tunnels) if contig.is_region else contig


@kernel
def _list_order(tables: Links, links: LinkCache, site: int, found: Int64_2d) -> None:
    follow(tables.columns, links, site, site)
    haplotype, start = top_before(tables.columns, tables.mouth, site), site
    for rank in range(found.shape[1]):
        found[0, rank], found[1, rank] = haplotype, start
        haplotype, start = neighbour(tables.lists, links, haplotype, BELOW, site)
