"""Searching for a file of patterns, a batch at a time, and writing what is found."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._files.output import open_compressing
from pbwt_tunnels._files.streams import PathLike, name_of
from pbwt_tunnels.text._graph.notation import NotAWalk, unknown_warning
from pbwt_tunnels.text._graph.walk_file import read_walks
from pbwt_tunnels.text._index import TextIndex
from pbwt_tunnels.text._results import Places
from pbwt_tunnels.text._sequences import read_patterns

Record = tuple[Any, ...]
"""A name and a pattern; and for a walk, its line."""

BATCH_CHARACTERS = 2**20
ROWS_AT_ONCE = 2**14

_PRIMER_LETTERS = 60
_DEGENERATE = re.compile(r"[ACGTN]*[URYSWKMBDHV][ACGTNURYSWKMBDHV]*", re.IGNORECASE)


@dataclass
class PatternCounts:
    patterns: int = 0
    found: int = 0
    occurrences: int = 0


def write_counts(index: TextIndex, patterns: PathLike, output: PathLike) -> PatternCounts:
    """TSV with a header, and a row for each pattern in the file's order."""
    tally, header = PatternCounts(), "pattern\tcount\n"
    with open_compressing(output) as (file, pack):
        for batch, intervals in _searched(index, patterns, tally):
            counts = (intervals[:, 1] - intervals[:, 0]).tolist()
            rows = [f"{record[0]}\t{count}\n" for record, count in zip(batch, counts, strict=True)]
            file.write(pack((header + "".join(rows)).encode()))
            header = ""
    return tally


def write_places(index: TextIndex, patterns: PathLike, output: PathLike) -> PatternCounts:
    """BED, in the order of the patterns, then of the sequences, then of the starts."""
    tally, strings = PatternCounts(), index.names
    with open_compressing(output) as (file, pack):
        for batch, intervals in _searched(index, patterns, tally):
            found = np.flatnonzero(intervals[:, 1])
            parts = np.diff(intervals[found]).cumsum() // ROWS_AT_ONCE
            for part in filter(len, np.split(found, np.flatnonzero(np.diff(parts)) + 1)):
                records = [batch[number] for number in part.tolist()]
                places = index._searcher.locate(index._samples, [record[1] for record in records], intervals[part])
                for rows in _bed(places, strings, [record[0] for record in records]):
                    file.write(pack(rows.encode()))
    return tally


def _bed(places: Places, strings: tuple[str, ...], names: list[str]) -> Iterator[str]:
    endings, chosen = [f"{name}\n" for name in names], places.patterns
    if places.is_reverse is not None:
        endings = [f"{name}\t0\t{strand}\n" for name in names for strand in "+-"]
        chosen = 2 * chosen + places.is_reverse
    at_once = min(ROWS_AT_ONCE, 16 * BATCH_CHARACTERS // max(map(len, endings)) + 1)
    for first in range(0, len(chosen), at_once):
        columns = (column[first : first + at_once].tolist() for column in (*places[1:4], chosen))
        yield "".join(
            [f"{strings[s]}\t{start}\t{end}\t{endings[e]}" for s, start, end, e in zip(*columns, strict=True)]
        )


def _searched(index: TextIndex, path: PathLike, tally: PatternCounts) -> Iterator[tuple[list[Record], np.ndarray]]:
    """Records and their intervals. An empty one, such as a read that was trimmed away, is found nowhere."""
    origin, graph = name_of(path), index._graph
    n_empty, n_unknown, empty, stranger, degenerate = 0, 0, "", "", ""
    with progress.reading_bar("searching", [os.fspath(path)], " patterns") as advance:
        for batch in _batches(read_walks(path, graph.segments) if graph else read_patterns(path, index._is_from_fasta)):
            patterns = [record[1] for record in batch if record[1]]
            try:
                intervals, unknown = index._search_all(patterns)
            except NotAWalk as error:
                line = [record[2] for record in batch if record[1]][error.number]
                raise InputError(f"{origin}, line {line:,}: {error.cause}") from None
            if len(patterns) < len(batch):
                blanks = np.flatnonzero([not record[1] for record in batch])
                intervals = np.insert(intervals, blanks - np.arange(len(blanks)), 0, axis=0)
                n_empty, empty = n_empty + len(blanks), empty or batch[blanks[0]][0]
            n_unknown, stranger = n_unknown + len(unknown), stranger or "".join(unknown[:1])
            if index._is_from_fasta and not degenerate:
                degenerate = _lost_primer(batch, patterns, intervals)
            tally.patterns += len(batch)
            tally.found += int(np.count_nonzero(intervals[:, 1]))
            tally.occurrences += int(np.diff(intervals).sum())
            yield batch, intervals
            advance(len(batch))
    if n_empty:
        what = "read(s) are not aligned" if graph else "pattern(s) are empty"
        warn("empty-pattern", f"{origin}: {n_empty:,} {what}, such as {empty!r}. They are found nowhere.")
    if degenerate:
        warn(
            "degenerate-pattern",
            f"{origin}: pattern {degenerate!r} is not found, and has U or a code such as R or Y. A letter matches only "
            "itself, so write T for U, and give each sequence that a code stands for as a pattern of its own.",
        )
    if n_unknown:
        warn("unknown-segment", f"{origin}: {unknown_warning(n_unknown, stranger)}")


def _lost_primer(batch: list[Record], patterns: list[str], intervals: np.ndarray) -> str:
    """The name of the first that has U or a code and is not found, if any."""
    if not "".join(patterns).encode().translate(None, b"ACGTNacgtn"):  # which spares a match for each absent k-mer
        return ""
    lost = (batch[number] for number in np.flatnonzero(intervals[:, 1] == 0).tolist())
    return next((name for name, text in lost if len(text) <= _PRIMER_LETTERS and _DEGENERATE.fullmatch(text)), "")


def _batches(records: Iterator[Record]) -> Iterator[list[Record]]:
    batch, size = [], 0
    for record in records:
        batch.append(record)
        size += len(record[0]) + len(record[1])
        if size >= BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
