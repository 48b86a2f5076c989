"""The one reader of text tables: maps, pedigrees, lists of samples, PLINK's and consumers' files, and the like.

Cells are parted by tabs, semicolons, commas, spaces or bars, and may be quoted. Blank lines and comments are passed
over. A heading may lie under a title, and may take two lines.
"""

import csv
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import chain, compress, islice, zip_longest
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.limits import MAX_HEADER_LINES, MAX_LINE, MAX_LIST, MAX_LIST_LINES, MAX_TABLE_LINE, check_limit
from pbwt_tunnels._files.encodings import Text, bare, decode
from pbwt_tunnels._files.streams import PathLike, Stream, name_of, open_input

SAMPLE_HEADING = r"(sample|subject|individual|ind|iid|id|name)s?( ?(id|name))?"
"""Headings are compared in lower case, with one space for any run of punctuation."""

SEPARATORS = "\t;, |"
_HEAD_LINES = 200
_FILLERS = ' \t,;"'
_SPREADSHEET_ERRORS = "#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!", "#NULL!"
_SMALL_WORDS = {"a", "and", "are", "by", "for", "from", "in", "is", "of", "the", "with"}

Line = tuple[int, str]
"""A line's number and text."""

_Block = tuple[np.ndarray, list[str]]
"""Some lines, after their numbers."""


class Row(NamedTuple):
    number: int  # of its line
    text: str
    cells: list[str]
    separator: str  # a space stands for any white space

    @property
    def width(self) -> int:
        """With any empty cells at its end."""
        return len(self.cells) if self.separator == " " else max(len(self.cells), self.text.count(self.separator) + 1)

    def cell(self, column: int | None) -> str:
        return self.cells[column] if column is not None and column < len(self.cells) else ""


class Heading(NamedTuple):
    row: Row  # its cells are those of both lines, if it takes two. Its number is the last one's
    columns: dict[str, int]


def is_comment(line: str) -> bool:
    return (text := line.lstrip(' \t"')).startswith("#") and not text.startswith(_SPREADSHEET_ERRORS)


def cells_of(line: str, separator: str) -> list[str]:
    """Without quotes, spaces around them, a comment at the end, or empty ones at the end."""
    if "# " in line and not is_comment(line):
        after = max(line.rfind('"') + 1, line.rfind("\t"))
        line = line[:after] + re.sub(r"\s# .*", "", line[after:])
    if separator != " ":
        cells = line.split(separator)
    else:  # a name may hold another kind of space
        line = line.replace("\t", " ").strip()
        cells = list(filter(None, line.split(" "))) if " " in line else line.split()
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def split(number: int, line: str, least: int, fits: Callable[[list[str]], object] = lambda cells: False) -> Row:
    """By the first separator that gives at `least` so many cells that fit. Else by tabs, or into the most cells.

    Tabs that leave a cell empty may only be aligning the others.
    """
    ways = [Row(number, line, cells_of(line, mark), mark) for mark in SEPARATORS if mark in line or mark == " "]
    enough = [way for way in ways if way.width >= least]
    blanks = sorted((way for way in enough if way.separator in " \t" and "\t" in line), key=lambda way: "" in way.cells)
    likely = chain((way for way in enough if fits(way.cells)), blanks)
    return next(likely, None) or max(ways, key=lambda way: len(way.cells))


def plain_heading(cell: str) -> str:
    return re.sub(r"[\W_]+", " ", cell.lower()).strip()


def find_columns(cells: Sequence[str], patterns: Mapping[str, str]) -> dict[str, int]:
    """The first column whose heading fits each pattern, where one does."""
    headings = list(enumerate(map(plain_heading, cells)))[::-1]
    return {key: at for key, pattern in patterns.items() for at, text in headings if re.fullmatch(pattern, text)}


def find_heading(
    lines: Sequence[Line],
    patterns: Mapping[str, str],
    needed: Collection[str],
    is_data: Callable[[str], object] = lambda line: False,
    least: int = 2,
) -> Heading | None:
    """The first line that names the `needed` columns, unless one that `is_data` comes before it."""

    def named(cells: list[str]) -> bool:
        return find_columns(cells, patterns).keys() >= set(needed)

    lines = list(islice((pair for pair in lines if not pair[1].startswith("##")), 2 * _HEAD_LINES))
    for place, ((number, line), following) in enumerate(zip_longest(lines, lines[1:])):
        if is_data(line):
            break
        row = split(number, line.lstrip("# \t") if is_comment(line) and line[0] != '"' else line, least, named)
        if following and not is_data(following[1]) and not is_comment(following[1]):
            below = cells_of(following[1], row.separator)
            both = [" ".join(pair).strip() for pair in zip_longest(row.cells, below, fillvalue="")]
            if named(both) and len(find_columns(both, patterns)) >= len(find_columns(below, patterns)):
                row = row._replace(number=following[0], cells=both)
        if len(row.cells) >= least and named(row.cells):
            columns = find_columns(row.cells, patterns)
            if row.separator != " " or not _is_prose(line, row.cells, columns.values(), lines[place + 1 :]):
                return Heading(row._replace(text=line), columns)
    return None


def under(heading: Heading | None, lines: Iterable[Line]) -> Iterator[Line]:
    """Those below it, unless they repeat it."""
    start, repeat = (heading.row.number, heading.row.text) if heading else (0, None)
    return (pair for pair in lines if pair[0] > start and pair[1] != repeat)


class TextTable:
    """Look at its `head`, and then take its `lines` or its `columns`."""

    def __init__(self, origin: str, stream: Stream, cut_at: int | None = None) -> None:
        """With `cut_at`, lines may be far longer, and only so much of each is read."""
        longest = MAX_LINE if cut_at else MAX_TABLE_LINE
        self._raw = (block.tobytes() for block in Text(origin, stream, lambda start: longest).blocks())
        if cut_at:
            self._raw = (re.sub(rb"(?m)^(.{%d}).+" % cut_at, rb"\1", block) for block in self._raw)
        self.origin, self._done, self._size = origin, 0, 0
        self.ends_in_newline = True  # so far
        self.head: list[Line] = []  # its first filled lines
        self._first: list[_Block] = []  # which hold those
        others = 0
        while others < _HEAD_LINES and (raw := next(self._raw, None)):
            self._check_size(raw, self._done + raw.count(b"\n"), MAX_HEADER_LINES, "the text before its rows")
            self._first.append(block := self._block(raw))
            for line in _filled(*block):
                self.head.append(line)
                if (others := others + (not is_comment(line[1]))) == _HEAD_LINES:
                    break

    def _block(self, raw: bytes) -> _Block:
        if not (text := decode(bare(raw)).replace("\ufeff", "")):
            return np.empty(0, np.int64), []
        lines, self.ends_in_newline = text.removesuffix("\n").split("\n"), text.endswith("\n")
        self._done += len(lines)
        return np.arange(1 - len(lines), 1) + self._done, lines

    def _check_size(self, raw: bytes, lines: int, most: int, what: str) -> None:
        self._size += len(raw)
        for size, limit, unit in (self._size, MAX_LIST, "bytes"), (lines, most, "lines"):
            check_limit(size, limit, f"{self.origin}: {what}", unit, "Check that this is the file that you meant.")

    def lines(self) -> list[Line]:
        """All that are filled. Comments are among them."""
        later, count = [], self._done
        for raw in self._raw:
            self._check_size(raw, count := count + raw.count(b"\n"), MAX_LIST_LINES, "this list")
            later.append(raw)
        return [line for block in chain(self._first, map(self._block, later)) for line in _filled(*block)]

    def first_row(self, heading: Heading | None, least: int) -> Row | None:
        """The first line of data. Without a heading, it is split into at `least` so many cells if it can be."""
        if not (line := next((line for line in under(heading, self.head) if not is_comment(line[1])), None)):
            return None
        width = len(heading.row.cells) if heading else least
        return split(*line, width, lambda cells: heading and len(cells) == width)

    def columns(
        self,
        first: Row,
        places: Sequence[int],
        widths: range | None = None,
        heading: Heading | None = None,
        kinds: Mapping[int, type] = {},
    ) -> Iterator[list[np.ndarray]]:
        """The lines' numbers, and then these columns as arrays of strings, for many lines at a time.

        They are the lines from the `first` on, and each must have one of the `widths`, by default that of the first.
        The columns that have `kinds` come as such numbers, wherever all the cells are plainly that.
        """
        widths, repeat = widths or range(len(first.cells), len(first.cells) + 1), heading and heading.row.text
        for numbers, lines in chain(self._first, map(self._block, self._raw)):
            start = int(np.searchsorted(numbers, first.number))
            numbers, text = numbers[start:], "\n".join(lines := lines[start:])
            if "#" in text or "" in lines or (repeat and repeat in text):
                kept = [bool(line) and line != repeat and not is_comment(line) for line in lines]
                numbers, text = numbers[kept], "\n".join(lines := list(compress(lines, kept)))
            is_plain = lines and "# " not in text and (first.separator == " " or " " not in text)
            if is_plain and (found := _loaded(lines, first, places, widths, kinds)):
                yield [numbers, *found]
            elif rows := [self._checked(*line, first, widths, bool(heading)) for line in _filled(numbers, lines)]:
                cells = (np.array([row.cell(place) for row in rows], object) for place in places)
                yield [np.array([row.number for row in rows]), *cells]

    def _checked(self, number: int, line: str, first: Row, widths: range, is_headed: bool) -> Row:
        row = Row(number, line, cells_of(line, first.separator), first.separator)
        if len(row.cells) != len(first.cells) and first.separator in " \t":  # which may be mixed
            other = cells_of(line, " " if first.separator == "\t" else "\t")
            if len(other) == len(first.cells) or len(row.cells) not in widths:
                row = row._replace(cells=other)
        # Where a table may have more columns, a line that lacks one would have the others out of place.
        is_uneven = (
            not is_headed
            and widths.stop == sys.maxsize
            and {len(first.cells), first.width}.isdisjoint([len(row.cells), row.width])
        )
        if is_uneven or len(row.cells) not in widths:
            wanted = len(first.cells) if is_uneven else widths[0]
            raise short_row(self.origin, number, line, len(cells_of(line, first.separator)), wanted)
        return row


def short_row(origin: str, number: int, line: str, width: int, wanted: int) -> InputError:
    return InputError(
        f"{origin}: line {number} has {width} columns, and needs {wanted}: {line[:60]!r}. Correct it or, if the file "
        "is cut short, copy it again."
    )


@contextmanager
def open_table(path: PathLike, cut_at: int | None = None) -> Iterator[TextTable]:
    with open_input(path) as stream:
        yield TextTable(name_of(path), stream, cut_at)


def _is_prose(line: str, words: list[str], columns: Collection[int], below: Iterable[Line]) -> bool:
    """A title or a comment may have a heading's words too, among others."""
    signs = 0 in columns, 2 * len(columns) >= len(words)
    if not line.lstrip().startswith("# "):
        return not any(signs)
    width = next((len(split(*row, len(words)).cells) for row in below if not is_comment(row[1])), len(words))
    return not (all(signs) and width == len(words) and _SMALL_WORDS.isdisjoint(words))


def _filled(numbers: np.ndarray, lines: list[str]) -> Iterator[Line]:
    return (line for line in zip(numbers.tolist(), lines, strict=True) if line[1].strip(_FILLERS).strip())


def _loaded(
    lines: list[str], first: Row, places: Sequence[int], widths: range, kinds: Mapping[int, type]
) -> list[np.ndarray] | None:
    """By NumPy, which is quick. None unless every line is laid out as the first, and ends in a filled cell."""
    width, delimiter = len(first.cells), None if first.separator == " " else first.separator
    fields = [(str(column), kinds.get(column, object) if column in places else "U1") for column in range(width)]
    try:
        table = np.loadtxt(lines, fields, comments=None, delimiter=delimiter, quotechar='"', ndmin=1)
    except ValueError:
        return _loaded(lines, first, places, widths, {}) if kinds else None
    if width not in widths or len(table) != len(lines) or (width - 1 not in kinds and "" in table[str(width - 1)]):
        return None
    return [table[str(place)] if place < width else np.full(len(table), "", object) for place in places]
