"""The accessible part of a genome, from a BED file or from masks of its bases."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.streams import PathLike, in_full, name_of, open_input
from pbwt_tunnels._files.table import TextTable, find_heading, is_comment, split, under
from pbwt_tunnels._formats.records import runs_of, whole_numbers
from pbwt_tunnels._model.contigs import pair_contigs

_HEADINGS = {"contig": "chr|chrom|chromosome|contig|seqname", "start": "(chrom ?)?start", "end": "(chrom ?)?(end|stop)"}


class Accessible(NamedTuple):
    """Stretches of one contig that lie apart, from 0 and half-open."""

    start: np.ndarray
    end: np.ndarray

    @classmethod
    def of(cls, start: np.ndarray, end: np.ndarray) -> "Accessible":
        """They may overlap, and come in any order."""
        order = np.argsort(start, kind="stable")
        start, end = start[order], np.maximum.accumulate(end[order])
        is_new = np.append(True, start[1:] > end[:-1])[: len(start)]
        return cls(start[is_new], end[np.roll(is_new, -1)])

    @classmethod
    def of_bases(cls, is_accessible: np.ndarray) -> "Accessible":
        edges = np.flatnonzero(np.diff(is_accessible.astype(bool, copy=False), prepend=False, append=False))
        return cls(edges[::2], edges[1::2])

    def before(self, positions: np.ndarray) -> np.ndarray:
        """The accessible bases before each position, which counts from 1."""
        begun = np.searchsorted(self.start, positions - 1)
        beyond = np.maximum(np.append(0, self.end)[begun] - (positions - 1), 0) * (begun > 0)
        return np.append(0, np.cumsum(self.end - self.start))[begun] - beyond


class Mask(NamedTuple):
    origin: str
    contigs: dict[str | None, Accessible]  # None stands for the only one
    files: tuple[str, ...] = ()

    @classmethod
    def of(cls, given: Any) -> "Mask":
        if isinstance(given, str | os.PathLike):
            return cls(name_of(given), dict(_read_bed(given)), in_full([given]))
        named = {str(name): own for name, own in given.items()} if isinstance(given, Mapping) else {None: given}
        masks = {name: np.asarray(own) for name, own in named.items()}
        if not all(own.ndim == 1 and own.dtype == bool for own in masks.values()):
            raise InputError("mask takes a BED file, a boolean for each base, or a dict of such arrays by contig.")
        return cls("mask=", {name: Accessible.of_bases(own) for name, own in masks.items()})

    def on(self, contigs: Sequence[str]) -> dict[str, Accessible]:
        if None in self.contigs:
            if len(contigs) > 1:
                raise InputError("the panel has several contigs. Give mask= a dict with an array for each.")
            return {contigs[0]: self.contigs[None]}
        if not (pairs := pair_contigs(contigs, theirs := list(map(str, self.contigs)), aliases=True)):
            raise InputError(
                f"{self.origin}: its contigs ({list_names(theirs)}) are not the panel's ({list_names(contigs)}). "
                "Name them alike."
            )
        if lacking := [name for name in contigs if name not in pairs]:
            text = f"{self.origin}: it has nothing on contig {list_names(lacking)}, so every score there is NA."
            warn("contig-without-mask", text)
        nothing = Accessible(*np.empty((2, 0), np.int64))
        return {name: self.contigs[pairs[name]] if name in pairs else nothing for name in contigs}


def _read_bed(path: PathLike) -> list[tuple[str, Accessible]]:
    parts = defaultdict[str, list[np.ndarray]](list)
    with open_input(path) as stream:
        if stream.head.startswith(b"\x6c\x1b\x01"):
            raise InputError(f"{name_of(path)}: this holds PLINK's genotypes. Give --mask a BED file of regions.")
        table = TextTable(name_of(path), stream)
        heading = find_heading(table.head, _HEADINGS, _HEADINGS, least=3)
        lines = (line for line in under(heading, table.head) if not is_comment(line[1]))
        if not (first := next((line for line in lines if not re.match(r"\s*(track|browser)\b", line[1])), None)):
            raise InputError(f"{table.origin}: it has no row. Give a contig, a start and an end on each line.")
        places = [heading.columns[key] for key in _HEADINGS] if heading else [0, 1, 2]
        rows = table.columns(split(*first, 3), places, range(max(places) + 1, 64), heading)
        for numbers, contigs, *ends in rows:
            start, end = (whole_numbers(table.origin, numbers, column) for column in ends)
            if (is_wrong := (start < 0) | (end < start)).any():
                raise InputError(
                    f"{table.origin}: line {numbers[is_wrong][0]}: the start is negative, or after the end. Correct it."
                )
            for low, high in runs_of(contigs):
                parts[contigs[low]].append(np.stack([start[low:high], end[low:high]]))
    return [(name, Accessible.of(*np.hstack(own))) for name, own in parts.items()]
