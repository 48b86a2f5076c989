"""Telling which columns of a genetic map are which, from its header or else from its first lines."""

import csv
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from pbwt_tunnels._base.errors import InputError

LINES_TO_TELL = 200
DECIMAL = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,2})?")
HELP = (
    "Give a PLINK .map or .bim (contig, id, cM, bp), three columns of contig, bp and cM, or a table whose header "
    "names a position column and a cM column, such as `chr pos cM`."
)
_MAX_TITLE_LINES = 50
_SEPARATORS = ";", None, "\t", ","


class Layout(NamedTuple):
    separator: str | None
    columns: int
    contig: int | None
    position: int
    cm: int


def find_layout(lines: Sequence[tuple[int, str]], origin: str) -> tuple[Layout, int, str | None]:
    """From a file's first filled lines, with their numbers. Also how many come before the data, and any header."""
    for place, (number, line) in enumerate(lines):
        if layout := _named_layout(line):
            return layout, place + 1, line
        if not is_comment(line):
            data = [text for _, text in lines[place:] if not is_comment(text)]
            if layout := _unnamed_layout(number, data, f"{origin}: line {number}"):
                if place and layout.columns == 3 and _is_header(lines[place - 1][1], layout.separator):
                    raise _unknown_header(f"{origin}: line {lines[place - 1][0]}", lines[place - 1][1])
                return layout, place, None
    raise InputError(f"{origin}: no genetic map was found in it. {HELP}")


def is_comment(line: str) -> bool:
    return line.lstrip(' "').startswith("#")


def split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.replace('"', "").split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _unnamed_layout(number: int, lines: list[str], place: str) -> Layout | None:
    """None if the first line is a title."""
    for separator in _SEPARATORS:
        cells = split(lines[0], separator)
        numbers = [bool(DECIMAL.fullmatch(cell)) for cell in cells]
        is_bim = len(cells) == 6 and numbers[2] and numbers[3] and not any(map(_has_fraction, cells[4:]))
        if is_bim or (len(cells) == 4 and numbers[2]):
            return Layout(separator, len(cells), 0, 3, 2)
        if len(cells) == 4 and "contig" in map(_kind, cells):  # its columns may not be in PLINK's order
            raise _unknown_header(place, lines[0])
        rows = [row for line in lines if len(row := split(line, separator)) == len(cells)] if any(numbers) else []
        if len(cells) == 3 and numbers[2] and (columns := _three_columns(rows)):
            return Layout(separator, 3, *columns, 2)
        if numbers == [True, True] and [row[0] for row in rows] in _countings(len(rows)):
            raise InputError(
                f"{place}: this map gives cM by site number, as RaPID's does, and fits only the file that it was "
                "made for. Give the map by position from which it was interpolated."
            )
    numbers = [bool(DECIMAL.fullmatch(cell)) for cell in re.split(r"[\s;,]+", lines[0].strip())]
    if number > _MAX_TITLE_LINES or (sum(numbers) >= 2 and numbers.count(False) <= 2):
        raise InputError(f"{place}: its columns are not those of a genetic map. {HELP}")
    return None


def _is_header(line: str, separator: str | None) -> bool:
    """Whether it names three columns. Then the last may be a rate, or in Morgans."""
    cells = split(line.lstrip("# "), "\t" if "\t" in line else separator)
    return len(cells) == 3 and any(_kind(cell) or "rate" in cell.lower() for cell in cells)


def _unknown_header(place: str, line: str) -> InputError:
    return InputError(f"{place}: the header {line[:80]!r} is not understood. {HELP}")


def _countings(count: int) -> list[list[str]]:
    return [[str(first + i) for i in range(count)] for first in (0, 1)]


def _has_fraction(cell: str) -> bool:
    return bool(DECIMAL.fullmatch(cell)) and not cell.isdecimal()


def _three_columns(rows: list[list[str]]) -> tuple[int | None, int] | None:
    """The contig's column and the position's, before cM. A contig's name mostly repeats from line to line."""
    repeats = [3 * sum(one[column] == other[column] for one, other in pairwise(rows)) >= len(rows) for column in (0, 1)]
    is_number = [bool(DECIMAL.fullmatch(cell)) for cell in rows[0]]
    if not repeats[0] and is_number[0] and len(rows) > 1:
        if any(_has_fraction(row[1]) for row in rows):  # IMPUTE's, which has a rate
            return None, 0
        if repeats[1]:  # SHAPEIT's
            return 1, 0
    if not is_number[1]:
        return None
    has_ids = len(rows) > 1 and not is_number[0] and len({row[0] for row in rows}) > 0.9 * len(rows)
    return None if has_ids else 0, 1


def _named_layout(line: str) -> Layout | None:
    for separator in (";", "\t", ",", None):
        kinds = [_kind(cell) for cell in split(line.lstrip("# "), separator)]
        is_prose = line.startswith("#") and kinds.count(None) > 1
        if kinds.count("position") == kinds.count("cm") == 1 and not is_prose:
            contig = kinds.index("contig") if "contig" in kinds else None
            return Layout(separator, len(kinds), contig, kinds.index("position"), kinds.index("cm"))
    return None


def _kind(heading: str) -> str | None:
    name = re.sub(r"[^a-z]+", " ", heading.lower()).strip()
    if re.fullmatch(r"(chr|chrom|chromosome|contig)( name| id)?", name):
        return "contig"
    if re.fullmatch(r"(physical |p)?(pos|position|bp|base ?pairs?)( position)?( bp)?", name):
        return "position"
    if re.fullmatch(r"(genetic ?)?((map|pos|position|dist|distance) )?(cm|centimorgans?)|gposition", name):
        return "cm"
    return None
