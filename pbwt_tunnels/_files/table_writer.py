"""Writing a table of columns, in the format that its name says."""

import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain
from types import SimpleNamespace
from typing import Any, BinaryIO

import numpy as np

from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._files.extensions import TABLES, UNPLACED, format_of
from pbwt_tunnels._files.output import Data, open_compressing
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._files.text_cells import POINT, SLACK, Cells, put_digits, put_label, put_number
from pbwt_tunnels._kernels.arrays import Int64, Int64_2d, UInt8
from pbwt_tunnels._kernels.jit import kernel, wide


class Coded:
    """A column of text that has few distinct values."""

    def __init__(self, names: np.ndarray, codes: np.ndarray) -> None:
        self.names, self.codes = names, codes

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, rows: slice) -> "Coded":
        return Coded(self.names, self.codes[rows])

    def __array__(self, dtype: object = None, copy: object = None) -> np.ndarray:
        return self.names[self.codes]


Columns = Mapping[str, Any]
"""Each is an array, or `Coded`."""

_FORMS = {
    **dict.fromkeys(("ibd1_cM", "ibd2_cM", "cM"), "%.2f"),
    **{
        "chunks": "%.6f",
        "length": "%.6f",
        "cm": "%.3f",
        "kinship": "%.5f",
        "degree": "%.0f",
        "probability": "%.3f",
        "share": "%.4f",
    },
}
_IN_MILLIONTHS, _MILLION = ("chunks", "length"), 10**6
"""These columns have so many numbers that the kernel writes them. None is negative."""

_TEXT, _COUNT, _MILLIONTHS = range(3)
_ROWS_AT_ONCE, _BYTES_AT_ONCE, _NUMBER_BYTES, _NEWLINE = 2**18, 2**22, 24, ord("\n")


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
            for start in range(0, n_rows(columns), _ROWS_AT_ONCE):
                some = {name: column[start : start + _ROWS_AT_ONCE] for name, column in columns.items()}
                for text in _lines(some, separator):
                    file.write(pack(text))


def _lines(columns: Columns, separator: str) -> Iterator[Data]:
    """Every cell becomes a whole number: itself, its millionths, or the place of its text."""
    texts, values, kinds, width = list[str](), np.empty((len(columns), n_rows(columns)), np.int64), [], 0
    for row, (name, column) in zip(values, columns.items(), strict=True):
        if name in _IN_MILLIONTHS or (name not in _FORMS and _are_counts(column)):
            kinds.append(_MILLIONTHS if name in _IN_MILLIONTHS else _COUNT)
            row[:], width = column * _MILLION + 0.5 if name in _IN_MILLIONTHS else column, width + _NUMBER_BYTES
            continue
        names, codes = (column.names, column.codes) if isinstance(column, Coded) else (column, np.arange(len(column)))
        (cells,) = text_cells({name: names}, quoted=separator == ",")
        row[:], width = codes + len(texts), width + 4 * max(map(len, cells), default=0) + 1
        texts += [cell + separator for cell in cells]
        kinds.append(_TEXT)
    labels, step = Cells.of(texts), max(1, _BYTES_AT_ONCE // width)
    for first in range(0, values.shape[1], step):
        text, stop = np.empty(step * width + SLACK, np.uint8), min(first + step, values.shape[1])
        yield text[: _format(values, first, stop, np.array(kinds), labels, ord(separator), text)].data


def _are_counts(column: Any) -> bool:
    return not isinstance(column, Coded) and column.dtype.kind in "iu" and column.min(initial=0) >= 0


@kernel
def _format(values: Int64_2d, first: int, stop: int, kinds: Int64, labels: Cells, separator: int, text: UInt8) -> int:
    at = 0
    for row in range(first, stop):
        for column in range(len(values)):
            value = values[column, row]
            if kinds[column] == _TEXT:
                at = put_label(text, at, labels, value)
            elif kinds[column] == _COUNT:
                at = put_number(text, at, value, 1, separator)
            else:
                at = put_number(text, at, wide(np.uint64(value) // np.uint64(_MILLION)), 1, POINT)
                at = put_digits(text, at, np.uint64(value) % np.uint64(_MILLION), 6, separator)
        text[at - 1] = _NEWLINE
    return at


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
    plain = map(np.asarray, columns.values())
    arrays = [arrow.array(c, arrow.string() if c.dtype == object else None, from_pandas=True) for c in plain]
    return arrow.table(arrays, list(columns))


def n_rows(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def text_cells(columns: Columns, quoted: bool = False) -> list[list[str]]:
    """For each column, what is written of it."""

    def cells(name: str) -> list[str]:
        values = np.asarray(columns[name])
        if values.dtype.kind == "f" or name in _FORMS:
            form = _FORMS.get(name, "%.6g")
            numbers = (f"{form} " * len(values)) % tuple(values.astype(float).tolist())
            return numbers.replace("nan", "NA").split()
        shown = csv_cell if quoted and values.dtype.kind in "OU" else str
        return ["NA" if value is None else shown(value) for value in values.tolist()]

    return list(map(cells, columns))


def csv_cell(name: str) -> str:
    """A spreadsheet would run a name that begins like a formula, even in quotes, unless an apostrophe comes first."""
    is_formula = len(name) > 1 and unicodedata.normalize("NFKC", name).lstrip().startswith(("=", "+", "-", "@"))
    return ("\"'" if is_formula else '"') + name.replace('"', '""') + '"'


def _as_bed(columns: Columns) -> Columns:
    """Its place comes first, from 0 and half-open."""
    if "start_pos" not in columns and "pos" not in columns:
        return columns
    start, end = ("pos", "pos") if "pos" in columns else ("start_pos", "end_pos")
    others = {name: values for name, values in columns.items() if name not in ("chrom", "start", "end", start, end)}
    return {"chrom": columns["chrom"], "start": np.maximum(columns[start] - 1, 0), "end": columns[end], **others}
