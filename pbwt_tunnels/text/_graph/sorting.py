"""The suffix array of a text of integers, by the induced sorting of Nong, Zhang and Chan (SA-IS).

pydivsufsort sorts bytes, of which a step needs three or four. This takes linear time, and besides the text and the
result only memory for the alphabet.

A suffix *rises* if it is less than the next one, and else *falls*; the last one falls. A *valley* is one that rises
after one that falls. The order of the valleys induces that of all suffixes. A 0 in `order` is also an empty place.
"""

from collections.abc import Callable

import numpy as np

from pbwt_tunnels._kernels.arrays import Int32
from pbwt_tunnels._kernels.intrinsics import prefetch
from pbwt_tunnels._kernels.jit import helper, kernel

AHEAD = 32
"""The text of the row this much further on is fetched meanwhile."""


def sort_steps(text: np.ndarray, order: np.ndarray, n_symbols: int, halfway: Callable[[], object] = tuple) -> None:
    """Fill `order`, which is int32 and as long as the text."""
    bounds = np.zeros(n_symbols + 1, np.int32)
    _find_bounds(text, bounds)
    order.fill(0)
    _seed_valleys(text, order, bounds[1:].copy())
    size = _induce(text, order, bounds[:-1].copy(), bounds[1:].copy(), True)
    halfway()
    shorter = order[len(text) - size :]
    order[: len(text) - size] = 0
    if (n_names := _name_valleys(text, order, size)) < size:
        sort_steps(shorter, order[:size], n_names)
    else:
        order[shorter] = np.arange(size, dtype=np.int32)
    _seed_sorted_valleys(text, order, size, bounds[1:].copy())
    _induce(text, order, bounds[:-1].copy(), bounds[1:].copy(), False)


@kernel
def _find_bounds(text: Int32, bounds: Int32) -> None:
    for symbol in text:
        bounds[np.uint64(symbol + 1)] += 1
    for symbol in range(1, len(bounds)):
        bounds[symbol] += bounds[symbol - 1]


@helper
def _valley_before(text: np.ndarray, place: int) -> int:
    """The last valley before a suffix that falls, or 0."""
    while place > 0 and text[np.uint64(place - 1)] >= text[np.uint64(place)]:
        place -= 1
    while place > 0 and text[np.uint64(place - 1)] <= text[np.uint64(place)]:
        place -= 1
    return place


@helper
def _put_last(order: np.ndarray, ends: np.ndarray, symbol: int, place: int) -> None:
    ends[np.uint64(symbol)] = row = ends[np.uint64(symbol)] - 1
    order[np.uint64(row)] = place


@kernel
def _seed_valleys(text: Int32, order: Int32, ends: Int32) -> None:
    valley = _valley_before(text, len(text) - 1)
    while valley:
        _put_last(order, ends, text[valley], valley)
        valley = _valley_before(text, valley - 1)


@kernel
def _induce(text: Int32, order: Int32, starts: Int32, ends: Int32, gathers: bool) -> int:
    """Sort the suffixes that fall, and then those that rise. Can gather the valleys at the end, and count them."""
    last, gathered = len(text) - 1, 0
    order[starts[text[last]]] = last
    starts[text[last]] += 1
    for row in range(last + 1):
        prefetch(text, order[np.uint64(min(row + AHEAD, last))])
        place = order[np.uint64(row)]
        if place and text[np.uint64(place - 1)] >= text[np.uint64(place)]:
            symbol = np.uint64(text[np.uint64(place - 1)])
            order[np.uint64(starts[symbol])] = place - 1
            starts[symbol] += 1
    for row in range(last, -1, -1):
        prefetch(text, order[np.uint64(max(row - AHEAD, 0))])
        place = order[np.uint64(row)]
        if place:
            before, own = text[np.uint64(place - 1)], text[np.uint64(place)]
            rises = row >= ends[np.uint64(own)]
            if before < own + rises:
                _put_last(order, ends, before, place - 1)
            elif gathers and rises:
                order[np.uint64(last - gathered)], gathered = place, gathered + 1
    return gathered


@kernel
def _name_valleys(text: Int32, order: Int32, size: int) -> int:
    """Number the stretches from each valley to the next, and put those names at the end, in the text's order."""
    valley, end = _valley_before(text, len(text) - 1), len(text)
    while valley:
        order[valley >> 1] = end - valley  # no two valleys are neighbours
        valley, end = _valley_before(text, valley - 1), valley
    n_names, other, other_length = 0, 0, 0
    for valley in order[len(text) - size :]:
        length, same = order[valley >> 1], 0
        if length == other_length and max(valley, other) + length < len(text):
            while same <= length and text[np.uint64(valley + same)] == text[np.uint64(other + same)]:
                same += 1
        n_names += same <= length
        order[valley >> 1], other, other_length = n_names, valley, length
    written = len(text) - size
    for name in order[: len(text) - size]:
        if name:
            order[written], written = name - 1, written + 1
    return n_names


@kernel
def _seed_sorted_valleys(text: Int32, order: Int32, size: int, ends: Int32) -> None:
    """The first `size` places hold the order of the valleys, by their numbers."""
    valleys, valley = order[len(text) - size :], len(text)
    for number in range(size - 1, -1, -1):
        valleys[number] = valley = _valley_before(text, valley - 1)
    for row in range(size):
        order[row] = valleys[order[row]]
    for row in range(size, len(text)):
        order[np.uint64(row)] = 0
    for row in range(size - 1, -1, -1):
        valley, order[row] = order[row], 0
        _put_last(order, ends, text[valley], valley)
