"""The kernel that reads the lines of a .hap or .haps.

An allele is 0, 1, `?` if it is missing, or `-` in place of a haploid's second. A `*` after it marks an unphased call.
"""

import numpy as np

from pbwt_tunnels._formats.records import PAD
from pbwt_tunnels._kernels.arrays import Int8_2d, Int64_2d, UInt8, UInt8_2d
from pbwt_tunnels._kernels.jit import helper, kernel

LINE, START, END = range(3)
"""Columns of `labels`: a record's line in the text, from 0, and where its first cells lie."""

SOUND, BAD_ALLELE = -1, -2
"""Why a scan ends. Any other reason is a line's wrong count of alleles."""

_NEWLINE, _SPACE, _ZERO, _ONE, _QUESTION, _DASH, _STAR, _DOT = b"\n 01?-*."


@kernel
def scan_lines(text: UInt8, cells: int, alleles: Int8_2d, phased: UInt8_2d, labels: Int64_2d) -> tuple[int, int]:
    """Each line has so many cells before its alleles. Returns how many are sound, and what is wrong with the next.

    `text` ends with a newline. The arrays have a row for each of its lines, and `phased` is all ones.
    """
    record = line = place = 0
    while place < len(text):
        place = _after_spaces(text, place)
        if text[np.uint64(place)] != _NEWLINE:
            labels[record, LINE], labels[record, START] = line, place
            for _ in range(cells):
                while text[np.uint64(place)] > _SPACE:
                    place += 1
                place = _after_spaces(text, place)
            labels[record, END], end = place, place + 2 * alleles.shape[1]
            if end <= len(text) and _plain_alleles(text[place:end], alleles[record]):
                place = end - 1
            else:
                place, count = _any_alleles(text, place, alleles[record], phased[record])
                if count != alleles.shape[1]:
                    return record, count
            record += 1
        place, line = place + 1, line + 1
    return record, SOUND


@helper
def _after_spaces(text: np.ndarray, place: int) -> int:
    while text[np.uint64(place)] <= _SPACE and text[np.uint64(place)] != _NEWLINE:
        place += 1
    return place


@helper
def _plain_alleles(text: np.ndarray, alleles: np.ndarray) -> bool:
    """Take each digit and its space as one number, in a vectorised loop. Says whether all were 0 or 1."""
    pairs, odd, last = text.view(np.uint16), np.uint16(0), len(alleles) - 1
    for i in range(last):
        allele = np.uint16(pairs[i] ^ np.uint16(_SPACE << 8 | _ZERO))
        alleles[i], odd = allele, np.uint16(odd | allele)
    allele = np.uint16(pairs[last] ^ np.uint16(_NEWLINE << 8 | _ZERO))
    alleles[last] = allele
    return bool((odd | allele) < 2)


@helper
def _any_alleles(text: np.ndarray, place: int, alleles: np.ndarray, phased: np.ndarray) -> tuple[int, int]:
    """Returns the newline's place, and the count of alleles or BAD_ALLELE."""
    count = 0
    while text[np.uint64(place)] != _NEWLINE:
        byte, is_unphased = text[np.uint64(place)], text[np.uint64(place + 1)] == _STAR
        place += 1 + is_unphased
        if text[np.uint64(place)] > _SPACE or byte not in (_ZERO, _ONE, _QUESTION, _DASH, _DOT):
            return place, BAD_ALLELE
        if count < len(alleles):
            alleles[count] = byte - _ZERO if byte in (_ZERO, _ONE) else PAD if byte == _DASH and count & 1 else -1
            phased[count >> 1] &= not is_unphased
        place, count = _after_spaces(text, place), count + 1
    return place, count
