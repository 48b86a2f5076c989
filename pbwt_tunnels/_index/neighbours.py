"""Who is above and below a haplotype in the prefix order at any column (the phi function).

A haplotype gets a new neighbour only where it is the head or tail of a run. So each one has a
short list of *links* per side: one from the tile's mouth, and then two in all for each run.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import Damage
from pbwt_tunnels._base.intrinsics import pick, prefetch
from pbwt_tunnels._base.jit import helper, kernel, wide
from pbwt_tunnels._index.columns import Columns, last_run, run_before, top_after
from pbwt_tunnels._index.mouth import Mouth

ABOVE, BELOW = 0, 1
NEVER = 2**31 - 1
"""The divergence of the link that leads off the top or bottom of the order."""

MIN_FOLLOWING_BATCH = 32
"""Fewer queries do not repay following every run."""

_SINCE, _NEIGHBOUR, _DIVERGENCE = range(3)


class Neighbours(NamedTuple):
    first_link: np.ndarray  # int64, at 2 * haplotype + side, and one more
    links: np.ndarray  # int32 (links, 3): from this column on, this neighbour, matching from this site
    run_match: np.ndarray  # int32, per run: its head's match with the haplotype above, after the step


class LinkCache(NamedTuple):
    """One sweep's shortcuts past the lists, which are too large for the processor's cache."""

    current: np.ndarray  # int32 (2 * height, 3), or empty: the links at the column `horizon[0]`
    horizon: np.ndarray
    hints: np.ndarray  # int64, by list modulo its size: the link last found, which the next is close to


def decode_neighbours(
    columns: Columns, mouth: Mouth, run_match: np.ndarray, first: int, links: np.ndarray
) -> Neighbours:
    """`first` is the number of sites before the tile, and `links` is room for them all."""
    lists = 2 * columns.height
    neighbours = Neighbours(np.zeros(lists + 1, np.int64), links, run_match)
    if not _list_links(columns, mouth, neighbours, first, np.ones(lists, np.int64)):
        raise Damage("a match starts outside its contig")
    return neighbours


def new_link_cache(mouth: Mouth, queries: int) -> LinkCache:
    height = len(mouth.rank)
    following = queries >= min(MIN_FOLLOWING_BATCH, height)
    hints = np.zeros(1 << min(2 * height, 256 * queries).bit_length(), np.int64)
    cache = LinkCache(np.empty((2 * height * following, 3), np.int32), np.array([-1]), hints)
    if following:
        restart(cache, mouth)
    return cache


@kernel
def restart(cache: LinkCache, mouth: Mouth) -> None:
    """Set the cache's current links, which it must have, to those at a tile's mouth."""
    _link_mouth(mouth, cache.current, None)
    cache.horizon[0] = 0


@helper
def _link_mouth(mouth: Mouth, links: np.ndarray, free: np.ndarray | None) -> None:
    """By haplotype, so that the links are written in order."""
    last = len(mouth.rank) - 1
    for haplotype in range(last + 1):
        rank = wide(mouth.rank[haplotype])
        upper, lower = np.uint64(max(rank - 1, 0)), np.uint64(min(rank + 1, last))
        up = wide(mouth.divergence[np.uint64(rank)]) if rank else NEVER
        down = wide(mouth.divergence[lower]) if rank < last else NEVER
        _put(links, free, 2 * haplotype + ABOVE, 0, mouth.haplotype[upper], up)
        _put(links, free, 2 * haplotype + BELOW, 0, mouth.haplotype[lower], down)


@kernel
def _list_links(columns: Columns, mouth: Mouth, neighbours: Neighbours, first: int, free: np.ndarray) -> bool:
    links = neighbours.links
    for run in range(len(columns.head)):
        free[np.uint64(2 * columns.head[run] + ABOVE)] += 1
        free[np.uint64(2 * columns.tail[run] + BELOW)] += 1
    for i in range(len(free)):
        neighbours.first_link[i + 1] = neighbours.first_link[i] + free[i]
        free[i] = neighbours.first_link[i]
    _link_mouth(mouth, links, free)
    sound = True
    for site in range(len(columns.zeros)):
        _link_column(columns, neighbours.run_match, site, links, free)
        for run in range(columns.first_run[site], columns.first_run[site + 1]):
            sound &= 0 <= neighbours.run_match[np.uint64(run)] <= first + site + 1
    return sound


@helper
def follow(columns: Columns, neighbours: Neighbours, cache: LinkCache, site: int) -> None:
    """Bring the cache's current links, if it has any, forward to the order before `site`."""
    if len(cache.current):
        for column in range(cache.horizon[0], min(site, len(columns.zeros))):
            _link_column(columns, neighbours.run_match, column, cache.current, None)
            cache.horizon[0] = column + 1


@helper
def _link_column(
    columns: Columns, run_match: np.ndarray, site: int, links: np.ndarray, free: np.ndarray | None
) -> None:
    for run in range(columns.first_run[site], columns.first_run[site + 1]):
        before = run_before(columns, site, run)
        if before >= 0:
            upper, lower = columns.tail[np.uint64(before)], columns.head[np.uint64(run)]
            _link_pair(links, free, site + 1, upper, lower, site + 1 - run_match[np.uint64(run)])
    bottom = columns.tail[last_run(columns, site, int(columns.zeros[site] < columns.height))]
    _link_ends(links, free, site + 1, top_after(columns, site), bottom)


@helper
def _link_pair(links: np.ndarray, free: np.ndarray | None, since: int, upper: int, lower: int, start: int) -> None:
    _put(links, free, 2 * lower + ABOVE, since, upper, start)
    _put(links, free, 2 * upper + BELOW, since, lower, start)


@helper
def _link_ends(links: np.ndarray, free: np.ndarray | None, since: int, top: int, bottom: int) -> None:
    _put(links, free, 2 * top + ABOVE, since, top, NEVER)
    _put(links, free, 2 * bottom + BELOW, since, bottom, NEVER)


@helper
def _put(links: np.ndarray, free: np.ndarray | None, owner: int, since: int, other: int, start: int) -> None:
    """Append to the owner's list at its `free` place or, without `free`, replace its one link."""
    place = owner
    if free is not None:
        place = free[np.uint64(owner)]
        free[np.uint64(owner)] += 1
        prefetch(links, 3 * place + 16)
    link = links[np.uint64(place)]
    link[_SINCE], link[_NEIGHBOUR], link[_DIVERGENCE] = since, other, start


@helper
def neighbour(neighbours: Neighbours, cache: LinkCache, haplotype: int, side: int, site: int) -> tuple[int, int]:
    """The haplotype next to this one in the order before `site`, and where their match starts."""
    owner = 2 * haplotype + side
    if site <= cache.horizon[0] and cache.current[np.uint64(owner), _SINCE] <= site:
        link = cache.current[np.uint64(owner)]
    else:
        link = neighbours.links[np.uint64(_find_link(neighbours, cache.hints, owner, site))]
    return wide(link[_NEIGHBOUR]), wide(link[_DIVERGENCE])


@helper
def _find_link(neighbours: Neighbours, hints: np.ndarray, owner: int, site: int) -> int:
    """The owner's last link that begins by `site`: galloping from the hint if it helps, then bisecting."""
    links, slot = neighbours.links, np.uint64(owner & (len(hints) - 1))
    low, high, hint = neighbours.first_link[owner], neighbours.first_link[owner + 1], hints[slot]
    if low <= hint < high and links[np.uint64(hint), _SINCE] <= site:
        low, stride = hint, 1
        while low + stride < high and links[np.uint64(low + stride), _SINCE] <= site:
            low, stride = low + stride, 2 * stride
        high = min(high, low + stride)
    size = high - low
    while size > 1:
        half = size >> 1
        for quarter in (low + (half >> 1), low + half + (half >> 1)):
            prefetch(links, 3 * quarter)
        low = pick(links[np.uint64(low + half), _SINCE] <= site, low + half, low)
        size -= half
    hints[slot] = low
    return low
