"""Writing a table of columns, in the format that its name says."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from types import SimpleNamespace
from typing import Any, BinaryIO

import numpy as np

from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._files.extensions import TABLES, UNPLACED, format_of
from pbwt_tunnels._files.output import open_compressing
from pbwt_tunnels._files.streams import PathLike

Columns = Mapping[str, np.ndarray]

_FORMS = {
    **dict.fromkeys(("ibd1_cM", "ibd2_cM", "cM"), "%.2f"),
    **dict.fromkeys(("af", "af_against", "score", "z", "h1", "h12", "h123", "h2_h1"), "%.6g"),
    **{"cm": "%.3f", "kinship": "%.5f", "degree": "%.0f", "probability": "%.3f", "share": "%.4f"},
}
_ROWS_AT_ONCE = 2**14


def write_table(pieces: Iterable[Columns], path: PathLike, inputs: Sequence[str], given: str | None = None) -> None:
    """There is at least one piece."""
    pieces = iter(pieces)
    first = next(pieces)
    with open_compressing(path, inputs) as (file, pack):
        format = format_of(path, TABLES if "chrom" in first else UNPLACED, given)
        separator, pieces = "," if format == "csv" else "\t", chain([first], pieces)
        if format == "parquet":
            write_batches(file, as_arrow(first).schema, map(as_arrow, pieces))
            return
        if format != "bed":
            file.write(pack((separator.join(first) + "\n").encode()))
        for columns in map(_as_bed, pieces) if format == "bed" else pieces:
            step = _ROWS_AT_ONCE // (1 + sum(len(str(own[0])) for own in columns.values() if len(own)) // 1024) + 1
            for start in range(0, n_rows(columns), step):
                cells = text_cells(columns, slice(start, start + step), quoted=format == "csv")
                form = (separator.join(["%s"] * len(cells)) + "\n") * len(cells[0])
                file.write(pack((form % tuple(chain.from_iterable(zip(*cells, strict=True)))).encode()))


def write_batches(file: BinaryIO, schema: Any, batches: Iterable[Any], **options: Any) -> None:
    """As Parquet."""
    sink = SimpleNamespace(write=file.write, closed=False)
    writer = import_extra("pyarrow.parquet", "arrow").ParquetWriter(sink, schema, compression="zstd", **options)
    try:
        for batch in batches:
            writer.write(batch)
    except BaseException:
        writer.is_open = False  # a footer would make what reached a pipe look whole
        raise
    writer.close()


def as_arrow(columns: Columns) -> Any:
    arrow = import_extra("pyarrow", "arrow")
    arrays = [arrow.array(c, arrow.string() if c.dtype == object else None, from_pandas=True) for c in columns.values()]
    return arrow.table(arrays, list(columns))


def n_rows(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def text_cells(columns: Columns, rows: slice = slice(None), quoted: bool = False) -> list[list[Any]]:
    """For each column, what is written of it."""

    def cells(name: str) -> list[Any]:
        values = columns[name][rows]
        if name in _FORMS:
            numbers = (f"{_FORMS[name]} " * len(values)) % tuple(values.astype(float).tolist())
            return numbers.replace("nan", "NA").split()
        found = values.tolist()
        if values.dtype.kind in "OU" and (quoted or not all(found)):
            return ["NA" if text is None else csv_cell(text) if quoted else text for text in found]
        return found

    return list(map(cells, columns))


def csv_cell(name: str) -> str:
    """A spreadsheet would run a name that begins like a formula, even in quotes, unless an apostrophe comes first."""
    is_formula = len(name) > 1 and unicodedata.normalize("NFKC", name).lstrip().startswith(("=", "+", "-", "@"))
    return ("\"'" if is_formula else '"') + name.replace('"', '""') + '"'


def _as_bed(columns: Columns) -> Columns:
    """Its place comes first, from 0 and half-open."""
    if "start" in columns:
        return columns
    start, end = ("pos", "pos") if "pos" in columns else ("start_pos", "end_pos")
    others = {name: values for name, values in columns.items() if name not in ("chrom", start, end)}
    return {"chrom": columns["chrom"], "start": np.maximum(columns[start] - 1, 0), "end": columns[end], **others}
