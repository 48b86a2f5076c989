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
from pbwt_tunnels._formats.tables.sample_list import name_finder, read_lines, tidied
from pbwt_tunnels._model.samples import check_field
from pbwt_tunnels._model.sites import list_names

_SAMPLE_HEADING = r"(sample|subject|individual|ind|iid|id|name)s?([ _.]?(id|name))?"
_POPULATION_HEADING = r"(pop|population)s?([ _.]?(id|name|code))?"
_UNKNOWN = "NA", "N/A", "NAN", "NONE", "UNKNOWN", ".", "?", "-", "-9"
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
            f"{next(iter(unknown.values()))}: {origin} has no sample {list_names(list(unknown))}, among those kept. "
            f"Begin each line with a name as it is spelled there, such as {names[0]!r}, or take the line out."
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
            _warn(f"{source}: {other!a} and {label!a} are taken as two populations. If they are one, spell them alike.")
        if label.upper() in _UNKNOWN:
            _warn(f"{source}: {label!r} is taken as a population. If it means unknown, take those samples' lines out.")


def _rows(path: PathLike, find: Callable[[str, bool], int | None], column: str | None) -> list[tuple[str, str, str]]:
    """Each line's place, sample and population. A heading says which columns hold them."""
    rows, heading, wordy = list[tuple[str, str, str]](), None, ""
    for number, line in read_lines(path).items():
        place, of_sample = f"{name_of(path)}: line {number}", heading[0] if heading else 0
        cells, mark = _cells(line, lambda cells, at=of_sample: find("".join(cells[at : at + 1]), True) is not None)
        texts, name = [tidied(cell) for cell in cells], "".join(cells[of_sample : of_sample + 1])
        if texts[0] == "#":  # a comment, or a heading that is set off as one
            texts = texts[1:] if re.fullmatch(_SAMPLE_HEADING, "".join(texts[1:2]), re.IGNORECASE) else ["#"]
        is_sample = find(name, True) is not None
        if not is_sample and not rows and (found := _heading(texts, column, place)):
            heading = found
        elif is_sample or (any(texts) and not cells[0].lstrip(' "').startswith("#")):
            if column and not heading:
                raise InputError(f"{name_of(path)}: it has no heading, so no column is {column!r}. Leave --column out.")
            field = heading[1] if heading else 1 + (len(texts) > 2 and texts[0] == texts[1])  # PLINK's FID and IID
            rows.append((place, name, "".join(texts[field : field + 1])))
            wordy = wordy or (place if not heading and mark == " +" and len(texts) > field + 1 else "")
    if wordy:
        _warn(f"{wordy}: the population is taken to be one word. If it has several, put a tab before it, or quote it.")
    return rows


def _cells(line: str, names_sample: Callable[..., bool]) -> tuple[list[str], str]:
    """And the separator: the first that sets a sample's name apart. A comment at the end is dropped."""
    line = re.sub(r'(?<=[^\s#])\s+# [^"]*$', "", line).strip(" ")
    ways = [(re.findall(rf'\s*("(?:[^"]|"")*"|.*?)(?:{mark}|$)', line)[:-1], mark) for mark in _SEPARATORS]
    ways = [way for way in ways if len(way[0]) > 1] or [([line], "")]
    return next((way for way in ways if names_sample(way[0])), ways[0])


def _heading(texts: Sequence[str], column: str | None, place: str) -> tuple[int, int] | None:
    """The numbers of the sample's column and the population's, if this line is a heading."""
    samples, populations = (
        [n for n, text in enumerate(texts) if re.fullmatch(pattern, text.lstrip("# "), re.IGNORECASE)]
        for pattern in (_SAMPLE_HEADING, re.escape(column) if column else _POPULATION_HEADING)
    )
    if populations:
        return (samples or [0])[0], populations[0]
    if samples and (column or len(list(filter(None, texts[samples[0] :]))) > 2):
        raise InputError(
            f"{place}: no heading names a column {column or 'population'!r}. Give --column (column=) one of "
            f"{', '.join(map(repr, filter(None, texts[samples[0] + 1 :])))}."
        )
    return (samples[0], samples[0] + 1) if samples else None


def _warn(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=5)
