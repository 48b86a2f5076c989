"""Finding the samples' column and the populations' in a table, under whatever title and heading it has."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import zip_longest
from typing import NamedTuple

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._files.streams import PathLike, name_of
from pbwt_tunnels._formats.tables.sample_list import read_lines, tidied

Finder = Callable[[str, bool], int | None]

_SAMPLE_HEADING = r"(sample|subject|individual|ind|iid|id|name)s?([ _.]?(id|name))?"
_POPULATION_HEADING = r"(pop|population)s?([ _.]?(id|name|code))?"
_UNDER_HEADING = r"\(.*\)|\[.*\]|-*|=+|id|name|code|label|text"
_SPACES = " +"
_SEPARATORS = "\t", ",", ";", r"\|", _SPACES


class _Line(NamedTuple):
    number: int
    cells: list[str]
    separator: str

    def cell(self, column: int) -> str:
        return "".join(self.cells[column : column + 1])

    @property
    def is_comment(self) -> bool:
        return self.cells[0].lstrip(' "').startswith("#")

    @property
    def headings(self) -> list[str]:
        """A heading may be set off as a comment, but prose after `# ` is none."""
        texts = [tidied(cell) for cell in self.cells]
        if texts[0] == "#":
            return texts[1:] if re.fullmatch(_SAMPLE_HEADING, "".join(texts[1:2]), re.IGNORECASE) else []
        return [text.lstrip("# ") for text in texts]


def population_rows(path: PathLike, find: Finder, column: str | None) -> list[tuple[str, str, str]]:
    """Each line's place, sample and population. `column` is the heading of the populations, if not the usual one."""
    origin, lines = name_of(path), [_split(*line, find) for line in read_lines(path).items()]
    lines = [line for line in lines if any(map(tidied, line.cells))]
    found = {(at, find(cell, True)) for line in lines for at, cell in enumerate(line.cells)}
    named = Counter(sorted(at for at, sample in found if sample is not None))  # the samples in each column
    of_sample = max(named, key=named.__getitem__, default=0)
    first = next((row for row, line in enumerate(lines) if find(line.cell(of_sample), True) is not None), len(lines))
    start, heading = _heading(origin, lines[:first], next(iter(lines[first:]), None), named, column)
    if column and not heading and named:
        raise InputError(f"{origin}: it has no heading, so no column is {column!r}. Leave --column out.")
    of_sample, of_population = heading or (of_sample, _next_filled(lines[first:], of_sample))
    rows, wordy = [], ""
    for row, line in enumerate(lines[start:], start):
        place, name = f"{origin}: line {line.number}", line.cell(of_sample)
        field = of_population + (
            not heading and len(line.cells) > of_population + 1 and line.cell(of_population) == name
        )
        if find(name, True) is None:
            is_title = row < first < len(lines) and (
                not tidied(line.cell(field)) or line.separator != lines[first].separator
            )
            if (
                is_title
                or line.is_comment
                or not (tidied(name) or tidied(line.cell(field)))
                or (heading and line.cells == lines[start - 1].cells)
            ):
                continue
        rows.append((place, name, tidied(line.cell(field))))
        if not (wordy or heading) and line.separator == _SPACES and len(line.cells) > field + 1 > of_sample:
            wordy = place if find(name, True) is not None else ""
    if wordy:
        text = f"{wordy}: the population is taken to be one word. If it has several, put a tab before it, or quote it."
        warn("population-of-one-word", text)
    return rows


def _split(number: int, line: str, find: Finder) -> _Line:
    """By the first separator that sets a sample's name apart. A comment at the end is dropped."""
    line = re.sub(r'(?<=[^\s#])\s+# [^"]*$', "", line).strip(" ")
    ways = [
        _Line(number, re.findall(rf' *("(?:[^"]|"")*"|.*?) *(?:{mark}|$)', line)[:-1], mark) for mark in _SEPARATORS
    ]
    ways = [way for way in ways if len(way.cells) > 1] or [_Line(number, [line], "")]
    naming = (
        way for cells in (1, None) for way in ways if any(find(cell, True) is not None for cell in way.cells[:cells])
    )
    return next(naming, ways[0])


def _next_filled(lines: Sequence[_Line], of_sample: int) -> int:
    """The first column after the samples' that holds anything. If there is none, it is the one before."""
    filled = {at for line in lines if not line.is_comment for at, cell in enumerate(line.cells) if tidied(cell)}
    return min((at for at in filled if at > of_sample), default=max(filled - {of_sample}, default=of_sample + 1))


def _heading(
    origin: str, above: Sequence[_Line], data: _Line | None, named: Counter[int], column: str | None
) -> tuple[int, tuple[int, int] | None]:
    """The row at which the data begin, and the columns of sample and population if a heading names them.

    A heading may take two rows, of which either or both may hold the words. A title may hold them too, so the row
    nearest the data wins, and one that does not name the samples must be laid out as they are.
    """
    ways = []
    for row, line in enumerate(above):
        upper = above[row - 1].headings if row and above[row - 1].separator == line.separator else []
        both = [" ".join(pair).strip() for pair in zip_longest(upper, line.headings, fillvalue="")]
        ways += [(row + 1, line, line.headings), (row + 1, line, both)]
    fallback = None
    for stop, line, texts in reversed(ways):
        samples, populations = (
            [at for at, text in enumerate(texts) if re.fullmatch(pattern, text, re.IGNORECASE)]
            for pattern in (_SAMPLE_HEADING, re.escape(column) if column else _POPULATION_HEADING)
        )
        samples = [at for at in samples if at in named or not named]
        of_sample = (samples or [at for at, _ in named.most_common(1)] or [0])[0]
        is_like_data = data is None or (line.separator == data.separator and len(texts) >= len(data.cells))
        if populations and populations[0] != of_sample and (samples or is_like_data):
            return _after_heading(above, stop), (of_sample, populations[0])
        if samples and any(texts[of_sample + 1 :]) and (not fallback or fallback[0] == stop):
            fallback = stop, line, texts, of_sample
    if not fallback:
        return 0, None
    stop, line, texts, of_sample = fallback
    others = [at for at, text in enumerate(texts) if text and at > of_sample]
    if column or len(others) > 1:
        raise InputError(
            f"{origin}: line {line.number}: no heading names a column {column or 'population'!r}. Give --column "
            f"(column=) one of {', '.join(repr(texts[at]) for at in others)}."
        )
    return _after_heading(above, stop), (of_sample, others[0])


def _after_heading(above: Sequence[_Line], stop: int) -> int:
    """A row of units or dashes may follow it."""
    return stop + any(
        all(re.fullmatch(_UNDER_HEADING, text, re.IGNORECASE) for text in line.headings)
        for line in above[stop : stop + 1]
    )
