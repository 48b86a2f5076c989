"""Matches as Arrow record batches."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._matching.result.matches import Matches

_BATCH_ROWS = 2**18


class ArrowColumns:
    """`names` gives, for each Arrow column, the column of `Matches` that fills it. A length without a map is null."""

    def __init__(self, matches: Matches, names: Mapping[str, str], as_dictionaries: bool = False) -> None:
        self._arrow, self._names, self._as_dictionaries = import_extra("pyarrow", "arrow"), names, as_dictionaries
        self._matches, self._texts = matches, dict[str, Any]()
        self.schema = self.batch(matches[:0]._rows).schema

    def batch(self, rows: Rows) -> Any:
        """Of any rows of the same search."""
        matches = self._matches._with_rows(rows)
        return self._arrow.record_batch([self._column(matches, n) for n in self._names.values()], list(self._names))

    def stream(self) -> Any:
        batches = map(self.batch, self._matches._rows.pieces(_BATCH_ROWS))
        return self._arrow.RecordBatchReader.from_batches(self.schema, batches)

    def _column(self, matches: Matches, name: str) -> Any:
        if (coded := matches._coded(name)) is None:
            values = matches[name]
            return self._arrow.array(values, mask=np.isnan(values) if values.dtype.kind == "f" else None)
        if name not in self._texts:
            self._texts[name] = self._arrow.array(coded.names, self._arrow.string())
        texts, numbers = self._texts[name], coded.codes.astype(np.int32)
        return self._arrow.DictionaryArray.from_arrays(numbers, texts) if self._as_dictionaries else texts.take(numbers)
