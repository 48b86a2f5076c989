"""The order of the rows of the extended BWT, from an ordinary suffix sort.

Two cyclic shifts that agree up to their `$` are ordered by their own strings. In the sorted strings
laid end to end they are ordered by the strings that come next, which is the same order, provided
that something greater than any string follows the last.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._kernels.arrays import Int32, UInt8

END = ord("$")
N_SYMBOLS = 128
MAX_ROWS = 2**31 - 2
SORT_KEY = np.array([0 if byte == END else byte + (byte < END) for byte in range(256)], np.uint8)
"""ASCII order, but with `$` moved below everything else."""


class Suffixes(NamedTuple):
    """The whole text and its suffix array, needed only while an index is built."""

    text: UInt8  # the sorted strings, each followed by `$`, and then the byte 255
    places: Int32  # the place in `text` at which each row starts
    numbers: Int32  # each sorted string's number in the user's collection


def sort_suffixes(strings: list[str]) -> Suffixes:
    divsufsort = import_extra("pydivsufsort", "text").divsufsort
    numbers = sorted(range(len(strings)), key=strings.__getitem__)
    joined = "$".join(strings[number] for number in numbers).encode("ascii")
    text = np.frombuffer(bytearray(joined + b"$\xff"), np.uint8)
    return Suffixes(text, divsufsort(SORT_KEY[text])[:-1], np.array(numbers, np.int32))
