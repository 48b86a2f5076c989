"""Putting names and numbers into a line of text, in a kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Int64, UInt8
from pbwt_tunnels._kernels.intrinsics import copy_32
from pbwt_tunnels._kernels.jit import helper

SLACK = 32
"""The bytes that a copy may read or write beyond its end."""

POINT, _DIGIT_ZERO = b".0"
_PAIRS = np.frombuffer("".join(f"{n:02}" for n in range(100)).encode(), np.uint8)


class Cells(NamedTuple):
    """Texts that each end in their separator."""

    text: UInt8
    start: Int64  # and one more

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Cells":
        text = "".join(texts).encode()
        sizes = map(len, texts) if text.isascii() else (len(one.encode()) for one in texts)
        return cls(np.frombuffer(bytearray(text + bytes(SLACK)), np.uint8), np.cumsum([0, *sizes]))


@helper
def put_label(text: np.ndarray, at: int, labels: Cells, number: int) -> int:
    return put_text(text, at, labels.text, labels.start[np.uint64(number)], labels.start[np.uint64(number + 1)])


@helper
def put_text(text: np.ndarray, at: int, source: np.ndarray, start: int, end: int) -> int:
    for done in range(0, end - start, SLACK):
        copy_32(source, start + done, text, at + done)
    return at + end - start


@helper
def put_number(text: np.ndarray, at: int, number: int, digits: int, separator: int) -> int:
    """Write at least `digits` digits, then the separator."""
    value, ten = np.uint64(number), np.uint64(10)
    count, limit = 1, ten
    while value >= limit or count < digits:
        count, limit = count + 1, limit * ten
    return put_digits(text, at, value, count, separator)


@helper
def put_digits(text: np.ndarray, at: int, value: np.uint64, count: int, separator: int) -> int:
    """Exactly so many, and the separator."""
    ten = np.uint64(10)
    for place in range(at + count - 2, at - 1, -2):
        pair, value = np.uint64(2) * (value % (ten * ten)), value // (ten * ten)
        text[np.uint64(place)], text[np.uint64(place + 1)] = _PAIRS[pair], _PAIRS[pair + np.uint64(1)]
    if count & 1:
        text[np.uint64(at)] = np.uint64(_DIGIT_ZERO) + value
    text[np.uint64(at + count)] = separator
    return at + count + 1
