"""What every table of results can do: give its columns, show itself, be written, and go to pandas or Arrow."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._files.extensions import warn_of_extension
from pbwt_tunnels._files.output import open_compressing, refuse_overwrite
from pbwt_tunnels._files.streams import PathLike, name_of

Columns = Mapping[str, np.ndarray]

_FORMS = {
    **dict.fromkeys(("ibd1_cM", "ibd2_cM", "cM"), "%.2f"),
    **dict.fromkeys(("af", "af_against", "score", "z", "h1", "h12", "h123", "h2_h1"), "%.6g"),
    **{"cm": "%.3f", "kinship": "%.5f", "degree": "%.0f", "probability": "%.3f", "share": "%.4f"},
}
_ROWS_AT_ONCE = 2**14


class Table(ABC):
    """A table of results. `table["name"]` is a column, as a numpy array.

    polars, DuckDB and pyarrow take it directly, as an Arrow stream with the columns of `to_dataframe`.
    """

    _names: Sequence[str]  # of its columns
    _files: Sequence[str]  # that it came from, and that no output may replace

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def _column(self, name: str) -> np.ndarray: ...

    @abstractmethod
    def _title(self) -> str: ...

    def _pieces(self) -> Iterator[Columns]:
        """Some rows at a time, for a table that need not be in memory at once."""
        yield {name: self[name] for name in self._names}

    def _shown(self) -> Columns:
        return {name: values[:10] for name, values in next(self._pieces()).items()}

    def __getitem__(self, name: str) -> np.ndarray:
        if not isinstance(name, str) or name not in self._names:
            raise KeyError(f"there is no column {name!r}. The columns are {', '.join(self._names)}.")
        return self._column(name)

    def __repr__(self) -> str:
        columns = self._shown()
        rows = [list(columns), *_cells(columns, slice(None))] if len(self) else []
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [f"<{self._title()}>", *("  ".join(map(str.rjust, row, widths)) for row in rows)]
        return "\n".join([*lines, "..."] if len(self) > _length(columns) else lines)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame of every column."""
        return import_extra("pandas", "pandas").DataFrame({name: self[name] for name in self._names})

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        arrow, columns = import_extra("pyarrow", "arrow"), {name: self[name] for name in self._names}
        arrays = [
            arrow.array(c, arrow.string() if c.dtype == object else None, from_pandas=True) for c in columns.values()
        ]
        return arrow.table(arrays, list(columns)).__arrow_c_stream__(requested_schema)

    def write(self, path: PathLike) -> None:
        """Write TSV, as the command does. `.gz` compresses, and "-" is standard output."""
        _write_pieces(self._names, self._pieces(), path, self._files)


class HeldTable(Table):
    """One whose columns are all in memory."""

    def __init__(self, columns: Columns, files: Sequence[str]) -> None:
        self._columns, self._names, self._files = columns, list(columns), files

    def __len__(self) -> int:
        return _length(self._columns)

    def _column(self, name: str) -> np.ndarray:
        return self._columns[name]

    def _write_other(self, columns: Columns, path: PathLike) -> None:
        _write_pieces(list(columns), [columns], path, self._files)


def _write_pieces(names: Sequence[str], pieces: Iterable[Columns], path: PathLike, inputs: Sequence[str]) -> None:
    refuse_overwrite(path, inputs)
    warn_of_extension("tsv", name_of(path), can_choose=False)
    with open_compressing(path) as (file, pack):
        file.write(pack(("\t".join(names) + "\n").encode()))
        for columns in pieces:
            for start in range(0, _length(columns), _ROWS_AT_ONCE):
                rows = _cells(columns, slice(start, start + _ROWS_AT_ONCE))
                file.write(pack(("\n".join(map("\t".join, rows)) + "\n").encode()))


def _length(columns: Columns) -> int:
    return len(next(iter(columns.values())))


def _cells(columns: Columns, rows: slice) -> Iterable[Sequence[str]]:
    def texts(name: str) -> list[str]:
        values = columns[name][rows]
        if name not in _FORMS:
            return ["NA" if value is None else str(value) for value in values.tolist()]
        return ((f"{_FORMS[name]} " * len(values)) % tuple(values.astype(float).tolist())).replace("nan", "NA").split()

    return zip(*map(texts, columns), strict=True)
