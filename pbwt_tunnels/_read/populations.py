"""Reading which population each of a panel's samples belongs to."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.streams import PathLike, name_of
from pbwt_tunnels._model.samples import check_field
from pbwt_tunnels._model.sites import list_names
from pbwt_tunnels._read.sample_list import name_finder, read_lines, tidied

_SAMPLE_HEADINGS = re.compile(r"#.*|(sample|individual|ind|iid|id|name)s?([ _.]?(id|name))?", re.IGNORECASE)
_SEPARATORS = "\t", ",", ";", " +"


class Populations(NamedTuple):
    names: tuple[str, ...]  # sorted
    of_sample: np.ndarray  # int64: its number, or -1


def read_populations(given: Any, names: Sequence[str], origin: str, column: str | None) -> Populations:
    """From a file or a dict. `column` is the heading of the file's column to use, if not the second."""
    find, found, unknown = name_finder(names), dict[int, str](), dict[str, str]()
    pairs: list[tuple[Any, Any]]
    if is_file := isinstance(given, str | os.PathLike):
        source, rows = name_of(given), _rows(given, find, column)
    else:
        source, pairs = "populations", list(given.items()) if hasattr(given, "items") else [(None, None)]
        if column or not all(isinstance(text, str) for pair in pairs for text in pair):
            raise InputError(
                "populations takes a file's path, or a dict from sample names to population names. "
                "column= is only for a file."
            )
        rows = [(source, name, population) for name, population in pairs]
    for place, name, population in rows:
        if (sample := find(name, is_file)) is None:
            unknown.setdefault(name.strip()[:60], place)
        elif not population:
            raise InputError(f"{place}: sample {name!r} has no population. Give one, or take the line out.")
        elif found.setdefault(sample, population) != population:
            raise InputError(f"{place}: sample {name!r} is in both {found[sample]!r} and {population!r}. Choose one.")
        else:
            check_field(population, "population", place)
    if unknown:
        raise InputError(
            f"{next(iter(unknown.values()))}: {origin} has no sample {list_names(list(unknown))}. Begin each line "
            f"with a name as it is spelled there, such as {names[0]!r}, or take the line out."
        )
    labels = sorted(set(found.values()))
    if len(labels) < 2:
        raise InputError(
            f"{source}: it puts the panel's samples in {len(labels)} population(s), and painting needs two or "
            "more. Give a sample and its population on each line."
        )
    number: Mapping[str | None, int] = {label: place for place, label in enumerate(labels)}
    return Populations(tuple(labels), np.array([number.get(found.get(sample), -1) for sample in range(len(names))]))


def _rows(path: PathLike, find: Callable[[str, bool], int | None], column: str | None) -> list[tuple[str, str, str]]:
    """Each line's place, sample and population. A heading and comments are passed over."""
    rows, field = list[tuple[str, str, str]](), None if column else 1
    for number, line in read_lines(path).items():
        ways = [re.findall(rf'\s*("(?:[^"]|"")*"|.*?)(?:{mark}|$)', line.strip(" "))[:-1] for mark in _SEPARATORS]
        ways = [cells for cells in ways if len(cells) > 1] or [[line]]
        cells = next((cells for cells in ways if find(cells[0], True) is not None), ways[0])
        first, rest = tidied(cells[0]), [tidied(cell) for cell in cells]
        is_sample = find(cells[0], True) is not None
        if not is_sample and not rows and _SAMPLE_HEADINGS.fullmatch(first):
            field = rest.index(column) if column in rest[1:] else field
        elif is_sample or (any(rest) and not first.startswith("#")):
            if field is None:
                raise InputError(f"{name_of(path)}: no heading names a column {column!r}. Give one that it has.")
            rows.append((f"{name_of(path)}: line {number}", cells[0], rest[field] if field < len(rest) else ""))
    return rows
