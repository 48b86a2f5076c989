"""Pairing a query's records with some of a panel's sites, by position and alleles."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.jit import helper, kernel
from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._model.sites import Sites, reduced
from pbwt_tunnels._read.calls import ALTS, OFFSET, TARGET, Calls

ABSENT, FLIPPED, _OTHER_REPEAT, _SAME = range(4)
"""How a panel site was found. A better way displaces a worse."""


class _Labels(NamedTuple):
    positions: np.ndarray
    repeats: np.ndarray
    alleles: np.ndarray
    edges: np.ndarray


class SitePairing:
    """With `by_order`, the calls are the sites themselves, and their labels are not compared."""

    def __init__(self, sites: Sites, by_order: bool) -> None:
        self.sites, self._by_order = sites, by_order
        self.found = np.full(len(sites), ABSENT, np.int8)
        self._labels = _Labels(sites.positions, sites.repeats, sites.alleles.array, sites.alleles.edges)
        self._next = 0  # by order

    def locate(self, calls: Calls, repeats: np.ndarray) -> tuple[Calls, np.ndarray]:
        """The calls that the panel shares, and their sites in it."""
        panel, sites = self.sites, np.full(len(calls), -1)
        if self._by_order:
            sites, self._next = np.arange(self._next, self._next + len(calls)), self._next + len(calls)
            self.found[sites] = _SAME
            return calls, sites
        query = _Labels(calls.positions, repeats, calls.alleles.array, calls.alleles.edges)
        if _pair_equal(query, self._labels, self.found, sites) == len(calls):
            return calls, sites
        first = np.searchsorted(panel.positions, calls.positions)
        stop = np.searchsorted(panel.positions, calls.positions, side="right")
        for kind in (_SAME, _OTHER_REPEAT, FLIPPED):
            for i in np.flatnonzero((sites < 0) & (first < stop)).tolist():
                sites[i] = self._claim(calls.alleles[i], repeats[i], range(first[i], stop[i]), kind)
        # The other ALTs of a swapped record are ALTs of the panel's REF.
        for i in np.flatnonzero((sites >= 0) & (self.found[sites] == FLIPPED) & (calls.table[:, ALTS] > 1)).tolist():
            for other in np.flatnonzero((calls.table[:, OFFSET] == calls.table[i, OFFSET]) & (sites < 0)).tolist():
                alleles = "\t".join(reduced(calls.alleles[site])[1] for site in (i, other))
                sites[other] = self._claim(alleles, repeats[other], range(first[i], stop[i]), _OTHER_REPEAT)
        shared = np.flatnonzero(sites >= 0)
        calls, sites = calls.take(shared), sites[shared]
        calls.table[self.found[sites] == FLIPPED, TARGET] = 0  # the panel's ALT is this record's REF
        return calls, sites

    def _claim(self, alleles: str, repeat: int, candidates: range, kind: int) -> int:
        """The free panel site that these alleles find in this way, or -1."""
        panel = self.sites
        agreeing = [site for site in candidates if _agree(alleles, panel.alleles[site], kind == FLIPPED)]
        if kind == _SAME or len(agreeing) > 1:  # repeats of a site pair off in their files' order
            agreeing = [site for site in agreeing if panel.repeats[site] == repeat]
        if not agreeing or self.found[agreeing[0]] >= kind:
            return -1
        self.found[agreeing[0]] = kind
        return agreeing[0]


@kernel
def _pair_equal(query: _Labels, panel: _Labels, found: np.ndarray, sites: np.ndarray) -> int:
    """Pair the calls that repeat a site byte for byte, and count them. The others are left to `_claim`."""
    first, paired = first_at_least(panel.positions, 0, len(found), query.positions[0]), 0
    for call in range(len(sites)):
        while first < len(found) and (panel.positions[first] < query.positions[call] or found[first] == _SAME):
            first += 1
        site = first
        while site < len(found) and panel.positions[site] == query.positions[call]:
            if found[site] != _SAME and _equal(query, call, panel, site):
                found[site], sites[call], paired = _SAME, site, paired + 1
                break
            site += 1
    return paired


@helper
def _equal(query: _Labels, call: int, panel: _Labels, site: int) -> bool:
    start, other, size = query.edges[call], panel.edges[site], query.edges[call + 1] - query.edges[call]
    same = query.repeats[call] == panel.repeats[site] and size == panel.edges[site + 1] - other
    for i in range(size if same else 0):
        same &= query.alleles[np.uint64(start + i)] == panel.alleles[np.uint64(other + i)]
    return same


def _agree(query: str, panel: str, swapped: bool) -> bool:
    if not swapped:
        return query == panel or reduced(query) == reduced(panel)
    ref, alt = reduced(query)
    return len(ref) == len(alt) == 1 and alt != "*" and (alt, ref) == reduced(panel)
