"""Who is above and below a haplotype in the prefix order at any column (the phi function).

A haplotype gets a new neighbour only where it is the head or tail of a run: two *links* in all
for each run. A batch of queries, or a search within the panel, *follows* them as it sweeps, and
holds only each haplotype's current link. A few queries do not repay that. They look links up in
a list for each haplotype and side, which the tile makes once.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._index.columns import Columns, last_run, top_after
from pbwt_tunnels._index.mouth import Mouth
from pbwt_tunnels._kernels.arrays import Int32_2d, Int64
from pbwt_tunnels._kernels.intrinsics import pick, prefetch
from pbwt_tunnels._kernels.jit import helper, kernel, wide

ABOVE, BELOW = 0, 1
NEVER = 2**31 - 1
"""The divergence of the link that leads off the top or bottom of the order."""

MIN_FOLLOWING_BATCH = 32
_CACHED_HEIGHT = 2**13  # up to which the current links stay in the processor's cache

_NEIGHBOUR, _DIVERGENCE, _SINCE, _EARLIER = range(4)
"""This neighbour, matching from this site; from this column on; and the link that it replaced."""

_CURRENT, _REMEMBERING, _LISTED = range(3)
"""What a new link does: replace the current one, keep that one as well, or join a list."""


class Lists(NamedTuple):
    first_link: Int64  # at 2 * haplotype + side, and one more
    links: Int32_2d  # (links, 3)


NO_LISTS = Lists(np.empty(0, np.int64), np.empty((0, 3), np.int32))


class LinkCache(NamedTuple):
    """One sweep's own links."""

    current: Int32_2d  # (2 * height, 2): those at the column `horizon[0]`. It is empty unless following
    # int32 (2 * height, 2): their other two fields, which are right only for links made in the sweep's last step.
    # They lie apart so that more of `current` stays in the processor's cache.
    history: Int32_2d
    earlier: Int32_2d  # (links, 4): those that were replaced in that step
    horizon: Int64
    hints: Int64  # by list modulo its size: the link last found, which the next is close to


def follows_links(height: int, queries: int) -> bool:
    return queries >= min(MIN_FOLLOWING_BATCH, height)


def list_links(columns: Columns, mouth: Mouth) -> Lists:
    owners = 2 * columns.height
    lists = Lists(np.zeros(owners + 1, np.int64), np.empty((2 * len(columns.head) + owners, 3), np.int32))
    _list_links(columns, mouth, lists, np.ones(owners, np.int64))
    return lists


def new_link_cache(height: int, queries: int) -> LinkCache:
    """It is of no use until it has entered a tile."""
    following = follows_links(height, queries)
    hints = np.zeros(0 if following else 1 << min(2 * height, 256 * queries).bit_length(), np.int64)
    current, history = np.empty((2, 2 * height * following, 2), np.int32)
    return LinkCache(current, history, np.empty((0, 4), np.int32), np.zeros(1, np.int64), hints)


def entered(cache: LinkCache, columns: Columns, mouth: Mouth) -> LinkCache:
    """The cache at a tile's mouth."""
    if not len(cache.current):
        return cache
    _restart(cache, mouth)
    room = 2 * int(np.diff(columns.first_run[::64], append=len(columns.head)).max())  # a step lies in one word
    return cache if room <= len(cache.earlier) else cache._replace(earlier=np.empty((room, 4), np.int32))


@kernel
def _restart(cache: LinkCache, mouth: Mouth) -> None:
    _link_mouth(mouth, _CURRENT, cache.current, cache.hints)
    for owner in range(len(cache.history)):
        cache.history[owner, 0] = 0
    cache.horizon[0] = 0


@helper
def _link_mouth(mouth: Mouth, way: int, links: np.ndarray, free: np.ndarray) -> None:
    """By haplotype, so that the links are written in order."""
    last, to = len(mouth.rank) - 1, (way, links, free, links, links)
    for haplotype in range(last + 1):
        rank = wide(mouth.rank[haplotype])
        upper, lower = np.uint64(max(rank - 1, 0)), np.uint64(min(rank + 1, last))
        up = wide(mouth.divergence[np.uint64(rank)]) if rank else NEVER
        down = wide(mouth.divergence[lower]) if rank < last else NEVER
        _put(to, 0, 2 * haplotype + ABOVE, 0, mouth.haplotype[upper], up)
        _put(to, 0, 2 * haplotype + BELOW, 0, mouth.haplotype[lower], down)


@kernel
def _list_links(columns: Columns, mouth: Mouth, lists: Lists, free: Int64) -> None:
    for run in range(len(columns.head)):
        free[np.uint64(2 * columns.head[run] + ABOVE)] += 1
        free[np.uint64(2 * columns.tail[run] + BELOW)] += 1
    for i in range(len(free)):
        lists.first_link[i + 1] = lists.first_link[i] + free[i]
        free[i] = lists.first_link[i]
    _link_mouth(mouth, _LISTED, lists.links, free)
    for site in range(len(columns.zeros)):
        _link_column(columns, site, (_LISTED, lists.links, free, lists.links, lists.links), 0)


@helper
def follow(columns: Columns, cache: LinkCache, first: int, last: int) -> None:
    """If the cache is following, make it hold the links of the orders before the sites from `first` to `last`.

    The columns between those lie in one word.
    """
    if len(cache.current):
        kept, sites, arrays = 0, len(columns.zeros), (cache.current, cache.hints, cache.history, cache.earlier)
        if columns.height > _CACHED_HEIGHT:
            for run in range(columns.first_run[min(cache.horizon[0], sites)], columns.first_run[min(last, sites)]):
                prefetch(cache.current, 4 * wide(columns.head[np.uint64(run)]))
                prefetch(cache.current, 4 * wide(columns.tail[np.uint64(run)]))
        for site in range(cache.horizon[0], min(first, sites)):
            _link_column(columns, site, (_CURRENT, *arrays), 0)
        for site in range(max(cache.horizon[0], first), min(last, sites)):
            kept = _link_column(columns, site, (_REMEMBERING, *arrays), kept)
        cache.horizon[0] = max(cache.horizon[0], last)


Target = tuple[int, np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""The way; the links; each list's free place; `history`; `earlier`. Those that the way does not use may be any."""


@helper
def _link_column(columns: Columns, site: int, to: Target, kept: int) -> int:
    """A run lands below the last before it of its allele, and the first run of ones below the last of zeros."""
    first, stop, head, tail = columns.first_run[site], columns.first_run[site + 1], columns.head, columns.tail
    for run in range(first + 2, stop):
        start = site + 1 - columns.match[np.uint64(run)]
        kept = _link_pair(to, kept, site + 1, tail[np.uint64(run - 2)], head[np.uint64(run)], start)
    top, bottom = top_after(columns, site), wide(tail[np.uint64(last_run(columns, site, 0))])
    if stop - first > 1:
        run = first + 1 - columns.first_allele[site]
        kept = _link_pair(to, kept, site + 1, bottom, head[run], site + 1 - columns.match[run])
        bottom = wide(tail[np.uint64(last_run(columns, site, 1))])
    kept = _put(to, kept, 2 * top + ABOVE, site + 1, top, NEVER)
    return _put(to, kept, 2 * bottom + BELOW, site + 1, bottom, NEVER)


@helper
def _link_pair(to: Target, kept: int, since: int, upper: int, lower: int, start: int) -> int:
    kept = _put(to, kept, 2 * lower + ABOVE, since, upper, start)
    return _put(to, kept, 2 * upper + BELOW, since, lower, start)


@helper
def _put(to: Target, kept: int, owner: int, since: int, other: int, start: int) -> int:
    """Returns how many links `earlier` now holds."""
    way, links, free, history, earlier = to
    place = np.uint64(owner)
    if way == _LISTED:
        place = np.uint64(free[place])
        free[np.uint64(owner)] += 1
        prefetch(links, 3 * wide(place) + 16)
        links[place, _SINCE] = since
    elif way == _REMEMBERING:
        old = earlier[np.uint64(kept)]
        for field in range(2):
            old[field], old[_SINCE + field] = links[place, field], history[place, field]
        history[place, 0], history[place, 1], kept = since, kept, kept + 1
    links[place, _NEIGHBOUR], links[place, _DIVERGENCE] = other, start
    return kept


@helper
def neighbour(lists: Lists, cache: LinkCache, haplotype: int, side: int, site: int) -> tuple[int, int]:
    """The haplotype next to this one in the order before `site`, and where their match starts."""
    owner = 2 * haplotype + side
    if len(cache.current):
        link = cache.current[np.uint64(owner)]
        if site < cache.horizon[0] and cache.history[np.uint64(owner), 0] > site:
            link = cache.earlier[np.uint32(cache.history[np.uint64(owner), 1])]
            while link[_SINCE] > site:
                link = cache.earlier[np.uint32(link[_EARLIER])]
    else:
        link = lists.links[np.uint64(_find_link(lists, cache.hints, owner, site))]
    return wide(link[_NEIGHBOUR]), wide(link[_DIVERGENCE])


@helper
def scouted(cache: LinkCache, haplotype: int, side: int) -> int:
    """Its current neighbour, whose own links are asked for. So one walk can wait for memory during another."""
    other = wide(cache.current[np.uint64(2 * haplotype + side), _NEIGHBOUR])
    prefetch(cache.current, 4 * other)
    return other


@helper
def _find_link(lists: Lists, hints: np.ndarray, owner: int, site: int) -> int:
    """The owner's last link that begins by `site`: galloping from the hint if it helps, then bisecting."""
    links, slot = lists.links, np.uint64(owner & (len(hints) - 1))
    low, high, hint = lists.first_link[owner], lists.first_link[owner + 1], hints[slot]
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
