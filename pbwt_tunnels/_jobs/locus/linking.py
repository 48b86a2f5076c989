"""Joining haplotypes into clusters, without listing their pairs.

Two haplotypes that match from some site on are joined by a chain of neighbours in the prefix order, each of which
matches the next from that site too. So the long matches between neighbours have the same components as all long
matches do. A haplotype gets a new neighbour only at the head of a run, so those are few.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._index.neighbours import ABOVE, LinkCache, entered, follow, neighbour, new_link_cache
from pbwt_tunnels._index.tile import Links
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d, Int64
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.lengths import Threshold, is_long
from pbwt_tunnels._store.contig import Contig


class Reach(NamedTuple):
    """What each place asks of a match, in sites. None of these falls from one place to the next."""

    latest_start: Int64
    first_end: Int64
    last_end: Int64  # a match that goes on beyond this was long enough already


class _Forest(NamedTuple):
    parents: Int32_2d  # (the panel's haplotypes, places): a lower one of its cluster, or itself
    numbers: Int32  # the panel's number for each haplotype of the tiles
    since: Int32  # per haplotype of the tiles: the column from which it has had its neighbour above


def join(contig: Contig, first: int, numbers: np.ndarray, rule: Threshold, reach: Reach, parents: np.ndarray) -> None:
    """By the matches in `contig`, whose site 0 is the site `first` of the rule and the places."""
    cache = new_link_cache(contig.height, contig.height)
    for tile in contig.tiles:
        (floor, end), offset = contig.bounds(tile), first + contig.offset(tile)
        stop, low = min(end, tile.n_sites), np.searchsorted(reach.last_end, offset)
        if low < (high := np.searchsorted(reach.first_end, offset + stop, "right")):
            tables = contig.unpacked(tile).links(floor, end)
            cache = entered(cache, tables.columns, tables.mouth)
            sites = max(0, reach.first_end[low] - offset), min(stop, reach.last_end[high - 1] - offset)
            forest = _Forest(parents, numbers, np.zeros(contig.height, np.int32))
            _join_in_tile(tables, cache, offset, *sites, rule, reach, forest)


@kernel
def _join_in_tile(
    tables: Links, cache: LinkCache, offset: int, first: int, stop: int, rule: Threshold, reach: Reach, forest: _Forest
) -> None:
    columns = tables.columns
    for site in range(first, stop + 1):
        follow(columns, cache, site, site)
        runs = columns.first_run[site]
        for i in range(columns.height if site == stop else columns.first_run[site + 1] - runs):
            haplotype = i if site == stop else wide(columns.head[np.uint64(runs + i)])
            above, start = neighbour(tables.lists, cache, haplotype, ABOVE, site)
            start, end = offset + max(start, tables.floor), offset + site
            if start < end and is_long(rule, start, end):
                low = first_at_least(reach.latest_start, 0, len(reach.last_end), start)
                low = first_at_least(reach.last_end, low, len(reach.last_end), offset + forest.since[haplotype])
                for place in range(low, first_at_least(reach.first_end, low, len(reach.last_end), end + 1)):
                    _unite(forest.parents, place, forest.numbers[haplotype], forest.numbers[above])
            forest.since[haplotype] = site + 1


@helper
def _unite(parents: np.ndarray, place: int, one: int, other: int) -> None:
    one, other = _root(parents, place, one), _root(parents, place, other)
    parents[np.uint64(max(one, other)), np.uint64(place)] = min(one, other)


@helper
def _root(parents: np.ndarray, place: int, haplotype: int) -> int:
    at, column = np.uint32(haplotype), np.uint64(place)
    while parents[at, column] != at:
        parents[at, column] = parents[np.uint32(parents[at, column]), column]
        at = np.uint32(parents[at, column])
    return wide(at)


@kernel
def to_labels(parents: Int32_2d) -> None:
    """Each parent becomes the cluster's lowest haplotype."""
    for haplotype in range(len(parents)):
        for place in range(parents.shape[1]):
            parents[haplotype, place] = parents[np.uint32(parents[haplotype, place]), place]


@kernel
def list_members(labels: Int32_2d, sizes: Int32, free: Int64, rows: Int32_2d) -> int:
    """Fill in the place, haplotype, cluster and size of each member of a cluster. Returns how many there are."""
    count = 0
    for place in range(len(labels)):
        own = labels[place]
        for haplotype in range(len(own)):
            sizes[haplotype] = 0
            sizes[np.uint32(own[haplotype])] += 1
        for haplotype in range(len(own)):
            label = np.uint32(own[haplotype])
            if sizes[label] > 1:
                if label == haplotype:
                    free[label], count = count, count + sizes[label]
                row, free[label] = np.uint64(free[label]), free[label] + 1
                rows[0, row], rows[1, row], rows[2, row], rows[3, row] = place, haplotype, label, sizes[label]
    return count
