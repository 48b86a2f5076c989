"""Reading a list of sample names, and finding them among a panel's."""

import os
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.encodings import decode
from pbwt_tunnels._files.streams import PathLike, in_full
from pbwt_tunnels._files.table import SAMPLE_HEADING, SEPARATORS, cells_of, find_heading, is_comment, open_table

Finder = Callable[[str], int | None]


@dataclass(frozen=True)
class SampleList:
    names: dict[str, int]  # each with its line, or 0 if it came from no file
    origin: str
    drops: bool = False  # whether they are the samples to leave out
    heading: int = 0  # the line of what may be one, unless a sample has that name
    files: tuple[str, ...] = ()
    is_after_filters: bool = False


class SampleFiles(tuple[str, ...]):
    """The paths of several lists, where a plain tuple would be names."""


def read_sample_lists(
    given: PathLike | Iterable[str] | None, drops: bool, argument: str = "samples="
) -> list[SampleList]:
    lists = given if isinstance(given, SampleFiles) else () if given is None else [given]
    return [_read_list(one, drops, "exclude_samples=" if drops else argument) for one in lists]


def _read_list(given: PathLike | Iterable[str], drops: bool, argument: str) -> SampleList:
    if isinstance(given, str | os.PathLike):
        with open_table(given) as table:
            heading = find_heading(table.head, {"sample": SAMPLE_HEADING}, ["sample"], least=1)
            lines = {line: number for number, line in table.lines()}
        return SampleList(lines, table.origin, drops, heading.row.number if heading else 0, in_full([given]))
    names: list[object] = list(given) if isinstance(given, Iterable) else [given]
    if not all(isinstance(name, str | bytes) for name in names):
        raise InputError(f"{argument} takes sample names, or the path of a file with one on each line.")
    return SampleList({decode(name) if isinstance(name, bytes) else str(name): 0 for name in names}, argument, drops)


def name_finder(names: Sequence[str]) -> Finder:
    """A function that gives a name's number. A file may have it in another Unicode form, or without its quotes."""
    return _finder(tuple(names))


@lru_cache(1)
def _finder(names: tuple[str, ...]) -> Finder:
    number = {unicodedata.normalize("NFC", name).strip('"'): i for i, name in enumerate(names)}
    number.update({name: i for i, name in enumerate(names)})
    return lambda name: number.get(name, number.get(unicodedata.normalize("NFC", name)))


def names_a_sample(find: Finder) -> Callable[[list[str]], bool]:
    """A test of a line's cells."""
    return lambda cells: any(find(cell) is not None for cell in cells)


def choose_samples(names: Sequence[str], lists: Sequence[SampleList], origin: str) -> np.ndarray:
    """The numbers, rising, of the samples that are on a list to keep, if there is one, and on none to drop."""
    kept = np.full(len(names), all(wanted.drops for wanted in lists))
    for wanted in sorted(lists, key=lambda wanted: wanted.drops):
        kept[_find(names, wanted, origin)] = not wanted.drops
        if not kept.any():
            raise InputError(f"{wanted.origin}: it drops every sample of {origin} that is kept. Leave some out of it.")
    return np.flatnonzero(kept)


def excluded_samples(names: Sequence[str], lists: Sequence[SampleList], origin: str) -> np.ndarray:
    """The numbers, rising, of those on a list to drop."""
    return np.array(sorted({n for wanted in lists if wanted.drops for n in _find(names, wanted, origin)}), np.int64)


def _find(names: Sequence[str], wanted: SampleList, origin: str) -> list[int]:
    """A list of people who have withdrawn may well name some who were never there."""
    find, chosen, unknown = name_finder(names), [], dict[str, int]()
    for name, line in wanted.names.items():
        if (found := _on_line(find, name) if line else find(name)) is not None:
            chosen.append(found)
        elif line and line == wanted.heading and not chosen:
            unknown.clear()  # they were its title
        elif not (line and is_comment(name)):
            unknown[name] = line
    if unknown and wanted.drops:
        _refuse_near_names(names, chosen, unknown, wanted.origin, origin)
    if unknown:
        line, shown = next(iter(unknown.values())), [name.strip()[:60] for name in unknown]
        text = f"{wanted.origin}: {f'line {line}: ' if line else ''}{origin} has no sample {list_names(shown)}"
        if not (wanted.drops and chosen):
            text += ", among those kept" if wanted.is_after_filters else ""
            raise InputError(f"{text}. List one name on each line, spelled as they are there, such as {names[0]!r}.")
        text += f", so {len(unknown):,} name(s) drop nobody. If they should, spell them as they are there."
        warn("unknown-to-exclude", text, file=wanted.origin)
    if not chosen and not wanted.drops:
        raise InputError(f"{wanted.origin}: the list of samples is empty. Give one name on each line.")
    return chosen


def _refuse_near_names(
    names: Sequence[str], chosen: Sequence[int], unknown: dict[str, int], list_origin: str, origin: str
) -> None:
    """Whether such a name means the sample cannot be told, and a person who has withdrawn must not be kept."""

    def key(name: str) -> str:
        return re.sub(r"(?<![0-9])0+(?=[0-9])", "", "".join(unicodedata.normalize("NFKC", name).casefold().split()))

    dropped = set(chosen)
    number = {key(name): sample for sample, name in enumerate(names) if sample not in dropped}
    for name, line in unknown.items():
        found = _on_line(lambda text: number.get(key(text)), name) if line else number.get(key(name))
        if found is not None:
            raise InputError(
                f"{list_origin}: {f'line {line}: ' if line else ''}{name.strip()[:60]!r} differs from the sample "
                f"{names[found]!r} of {origin} only in case, spaces or leading zeros. If it is that sample, spell it "
                "so. If not, take it off the list."
            )


def _on_line(find: Finder, line: str) -> int | None:
    """It has a name alone, or a family and a name, as for `plink --keep`. Two samples on one line are not that."""
    if (found := find(line)) is not None or (found := find(line.strip())) is not None or is_comment(line):
        return found
    for separator in SEPARATORS:
        cells = list(filter(None, cells_of(line, separator)))
        if len(cells) in (1, 2, 6):
            family, own, both = (find(text) for text in (cells[0], cells[:2][-1], "_".join(cells[:2])))
            if both is not None or (own is not None and family in (None, own)):
                return own if both is None else both
    return None
