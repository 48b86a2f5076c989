"""Reading which population each of a panel's samples belongs to."""

import os
import unicodedata
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.streams import name_of
from pbwt_tunnels._formats.tables.population_file import population_rows
from pbwt_tunnels._formats.tables.sample_list import name_finder
from pbwt_tunnels._model.samples import check_field

_UNKNOWN = "NA", "N/A", "NAN", "NONE", "UNKNOWN", ".", "?", "-", "-9"


class Populations(NamedTuple):
    names: tuple[str, ...]  # sorted
    of_sample: np.ndarray  # int64: its number, or -1


def read_populations(
    given: Any, names: Sequence[str], origin: str, column: str | None, needs_two: bool = True
) -> Populations:
    """From a file or a dict. `column` is the heading of the file's column to use, if not the usual one."""
    find, found, unknown = name_finder(names), dict[int, str](), dict[str, str]()
    pairs: list[tuple[Any, Any]]
    if is_file := isinstance(given, str | os.PathLike):
        source, rows = name_of(given), population_rows(given, find, column)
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
    if not labels and not needs_two:
        raise InputError(f"{source}: it names no sample. Give a sample and its population on each line.")
    if len(labels) < 2 and needs_two:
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
            warn(
                "population-spellings",
                f"{source}: {other!a} and {label!a} are taken as two populations. If they are one, spell them alike.",
                population=label,
            )
        if label.upper() in _UNKNOWN:
            warn(
                "unknown-as-population",
                f"{source}: {label!r} is taken as a population. If it means unknown, take those samples' lines out.",
                population=label,
            )
