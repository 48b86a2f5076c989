"""A tile's patterns as pairs are compared on them: at all its sites, or with some left out.

Leaving sites out of the patterns costs next to nothing, where the PBWT would have to be built again. A span then
begins and ends inside a word, and two of its patterns may be equal.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.haplotypes import Haplotypes, stored_changes
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d, Int64, UInt64
from pbwt_tunnels._kernels.bits import ONE, ZERO, n_words
from pbwt_tunnels._kernels.intrinsics import lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel, wide


class Spans(NamedTuple):
    """Sites count from the first bit of word 0. No span is empty, and the bits of a word outside it are zero."""

    edges: Int64  # per span, and one more: its first site
    span_of: Int32  # per word: the first span that has a site in it
    counts: Int64  # per span: its patterns
    widths: Int64  # per span: its words
    origins: Int64  # per span: word w of its first pattern is patterns[origin + w]
    numbers: Int32_2d  # (spans, haplotypes)
    patterns: UInt64


def all_sites(haplotypes: Haplotypes, sites: int) -> Spans:
    """It shares their arrays."""
    first, widths = haplotypes.first_word, np.diff(haplotypes.first_word)
    sizes = np.diff(haplotypes.first_pattern) // widths, widths, haplotypes.first_pattern[:-1] - first[:-1]
    return Spans(np.minimum(64 * first, sites), haplotypes.span_of, *sizes, haplotypes.numbers, haplotypes.patterns)


def some_sites(stored: Mapping[str, np.ndarray], height: int, kept: np.ndarray, lead: int) -> Spans:
    """The sites in a mask, of which there are some. The first becomes site `lead`."""
    whole = all_sites(stored_changes(stored, height), len(kept))
    places = lead + np.cumsum(np.append(False, kept), dtype=np.int64)
    used = np.flatnonzero(np.diff(places[whole.edges]))
    edges, counts = np.append(places[whole.edges[used]], places[-1]), whole.counts[used]
    widths = (edges[1:] + 63 >> 6) - (edges[:-1] >> 6)
    ends = np.cumsum(counts * widths)
    spans = Spans(
        edges,
        np.searchsorted(edges[1:], 64 * np.arange(n_words(edges[-1])), "right").astype(np.int32),
        counts,
        widths,
        ends - counts * widths - (edges[:-1] >> 6),
        whole.numbers if len(used) == len(whole.counts) else whole.numbers[used],
        np.empty(ends[-1], np.uint64),
    )
    masks = np.packbits(np.pad(kept, (0, -len(kept) % 64)), bitorder="little").view(np.uint64)
    _close_up(whole, used, masks, places, spans)
    return spans


@kernel
def _close_up(changes: Spans, used: Int64, masks: UInt64, places: Int64, spans: Spans) -> None:
    """A pattern differs from the one before at a site or two, so each of those is moved to its new place."""
    for span in range(len(used)):
        old, width, patterns = used[span], spans.widths[span], spans.patterns
        first, stop = changes.edges[old] >> 6, (changes.edges[old + 1] + 63) >> 6
        for pattern in range(spans.counts[span]):
            source, target = changes.origins[old] + pattern * (stop - first), spans.origins[span] + pattern * width
            begin = target + (spans.edges[span] >> 6)
            for place in range(begin, begin + width):
                patterns[np.uint64(place)] = patterns[np.uint64(place - width)] if pattern else ZERO
            for w in range(first, stop):
                change = changes.patterns[np.uint64(source + w)] & masks[np.uint64(w)]
                while change:
                    site = places[np.uint64(64 * w + lowest_bit(change))]
                    patterns[np.uint64(target + (site >> 6))] ^= ONE << np.uint64(site & 63)
                    change &= change - ONE


@helper
def span_at(spans: Spans, site: int) -> int:
    span = wide(spans.span_of[np.uint64(site >> 6)])
    while spans.edges[np.uint64(span + 1)] <= site:
        span += 1
    return span


@helper
def origin_of(spans: Spans, span: int, haplotype: int) -> int:
    """Word w of the haplotype, for w in the span, is patterns[origin + w]."""
    number = spans.numbers[np.uint64(span), np.uint64(haplotype)]
    return spans.origins[np.uint64(span)] + number * spans.widths[np.uint64(span)]
