"""Comparing text eight bytes at a time."""

import numpy as np

from pbwt_tunnels._kernels.bits import ZERO
from pbwt_tunnels._kernels.intrinsics import leading_zeros
from pbwt_tunnels._kernels.jit import helper

WORD = 8
"""Labels and patterns are compared this many bytes at a time, so as many unused bytes precede both."""


@helper
def common_suffix(labels: np.ndarray, slot: int, text: np.ndarray, place: int, limit: int) -> int:
    """The length, up to `limit`, of the longest common suffix of labels[:slot] and text[:place]."""
    for matched in range(0, limit, WORD):
        difference = word_before(labels, slot - matched) ^ word_before(text, place - matched)
        if difference:
            equal_bits: int = leading_zeros(difference)
            return min(matched + (equal_bits >> 3), limit)
    return limit


@helper
def word_before(symbols: np.ndarray, place: int) -> np.uint64:
    """The WORD bytes before a place, the last one highest. The compiler makes this a single load."""
    word = ZERO
    for byte in range(WORD):
        word |= np.uint64(symbols[np.uint64(place - WORD + byte)]) << np.uint64(8 * byte)
    return word
