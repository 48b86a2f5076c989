"""Matches as Arrow record batches."""

from collections.abc import Mapping, Sequence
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
        self._matches, data, queries = matches, matches._data, matches._queries
        contigs = self._texts([contig.name for contig in data.contigs]), lambda rows: data.contig_of(rows.start)
        self._labels = {
            "query_sample": (self._texts(queries.names), lambda rows: queries.sample_of[rows.query]),
            "sample": (self._texts(data.samples.names), lambda rows: data.samples.sample_of[rows.haplotype]),
            "contig": contigs,
            "chrom": contigs,
        }
        self.schema = self.batch(matches[:0]._rows).schema

    def batch(self, rows: Rows) -> Any:
        """Of any rows of the same search."""
        matches = self._matches._with_rows(rows)
        return self._arrow.record_batch([self._column(matches, n) for n in self._names.values()], list(self._names))

    def stream(self) -> Any:
        batches = map(self.batch, self._matches._rows.pieces(_BATCH_ROWS))
        return self._arrow.RecordBatchReader.from_batches(self.schema, batches)

    def _texts(self, names: Sequence[str]) -> Any:
        return self._arrow.array(names, self._arrow.string())

    def _column(self, matches: Matches, name: str) -> Any:
        if name not in self._labels:
            values = matches[name]
            return self._arrow.array(values, mask=np.isnan(values) if values.dtype.kind == "f" else None)
        texts, numbers_of = self._labels[name]
        numbers = numbers_of(matches).astype(np.int32)
        return self._arrow.DictionaryArray.from_arrays(numbers, texts) if self._as_dictionaries else texts.take(numbers)
