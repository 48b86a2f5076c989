"""Cutting a contig into windows of sites, and joining their phase again."""

from itertools import pairwise

import numpy as np

from pbwt_tunnels._copying.windows import Window
from pbwt_tunnels._jobs.imputation.dosages import CERTAIN

_CORE_SWITCHES, _WHOLE_PANEL_SWITCHES = 6.0, 24.0
"""A window's states must hold all that a sample copies in it, unless they are the whole panel."""

_WINDOW_SITES = 2**17
"""With its margins. This bounds the memory."""

_MARGIN_SITES, _MARGIN_SWITCHES, _LEAST_MARGIN = 24_000, 1.0, 64
_SEAM_HETS, _SURE_HET = 5, 0.8 * CERTAIN

Hets = dict[int, bool]
"""Sure heterozygotes: by site, whether the rarer allele is on the first haplotype."""


def windows_of(along: np.ndarray, near: range, wanted: range, is_whole: bool) -> list[Window]:
    """They depend on the panel alone. `along` is for the sites that are `near` enough to learn from."""
    switches = _WHOLE_PANEL_SWITCHES if is_whole else _CORE_SWITCHES
    sites = _WINDOW_SITES - 2 * _MARGIN_SITES * (len(near) > _WINDOW_SITES)
    edges, end = [wanted.start - near.start], wanted.stop - near.start
    while edges[-1] < end:
        rest = along[edges[-1] : end]
        parts = max(len(rest) / sites, (rest[-1] - rest[0]) / switches, 1)
        share = parts / np.ceil(parts)  # so that the last is not much shorter than the others
        most = min(np.searchsorted(rest, rest[0] + share * switches, side="right"), share * sites + 1)
        edges.append(end if parts == 1 else edges[-1] + int(most))
    return [Window(near[a:b], near[a:b], near[_with_margins(along, a, b)]) for a, b in pairwise(edges)]


def _with_margins(along: np.ndarray, start: int, stop: int) -> slice:
    low, high = np.searchsorted(along, [along[start] - _MARGIN_SWITCHES, along[stop - 1] + _MARGIN_SWITCHES])
    before, after = np.clip([start - low, high - stop], _LEAST_MARGIN, _MARGIN_SITES).tolist()
    return slice(max(start - before, 0), stop + after)


def last_hets(cells: np.ndarray, first: int) -> Hets:
    """Of a sample's dosages, (sites, 2), from site `first` on."""
    lean = cells[:, 0].astype(np.int16) - cells[:, 1]
    sites = np.flatnonzero(np.abs(lean) >= _SURE_HET)[-4 * _SEAM_HETS :]
    return dict(zip((first + sites).tolist(), (lean[sites] > 0).tolist(), strict=True))


class Turns:
    """A sample's haplotypes are exchanged in a window if that fits the last heterozygotes of the one before."""

    def __init__(self, samples: int) -> None:
        self.is_turned, self._tails = np.zeros(samples, bool), [Hets() for _ in range(samples)]

    def add(self, sample: int, lead: Hets, tail: Hets) -> None:
        """From a window: the last before its core, and the last in it."""
        before, self._tails[sample] = self._tails[sample], tail
        differ = [side != before[site] for site, side in lead.items() if site in before][-_SEAM_HETS:]
        self.is_turned[sample] ^= 2 * sum(differ) + sum(differ[-1:]) > len(differ)
