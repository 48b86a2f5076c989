"""Writing matches as Parquet, under the columns of the TSV."""

from collections.abc import Callable
from types import SimpleNamespace
from typing import BinaryIO

from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._files.output import Data
from pbwt_tunnels._matching.kernels.rows import gathered
from pbwt_tunnels._matching.result.arrow import ArrowColumns
from pbwt_tunnels._matching.result.matches import Matches
from pbwt_tunnels._matching.result.text_rows import RowSource, written_columns

_GROUP_ROWS = 2**18


def write_parquet(empty: Matches, rows_by: RowSource, file: BinaryIO, pack: Callable[[Data], Data]) -> None:
    """Names go in as numbers into a dictionary, which is fast. Without Arrow's own schema they come out as text."""
    names = {name: name for name in written_columns(empty._data)} | {"query": "query_sample"}
    columns = ArrowColumns(empty, names, as_dictionaries=True)
    options = {"store_schema": False, "compression": "zstd", "use_dictionary": list(names)[:5]}
    sink = SimpleNamespace(write=lambda data: file.write(pack(memoryview(data))), closed=False)
    writer = import_extra("pyarrow.parquet", "arrow").ParquetWriter(sink, columns.schema, **options)
    try:
        for rows in gathered(rows_by(_GROUP_ROWS), _GROUP_ROWS / 2):
            writer.write_batch(columns.batch(rows))
    except BaseException:
        writer.is_open = False  # a footer would make what reached a pipe look whole
        raise
    writer.close()
