"""Reading a list of sample names, and finding them among a panel's."""

import os
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.encodings import Text, decode
from pbwt_tunnels._files.streams import PathLike, name_of, open_input
from pbwt_tunnels._model.sites import list_names


class SampleList(NamedTuple):
    names: dict[str, int]  # each with its line, or 0 if it came from no file
    origin: str


def read_sample_list(given: PathLike | Iterable[str]) -> SampleList:
    if isinstance(given, str | os.PathLike):
        return SampleList({line: number for number, line in read_lines(given).items()}, name_of(given))
    names: list[object] = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(name, str | bytes) for name in names):
        raise InputError("samples= takes sample names, or the path of a file with one on each line.")
    return SampleList({decode(name) if isinstance(name, bytes) else str(name): 0 for name in names}, "samples=")


def read_lines(path: PathLike) -> dict[int, str]:
    """Those that are not blank, by their numbers."""
    with open_input(path) as stream:
        lines = [decode(line).rstrip("\n") for line in Text(stream).lines()]
    return {number: line for number, line in enumerate(lines, 1) if line.strip()}


def tidied(text: str) -> str:
    """Without a spreadsheet's spaces, quotes and empty cells."""
    return text.strip().rstrip(" \t,;").removeprefix('"').removesuffix('"').replace('""', '"').strip()


def name_finder(names: Sequence[str]) -> Callable[[str, bool], int | None]:
    """A function that gives a name's number. If it is from a file it may be tidied, but as it is written wins."""
    number = {unicodedata.normalize("NFC", name).strip('"'): i for i, name in enumerate(names)}
    number.update({name: i for i, name in enumerate(names)})

    def find(name: str, from_file: bool) -> int | None:
        spellings = name, name.strip(), tidied(name), unicodedata.normalize("NFC", tidied(name))
        return next((number[text] for text in spellings[: 4 if from_file else 1] if text in number), None)

    return find


def choose_samples(names: Sequence[str], lists: Sequence[SampleList], origin: str) -> np.ndarray:
    """The numbers of the samples on any list, in the order of `names`. Without a list, all."""
    if not lists:
        return np.arange(len(names))
    return np.unique([number for wanted in lists for number in _find(names, wanted, origin)])


def _find(names: Sequence[str], wanted: SampleList, origin: str) -> list[int]:
    find, chosen, unknown = name_finder(names), [], {}
    for name, line in wanted.names.items():
        if (found := find(name, bool(line))) is not None:
            chosen.append(found)
        elif not line or tidied(name)[:1] not in ("", "#"):
            unknown[name.strip()[:60]] = line
    if unknown:
        line = next(iter(unknown.values()))
        raise InputError(
            f"{wanted.origin}: {f'line {line}: ' if line else ''}{origin} has no sample {list_names(list(unknown))}. "
            f"List names alone, with no header, spelled as they are there, such as {names[0]!r}."
        )
    if not chosen:
        raise InputError(f"{wanted.origin}: the list of samples is empty. Give one name on each line.")
    return chosen
