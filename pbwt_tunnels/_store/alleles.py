"""Getting a panel's alleles back as an array."""

import numpy as np

from pbwt_tunnels._kernels.bits import unpack_rows
from pbwt_tunnels._store.panel_data import PanelData

_SITES_READ_THROUGH = 256
"""Wanted sites this close together are read in one stretch."""

_CELLS_AT_ONCE = 2**19
"""So that they stay in the processor's cache between being unpacked and being placed."""


def read_alleles(data: PanelData, haplotypes: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """int8 (sites, haplotypes), with -1 where a haplotype has no calls on a contig, or a call has fewer alleles."""
    result = np.empty((len(sites), len(haplotypes)), np.int8)
    if not result.size:
        return result
    data.cache.begin_sweep()
    order = np.argsort(sites, kind="stable")
    ordered, contigs = sites[order], data.contig_of(sites[order])
    edges = np.flatnonzero((np.diff(ordered) > _SITES_READ_THROUGH) | (np.diff(contigs) > 0)) + 1
    for stretch in np.split(np.arange(len(sites)), edges):
        number = int(contigs[stretch[0]])
        wanted, members = ordered[stretch] - data.first_site[number], data.members[number]
        present = np.flatnonzero(members.take(np.searchsorted(members, haplotypes), mode="clip") == haplotypes)
        if len(present) < len(haplotypes):
            result[order[stretch]] = -1
        local = np.searchsorted(members, haplotypes[present])
        contig, step = data.contigs[number], max(1, _CELLS_AT_ONCE // max(1, len(local)))
        for piece, rows in contig.rows(local, int(wanted[0]), int(wanted[-1]) + 1):
            first, stop = np.searchsorted(wanted, [piece.start, piece.stop]).tolist()
            for inside in (slice(start, min(start + step, stop)) for start in range(first, stop, step)):
                places = order[stretch[inside]]
                alleles = unpack_rows(rows[wanted[inside] - piece.start], len(local)).view(np.int8)
                if len(contig.ploidy.changes) and data.rules.ploidy == "auto":
                    alleles[~contig.ploidy.written(contig.positions[wanted[inside]])[:, local]] = -1
                result[places if len(present) == len(haplotypes) else np.ix_(places, present)] = alleles
    return result
