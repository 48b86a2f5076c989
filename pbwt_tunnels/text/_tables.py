"""Searching for a file of patterns, a batch at a time, and writing what is found."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import InputWarning
from pbwt_tunnels._files.output import open_compressing
from pbwt_tunnels._files.streams import PathLike, name_of
from pbwt_tunnels.text._index import TextIndex
from pbwt_tunnels.text._sequences import Record, read_patterns

BATCH_CHARACTERS = 2**18
ROWS_AT_ONCE = 2**14


@dataclass
class Tally:
    patterns: int = 0
    found: int = 0
    occurrences: int = 0


def write_counts(index: TextIndex, patterns: PathLike, output: PathLike) -> Tally:
    """TSV with a header, and a row for each pattern in the file's order."""
    tally, header = Tally(), "pattern\tcount\n"
    with open_compressing(output) as (file, pack):
        for batch, counts in _counted(index, patterns, tally):
            rows = [f"{name}\t{count}\n" for (name, _), count in zip(batch, counts, strict=True)]
            file.write(pack((header + "".join(rows)).encode()))
            header = ""
    return tally


def write_places(index: TextIndex, patterns: PathLike, output: PathLike) -> Tally:
    """BED, in the order of the patterns, then of the sequences, then of the starts."""
    tally, names, rows = Tally(), index.names, []
    with open_compressing(output) as (file, pack):
        for batch, counts in _counted(index, patterns, tally):
            for (name, pattern), count in zip(batch, counts, strict=True):
                for string, start in index.locate(pattern) if count else ():
                    rows.append(f"{names[string]}\t{start}\t{start + len(pattern)}\t{name}\n")
                    if len(rows) == ROWS_AT_ONCE:
                        file.write(pack("".join(rows).encode()))
                        rows.clear()
        file.write(pack("".join(rows).encode()))
    return tally


def _counted(index: TextIndex, path: PathLike, tally: Tally) -> Iterator[tuple[list[Record], list[int]]]:
    """An empty record, such as a read that was trimmed away, is found nowhere."""
    n_empty, example = 0, ""
    with progress.reading_bar("searching", [os.fspath(path)], " patterns") as advance:
        for batch in _batches(read_patterns(path, letters_only=index._is_from_fasta)):
            patterns = [pattern for _, pattern in batch]
            counts = index.count_many(patterns).tolist()
            if not all(patterns):
                counts = [count if pattern else 0 for pattern, count in zip(patterns, counts, strict=True)]
                n_empty, example = n_empty + patterns.count(""), example or batch[patterns.index("")][0]
            tally.patterns += len(counts)
            tally.found += len(counts) - counts.count(0)
            tally.occurrences += sum(counts)
            yield batch, counts
            advance(len(batch))
    if n_empty:
        message = f"{name_of(path)}: {n_empty:,} pattern(s) are empty, such as {example!r}. They are found nowhere."
        warnings.warn(message, InputWarning, stacklevel=2)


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
