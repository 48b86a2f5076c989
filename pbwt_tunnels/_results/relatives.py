"""The table of related pairs, and the segments behind it."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._files.output import open_compressing, refuse_overwrite
from pbwt_tunnels._files.streams import PathLike, name_of
from pbwt_tunnels._infer.kinship import classify
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._results.extensions import warn_of_extension

_FORMATS = {"ibd1_cM": "{:.2f}", "ibd2_cM": "{:.2f}", "cM": "{:.2f}", "kinship": "{:.5f}", "degree": "{:.0f}"}
_ROWS_AT_ONCE = 2**14
_SHOWN_ROWS = 10


class Extent(NamedTuple):
    """The part of a contig that was searched."""

    name: str
    first: int
    last: int


class SharedStretches(NamedTuple):
    """Each with IBD1 or more (state 1) is followed by those inside it that are IBD2 (state 2)."""

    pair: np.ndarray
    contig: np.ndarray
    state: np.ndarray
    start_pos: np.ndarray
    end_pos: np.ndarray
    start_cm: np.ndarray
    end_cm: np.ndarray

    @classmethod
    def none(cls) -> "SharedStretches":
        return cls(*np.empty((5, 0), np.int64), *np.empty((2, 0)))


class Relatives:
    """Related pairs of samples, closest first, from `Panel.relatives`.

    `relatives["kinship"]` is a column, as a numpy array. The columns are query, sample, ibd1_cM, ibd2_cM,
    segments, kinship, degree (NaN for none) and relationship (None for none).
    """

    def __init__(
        self,
        sides: tuple[Samples, Samples],
        pairs: np.ndarray,
        searched: np.ndarray,
        found: SharedStretches,
        extents: Sequence[Extent],
        files: Sequence[str],
    ) -> None:
        length, is_outer = found.end_cm - found.start_cm, found.state == 1
        either, both, counts = (
            np.bincount(found.pair, weights, len(pairs))
            for weights in (length * is_outer, length * ~is_outer, is_outer)
        )
        one = np.maximum(either - both, 0)
        kinship, degree, relationship = classify(one, both, searched)
        order = np.argsort(-kinship, kind="stable")[: np.count_nonzero(counts)]
        columns = {
            "query": sides[0].name_array[pairs[:, 0]],
            "sample": sides[1].name_array[pairs[:, 1]],
            "ibd1_cM": one,
            "ibd2_cM": both.astype(float),
            "segments": counts.astype(np.int64),
            "kinship": kinship,
            "degree": degree,
            "relationship": relationship,
        }
        self._columns = {name: values[order] for name, values in columns.items()}
        row_of = np.zeros(len(pairs), np.int64)
        row_of[order] = np.arange(len(order))
        by_row = np.argsort(row_of[found.pair], kind="stable")
        self._stretches = SharedStretches(row_of[found.pair][by_row], *(field[by_row] for field in found[1:]))
        self._searched, self._extents, self._files = searched[order], extents, files

    def __len__(self) -> int:
        return len(self._searched)

    def __getitem__(self, name: str) -> np.ndarray:
        if not isinstance(name, str) or name not in self._columns:
            raise KeyError(f"there is no column {name!r}. The columns are {', '.join(self._columns)}.")
        return self._columns[name]

    def __repr__(self) -> str:
        rows = [list(self._columns), *_cells(self._columns, slice(_SHOWN_ROWS))] if len(self) else []
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ("  ".join(map(str.rjust, row, widths)) for row in rows)
        return "\n".join([f"<Relatives: {len(self):,} pairs>", *lines, *["..."] * (len(self) > _SHOWN_ROWS)])

    def to_dataframe(self) -> Any:
        """A pandas DataFrame of every column."""
        return import_extra("pandas", "pandas").DataFrame(self._columns)

    def shared_segments(self) -> dict[str, np.ndarray]:
        """The segments behind the rows, in their order, as columns: query, sample, chrom, start_pos, end_pos, cM, ibd.

        `ibd` is 1 or 2, the haplotypes shared. An IBD1 segment is cut where it holds an IBD2 one, so lengths add up.
        """
        found = self._stretches
        # A stretch's ends and those of the IBD2 ones in it, in order, bound segments that are IBD1 and IBD2 in turn.
        outer, side = np.cumsum(found.state == 1).repeat(2), np.tile([0, 1], len(found.state))
        order = np.lexsort([(side == 1) & (found.state.repeat(2) == 1), outer])
        left, right = (ends[np.diff(outer[order]) == 0] for ends in (order[:-1], order[1:]))
        position, cm = (np.stack(ends, axis=1).ravel() for ends in (found[3:5], found[5:7]))
        ibd = np.where((found.state[left // 2] == 2) & (side[left] == 0), 2, 1)
        left, right, ibd = (field[position[right] > position[left]] for field in (left, right, ibd))
        rows, contigs = found.pair[left // 2], np.array([extent.name for extent in self._extents], object)
        return {
            "query": self["query"][rows],
            "sample": self["sample"][rows],
            "chrom": contigs[found.contig[left // 2]],
            "start_pos": position[left],
            "end_pos": position[right],
            "cM": cm[right] - cm[left],
            "ibd": ibd,
        }

    def write(self, path: PathLike) -> None:
        """Write the table as TSV, as the command does. `.gz` compresses, and "-" is standard output."""
        self._write(self._columns, path)

    def write_segments(self, path: PathLike) -> None:
        """Write `shared_segments` likewise."""
        self._write(self.shared_segments(), path)

    def _write(self, columns: Mapping[str, np.ndarray], path: PathLike) -> None:
        refuse_overwrite(path, self._files)
        warn_of_extension("tsv", name_of(path), can_choose=False)
        with open_compressing(path) as (file, pack):
            file.write(pack(("\t".join(columns) + "\n").encode()))
            for start in range(0, len(columns["query"]), _ROWS_AT_ONCE):
                rows = _cells(columns, slice(start, start + _ROWS_AT_ONCE))
                file.write(pack("".join("\t".join(row) + "\n" for row in rows).encode()))


def _cells(columns: Mapping[str, np.ndarray], rows: slice) -> Iterable[Sequence[str]]:
    texts = (
        [
            "NA" if value is None or value != value else _FORMATS.get(name, "{}").format(value)
            for value in values[rows].tolist()
        ]
        for name, values in columns.items()
    )
    return zip(*texts, strict=True)
