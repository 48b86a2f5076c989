"""What each statistic reads from the tree at a site, for one group and on one side of that site.

EHH is the share of pairs that still match at a distance. The definitions are scikit-allel's.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._jobs.scans.tree import (
    LEFT,
    NEWEST,
    NEXT,
    RIGHT,
    ROOT,
    SITES,
    SIZE,
    SLOT,
    STARTS,
    Tree,
    get,
    load_word,
    put,
    step,
)
from pbwt_tunnels._kernels.arrays import Float64, Float64_2d, Int64_2d
from pbwt_tunnels._kernels.bits import rows_to_words
from pbwt_tunnels._kernels.jit import helper, kernel

IHS, NSL, XPEHH, XPNSL, GARUD, H1X = range(6)
_VALUES = 2, 2, 1, 1, 4, 4

AT_EDGE = -1.0
"""In place of an area under EHH that has not decayed by the first site. One that meets a gap of NaN is NaN."""

_WHOLE, _FOLLOWED, _OTHER = range(3)
"""Whose pairs count. The slots hold the whole group's. Those of the rarer allele are found by following its tree."""

_HAPLOTYPES_TIMES_SITES = 2**26


class Measure(NamedTuple):
    kind: int
    min_ehh: float = 0.05
    min_maf: float = 0.05
    include_edges: bool = False
    window: int = 1
    stride: int = 1

    @property
    def is_by_window(self) -> bool:
        return self.kind >= GARUD


def sites_at_once(height: int) -> int:
    return 64 * max(1, _HAPLOTYPES_TIMES_SITES // 64 // max(1024, height))


def measured(tree: Tree | None, measure: Measure, rows: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Take the tree over some packed rows, each with the gap before it. A group without haplotypes has no tree.

    The values are (sites, 2) for REF and ALT, (sites, 1) for a whole group, or Garud's four at each window's end.
    """
    values = np.full((len(rows), _VALUES[measure.kind]), np.nan)
    if tree is not None and len(rows):
        words = rows_to_words(rows, int(tree.nodes[tree.state[ROOT] + SIZE])).view(np.int64)
        _measure(tree, measure, words, np.array(gaps, float), values)
    return values


def log_ratio(forward: np.ndarray, backward: np.ndarray) -> np.ndarray:
    """Each is (sites, 2), for the lower part of the ratio and the upper."""
    both = np.where((forward < 0) | (backward < 0), np.nan, forward + backward)
    with np.errstate(all="ignore"):
        return np.log(both[:, 1] / both[:, 0])


def shared_homozygosity(h1: list[np.ndarray], heights: list[int]) -> np.ndarray:
    """H1X, from the H1 of two groups and of both together. Their sums of squared counts differ by the products."""
    one, other, both = (np.rint(own * height**2) for own, height in zip(h1, heights, strict=True))
    return (both - one - other) / (2 * heights[0] * heights[1])


@kernel
def _measure(tree: Tree, measure: Measure, words: Int64_2d, gaps: Float64, values: Float64_2d) -> None:
    height = words.shape[1]
    for site in range(len(values)):
        if site & 63 == 0:
            load_word(tree, words[site >> 6])
        ref, alt = step(tree, site & 63, gaps[site])
        passed, root, minor = tree.state[SITES], tree.state[ROOT], min(get(tree, ref, SIZE), get(tree, alt, SIZE))
        if measure.kind >= GARUD:
            if passed >= measure.window and (passed - measure.window) % measure.stride == 0:
                _garud(tree, passed - measure.window, values[site])
        elif measure.kind == XPEHH:
            values[site, 0] = _area(tree, measure, root, _WHOLE)
        elif measure.kind == XPNSL:
            values[site, 0] = _mean_length(tree, root)
        elif measure.kind == NSL:
            values[site, 0], values[site, 1] = _mean_length(tree, ref), _mean_length(tree, alt)
        elif not minor / height < measure.min_maf:
            rarer = alt if get(tree, alt, SIZE) == minor else ref
            _follow(tree, rarer)
            for allele in range(2):
                own = alt if allele else ref
                values[site, allele] = _area(tree, measure, own, _FOLLOWED if own == rarer else _OTHER)


@helper
def _pairs_in(tree: Tree, root: int) -> int:
    return get(tree, root, SIZE) * (get(tree, root, SIZE) - 1) >> 1


@helper
def _mean_length(tree: Tree, root: int) -> float:
    pairs = _pairs_in(tree, root)
    return np.uint64(pairs * tree.state[SITES] - get(tree, root, STARTS)) / pairs if pairs else np.nan


@helper
def _area(tree: Tree, measure: Measure, root: int, whose: int) -> float:
    """Under EHH, by the trapezium rule, back to the first site where it is at most `min_ehh`."""
    slots, pairs, newest = tree.slots, _pairs_in(tree, root), tree.state[NEWEST]
    if not pairs:
        return np.nan
    few, area = _most_pairs(pairs, measure.min_ehh), 0.0
    matching = pairs - slots.pairs[newest] if whose == _WHOLE else pairs
    if matching <= few:
        return 0.0
    for slot in range(newest - 1, 0, -1):
        area += matching * slots.reach[np.uint64(slot)]
        followed = 0 if whose == _WHOLE else _followed_pairs(tree, slot)
        matching -= followed if whose == _FOLLOWED else slots.pairs[np.uint64(slot)] - followed
        if matching <= few:
            return (area + matching * slots.lead[np.uint64(slot)]) / pairs
    area += matching * slots.reach[0]
    return area / pairs if measure.include_edges or np.isnan(area) else AT_EDGE


@helper
def _most_pairs(pairs: int, share: float) -> int:
    """That are no more than the share, as floats compare."""
    count = np.int64(min(max(share, -1.0), 1.0) * pairs) + 1
    while count >= 0 and count / pairs > share:
        count -= 1
    return count  # type: ignore[return-value]


@helper
def _follow(tree: Tree, root: int) -> None:
    for slot in range(tree.state[NEWEST]):
        tree.slots.scratch[slot] = 0
    _wait(tree, root)


@helper
def _wait(tree: Tree, node: int) -> None:
    """In its slot's list. Leaves are in slot 0, which is never opened."""
    slot = np.uint64(get(tree, node, SLOT))
    put(tree, node, NEXT, tree.slots.scratch[slot])
    tree.slots.scratch[slot] = node


@helper
def _followed_pairs(tree: Tree, slot: int) -> int:
    """Ask from the newest slot down. Its nodes give way to their children, and their list to minus their pairs."""
    node = tree.slots.scratch[np.uint64(slot)]
    pairs = max(0, -node)
    while node > 0:
        left, right = get(tree, node, LEFT), get(tree, node, RIGHT)
        _wait(tree, left)
        _wait(tree, right)
        node, pairs = get(tree, node, NEXT), pairs + get(tree, left, SIZE) * get(tree, right, SIZE)
    tree.slots.scratch[np.uint64(slot)] = -pairs
    return pairs


@helper
def _garud(tree: Tree, start: int, out: np.ndarray) -> None:
    """H1, H12, H123 and H2/H1, from the counts of the distinct haplotypes since `start`."""
    tree.queue[0], waiting, squares, first, second, third = tree.state[ROOT], 1, 0, 0, 0, 0
    while waiting:
        node, waiting = tree.queue[waiting - 1], waiting - 1
        if tree.slots.start[get(tree, node, SLOT)] > start:
            tree.queue[waiting], tree.queue[waiting + 1] = get(tree, node, LEFT), get(tree, node, RIGHT)
            waiting += 2
            continue
        size = get(tree, node, SIZE)
        first, second, third = max(first, size), max(second, min(first, size)), max(third, min(second, size))
        squares += size * size
    whole = get(tree, tree.state[ROOT], SIZE) ** 2
    out[0], out[1] = squares / whole, (squares + 2 * first * second) / whole
    out[2] = (squares + 2 * first * second + 2 * third * (first + second)) / whole
    out[3] = (squares - first * first) / squares
