"""Reading a pedigree: a PLINK .fam, .ped or .psam, or lines of a child, a father and a mother."""

import graphlib
import os
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import takewhile
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.encodings import Text, decode
from pbwt_tunnels._files.streams import name_of, open_input
from pbwt_tunnels._formats.tables.sample_list import name_finder, tidied

_UNKNOWN = "", "0", "0.0", ".", "-9", "NA", "N/A"
_MALE = r"(?i)m|male|1(\.0*)?(e\+?0+)?"
_HEADINGS = {
    "family": r"fid|fam(ily)?",
    "child": r"iid|id|sample|subject|ind(ividual)?|child|kid|offspring|proband",
    "father": r"pat|father|paternal|dad|sire",
    "mother": r"mat|mother|maternal|m[ou]m|dam",
    "sex": r"sex|gender",
}
_FAM, _TRIOS = [0, 1, 2, 3, 4], [-1, 0, 1, 2, -1]
_MOST_TITLE_LINES = 10
_NOT_ASCII = bytes(range(128, 256))
_LONGEST, _MOST_COLUMNS = 1024, 32
"""The bytes and the columns of a line that are read. The rest of a .ped's are genotypes."""


class Families(NamedTuple):
    """The samples that have a parent among the others."""

    origin: str
    children: np.ndarray
    parents: np.ndarray  # (children, 2): the father and the mother, or -1
    is_male: np.ndarray


class _Row(NamedTuple):
    line: int
    family: str
    child: str
    father: str
    mother: str
    sex: str


class Pedigree:
    def __init__(self, path: Any) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError("pedigree= takes the path of a PLINK .fam or .ped file.")
        self.path, self.origin = os.fspath(path), name_of(path)
        with open_input(path) as stream:
            self._lines = [_cells(line) for line in Text(stream).lines()]

    def families(self, names: Sequence[str], origin: str) -> Families:
        """A person is the sample FAMILY_NAME if there is one, as PLINK writes a VCF, and otherwise NAME."""
        find, people, labels = name_finder(names), dict[Any, tuple[list[Any], _Row]](), dict[Any, tuple[str, int]]()

        def person(row: _Row, name: str) -> Any:
            found = (find(text, True) for text in (f"{row.family}_{name}", name))
            key = next((sample for sample in found if sample is not None), (row.family, name))
            labels.setdefault(key, (name, row.line))
            return key

        for row in _rows(self.origin, self._lines, find):
            child = person(row, row.child)
            parents = [None if name.upper() in _UNKNOWN else person(row, name) for name in (row.father, row.mother)]
            if (earlier := people.setdefault(child, (parents, row)))[0] != parents:
                raise InputError(
                    f"{self.origin}: line {row.line}: {row.child!r} has other parents on line {earlier[1].line}. "
                    "Keep one line for each sample."
                )
        if not people:
            raise InputError(f"{self.origin}: the pedigree is empty. Give a line for each child, as in a PLINK .fam.")
        self._check_loops(people)
        self._check_names(
            [label for key, label in labels.items() if not isinstance(key, int)], len(labels), names, origin
        )
        table = [
            (child, *(key if isinstance(key, int) else -1 for key in parents), bool(re.fullmatch(_MALE, row.sex)))
            for child, (parents, row) in people.items()
            if isinstance(child, int) and any(isinstance(key, int) for key in parents)
        ]
        if not table:
            warn(
                "no-parents",
                f"{self.origin}: no sample of {origin} has a parent there, so the pedigree changes nothing.",
            )
        found = np.array(sorted(table), np.int64).reshape(-1, 4)
        return Families(self.origin, found[:, 0], found[:, 1:3], found[:, 3] == 1)

    def _check_loops(self, people: dict[Any, tuple[list[Any], _Row]]) -> None:
        try:
            graphlib.TopologicalSorter({child: parents for child, (parents, _) in people.items()}).prepare()
        except graphlib.CycleError as error:
            rows = [people[key][1] for key in error.args[1]]
            raise InputError(
                f"{self.origin}: line {rows[0].line}: the pedigree has a loop, so {rows[0].child!r} would be its own "
                f"ancestor: {' is the parent of '.join(repr(row.child) for row in rows[:8])}. Correct those lines."
            ) from None

    def _check_names(self, unknown: list[tuple[str, int]], total: int, names: Sequence[str], origin: str) -> None:
        if not unknown:
            return
        lacking = list_names([name[:60] for name, _ in unknown])
        text = f"{self.origin}: line {unknown[0][1]}: {origin} has no sample {lacking}"
        if len(unknown) == total:
            raise InputError(
                f"{text}, nor any other of the pedigree. Its second column must have names such as {names[0]!r}."
            )
        warn(
            "unknown-in-pedigree",
            f"{text}. They are passed over. If they were genotyped and kept, spell them as they are there.",
        )


def _rows(origin: str, lines: Sequence[list[str]], find: Callable[[str, bool], int | None]) -> Iterator[_Row]:
    columns, is_first = list[int](), True

    def heading(cells: list[str]) -> list[int] | None:
        """Samples may be called "child", "father" and "mother" too."""
        found = _heading(cells)
        return found if found and find(cells[found[1] + (cells[0] == "#")], True) is None else None

    untitled = takewhile(lambda cells: all(find(cell, True) is None for cell in cells), lines[:_MOST_TITLE_LINES])
    start = next((number for number, cells in enumerate(untitled) if heading(cells)), 0)
    for number, cells in enumerate(lines[start:], start + 1):
        if is_first and (found := heading(cells)):
            columns = found
        elif is_first and cells[:1] in (["#IID"], ["#FID"]):
            raise InputError(f"{origin}: it has no columns PAT and MAT, so it names no parents. Give a file that does.")
        elif any(cells) and not cells[0].startswith("#"):
            columns, is_first = columns or (_TRIOS if len(cells) == 3 else _FAM), False
            if len(cells) <= max(columns[:4]) or not cells[columns[1]] or (any(cells[3:]) and columns is _TRIOS):
                raise InputError(
                    f"{origin}: line {number}: it has {len(cells)} column(s), or lacks a name. Give each sample's "
                    "family, name, father and mother, as in a PLINK .fam, with 0 for an unknown parent."
                )
            yield _Row(number, *(cells[column] if 0 <= column < len(cells) else "" for column in columns))


def _cells(data: bytes) -> list[str]:
    """Tabs part them if there are enough, so that a name may hold a space."""
    line = re.sub(
        r'(?<=[^\s#])\s+# [^"]*$',
        "",
        decode(data if len(data) <= _LONGEST else data[:_LONGEST].rstrip(_NOT_ASCII)).strip(" \n"),
    )
    marks = [mark for mark in ("\t", ",", ";") if line.count(mark) >= 2]
    mark = marks[0] if marks and (marks[0] == "\t" or len(line.replace(f"{marks[0]} ", "").split()) < 4) else r"\s+"
    return [tidied(cell) for cell in re.findall(rf'[ ]*("(?:[^"]|"")*"|.*?)(?:{mark}|$)', line)[:-1][:_MOST_COLUMNS]]


def _heading(cells: Sequence[str]) -> list[int] | None:
    """The columns of `_Row`, if the line is a heading that names the child's and both parents'."""
    texts = [cell.lstrip("# ").lower() for cell in cells if cell != "#"]
    columns = [
        next((n for n, text in enumerate(texts) if re.fullmatch(rf"({words})([ _.]?(id|name))?", text)), -1)
        for words in _HEADINGS.values()
    ]
    return columns if min(columns[1:4]) >= 0 else None
