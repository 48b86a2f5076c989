"""The kernel that reads the plain lines of a genetic map.

A plain line has its layout's columns, in ASCII without quotes. Its position is digits, and its cM digits and a point.
"""

import numpy as np

from pbwt_tunnels._kernels.arrays import Float64, Int64_2d, UInt8
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._model.sites import MAX_POSITION

START, POSITION, NAME, NAME_END, IS_NEW, CM, CM_END, COLUMNS = range(8)
"""Columns of the table. POSITION is -1 unless the line is plain. IS_NEW if the last plain one had another contig."""

_TAB, _NEWLINE, _SPACE, _QUOTE, _HASH, _DOT, _ZERO = b'\t\n "#.0'
_EXACT = 2**53
_POWERS = np.array([float(10**power) for power in range(23)])


@kernel
def scan_lines(
    text: UInt8, mark: int, columns: int, contig: int, position: int, cm: int, table: Int64_2d, values: Float64
) -> None:
    """The text ends with a newline, and the arrays have a row for each line. With a `mark` of 0, spaces part cells.

    A value is NaN if it has too many digits to be exact here.
    """
    place, name, name_end = 0, 0, -1
    for line in range(len(table)):
        row, column, sound = table[line], 0, text[np.uint64(place)] != _HASH
        row[START], row[NAME], row[NAME_END], row[POSITION] = place, 0, 0, -1
        while True:
            start = place
            while _SPACE < text[np.uint64(place)] < 127 and text[np.uint64(place)] not in (mark, _QUOTE):
                place += 1
            sound &= place > start
            if column == contig:
                row[NAME], row[NAME_END] = start, place
            elif column == position:
                row[POSITION] = _whole(text[start:place])
            elif column == cm:
                row[CM], row[CM_END], values[line] = start, place, _decimal(text[start:place])
            column, byte = column + 1, text[np.uint64(place)]
            if not (byte == mark if mark else byte in (_SPACE, _TAB)):
                break
            place += 1
        if not (sound and byte == _NEWLINE and column == columns and values[line] != -1):
            row[POSITION] = -1
        if row[POSITION] >= 0:
            row[IS_NEW] = row[NAME_END] - row[NAME] != name_end - name
            for i in range(0 if row[IS_NEW] else name_end - name):
                row[IS_NEW] |= text[np.uint64(name + i)] != text[np.uint64(row[NAME] + i)]
            name, name_end = row[NAME], row[NAME_END]
        while text[np.uint64(place)] != _NEWLINE:
            place += 1
        place += 1


@helper
def _whole(cell: np.ndarray) -> int:
    """Or -1."""
    value, sound = 0, len(cell) <= 15
    for i in range(len(cell)):
        value, sound = 10 * value + wide(cell[i]) - _ZERO, sound and _ZERO <= cell[i] <= _ZERO + 9
    return value if sound and value <= MAX_POSITION else -1


@helper
def _decimal(cell: np.ndarray) -> float:
    """Or -1. The quotient of two exact numbers is rounded as `float` would round the text."""
    value, point, sound = 0, len(cell), len(cell) <= 40
    for i in range(len(cell)):
        if cell[i] == _DOT and point == len(cell) and i:
            point = i
        else:
            value, sound = min(10 * value + wide(cell[i]) - _ZERO, _EXACT), sound and _ZERO <= cell[i] <= _ZERO + 9
    decimals = max(len(cell) - 1 - point, 0)
    if not sound or point > 8:
        return -1.0
    return value / _POWERS[decimals] if value < _EXACT and decimals < len(_POWERS) else np.nan
