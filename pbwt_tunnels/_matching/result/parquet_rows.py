"""Writing matches as Parquet, under the columns of the TSV."""

from typing import BinaryIO

from pbwt_tunnels._files.table_writer import write_batches
from pbwt_tunnels._matching.kernels.rows import gathered
from pbwt_tunnels._matching.result.arrow import ArrowColumns
from pbwt_tunnels._matching.result.matches import Matches
from pbwt_tunnels._matching.result.text_rows import RowSource, written_columns

_GROUP_ROWS = 2**18


def write_parquet(empty: Matches, rows_by: RowSource, file: BinaryIO) -> None:
    """Names go in as numbers into a dictionary, which is fast. Without Arrow's own schema they come out as text."""
    names = {name: name for name in written_columns(empty._data)} | {"query": "query_sample"}
    columns = ArrowColumns(empty, names, as_dictionaries=True)
    batches = map(columns.batch, gathered(rows_by(_GROUP_ROWS), _GROUP_ROWS / 2))
    write_batches(file, columns.schema, batches, store_schema=False, use_dictionary=list(names)[:5])
