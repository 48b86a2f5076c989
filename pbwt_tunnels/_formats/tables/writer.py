"""Writing and showing small tables, which are held as columns."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from pbwt_tunnels._files.extensions import warn_of_extension
from pbwt_tunnels._files.output import open_compressing, refuse_overwrite
from pbwt_tunnels._files.streams import PathLike, name_of

Columns = Mapping[str, np.ndarray]

_DECIMALS = {"ibd1_cM": 2, "ibd2_cM": 2, "cM": 2, "kinship": 5, "degree": 0, "probability": 3, "share": 4}
_ROWS_AT_ONCE = 2**14
_SHOWN_ROWS = 10


def column_of(columns: Columns, name: str) -> np.ndarray:
    if not isinstance(name, str) or name not in columns:
        raise KeyError(f"there is no column {name!r}. The columns are {', '.join(columns)}.")
    return columns[name]


def shown(title: str, columns: Columns) -> str:
    count = len(columns["query"])
    rows = [list(columns), *_cells(columns, slice(_SHOWN_ROWS))] if count else []
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ("  ".join(map(str.rjust, row, widths)) for row in rows)
    return "\n".join([title, *lines, *["..."] * (count > _SHOWN_ROWS)])


def write_table(columns: Columns, path: PathLike, inputs: Sequence[str]) -> None:
    refuse_overwrite(path, inputs)
    warn_of_extension("tsv", name_of(path), can_choose=False)
    with open_compressing(path) as (file, pack):
        file.write(pack(("\t".join(columns) + "\n").encode()))
        for start in range(0, len(columns["query"]), _ROWS_AT_ONCE):
            rows = _cells(columns, slice(start, start + _ROWS_AT_ONCE))
            file.write(pack("".join("\t".join(row) + "\n" for row in rows).encode()))


def _cells(columns: Columns, rows: slice) -> Iterable[Sequence[str]]:
    def texts(name: str) -> list[str]:
        form = f".{_DECIMALS[name]}f" if name in _DECIMALS else ""
        values = columns[name][rows].tolist()
        return ["NA" if value is None or value != value else format(value, form) for value in values]

    return zip(*map(texts, columns), strict=True)
