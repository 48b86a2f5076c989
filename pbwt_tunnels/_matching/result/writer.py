"""Writing matches to a file, in any format."""

import sys
from collections.abc import Iterable
from itertools import chain

from pbwt_tunnels._base.checks import choice
from pbwt_tunnels._base.errors import InputError, import_extra
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.extensions import warn_of_extension
from pbwt_tunnels._files.output import open_compressing, refuse_overwrite
from pbwt_tunnels._files.streams import PathLike, name_of
from pbwt_tunnels._matching.result.matches import Matches, chunks_of
from pbwt_tunnels._matching.result.parquet_rows import write_parquet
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
    workers = Workers.of(threads)
    with open_compressing(path) as (file, pack):
        chunks = chunks_of(matches)
        first = next(chunks)
        refuse_overwrite(path, first._data.files)
        warn_of_extension(format, name_of(path))
        empty, chunks = first[[]], chain(iter([first]), chunks)
        del first
        if format == "parquet":
            return write_parquet(empty, chunks, file, pack)
        return write_text(empty, chunks, format, file, pack, workers)


def check_format(format: str, path: PathLike) -> None:
    if choice("format", format, FORMATS) == "parquet":
        import_extra("pyarrow.parquet", "arrow")
        if path == "-" and sys.stdout and sys.stdout.isatty():
            raise InputError("Parquet is not text, and standard output is a terminal. Name a file with -o.")
