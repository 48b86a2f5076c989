"""Getting a panel's alleles back as an array."""

import numpy as np

from pbwt_tunnels._kernels.bits import unpack_rows
from pbwt_tunnels._store.panel_data import PanelData

_SITES_READ_THROUGH = 256
"""Wanted sites this close together are read in one stretch."""


def read_alleles(data: PanelData, haplotypes: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """int8 (sites, haplotypes), with -1 where a haplotype has no calls on a contig, or a call has fewer alleles."""
    result = np.full((len(sites), len(haplotypes)), -1, np.int8)
    if not result.size:
        return result
    data.cache.begin_sweep()
    order = np.argsort(sites, kind="stable")
    ordered, contigs = sites[order], data.contig_of(sites[order])
    edges = np.flatnonzero((np.diff(ordered) > _SITES_READ_THROUGH) | (np.diff(contigs) > 0)) + 1
    for stretch in np.split(np.arange(len(sites)), edges):
        number = int(contigs[stretch[0]])
        wanted, members = ordered[stretch] - data.first_site[number], data.members[number]
        present = np.flatnonzero(np.isin(haplotypes, members))
        local = np.searchsorted(members, haplotypes[present])
        for piece, rows in data.contigs[number].rows(local, int(wanted[0]), int(wanted[-1]) + 1):
            inside = slice(*np.searchsorted(wanted, [piece.start, piece.stop]))
            places = order[stretch[inside]]
            cells = places if len(present) == len(haplotypes) else np.ix_(places, present)
            alleles = unpack_rows(rows[wanted[inside] - piece.start], len(local)).view(np.int8)
            if len((contig := data.contigs[number]).ploidy.changes) and len(alleles) and data.rules.ploidy == "auto":
                alleles[~contig.ploidy.written(contig.positions[wanted[inside]])[:, local]] = -1
            result[cells] = alleles
    return result
