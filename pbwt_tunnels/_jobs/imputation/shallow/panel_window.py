"""A window of the panel, as the model for shallow sequence sees it: every site is a marker.

An allele is 1 if it is the panel's rarer one. Sites are numbered as the window's tiles number them.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.recurrent_mutations import MOST_LOSS, recurrence_losses
from pbwt_tunnels._index.haplotypes import Haplotypes
from pbwt_tunnels._jobs.imputation.dosages import tiles_over
from pbwt_tunnels._kernels.arrays import Float32, Float64, Int32, Int64, Int64_2d, UInt64
from pbwt_tunnels._kernels.bits import ONE, bit, word_mask
from pbwt_tunnels._kernels.intrinsics import lowest_bit
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._store.contig import Contig

LEAST_SWITCH = 1e-4
_BIN_SWITCHES, _MOST_BINS = 0.1, 96

_ERROR_SHARE = 0.05
"""The likelihoods hold the errors of the calls, so only this share of `error` is left for the panel and mutation."""

_YOUNG_LOSSES, _RECURRENT_SHARE, _HARMLESS_RUNS = 0.6, 0.7, 15

SPAN, FIRST_SITE, BIN, FIRST_PATTERN = range(4)
"""Columns of `SiteBins.pieces`."""


class PanelWindow(NamedTuple):
    """The sites [start, end). The arrays that are per site begin with the first tile."""

    haplotypes: Haplotypes
    label: UInt64  # per word: the commoner alleles
    start: int
    end: int
    gaps: Int64  # per site from `start`: the bp since the last
    along: Float64  # per site: the switches that are expected from `start` to it
    frequency: Float32  # per site
    gain: Float32  # per site: the chance of the rarer allele in a copy of the commoner
    loss: Float32  # and the other way round


class SiteBins(NamedTuple):
    """The window in a few dozen bins, over which the whole panel can be weighed. A *piece* lies in one span too.

    A span's patterns are in prefix order, so each differs from the last in a few *flips*, and a rare allele is one.
    """

    switch: Float32  # per bin and one more: the chance of a switch just before it
    pieces: Int64_2d  # and one more. FIRST_PATTERN is a place in `ends`
    flips: Int32  # twice the site, and one more if the pattern loses the rarer allele
    ends: Int32  # per pattern of each piece: the piece's flips up to its own last
    first_flip: Int64  # per piece and one more


def panel_window(contig: Contig, sites: range, positions: np.ndarray, along: np.ndarray, error: float) -> PanelWindow:
    """`positions` and `along` are for these sites.

    A rare allele is often younger than the ancestor that a carrier shares with the query, so copies lose it more often
    than they gain it. At a site of recurrent mutations they do both, in step with its frequency.
    """
    haplotypes, label, offset = tiles_over(contig, sites)
    carriers, start = contig.part(sites.start, sites.stop).minor_counts(), sites.start - offset
    frequency = np.maximum(carriers, 0.5) / max(contig.height, 2)
    young = _ERROR_SHARE * error + _YOUNG_LOSSES / np.maximum(carriers, 1)
    loss = np.minimum(
        young + _RECURRENT_SHARE * recurrence_losses(contig, sites, carriers, _HARMLESS_RUNS),
        MOST_LOSS * (1 - frequency),
    )
    chances = frequency, (loss - np.minimum(young, loss) / 2) * frequency / (1 - frequency), loss
    padded = (np.pad(each, (start, 0)) for each in (along - along[0], *(each.astype(np.float32) for each in chances)))
    return PanelWindow(haplotypes, label, start, start + len(sites), np.diff(positions, prepend=0), *padded)


def bins_of(panel: PanelWindow) -> SiteBins:
    """Their edges depend on the sites alone, and not on the index."""
    haplotypes, along = panel.haplotypes, panel.along[panel.start :]
    count = int(min(_MOST_BINS, 1 + along[-1] / _BIN_SWITCHES))
    place = along / max(along[-1], 1e-9) + np.arange(len(along)) / len(along)
    edges = np.unique(np.searchsorted(place, 2 * np.arange(count) / count).clip(max=len(along) - 1))
    gaps = np.diff((along[edges] + along[np.append(edges[1:], len(along)) - 1]) / 2)
    switch = np.pad(np.maximum(gaps / (1 + gaps), LEAST_SWITCH), 1, constant_values=1).astype(np.float32)
    span_starts = 64 * haplotypes.first_word
    firsts = np.union1d(panel.start + edges, span_starts[(span_starts > panel.start) & (span_starts < panel.end)])
    spans = haplotypes.span_of[firsts >> 6]
    patterns = (np.diff(haplotypes.first_pattern) // np.diff(haplotypes.first_word))[spans]
    bins = np.searchsorted(panel.start + edges, firsts, side="right") - 1
    columns = np.append(spans, 0), np.append(firsts, panel.end), np.append(bins, len(edges))
    pieces = np.stack([*columns, np.append(0, np.cumsum(patterns))], axis=1)
    found = SiteBins(
        switch, pieces, np.empty(0, np.int32), np.empty(patterns.sum(), np.int32), np.zeros(len(pieces), int)
    )
    _list_flips(panel, found)
    _list_flips(panel, found := found._replace(flips=np.empty(found.first_flip[-1], np.int32)))
    return found


@kernel
def _list_flips(panel: PanelWindow, bins: SiteBins) -> None:
    """Without room for them, it only counts."""
    haplotypes, count = panel.haplotypes, 0
    for piece in range(len(bins.pieces) - 1):
        row, following = bins.pieces[piece], bins.pieces[piece + 1]
        span, start, end = row[SPAN], row[FIRST_SITE], following[FIRST_SITE]
        width = haplotypes.first_word[span + 1] - haplotypes.first_word[span]
        for pattern in range(following[FIRST_PATTERN] - row[FIRST_PATTERN]):
            origin = haplotypes.first_pattern[span] + pattern * width - haplotypes.first_word[span]
            for w in range(start >> 6, (end + 63) >> 6):
                before = haplotypes.patterns[origin + w - width] if pattern else panel.label[w]
                differ = (haplotypes.patterns[origin + w] ^ before) & word_mask(w, start, end)
                while differ:
                    if count < len(bins.flips):
                        site = 64 * w + lowest_bit(differ)
                        bins.flips[count] = 2 * site + bit(before ^ panel.label[w], site)
                    count, differ = count + 1, differ & (differ - ONE)
            bins.ends[row[FIRST_PATTERN] + pattern] = count - bins.first_flip[piece]
        bins.first_flip[piece + 1] = count
