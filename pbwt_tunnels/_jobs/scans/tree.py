"""The prefix order as a tree, which counts the pairs of haplotypes by where their matches start.

Its leaves are the haplotypes. A pair's match starts at the site of the node where the two meet: this is the Cartesian
tree of Durbin's divergence array. At a site the tree splits into one for each allele, and a new root joins those.
A subtree whose haplotypes all have one allele passes whole, as rows pass through a tunnel. So a rare site touches only
the nodes above its carriers.

Each start that some pair still has gets a *slot*. They rise with the start, and slot 0 is the first site.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.passes import aligned
from pbwt_tunnels._kernels.arrays import Float64, Int64
from pbwt_tunnels._kernels.intrinsics import pick, prefetch
from pbwt_tunnels._kernels.jit import helper

LEFT, RIGHT, SIZE, SLOT, STARTS, SOME, EVERY, NEXT, FIELDS = range(9)
"""A node's. STARTS is summed over the pairs below it, modulo 2^64. SOME and EVERY are the OR and the AND of the words
below it. A node is named by the place of its first field, and 0 is the empty tree."""

ROOT, SITES, NEWEST = range(3)
"""Places in `Tree.state`."""

_AHEAD = 12
"""A tall panel's tree outgrows the processor's cache, so nodes are fetched so many places early."""

TIDY_SITES = 64
"""Unused slots are dropped so often. It is by count, so that rounding does not depend on how the sites come."""


class Slots(NamedTuple):
    start: Int64
    pairs: Int64
    lead: Float64  # half the gap before its start
    reach: Float64  # from the middle of that gap to that of the next slot's, or else to the current site
    scratch: Int64


class Tree(NamedTuple):
    nodes: Int64
    slots: Slots
    state: Int64
    queue: Int64  # the rest is scratch
    free: Int64
    parent_part: Int64  # for each in the queue: where in `parts` its two trees go
    parts: Int64  # for each in the queue: the REF and ALT trees of its left child, and then of its right


def new_nodes(height: int) -> np.ndarray:
    """Before the first site all pairs match, so any shape will do. A balanced one is the quickest to split."""
    nodes = aligned(2 * height, 2 * FIELDS).view(np.int64)  # a line of the cache each
    nodes[1 : height + 1, SIZE], done = 1, 0
    while count := (height - done) // 2:
        children, made = 1 + 2 * done + np.arange(2 * count).reshape(-1, 2), nodes[height + 1 + done :][:count]
        made[:, :SIZE], made[:, SIZE], done = FIELDS * children, nodes[children, SIZE].sum(axis=1), done + count
    return nodes.ravel()


def new_tree(height: int) -> Tree:
    """Of one haplotype or more."""
    room = height + TIDY_SITES + 2
    slots = Slots(*(np.zeros(room, kind) for kind in (np.int64, np.int64, float, float, np.int64)))
    slots.pairs[0] = height * (height - 1) // 2
    state, scratch = np.array([FIELDS * (2 * height - 1), 0, 0]), np.empty((3, room), np.int64)
    return Tree(new_nodes(height), slots, state, scratch[0], scratch[1], scratch[2], np.empty(4 * room, np.int64))


@helper
def get(tree: Tree, node: int, field: int) -> int:
    return tree.nodes[np.uint64(node + field)]


@helper
def put(tree: Tree, node: int, field: int, value: int) -> None:
    tree.nodes[np.uint64(node + field)] = value


@helper
def load_word(tree: Tree, word: np.ndarray) -> None:
    """The haplotypes' alleles at the next 64 sites."""
    for haplotype in range(len(word)):
        put(tree, FIELDS * (haplotype + 1), SOME, word[haplotype])
        put(tree, FIELDS * (haplotype + 1), EVERY, word[haplotype])
    queue, last_leaf, count = tree.queue, FIELDS * len(word), 1
    queue[0] = tree.state[ROOT]
    for place in range(len(word) - 1):
        for side in (LEFT, RIGHT):
            child = get(tree, queue[place], side)
            queue[np.uint64(count)], count = child, count + (child > last_leaf)
    for place in range(len(word) - 2, -1, -1):
        node = queue[np.uint64(place)]
        _merge_words(tree, node, get(tree, node, LEFT), get(tree, node, RIGHT))


@helper
def step(tree: Tree, column: int, gap: float) -> tuple[int, int]:
    """Pass a site of the word, `gap` after the last. Returns the trees of its REF and ALT carriers."""
    slots, state, newest = tree.slots, tree.state, tree.state[NEWEST]
    if newest:
        slots.lead[newest] = slots.reach[newest] = gap / 2
        slots.reach[newest - 1] += gap / 2
    state[SITES] += 1
    if state[SITES] % TIDY_SITES == 0:
        newest = _drop_unused_slots(tree)
    ref, alt = _split(tree, 1 << column)
    state[NEWEST], slots.start[newest + 1] = newest + 1, state[SITES]
    slots.pairs[newest + 1] = get(tree, ref, SIZE) * get(tree, alt, SIZE)
    state[ROOT], _ = _joined(tree, ref, alt, newest + 1, 1)
    return ref, alt


@helper
def _split(tree: Tree, mask: int) -> tuple[int, int]:
    """The nodes that have both alleles below them are listed from the top, and rebuilt from the bottom.

    If there are any, one is left free, for the new root.
    """
    parts, count, place, free = tree.parts, _sort_out(tree, tree.state[ROOT], mask, 0, 0), 0, 0
    while place < count:
        _prefetch_children(tree, min(place + _AHEAD, count - 1))
        node, place = tree.queue[np.uint64(place)], place + 1
        count = _sort_out(tree, get(tree, node, LEFT), mask, 4 * place, count)
        count = _sort_out(tree, get(tree, node, RIGHT), mask, 4 * place + 2, count)
    for place in range(count - 1, -1, -1):
        _prefetch_children(tree, max(place - _AHEAD, 0))
        node, target = tree.queue[np.uint64(place)], tree.parent_part[np.uint64(place)]
        left_ref, left_alt = parts[np.uint64(4 * place + 4)], parts[np.uint64(4 * place + 5)]
        right_ref, right_alt = parts[np.uint64(4 * place + 6)], parts[np.uint64(4 * place + 7)]
        # Nearly always just one allele is on both sides. Its tree keeps this node, and no branch depends on which.
        is_alt, slot = min(left_ref, right_ref) == 0, get(tree, node, SLOT)
        left, right = pick(is_alt, left_alt, left_ref), pick(is_alt, right_alt, right_ref)
        other_left, other_right = left_ref + left_alt - left, right_ref + right_alt - right
        parted = get(tree, left, SIZE) * get(tree, other_right, SIZE)
        tree.slots.pairs[np.uint64(slot)] -= parted + get(tree, other_left, SIZE) * get(tree, right, SIZE)
        _set(tree, node, left, right, slot)
        is_spare, tree.free[np.uint64(free)] = min(left, right) == 0, node
        parts[np.uint64(target + is_alt)] = pick(is_spare, left + right, node)
        parts[np.uint64(target + 1 - is_alt)], free = _joined(tree, other_left, other_right, slot, free + is_spare)
    return parts[0], parts[1]


@helper
def _prefetch_children(tree: Tree, place: int) -> None:
    for side in (LEFT, RIGHT):
        prefetch(tree.nodes, get(tree, tree.queue[np.uint64(place)], side))


@helper
def _sort_out(tree: Tree, node: int, mask: int, part: int, count: int) -> int:
    """It is taken as all of one allele, and is queued if that must be corrected. Returns the queue's length."""
    some, every = get(tree, node, SOME) & mask, get(tree, node, EVERY) & mask
    alt = pick(some != 0, node, 0)
    tree.parts[np.uint64(part)], tree.parts[np.uint64(part + 1)] = node - alt, alt
    tree.queue[np.uint64(count)], tree.parent_part[np.uint64(count)] = node, part
    return count + (some != every)


@helper
def _joined(tree: Tree, left: int, right: int, slot: int, free: int) -> tuple[int, int]:
    """Returns the tree, and how many nodes are still free."""
    if min(left, right) == 0:
        return left + right, free
    node = tree.free[np.uint64(free - 1)]
    _set(tree, node, left, right, slot)
    return node, free - 1


@helper
def _set(tree: Tree, node: int, left: int, right: int, slot: int) -> None:
    sizes = get(tree, left, SIZE), get(tree, right, SIZE)
    starts = get(tree, left, STARTS) + get(tree, right, STARTS)
    put(tree, node, LEFT, left)
    put(tree, node, RIGHT, right)
    put(tree, node, SIZE, sizes[0] + sizes[1])
    put(tree, node, SLOT, slot)
    put(tree, node, STARTS, starts + sizes[0] * sizes[1] * tree.slots.start[np.uint64(slot)])
    _merge_words(tree, node, left, right)


@helper
def _merge_words(tree: Tree, node: int, left: int, right: int) -> None:
    put(tree, node, SOME, get(tree, left, SOME) | get(tree, right, SOME))
    put(tree, node, EVERY, get(tree, left, EVERY) & get(tree, right, EVERY))


@helper
def _drop_unused_slots(tree: Tree) -> int:
    """Returns the newest that is left."""
    slots, kept = tree.slots, 0
    slots.scratch[0] = 0
    for slot in range(1, tree.state[NEWEST] + 1):
        if slots.pairs[slot]:
            kept += 1
            slots.start[kept], slots.pairs[kept] = slots.start[slot], slots.pairs[slot]
            slots.lead[kept], slots.reach[kept] = slots.lead[slot], slots.reach[slot]
        else:
            slots.reach[kept] += slots.reach[slot]
        slots.scratch[slot] = kept
    for node in range(len(tree.nodes) // 2 + FIELDS, len(tree.nodes), FIELDS):
        put(tree, node, SLOT, slots.scratch[np.uint64(get(tree, node, SLOT))])
    return kept
