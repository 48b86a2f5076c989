"""Writing and showing tables, which are held as columns."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from pbwt_tunnels._files.extensions import warn_of_extension
from pbwt_tunnels._files.output import open_compressing, refuse_overwrite
from pbwt_tunnels._files.streams import PathLike, name_of

Columns = Mapping[str, np.ndarray]

_FORMS = {
    **dict.fromkeys(("ibd1_cM", "ibd2_cM", "cM"), "%.2f"),
    **dict.fromkeys(("af", "af_against", "score", "z", "h1", "h12", "h123", "h2_h1"), "%.6g"),
    **{"kinship": "%.5f", "degree": "%.0f", "probability": "%.3f", "share": "%.4f"},
}
_ROWS_AT_ONCE = 2**14
_SHOWN_ROWS = 10


def column_of(columns: Mapping[str, Any], name: str) -> np.ndarray:
    if not isinstance(name, str) or name not in columns:
        raise KeyError(f"there is no column {name!r}. The columns are {', '.join(columns)}.")
    return columns[name]


def shown(title: str, columns: Columns, count: int | None = None) -> str:
    """With a `count` of rows, the columns hold only the first."""
    count = _length(columns) if count is None else count
    rows = [list(columns), *_cells(columns, slice(_SHOWN_ROWS))] if count else []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.rjust, row, widths)) for row in rows)
    return "\n".join([title, *lines, *["..."] * (count >= len(rows) > 0)])


def write_table(columns: Columns, path: PathLike, inputs: Sequence[str]) -> None:
    write_pieces(list(columns), [columns], path, inputs)


def write_pieces(names: Sequence[str], pieces: Iterable[Columns], path: PathLike, inputs: Sequence[str]) -> None:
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
