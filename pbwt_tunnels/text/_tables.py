"""Searching for a file of patterns, a batch at a time, and writing what is found."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._files.extensions import TABLES, format_of
from pbwt_tunnels._files.streams import PathLike, name_of
from pbwt_tunnels._files.table_writer import Columns, write_table
from pbwt_tunnels.text._graph.notation import NotAWalk, unknown_warning
from pbwt_tunnels.text._graph.search import WalkSearch
from pbwt_tunnels.text._graph.walk_file import read_walks
from pbwt_tunnels.text._index import TextIndex
from pbwt_tunnels.text._results import Found, Places
from pbwt_tunnels.text._sequences import read_patterns

Record = tuple[Any, ...]
"""A name and a pattern; and for a walk, its line and any stated bp."""

BATCH_CHARACTERS = 2**20
ROWS_AT_ONCE = 2**14


@dataclass
class PatternCounts:
    patterns: int = 0
    found: int = 0
    occurrences: int = 0


def write_counts(index: TextIndex, patterns: PathLike, output: PathLike) -> PatternCounts:
    """A row for each pattern, in the file's order."""
    tally = PatternCounts()
    pieces = ({"pattern": names, "count": counts} for names, counts, _ in _searched(index, patterns, tally))
    write_table(pieces, output, [os.fspath(patterns)])
    return tally


def write_places(index: TextIndex, patterns: PathLike, output: PathLike) -> PatternCounts:
    """BED, in the order of the patterns, then of the sequences, then of the starts."""
    tally, strings = PatternCounts(), np.array(index.names, object)

    def columns(names: np.ndarray, places: Places) -> Columns:
        found = {"chrom": strings[places.strings], "start": places.starts.astype(np.int64), "end": places.ends}
        found["pattern"] = names[places.patterns]
        if places.is_reverse is not None:
            found |= {"value": 0 * found["start"], "strand": np.array(["+", "-"], object)[places.is_reverse]}
        return found

    def pieces() -> Iterator[Columns]:
        none = np.empty(0, np.int64)
        yield columns(strings, Places(none, none, none, none, none if index._graph else None))
        for names, counts, found in _searched(index, patterns, tally):
            held = np.flatnonzero(found.intervals[:, 1])
            parts = (counts.cumsum() // ROWS_AT_ONCE)[found.owners[held]]
            for part in filter(len, np.split(held, np.flatnonzero(np.diff(parts)) + 1)):
                yield columns(names, index._places(found.take(part)))

    write_table(pieces(), output, [os.fspath(patterns)], "bed" if format_of(output, TABLES) == "tsv" else None)
    return tally


def _searched(index: TextIndex, path: PathLike, tally: PatternCounts) -> Iterator[tuple[np.ndarray, np.ndarray, Found]]:
    """Each batch's names and counts. An empty pattern, such as a read that was trimmed away, is found nowhere."""
    origin, graph, has_reads = name_of(path), index._graph, False
    n_empty, n_unknown, empty, stranger = 0, 0, "", ""
    with progress.reading_bar("searching", [os.fspath(path)], " patterns") as advance:
        for batch in _batches(read_walks(path, graph.segments) if graph else read_patterns(path, index._is_from_fasta)):
            names, texts, *others = zip(*batch, strict=True)
            filled = np.flatnonzero(np.fromiter(map(len, texts), int, len(texts)))
            try:
                found = index._search_all(patterns := list(filter(None, texts)))
                if isinstance(index._searcher, WalkSearch) and patterns and any(others[1]):
                    stated = [int(bp) if bp.isdecimal() and len(bp) < 19 else 0 for bp in others[1]]
                    index._searcher.check_lengths(patterns, np.array(stated)[filled])
                    has_reads = True
            except NotAWalk as error:
                raise InputError(f"{origin}, line {others[0][filled[error.number]]:,}: {error.cause}") from None
            if len(filled) < len(batch):
                n_empty, empty = n_empty + len(batch) - len(filled), empty or names[texts.index("")]
            n_unknown, stranger = n_unknown + len(found.unknown), stranger or "".join(found.unknown[:1])
            counts = np.zeros(len(batch), np.int64)
            counts[filled] = found.counts(len(filled))
            tally.patterns += len(batch)
            tally.found += int(np.count_nonzero(counts))
            tally.occurrences += int(counts.sum())
            yield np.array(names, object), counts, found._replace(owners=filled[found.owners])
            advance(len(batch))
    if has_reads and n_unknown == tally.patterns - n_empty:
        raise InputError(
            f"{origin}: every read goes through a segment that the graph lacks, such as {stranger[:60]!r}. So they "
            "were aligned to another graph. Index that one."
        )
    if n_empty:
        what = "read(s) are not aligned" if graph else "pattern(s) are empty"
        warn("empty-pattern", f"{origin}: {n_empty:,} {what}, such as {empty!r}. They are found nowhere.")
    if n_unknown:
        warn("unknown-segment", f"{origin}: {unknown_warning(n_unknown, stranger)}")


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
