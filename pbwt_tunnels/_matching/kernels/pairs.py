"""Comparing a query with one haplotype on one tile, 64 sites at a time."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.spans import Spans, origin_of, span_at
from pbwt_tunnels._kernels.arrays import UInt64
from pbwt_tunnels._kernels.bits import ALL
from pbwt_tunnels._kernels.intrinsics import leading_zeros, lowest_bit
from pbwt_tunnels._kernels.jit import helper


class Alleles(NamedTuple):
    """What one tile gives for comparing pairs. Its sites are numbered among all that are searched."""

    panel: Spans
    queries: UInt64  # word w of a query is at query * query_step + w * word_step. Within the panel, the patterns
    called: UInt64  # likewise, with 0 for a wildcard; empty without wildcards
    query_step: int  # 0 within the panel
    word_step: int
    offset: int  # the number of the first bit of word 0
    start: int  # its sites that are searched
    end: int


@helper
def _own_origin(alleles: Alleles, span: int, query: int) -> int:
    return query * alleles.query_step if alleles.query_step else origin_of(alleles.panel, span, query)


@helper
def _differences(alleles: Alleles, origin: int, own: int, w: int) -> np.uint64:
    place = np.uint64(own + w * alleles.word_step)
    differ = alleles.panel.patterns[np.uint64(origin + w)] ^ alleles.queries[place]
    return differ & alleles.called[place] if len(alleles.called) else differ


@helper
def agrees_until(alleles: Alleles, query: int, haplotype: int, site: int, limit: int) -> int:
    """The first called mismatch from `site` on, or `limit` if that is earlier."""
    panel, site, stop = alleles.panel, site - alleles.offset, limit - alleles.offset
    span = span_at(panel, site) if site < stop else 0
    while site < stop:
        edge = min(stop, panel.edges[np.uint64(span + 1)])
        origin, own = origin_of(panel, span, haplotype), _own_origin(alleles, span, query)
        w, mask = site >> 6, ALL << np.uint64(site & 63)
        while 64 * w < edge and (alleles.query_step or origin != own):
            differ = _differences(alleles, origin, own, w) & mask
            if differ and 64 * w + lowest_bit(differ) < edge:
                return alleles.offset + 64 * w + lowest_bit(differ)
            w, mask = w + 1, ALL
        site, span = edge, span + 1
    return limit


@helper
def agrees_from(alleles: Alleles, query: int, haplotype: int, end: int, limit: int) -> int:
    """The site after the last called mismatch before `end`, or `limit` if that is later."""
    panel, end, floor = alleles.panel, end - alleles.offset, limit - alleles.offset
    span = span_at(panel, end - 1) if end > floor else 0
    while end > floor:
        edge = max(floor, panel.edges[np.uint64(span)])
        origin, own = origin_of(panel, span, haplotype), _own_origin(alleles, span, query)
        w, mask = (end - 1) >> 6, ALL >> np.uint64(-end & 63)
        while 64 * w + 64 > edge and (alleles.query_step or origin != own):
            differ = _differences(alleles, origin, own, w) & mask
            if differ and 64 * w + 64 - leading_zeros(differ) > edge:
                return alleles.offset + 64 * w + 64 - leading_zeros(differ)
            w, mask = w - 1, ALL
        end, span = edge, span - 1
    return limit


@helper
def called_part(alleles: Alleles, query: int, start: int, stop: int) -> tuple[int, int]:
    """[start, stop) from the query's first called site in it to its last. It is empty if there is none."""
    if not len(alleles.called):
        return start, stop
    own, start, stop = query * alleles.query_step, start - alleles.offset, stop - alleles.offset
    while start < stop:
        word = alleles.called[np.uint64(own + (start >> 6) * alleles.word_step)] >> np.uint64(start & 63)
        start = min(stop, start + lowest_bit(word) if word else (start | 63) + 1)
        if word:
            break
    while stop > start:
        word = alleles.called[np.uint64(own + ((stop - 1) >> 6) * alleles.word_step)] << np.uint64(-stop & 63)
        stop = stop - leading_zeros(word) if word else (stop - 1) & -64
        if word:
            break
    return alleles.offset + start, alleles.offset + stop
