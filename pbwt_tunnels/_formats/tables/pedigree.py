"""Reading a pedigree: a PLINK .fam, .ped or .psam, or lines of a child, a father and a mother."""

import graphlib
import os
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.streams import PathLike, in_full, name_of
from pbwt_tunnels._files.table import Line, find_heading, is_comment, open_table, short_row, split, under
from pbwt_tunnels._formats.tables.sample_list import Finder, name_finder, names_a_sample

_UNKNOWN = "", "0", "0.0", ".", "-9", "NA", "N/A"
_MALE = r"(?i)m|male|1(\.0*)?(e\+?0+)?"
_WORDS = {
    "family": r"fid|fam(ily)?",
    "child": r"iid|id|sample|subject|ind(ividual)?|child|kid|offspring|proband",
    "father": r"pat|father|paternal|dad|sire",
    "mother": r"mat|mother|maternal|m[ou]m|dam",
    "sex": r"sex|gender",
}
_HEADINGS = {key: rf"({words})( ?(id|name))?" for key, words in _WORDS.items()}
_TRIO = "child", "father", "mother"
_FAM_WIDTH = 6
_ENOUGH_LINES, _LONGEST = 100_000, 1024
"""So much of a line is read. The rest of a .ped's is genotypes."""


class Families(NamedTuple):
    """The samples that have a parent among the others."""

    origin: str
    children: np.ndarray
    parents: np.ndarray  # (children, 2): the father and the mother, or -1
    is_male: np.ndarray


class _Person(NamedTuple):
    line: int
    family: str
    child: str
    father: str
    mother: str
    sex: str


class Pedigree:
    def __init__(self, path: PathLike) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InputError("pedigree= takes the path of a PLINK .fam or .ped file.")
        self.files, self.origin = in_full([path]), name_of(path)
        with open_table(path, _LONGEST) as table:
            self._lines = table.lines()

    def families(self, names: Sequence[str], origin: str) -> Families:
        """A person is the sample FAMILY_NAME if there is one, as PLINK writes a VCF, and otherwise NAME."""
        find, people, labels = name_finder(names), dict[Any, tuple[list[Any], _Person]](), dict[Any, tuple[str, int]]()

        def person(row: _Person, name: str) -> Any:
            found = (find(text) for text in (f"{row.family}_{name}", name))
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

    def _check_loops(self, people: dict[Any, tuple[list[Any], _Person]]) -> None:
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
                f"{text}, nor any other of the pedigree. Its children must have names such as {names[0]!r}."
            )
        warn(
            "unknown-in-pedigree",
            f"{text}. They are passed over. If they were genotyped and kept, spell them as they are there.",
        )


def _rows(origin: str, lines: Sequence[Line], find: Finder) -> Iterator[_Person]:
    """Samples may be called "child", "father" and "mother" too, so a line that names one is no heading."""
    has_sample = names_a_sample(find)
    heading = find_heading(lines, _HEADINGS, _TRIO[1:], lambda line: has_sample(split(0, line, 3, has_sample).cells))
    if not heading and lines and re.match(r"#[FI]ID\b", lines[0][1]):
        raise InputError(f"{origin}: it has no columns PAT and MAT, so it names no parents. Give a file that does.")
    columns = dict(heading.columns) if heading else {}
    if heading and "child" not in columns:  # it is the first of the others that names the most samples
        rows = [split(*line, 3, has_sample) for line in islice(under(heading, lines), _ENOUGH_LINES)]
        others = [at for at in range(heading.row.width + 1) if at not in columns.values()]
        columns["child"] = max(others, key=lambda at: len({find(row.cell(at)) for row in rows} - {None}))
    width = heading.row.width if heading else 0
    for number, line in under(heading, lines):
        if is_comment(line):
            continue
        row = split(number, line, 3, has_sample)
        columns = columns or {key: at for at, key in enumerate(_TRIO if row.width == 3 else _HEADINGS)}
        is_too_long = not heading and len(columns) == 3 < len(row.cells)
        if is_too_long or not row.cell(columns["child"]) or row.width <= max(map(columns.__getitem__, _TRIO)):
            raise InputError(
                f"{origin}: line {number}: it has {len(row.cells)} column(s), or lacks a name. Give each sample's "
                "family, name, father and mother, as in a PLINK .fam, with 0 for an unknown parent."
            )
        width = width or row.width
        # A cell that is left out would put the others out of place.
        if min(row.width, _FAM_WIDTH) != min(width, _FAM_WIDTH) and not (heading and row.width > width):
            raise short_row(origin, number, line, row.width, width)
        yield _Person(number, *(row.cell(columns.get(key)) for key in _HEADINGS))
