"""Writing matches as Parquet, under the columns of the TSV."""

import io
from collections.abc import Callable, Iterable
from typing import Any, BinaryIO

from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._files.output import Data
from pbwt_tunnels._matching.result.arrow import ArrowColumns
from pbwt_tunnels._matching.result.matches import Matches, joined
from pbwt_tunnels._matching.result.text_rows import TSV_COLUMNS, checked_rows

_GROUP_ROWS = 2**18


class _Sink(io.RawIOBase):
    """pyarrow asks its file for its place, which a pipe cannot tell."""

    def __init__(self, file: BinaryIO, pack: Callable[[Data], Data]) -> None:
        self._file, self._pack, self._size = file, pack, 0

    def writable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._size

    def write(self, data: Any) -> int:
        self._file.write(self._pack(memoryview(data)))
        self._size += len(data)
        return len(data)


def write_parquet(empty: Matches, chunks: Iterable[Matches], file: BinaryIO, pack: Callable[[Data], Data]) -> int:
    """Names go in as numbers into a dictionary, which is fast. Without Arrow's own schema they come out as text."""
    names = {name: name for name in TSV_COLUMNS + ("cM",) * empty._data.has_map} | {"query": "query_sample"}
    columns, written = ArrowColumns(empty, names, as_dictionaries=True), 0
    options = {"store_schema": False, "compression": "zstd", "use_dictionary": list(names)[:5]}
    writer = import_extra("pyarrow.parquet", "arrow").ParquetWriter(_Sink(file, pack), columns.schema, **options)
    try:
        held: list[Matches] = []
        for chunk in chunks:
            written += len(chunk)
            for start in range(0, len(chunk), _GROUP_ROWS):
                held.append(Matches(chunk.panel, chunk._queries, checked_rows(chunk[start : start + _GROUP_ROWS])))
                if 2 * sum(map(len, held)) >= _GROUP_ROWS:
                    writer.write_batch(columns.batch(joined(held)))
                    held.clear()
            del chunk  # before the search makes the next
        if held:
            writer.write_batch(columns.batch(joined(held)))
    except BaseException:
        writer.is_open = False  # a footer would make what reached a pipe look whole
        raise
    writer.close()
    return written
