"""What every table of results can do: give its columns, show itself, be written, and go to pandas or Arrow."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import selection
from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._files.table_writer import Coded, Columns, as_arrow, n_rows, text_cells, write_table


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

    def _coded(self, name: str) -> Coded | None:
        """A column of names, if it can be given so."""
        return None

    def _shown(self) -> Columns:
        pieces = (piece for piece in self._pieces() if n_rows(piece) or not len(self))
        return {name: values[:10] for name, values in next(pieces).items()}

    def __getitem__(self, name: Any) -> Any:
        """A column by its name, or a smaller table by a slice, a mask or row numbers."""
        if not isinstance(name, str):
            rows = selection("rows", name, len(self))
            return HeldTable({own: self._column(own)[rows] for own in self._names}, self._files)
        if name not in self._names:
            raise KeyError(f"there is no column {name!r}. The columns are {', '.join(self._names)}.")
        return self._column(name)

    def __repr__(self) -> str:
        columns = self._shown()
        rows = [list(columns), *(list(row) for row in zip(*text_cells(columns), strict=True))] if len(self) else []
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = [f"<{self._title()}>", *("  ".join(map(str.rjust, row, widths)) for row in rows)]
        return "\n".join([*lines, "..."] if len(self) > n_rows(columns) else lines)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame of every column."""
        pandas = import_extra("pandas", "pandas")
        columns = ((name, self._coded(name)) for name in self._names)
        given = {
            name: self[name] if own is None else pandas.Series(own.names).array.take(own.codes) for name, own in columns
        }
        return pandas.DataFrame(given)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return as_arrow({name: self[name] for name in self._names}).__arrow_c_stream__(requested_schema)

    def write(self, path: PathLike) -> None:
        """Write TSV, or by the name CSV, BED or Parquet. `.gz` compresses, and "-" is standard output."""
        write_table(self._pieces(), path, self._files)


class PiecedTable(Table):
    """One whose rows are made some at a time. There is at least one piece."""

    @abstractmethod
    def _pieces(self) -> Iterator[Columns]: ...

    def _column(self, name: str) -> np.ndarray:
        return np.concatenate([np.asarray(piece[name]) for piece in self._pieces()])


class HeldTable(Table):
    """A table whose columns are all in memory."""

    def __init__(self, columns: Columns, files: Sequence[str]) -> None:
        self._columns, self._names, self._files = columns, list(columns), files

    def __len__(self) -> int:
        return n_rows(self._columns)

    def _column(self, name: str) -> np.ndarray:
        return self._columns[name]

    def _title(self) -> str:
        return f"Table: {len(self):,} rows"

    def _write_other(self, columns: Columns, path: PathLike) -> None:
        write_table([columns], path, self._files)
