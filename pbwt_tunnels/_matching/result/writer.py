"""Writing matches to a file, in any format."""

import sys
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from pbwt_tunnels._base.checks import choice
from pbwt_tunnels._base.errors import InputError, import_extra
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.extensions import warn_of_extension
from pbwt_tunnels._files.output import open_compressing, refuse_overwrite
from pbwt_tunnels._files.streams import PathLike, name_of
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._matching.result.matches import Matches, chunks_of
from pbwt_tunnels._matching.result.text_rows import write_text

FORMATS = "tsv", "csv", "bed", "parquet", "pbwt", "hap-ibd"


def write_matches(
    matches: Matches | Iterable[Matches], path: PathLike, *, format: str = "tsv", threads: int = 1
) -> int:
    """Write matches, or the chunks of an `iter_` search, and return the number of rows.

    `format` is "tsv", "csv", "bed", "parquet", "pbwt" or "hap-ibd", as in the command reference. A name
    that ends in `.gz` is compressed, and "-" is standard output. A file appears under its name only when complete.
    """
    check_format(format, path)
    workers, written = Workers.of(threads), 0

    def rows_by(size: int) -> Iterator[Rows]:
        nonlocal written
        for chunk in chunks:
            if format == "hap-ibd" and (samples := chunk._queries) is chunk._data.samples:  # which it keeps apart
                chunk = chunk[samples.sample_of[chunk.query] != samples.sample_of[chunk.haplotype]]
            written += len(chunk)
            yield from (_checked(rows, empty) for rows in chunk._rows.pieces(size))
            del chunk  # before the search makes the next

    with open_compressing(path) as (file, pack):
        chunks = chunks_of(matches)
        first = next(chunks)
        refuse_overwrite(path, first._data.files)
        warn_of_extension(format, name_of(path))
        empty, chunks = first[[]], chain(iter([first]), chunks)
        del first
        if format == "parquet":
            from pbwt_tunnels._matching.result.parquet_rows import write_parquet

            write_parquet(empty, rows_by, file, pack)
        else:
            write_text(empty, rows_by, format, file, pack, workers)
    return written


def check_format(format: str, path: PathLike) -> None:
    if choice("format", format, FORMATS) == "parquet":
        import_extra("pyarrow.parquet", "arrow")
        if path == "-" and sys.stdout and sys.stdout.isatty():
            raise InputError("Parquet is not text, and standard output is a terminal. Name a file with -o.")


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
