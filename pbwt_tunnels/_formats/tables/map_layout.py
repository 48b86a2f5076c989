"""Telling which columns of a genetic map are which, from its header or else from its first lines."""

import re
from itertools import pairwise
from typing import NamedTuple

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.table import Heading, Row, TextTable, cells_of, find_columns, find_heading, is_comment, split

DECIMAL = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,2})?")
HELP = (
    "Give a PLINK .map or .bim (contig, id, cM, bp), three columns of contig, bp and cM, or a table whose header "
    "names a position column and a cM column, such as `chr pos cM`."
)
_MAX_TITLE_LINES = 50
_HEADINGS = {
    "contig": r"(chr|chrom|chromosome|contig)( name| id)?",
    "position": r"(physical |p)?(pos|position|bp|base ?pairs?)( position)?( ?[0-9]+)?( bp)?",
    "cm": r"(genetic ?)?((map|pos|position|dist|distance) )?(cm|centimorgans?)|gposition",
    "rate": r".*rate.*",
}


class NoMap(InputError):
    """A file's first lines are not those of a map."""


class MapLayout(NamedTuple):
    first: Row  # of its data
    heading: Heading | None
    contig: int | None
    position: int
    cm: int


def find_layout(table: TextTable) -> MapLayout:
    if heading := find_heading(table.head, _HEADINGS, ["position", "cm"], _is_data):
        if first := table.first_row(heading, 2):
            return MapLayout(
                first, heading, heading.columns.get("contig"), heading.columns["position"], heading.columns["cm"]
            )
    else:
        for above, (number, line) in pairwise([(0, ""), *table.head]):
            if not is_comment(line) and (layout := _unnamed_layout(table, split(number, line, 3, _ends_in_cm))):
                cells = split(0, above[1].lstrip("# "), 3).cells
                if len(cells) == 3 == len(layout.first.cells) and find_columns(cells, _HEADINGS):
                    raise _unknown_header(table, *above)  # its last column may be a rate, or in morgans
                return layout
    raise NoMap(f"{table.origin}: no genetic map was found in it. {HELP}")


def _is_number(cell: str) -> bool:
    return bool(DECIMAL.fullmatch(cell))


def _is_data(line: str) -> bool:
    numbers = list(map(_is_number, re.split(r"[\s;,]+", line.strip())))
    return not is_comment(line) and sum(numbers) >= 2 and numbers.count(False) <= 2


def _ends_in_cm(cells: list[str]) -> bool:
    return len(cells) in (3, 4, 6) and _is_number(cells[2]) and " " not in cells[0]


def _unnamed_layout(table: TextTable, row: Row) -> MapLayout | None:
    """None if the line is a title."""
    cells, place = row.cells, f"{table.origin}: line {row.number}"
    numbers = list(map(_is_number, cells))
    is_bim = len(cells) == 6 and numbers[2] and numbers[3] and not any(map(_has_fraction, cells[4:]))
    if is_bim or (len(cells) == 4 and numbers[2]):
        return MapLayout(row, None, 0, 3, 2)
    if len(cells) == 4 and "contig" in find_columns(cells, _HEADINGS):  # its columns may not be in PLINK's order
        raise _unknown_header(table, row.number, row.text)
    below = (cells_of(line, row.separator) for n, line in table.head if n >= row.number and not is_comment(line))
    rows = [other for other in below if len(other) == len(cells)] if any(numbers) else []
    if len(cells) == 3 and numbers[2] and (columns := _three_columns(rows)):
        return MapLayout(row, None, *columns, 2)
    if numbers == [True, True] and cells[0] in "01" and all(r[0] == str(n) for n, r in enumerate(rows, int(cells[0]))):
        raise NoMap(
            f"{place}: this map gives cM by site number, as RaPID's does, and fits only the file that it was "
            "made for. Give the map by position from which it was interpolated."
        )
    if row.number > _MAX_TITLE_LINES or _is_data(row.text):
        raise NoMap(f"{place}: its columns are not those of a genetic map. {HELP}")
    return None


def _unknown_header(table: TextTable, number: int, line: str) -> NoMap:
    return NoMap(f"{table.origin}: line {number}: the header {line[:80]!r} is not understood. {HELP}")


def _has_fraction(cell: str) -> bool:
    return _is_number(cell) and not cell.isdecimal()


def _three_columns(rows: list[list[str]]) -> tuple[int | None, int] | None:
    """The contig's column and the position's, before cM. A contig's name mostly repeats from line to line."""
    repeats = [3 * sum(one[column] == other[column] for one, other in pairwise(rows)) >= len(rows) for column in (0, 1)]
    is_number = list(map(_is_number, rows[0]))
    if not repeats[0] and is_number[0] and len(rows) > 1:
        if any(_has_fraction(row[1]) for row in rows):  # IMPUTE's, which has a rate
            return None, 0
        if repeats[1]:  # SHAPEIT's
            return 1, 0
    if not is_number[1]:
        return None
    has_ids = len(rows) > 1 and not is_number[0] and len({row[0] for row in rows}) > 0.9 * len(rows)
    return None if has_ids else 0, 1
