"""The coancestry matrices, their rows, and their components."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from pbwt_tunnels._base.checks import whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._files.table_writer import Coded, Columns, write_table
from pbwt_tunnels._formats.tables.populations import Populations
from pbwt_tunnels._formats.tables.results import PiecedTable
from pbwt_tunnels._model.samples import Samples

_ROWS_AT_ONCE = 2**18
_USUAL_COMPONENTS = 10


class Coancestry(PiecedTable):
    """How much each sample copies from each of the panel's, from `Panel.coancestry`.

    It has a row for each pair that shares anything. `coancestry["length"]` is a column, as a numpy array. The columns
    are query (who receives), sample (who gives), chunks and length. With populations, `population` takes the place
    of `sample`.
    """

    def __init__(
        self,
        matrix: csr_array,
        receivers: Samples,
        givers: Samples,
        groups: Populations | None,
        unit: str,
        files: Sequence[str],
    ) -> None:
        self._of_samples = self._matrix = matrix
        self._receivers, self._givers, self._groups, self._unit, self._files = receivers, givers, groups, unit, files
        self._names = "query", "population" if groups else "sample", "chunks", "length"
        self._components = dict[int, np.ndarray]()
        if groups:
            self._matrix = (matrix @ csr_array(groups.membership(), dtype=float)).sorted_indices()

    @cached_property
    def chunks(self) -> csr_array:
        """float64 (receivers, givers): the expected number of matches that each copies from each."""
        return _with_values(self._matrix, self._matrix.data.real)

    @cached_property
    def lengths(self) -> csr_array:
        """float64 (receivers, givers): the length that each copies from each, in cM with a map, or else in sites."""
        return _with_values(self._matrix, self._matrix.data.imag)

    @property
    def receivers(self) -> tuple[str, ...]:
        """The samples of the matrices' rows."""
        return self._receivers.names

    @property
    def givers(self) -> tuple[str, ...]:
        """The samples, or the populations, of their columns."""
        return (self._groups or self._givers).names

    def components(self, count: int | None = None) -> np.ndarray:
        """float64 (receivers, count): haplotype components, the strongest first. By default there are up to 10.

        They are U sqrt(D), from the singular values of log10(1 + length) between samples, even with populations.
        """
        from scipy.sparse.linalg import svds

        most = min(self._of_samples.shape)
        if (count := min(_USUAL_COMPONENTS, most) if count is None else whole("count", count, 1)) > most:
            raise InputError(f"there are at most {most:,} component(s), and {count:,} are wanted. Give more samples.")
        if count not in self._components:
            logs = _with_values(self._of_samples, np.log10(1 + self._of_samples.data.imag))
            if count < most and logs.data.any():
                left, values, _ = svds(logs, count, v0=np.random.default_rng(1).standard_normal(most), tol=1e-9)
            else:
                left, values, _ = np.linalg.svd(logs.toarray(), full_matrices=False)
            found = (left * np.sqrt(values))[:, np.argsort(-values, kind="stable")[:count]]
            found[np.diff(logs.indptr) == 0] = 0  # and not its rounding error
            self._components[count] = found * np.sign(found[abs(found).argmax(axis=0), np.arange(count)])
        return self._components[count].copy()

    def write_components(self, path: PathLike, count: int | None = None) -> None:
        """Write `components` as a table, with the columns query, HC1, HC2 and so on."""
        columns = {f"HC{number}": values for number, values in enumerate(self.components(count).T, 1)}
        write_table([{"query": self._receivers.name_array, **columns}], path, self._files)

    def __len__(self) -> int:
        return int(self._matrix.nnz)

    def _title(self) -> str:
        return f"Coancestry: {len(self):,} pairs, in {self._unit}"

    def _pieces(self) -> Iterator[Columns]:
        matrix, givers = self._matrix, np.array(self.givers, object)
        for first in range(0, max(1, len(self)), _ROWS_AT_ONCE):
            some = slice(first, first + _ROWS_AT_ONCE)
            rows = np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr.clip(some.start, some.stop)))
            names = Coded(self._receivers.name_array, rows), Coded(givers, matrix.indices[some])
            yield dict(zip(self._names, (*names, matrix.data[some].real, matrix.data[some].imag), strict=True))


def _with_values(matrix: csr_array, values: np.ndarray) -> csr_array:
    return csr_array((np.array(values), matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
