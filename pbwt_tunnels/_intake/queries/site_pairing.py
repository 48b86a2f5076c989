"""Pairing a query's records with a panel's sites, by position and alleles.

A kernel pairs the records that repeat a site byte for byte, which are nearly all. `position_rules` has the rest.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._intake.queries.position_rules import SWAPPED, Entry, pair_position
from pbwt_tunnels._kernels.arrays import Bools, Int32, Int64, UInt8
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels._model.sites import Sites, first_listings, reduced, snp_codes

_FEW_SWAPPED = 5
"""Per cent of the records, and in all."""
_CANDIDATES = 64
"""The kernel tries no more of a position's sites for one record, so that thousands of ALTs take linear time."""


class Pairs(NamedTuple):
    """In the order of the query. A record may serve several sites."""

    calls: np.ndarray
    sites: np.ndarray
    ways: np.ndarray  # int8: SWAPPED and OTHER_STRAND


class _SiteArrays(NamedTuple):
    positions: Int64
    repeats: Int32
    lengths: Int64
    alleles: UInt8
    edges: Int64


def pair_sites(query: Sites, panel: Sites, any_order: bool = False) -> Pairs:
    """Each must have all its file's sites at the query's positions.

    The query's alleles are in `any_order` if its format says so, or if many of its SNPs are swapped.
    """
    call_of, used = np.full(len(panel), -1), np.zeros(len(query), bool)
    ways = np.zeros(len(panel), np.int8)
    ours, theirs = (
        _SiteArrays(s.positions, s.repeats, s.lengths, s.alleles.array, s.alleles.edges) for s in (query, panel)
    )
    if _pair_equal(ours, theirs, call_of, used) < len(query):
        positions = np.unique(query.positions[~used])
        edges = np.array([np.searchsorted(s.positions, positions + past) for s in (query, panel) for past in (0, 1)])
        free = np.append(0, np.cumsum(call_of < 0))
        edges = edges[:, free[edges[3]] > free[edges[2]]]
        others = _pair_lone_snps(query, panel, edges, call_of, ways)
        any_order |= int(np.count_nonzero(ways & SWAPPED)) > max(_FEW_SWAPPED, _FEW_SWAPPED / 100 * len(query))
        for first, stop, low, high in others.T.tolist():
            calls = [_entry(query, call, not used[call]) for call in range(first, stop)]
            sites = [_entry(panel, site, call_of[site] < 0) for site in range(low, high)]
            for call, site, way in pair_position(calls, sites, any_order):
                call_of[site], ways[site] = call, way
    if panel.repeats.any():  # a variant that the panel lists twice, and the query once
        unpaired, first_of = np.flatnonzero(call_of < 0), first_listings(panel)
        call_of[unpaired], ways[unpaired] = call_of[first_of[unpaired]], ways[first_of[unpaired]]
    sites_found = np.flatnonzero(call_of >= 0)
    sites_found = sites_found[np.argsort(call_of[sites_found], kind="stable")]
    return Pairs(call_of[sites_found], sites_found, ways[sites_found])


def _entry(sites: Sites, number: int, free: bool) -> Entry:
    alleles = sites.alleles[number]
    whole_ref = alleles.partition("\t")[0].upper()
    return Entry(number, *reduced(alleles), whole_ref, int(sites.repeats[number]), int(sites.lengths[number]), free)


def _pair_lone_snps(query: Sites, panel: Sites, edges: np.ndarray, call_of: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """Where each side has one SNP, only their bases matter, so the rules run once for each kind. Returns the others."""
    first, stop, low, high = edges
    ours, theirs = snp_codes(query.alleles, first), snp_codes(panel.alleles, low)
    lone = (stop - first == 1) & (high - low == 1) & (ours > 0) & (theirs > 0)
    kinds, kind_of = np.unique(ours[lone] << 16 | theirs[lone], return_inverse=True)
    way = np.array([_way_of(kind) for kind in kinds.tolist()], np.int8)[kind_of]
    sites = low[lone][way >= 0]
    call_of[sites], ways[sites] = first[lone][way >= 0], way[way >= 0]
    return edges[:, ~lone]


@cache
def _way_of(kind: int) -> int:
    """Or -1, if they do not pair."""
    bases = kind.to_bytes(4, "big").decode("latin-1")
    call, site = (Entry(0, bases[ref], bases[ref + 1], bases[ref], 0, 0, True) for ref in (0, 2))
    return next((way for _, _, way in pair_position([call], [site])), -1)


@kernel
def _pair_equal(query: _SiteArrays, panel: _SiteArrays, call_of: Int64, used: Bools) -> int:
    """Returns how many. Symbolic alleles that have a length are left alone, since it comes before their order."""
    first, paired = first_at_least(panel.positions, 0, len(call_of), query.positions[0]), 0
    for call in range(len(used)):
        while first < len(call_of) and (panel.positions[first] < query.positions[call] or call_of[first] >= 0):
            first += 1
        for site in range(first, min(first + _CANDIDATES, len(call_of))):
            if panel.positions[site] != query.positions[call]:
                break
            if call_of[site] < 0 and _equal(query, call, panel, site):
                call_of[site], used[call], paired = call, True, paired + 1
                break
    return paired


@helper
def _equal(query: _SiteArrays, call: int, panel: _SiteArrays, site: int) -> bool:
    start, other, size = query.edges[call], panel.edges[site], query.edges[call + 1] - query.edges[call]
    same = query.repeats[call] == panel.repeats[site] and size == panel.edges[site + 1] - other
    same &= query.lengths[call] == panel.lengths[site] == 0
    for i in range(size if same else 0):
        same &= query.alleles[np.uint64(start + i)] == panel.alleles[np.uint64(other + i)]
    return same
