"""Reading which population each of a panel's samples belongs to."""

import os
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._arguments import PopulationSource
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.limits import MAX_POPULATIONS, check_limit, check_name
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.streams import PathLike, in_full, name_of
from pbwt_tunnels._files.table import (
    SAMPLE_HEADING,
    Heading,
    Line,
    find_heading,
    is_comment,
    open_table,
    plain_heading,
    split,
    under,
)
from pbwt_tunnels._formats.tables.sample_list import Finder, name_finder, names_a_sample
from pbwt_tunnels._model.samples import check_field

_UNKNOWN = (
    "NA",
    "N/A",
    "N.A.",
    "#N/A",
    "<NA>",
    "NAN",
    "NULL",
    "NONE",
    "UNKNOWN",
    "UNK",
    "UNASSIGNED",
    "MISSING",
    ".",
    "?",
    "-",
    "-9",
)
_SEXES = "0", "1", "2", "-9"
_POPULATION_HEADING = r"(pop|population)s?( ?(id|name|code))?"


class Populations(NamedTuple):
    names: tuple[str, ...]  # sorted
    of_sample: np.ndarray  # int64: its number, or -1
    files: tuple[str, ...]

    def membership(self) -> np.ndarray:
        """bool (samples, populations)."""
        return self.of_sample[:, None] == np.arange(len(self.names))


def read_populations(
    given: PopulationSource, names: Sequence[str], origin: str, column: str | None, needs_two: bool = True
) -> Populations:
    """From a file or a dict. `column` is the heading of the file's column to use, if not the usual one."""
    find, found, unknown = name_finder(names), dict[int, str](), dict[str, str]()
    pairs: list[tuple[Any, Any]]
    if isinstance(given, str | os.PathLike):
        source, rows = name_of(given), list(_rows(given, find, column))
    else:
        source, pairs = "populations", list(given.items()) if hasattr(given, "items") else [(None, None)]
        pairs = [(name, "NA" if str(own).upper() in _UNKNOWN else own) for name, own in pairs]  # None and NaN too
        pairs = [(name, str(own) if isinstance(own, int | np.integer) else own) for name, own in pairs]
        if column or not all(isinstance(text, str) for pair in pairs for text in pair):
            raise InputError(
                "populations takes a file's path, or a dict from sample names to population names. "
                "column= is only for a file."
            )
        rows = [(source, name, population) for name, population in pairs]
    for place, name, population in rows:
        if (sample := find(name)) is None:
            unknown.setdefault(name.strip()[:60], place)
        elif population.upper() in _UNKNOWN:
            continue
        elif not population:
            raise InputError(f"{place}: sample {name!r} has no population. Give one, or take the line out.")
        elif found.setdefault(sample, population) != population:
            raise InputError(f"{place}: sample {name!r} is in both {found[sample]!r} and {population!r}. Choose one.")
        else:
            check_name(population, "population", place)
            check_field(population, "population", place)
    if unknown:
        text = f"{next(iter(unknown.values()))}: {origin} has no sample {list_names(list(unknown))}, among those kept"
        if not found:
            raise InputError(
                f"{text}, nor any other that is named. Spell them as they are there, such as {names[0]!r}."
            )
        warn(
            "unknown-in-populations",
            f"{text}. In all, {len(unknown):,} name(s) are passed over. If they should count, spell them as there.",
        )
    labels = sorted(set(found.values()))
    if needs_two:  # they are all modelled
        advice = "Join some, or take another column with --column (column=)."
        check_limit(len(labels), MAX_POPULATIONS, f"{source}: the number of its populations", "populations", advice)
    if not labels and not needs_two:
        raise InputError(f"{source}: it names no sample. Give a sample and its population on each line.")
    if len(labels) < 2 and needs_two:
        raise InputError(
            f"{source}: it puts the panel's samples in {len(labels)} population(s), and painting needs two or "
            "more. Give a sample and its population on each line."
        )
    _warn_of_spellings(source, labels)
    number: Mapping[str | None, int] = {label: place for place, label in enumerate(labels)}
    of_sample = np.array([number.get(found.get(sample), -1) for sample in range(len(names))])
    return Populations(tuple(labels), of_sample, in_full([given]) if isinstance(given, str | os.PathLike) else ())


def _rows(path: PathLike, find: Finder, column: str | None) -> Iterator[tuple[str, str, str]]:
    """Each line's place, sample and population."""
    with open_table(path) as table:
        rows = [split(*line, 2, names_a_sample(find)) for line in table.lines()]
    known = {row.number: [at for at, cell in enumerate(row.cells) if find(cell) is not None] for row in rows}
    counts = Counter(sorted(at for at, _ in {(at, row.cells[at]) for row in rows for at in known[row.number]}))
    of_sample = max(counts, key=counts.__getitem__, default=0)
    first = next((row for row in rows if of_sample in known[row.number]), None)
    above = [row[:2] for row in rows if not first or row.number < first.number]
    heading, of_population = _heading(table.origin, above, of_sample, column)
    if heading:
        of_sample = of_sample if counts else heading.columns.get("sample", 0)
    elif column and counts:
        raise InputError(f"{table.origin}: it has no heading, so no column is {column!r}. Leave --column out.")
    elif of_sample == 1 and all(len(row.cells) == 6 and row.cell(4) in _SEXES for row in rows):
        of_population = 0  # the family of a PLINK .fam
    else:  # the first column after the samples' that holds anything, or else the one before
        filled = {at for row in rows if known[row.number] for at, cell in enumerate(row.cells) if cell} - {of_sample}
        of_population = min((at for at in filled if at > of_sample), default=max(filled, default=of_sample + 1))
    numbers = {number for number, _ in under(heading, (row[:2] for row in rows))}
    for row in (row for row in rows if row.number in numbers):
        place, name, at = f"{table.origin}: line {row.number}", row.cell(of_sample), of_population
        if not heading and row.cell(at) == name and row.cell(at + 1):  # its family is named after it
            at += 1
        if find(name) is None:
            is_title = first and row.number < first.number and (not row.cell(at) or row.separator != first.separator)
            if is_title or is_comment(row.text) or not (name or row.cell(at)):
                continue
        elif not heading and row.separator == " " and len(row.cells) > at + 1 > of_sample:
            text = "the population is taken to be one word. If it has several, put a tab before it, or quote it."
            warn("population-of-one-word", f"{place}: {text}")
        is_left_blank = heading and column and not row.cell(at) and row.width > at
        yield place, name, _UNKNOWN[0] if is_left_blank else row.cell(at)


def _heading(origin: str, above: Sequence[Line], of_sample: int, column: str | None) -> tuple[Heading | None, int]:
    """Also the populations' column. If it names the samples and only one other column, that is the one."""
    patterns = {
        "sample": SAMPLE_HEADING,
        "population": re.escape(plain_heading(column)) if column else _POPULATION_HEADING,
    }
    for needed in (patterns, ["population"]):
        if (heading := find_heading(above, patterns, needed)) and heading.columns["population"] != of_sample:
            return heading, heading.columns["population"]
    if not (heading := find_heading(above, patterns, ["sample"])):
        return None, 0
    others = [at for at, text in enumerate(heading.row.cells) if text and at > heading.columns["sample"]]
    if column or len(others) != 1:
        raise InputError(
            f"{origin}: line {heading.row.number}: no heading names a column {column or 'population'!r}. Give --column "
            f"(column=) one of {', '.join(repr(heading.row.cells[at]) for at in others)}."
        )
    return heading, others[0]


def _warn_of_spellings(source: str, labels: Sequence[str]) -> None:
    first: dict[str, str] = {}
    for label in labels:
        if (other := first.setdefault(unicodedata.normalize("NFKC", label).casefold().rstrip("."), label)) != label:
            warn(
                "population-spellings",
                f"{source}: {other!a} and {label!a} are taken as two populations. If they are one, spell them alike.",
                population=label,
            )
