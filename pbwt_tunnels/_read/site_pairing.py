"""Pairing a query's records with some of a panel's sites, by position and alleles."""

import numpy as np

from pbwt_tunnels._model.sites import Sites, reduced
from pbwt_tunnels._read.calls import ALTS, OFFSET, TARGET, Calls

ABSENT, FLIPPED, _OTHER_REPEAT, _SAME = range(4)
"""How a panel site was found. A better way displaces a worse."""


class SitePairing:
    """With `by_order`, the calls are the sites themselves, and their labels are not compared."""

    def __init__(self, sites: Sites, by_order: bool) -> None:
        self.sites, self._by_order = sites, by_order
        self.found = np.full(len(sites), ABSENT, np.int8)
        self._next = 0  # the site after the last that was found

    def locate(self, calls: Calls, repeats: np.ndarray) -> tuple[Calls, np.ndarray]:
        """The calls that the panel shares, and their sites in it."""
        panel, run = self.sites, slice(self._next, self._next + len(calls))
        in_step = self._by_order or (
            np.array_equal(calls.positions, panel.positions[run])
            and np.array_equal(repeats, panel.repeats[run])
            and calls.alleles == panel.alleles[run]
        )
        if in_step and not (self.found[run] != ABSENT).any():
            self.found[run], self._next = _SAME, run.stop
            return calls, np.arange(run.start, run.stop)
        sites = np.full(len(calls), -1)
        first = np.searchsorted(panel.positions, calls.positions).tolist()
        stop = np.searchsorted(panel.positions, calls.positions, side="right").tolist()
        for kind in (_SAME, _OTHER_REPEAT, FLIPPED):
            for i in np.flatnonzero((sites < 0) & np.less(first, stop)).tolist():
                sites[i] = self._claim(calls.alleles[i], repeats[i], range(first[i], stop[i]), kind)
        # The other ALTs of a swapped record are ALTs of the panel's REF.
        for i in np.flatnonzero((sites >= 0) & (self.found[sites] == FLIPPED) & (calls.table[:, ALTS] > 1)).tolist():
            for other in np.flatnonzero((calls.table[:, OFFSET] == calls.table[i, OFFSET]) & (sites < 0)).tolist():
                alleles = "\t".join(reduced(calls.alleles[site])[1] for site in (i, other))
                sites[other] = self._claim(alleles, repeats[other], range(first[i], stop[i]), _OTHER_REPEAT)
        shared = np.flatnonzero(sites >= 0)
        calls, sites = calls.take(shared), sites[shared]
        calls.table[self.found[sites] == FLIPPED, TARGET] = 0  # the panel's ALT is this record's REF
        self._next = int(sites.max(initial=self._next - 1)) + 1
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


def _agree(query: str, panel: str, swapped: bool) -> bool:
    if not swapped:
        return query == panel or reduced(query) == reduced(panel)
    ref, alt = reduced(query)
    return len(ref) == len(alt) == 1 and alt != "*" and (alt, ref) == reduced(panel)
