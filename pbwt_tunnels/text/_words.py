"""Comparing text eight bytes at a time."""

import numpy as np

from pbwt_tunnels._kernels.bits import ZERO
from pbwt_tunnels._kernels.intrinsics import leading_zeros, lowest_bit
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
def common_prefix(text: np.ndarray, one: int, other: int, limit: int) -> int:
    """The length, up to `limit`, of the longest common prefix of two suffixes. The text's last byte is unique."""
    shared, whole = 0, min(limit, len(text) - max(one, other) - WORD)
    while shared < whole:
        difference = word_before(text, one + shared + WORD) ^ word_before(text, other + shared + WORD)
        if difference:
            equal_bits: int = lowest_bit(difference)
            return min(shared + (equal_bits >> 3), limit)
        shared += WORD
    while shared < limit and text[one + shared] == text[other + shared]:
        shared += 1
    return min(shared, limit)


@helper
def word_before(symbols: np.ndarray, place: int) -> np.uint64:
    """The WORD bytes before a place, the last one highest. The compiler makes this a single load."""
    word = ZERO
    for byte in range(WORD):
        word |= np.uint64(symbols[np.uint64(place - WORD + byte)]) << np.uint64(8 * byte)
    return word
