"""Reading a list of sample names, and finding them among a panel's."""

import os
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.encodings import Text, decode
from pbwt_tunnels._files.streams import PathLike, name_of, open_input


@dataclass(frozen=True)
class SampleList:
    names: dict[str, int]  # each with its line, or 0 if it came from no file
    origin: str
    drops: bool = False  # whether they are the samples to leave out


class SampleFiles(tuple[str, ...]):
    """The paths of several lists, where a plain tuple would be names."""


def read_sample_lists(given: PathLike | Iterable[str] | None, drops: bool) -> list[SampleList]:
    lists = given if isinstance(given, SampleFiles) else () if given is None else [given]
    return [_read_list(one, drops) for one in lists]


def _read_list(given: PathLike | Iterable[str], drops: bool) -> SampleList:
    if isinstance(given, str | os.PathLike):
        return SampleList({line: number for number, line in read_lines(given).items()}, name_of(given), drops)
    names: list[object] = list(given) if isinstance(given, Iterable) else [given]
    argument = "exclude_samples=" if drops else "samples="
    if not all(isinstance(name, str | bytes) for name in names):
        raise InputError(f"{argument} takes sample names, or the path of a file with one on each line.")
    return SampleList({decode(name) if isinstance(name, bytes) else str(name): 0 for name in names}, argument, drops)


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
    """The numbers, rising, of the samples that are on a list to keep, if there is one, and on none to drop."""
    kept = np.full(len(names), all(wanted.drops for wanted in lists))
    for wanted in sorted(lists, key=lambda wanted: wanted.drops):
        kept[_find(names, wanted, origin)] = not wanted.drops
        if not kept.any():
            raise InputError(f"{wanted.origin}: it drops every sample of {origin} that is kept. Leave some out of it.")
    return np.flatnonzero(kept)


def _find(names: Sequence[str], wanted: SampleList, origin: str) -> list[int]:
    """A list of people who have withdrawn may well name some who were never there."""
    find, chosen, unknown = name_finder(names), [], {}
    for name, line in wanted.names.items():
        if (found := find(name, bool(line))) is not None or (
            line and (found := _in_plink_list(find, name)) is not None
        ):
            chosen.append(found)
        elif not line or tidied(name)[:1] not in ("", "#"):
            unknown[name.strip()[:60]] = line
    if unknown:
        line = next(iter(unknown.values()))
        text = f"{wanted.origin}: {f'line {line}: ' if line else ''}{origin} has no sample {list_names(list(unknown))}"
        if not (wanted.drops and chosen):
            raise InputError(
                f"{text}. List names alone, with no header, spelled as they are there, such as {names[0]!r}."
            )
        text += f", so {len(unknown):,} name(s) drop nobody. If they should, spell them as they are there."
        warn("unknown-to-exclude", text, file=wanted.origin)
    if not chosen and not wanted.drops:
        raise InputError(f"{wanted.origin}: the list of samples is empty. Give one name on each line.")
    return chosen


def _in_plink_list(find: Callable[[str, bool], int | None], line: str) -> int | None:
    """A line for `plink --keep` has a family and a name. Two samples on one line are not that."""
    if len(cells := line.split()) not in (2, 6):
        return None
    family, own, both = (find(text, True) for text in (*cells[:2], "_".join(cells[:2])))
    return both if both is not None else own if family in (None, own) else None
