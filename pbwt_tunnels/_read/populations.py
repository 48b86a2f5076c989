"""Reading which population each of a panel's samples belongs to."""

import os
import re
import unicodedata
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError, InputWarning
from pbwt_tunnels._files.streams import PathLike, name_of
from pbwt_tunnels._model.samples import check_field
from pbwt_tunnels._model.sites import list_names
from pbwt_tunnels._read.sample_list import name_finder, read_lines, tidied

_SAMPLE_HEADING = r"(sample|individual|ind|iid|id|name)s?([ _.]?(id|name))?"
_POPULATION_HEADING = r"(pop|population)s?([ _.]?(id|name|code))?"
_SEPARATORS = "\t", ",", ";", " +"


class Populations(NamedTuple):
    names: tuple[str, ...]  # sorted
    of_sample: np.ndarray  # int64: its number, or -1


def read_populations(given: Any, names: Sequence[str], origin: str, column: str | None) -> Populations:
    """From a file or a dict. `column` is the heading of the file's column to use, if not the usual one."""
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
    _warn_of_spellings(source, labels)
    number: Mapping[str | None, int] = {label: place for place, label in enumerate(labels)}
    return Populations(tuple(labels), np.array([number.get(found.get(sample), -1) for sample in range(len(names))]))


def _warn_of_spellings(source: str, labels: Sequence[str]) -> None:
    first: dict[str, str] = {}
    for label in labels:
        if (other := first.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)) != label:
            text = f"{source}: {other!a} and {label!a} are taken as two populations. If they are one, spell them alike."
            warnings.warn(text, InputWarning, stacklevel=4)


def _rows(path: PathLike, find: Callable[[str, bool], int | None], column: str | None) -> list[tuple[str, str, str]]:
    """Each line's place, sample and population. A heading says which columns hold them."""
    rows, of_sample, of_population = list[tuple[str, str, str]](), 0, None if column else 1
    for number, line in read_lines(path).items():
        ways = [re.findall(rf'\s*("(?:[^"]|"")*"|.*?)(?:{mark}|$)', line.strip(" "))[:-1] for mark in _SEPARATORS]
        ways = [cells + [""] * of_sample for cells in ways if len(cells) > 1] or [[line] + [""] * of_sample]
        cells = next((cells for cells in ways if find(cells[of_sample], True) is not None), ways[0])
        texts, is_sample = [tidied(cell) for cell in cells], find(cells[of_sample], True) is not None
        if texts[0] == "#":  # a comment, or a heading that is set off as one
            texts = texts[1:] if _heading(texts[1:2], None) and not rows else []
        if not is_sample and not rows and (heading := _heading(texts, column)):
            of_sample, of_population = heading
        elif is_sample or (any(texts) and not texts[0].startswith("#")):
            if of_population is None:
                raise InputError(f"{name_of(path)}: no heading names a column {column!r}. Give one that it has.")
            field = of_population + (texts[:1] == texts[1:2] and len(texts) > 2 and of_population == 1)  # FID IID
            rows.append((f"{name_of(path)}: line {number}", cells[of_sample], "".join(texts[field : field + 1])))
    return rows


def _heading(texts: Sequence[str], column: str | None) -> tuple[int, int | None] | None:
    """The numbers of the sample's column and the population's, if this line is a heading."""
    samples, populations = (
        [n for n, text in enumerate(texts) if re.fullmatch(pattern, text.lstrip("# "), re.IGNORECASE)]
        for pattern in (_SAMPLE_HEADING, re.escape(column) if column else _POPULATION_HEADING)
    )
    if not samples and not (column and populations):
        return None
    samples = samples or [0]
    return samples[0], populations[0] if populations else None if column else samples[0] + 1
