"""Writing matches to a file, in any format."""

import os
import re
import sys
import warnings
from collections.abc import Iterable
from itertools import chain

from pbwt_tunnels._base.checks import choice, whole
from pbwt_tunnels._base.errors import InputError, InputWarning, import_extra
from pbwt_tunnels._files.output import open_compressing, refuse_overwrite
from pbwt_tunnels._files.streams import PathLike, name_of
from pbwt_tunnels._results.matches import Matches, chunks_of
from pbwt_tunnels._results.parquet_rows import write_parquet
from pbwt_tunnels._results.text_rows import write_text

FORMATS = "tsv", "csv", "bed", "parquet", "pbwt", "hap-ibd"
_PROMISES = {"csv": "csv", "bed": "bed", "parquet": "parquet", "pq": "parquet", "tsv": "tsv"}
_NEVER_WRITTEN = "xlsx xls ods json jsonl arrow feather vcf bcf h5 zip bz2 xz zst"


def write_matches(
    matches: Matches | Iterable[Matches], path: PathLike, *, format: str = "tsv", threads: int = 1
) -> int:
    """Write matches, or the chunks of an `iter_` search, and return the number of rows.

    `format` is "tsv", "csv", "bed", "parquet", "pbwt" or "hap-ibd", as in the command reference. A name
    that ends in `.gz` is compressed, and "-" is standard output. A file appears under its name only when complete.
    """
    check_format(format, path)
    threads = whole("threads", threads, 1)
    with open_compressing(path) as (file, pack):
        chunks = chunks_of(matches)
        first = next(chunks)
        refuse_overwrite(path, first._data.files)
        _warn_of_extension(format, name_of(path))
        empty, chunks = first[[]], chain(iter([first]), chunks)
        del first
        if format == "parquet":
            return write_parquet(empty, chunks, file, pack)
        return write_text(empty, chunks, format, file, pack, threads)


def check_format(format: str, path: PathLike) -> None:
    if choice("format", format, FORMATS) == "parquet":
        import_extra("pyarrow.parquet", "arrow")
        if path == "-" and sys.stdout and sys.stdout.isatty():
            raise InputError("Parquet is not text, and standard output is a terminal. Name a file with -o.")


def _warn_of_extension(format: str, name: str) -> None:
    extension = os.path.splitext(re.sub(r"\.b?gz$", "", name.lower()))[1][1:]
    promised = _PROMISES.get(extension, format)
    if extension in _NEVER_WRITTEN.split():
        way = "Rename it. Only .gz compresses, and --format (format=) chooses the layout."
    elif format == "parquet" and name.lower().endswith("gz"):
        extension, way = "gz", "Parquet is compressed already, and its readers cannot open it gzipped. Rename it."
    elif promised != format and (promised != "tsv" or format in ("csv", "parquet")):  # the others have tabs too
        way = f"Add --format {promised} (format= in Python), or rename it."
    else:
        return
    warnings.warn(f"{name}: it is written as {format}, though its name says .{extension}. {way}", InputWarning, 3)
