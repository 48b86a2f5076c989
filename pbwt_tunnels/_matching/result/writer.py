"""Writing matches to a file, in any format."""

import sys
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from pbwt_tunnels._base.checks import choice
from pbwt_tunnels._base.errors import InputError, import_extra
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.extensions import TABLES, format_of
from pbwt_tunnels._files.output import check_writable, open_compressing
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._matching.result.matches import Matches, chunks_of
from pbwt_tunnels._matching.result.text_rows import write_text

FORMATS = *TABLES, "pbwt", "hap-ibd"


def write_matches(
    matches: Matches | Iterable[Matches], path: PathLike, *, format: str | None = None, threads: int = 1
) -> int:
    """Write matches, or the chunks of an `iter_` search, and return the number of rows.

    `format` is "tsv", "csv", "bed", "parquet", "pbwt" or "hap-ibd", as in the command reference. By default the name
    chooses among the first four. `.gz` compresses, and "-" is standard output. A file appears only when complete.
    """
    workers, written = Workers.of(threads), 0

    def rows_by(size: int) -> Iterator[Rows]:
        nonlocal written
        for chunk in chunks:
            if format == "hap-ibd" and (samples := chunk._queries) is chunk._data.samples:  # which it keeps apart
                chunk = chunk[samples.sample_of[chunk.query] != samples.sample_of[chunk.haplotype]]
            written += len(chunk)
            yield from (_checked(rows, empty) for rows in chunk._rows.pieces(size))
            del chunk  # before the search makes the next

    check_writable(path)  # before the search
    chunks = chunks_of(matches)
    first = next(chunks)
    with open_compressing(path, first._files) as (file, pack):
        format = checked_format(format, path)
        empty, chunks = first[[]], chain(iter([first]), chunks)
        del first
        if format == "parquet":
            from pbwt_tunnels._matching.result.parquet_rows import write_parquet

            write_parquet(empty, rows_by, file)
        else:
            write_text(empty, rows_by, format, file, pack, workers)
    return written


def checked_format(format: str | None, path: PathLike) -> str:
    format = format_of(path, TABLES, None if format is None else choice("format", format, FORMATS))
    if format == "parquet":
        import_extra("pyarrow.parquet", "arrow")
        if path == "-" and sys.stdout and sys.stdout.isatty():
            raise InputError("Parquet is not text, and standard output is a terminal. Name a file with -o.")
    return format


def _checked(rows: Rows, matches: Matches) -> Rows:
    """The columns are the user's to change, and the kernel uses them as indices."""
    rows = Rows(*map(np.ascontiguousarray, rows))
    limits = matches._queries.n_haplotypes, matches._data.samples.n_haplotypes, matches._data.n_sites
    sound = all(field.view(np.uint32).max() < limit for field, limit in zip(rows, limits, strict=False))
    if not sound or rows.end.max() > limits[2] or (rows.end <= rows.start).any():
        raise InputError(
            "these matches were altered, and no longer lie within their panel. Work on copies of the columns."
        )
    return rows
