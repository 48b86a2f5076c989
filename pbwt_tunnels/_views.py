"""The panel as data: its alleles, and a description of it."""

from typing import Any

import numpy as np

from pbwt_tunnels._bits import unpack_rows
from pbwt_tunnels._data import PanelData
from pbwt_tunnels._errors import InputError
from pbwt_tunnels._io.index_file import index_parts
from pbwt_tunnels._sites import contig_key, list_names

_SITES_READ_THROUGH = 256
"""Wanted sites this close together are read in one stretch."""


def alleles(data: PanelData, haplotypes: np.ndarray, sites: np.ndarray) -> np.ndarray:
    """int8 (sites, haplotypes), with -1 where a haplotype does not exist on a contig."""
    result = np.full((len(sites), len(haplotypes)), -1, np.int8)
    order = np.argsort(sites, kind="stable")
    ordered, contigs = sites[order], data.contig_of(sites[order])
    edges = np.flatnonzero((np.diff(ordered) > _SITES_READ_THROUGH) | (np.diff(contigs) > 0)) + 1
    for stretch in np.split(np.arange(len(sites)), edges) if result.size else []:
        number = int(contigs[stretch[0]])
        wanted, members = ordered[stretch] - data.first_site[number], data.members[number]
        present = np.flatnonzero(np.isin(haplotypes, members))
        local = np.searchsorted(members, haplotypes[present])
        for piece, rows in data.contigs[number].index.rows(local, int(wanted[0]), int(wanted[-1]) + 1):
            inside = slice(*np.searchsorted(wanted, [piece.start, piece.stop]))
            places = order[stretch[inside]]
            cells = places if len(present) == len(haplotypes) else np.ix_(places, present)
            result[cells] = unpack_rows(rows[wanted[inside] - piece.start], len(local))
    return result


def contig_number(data: PanelData, name: str | None) -> int:
    keys = [contig_key(contig.name) for contig in data.contigs]
    if name is None and len(keys) == 1:
        return 0
    if name is not None and contig_key(str(name)) in keys:
        return keys.index(contig_key(str(name)))
    names = list_names([contig.name for contig in data.contigs])
    raise InputError(f"contig must be one of the panel's ({names}), not {name!r}.")


def describe(data: PanelData) -> dict[str, Any]:
    contigs: list[dict[str, Any]] = [
        {
            "name": contig.name,
            "haplotypes": contig.index.height,
            "sites": len(contig.sites),
            "first_pos": int(contig.sites.positions[0]),
            "last_pos": int(contig.sites.positions[-1]),
            "cm": float(contig.cm[-1] - contig.cm[0]) if data.has_map else None,
            "runs": int(contig.index.stored["run_count"].sum(dtype=np.int64)),
            "tunnels": len(contig.index.stored["tunnel_length"]),
            "leaks": int(contig.index.stored["leak_count"].sum(dtype=np.int64)),
            "sites_in_tunnels": int(contig.index.stored["tunnel_length"].sum()),
        }
        for contig in data.contigs
    ]
    totals = {
        key: sum(contig[key] for contig in contigs) for key in ("sites", "runs", "tunnels", "leaks", "sites_in_tunnels")
    }
    return {
        "samples": len(data.samples.names),
        "haplotypes": data.samples.n_haplotypes,
        **totals,
        "share_in_tunnels": totals["sites_in_tunnels"] / data.n_sites,
        "bytes": sum(map(len, index_parts(data))),
        "genetic_map": data.has_map,
        "contigs": contigs,
    }
