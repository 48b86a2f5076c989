"""The table of related pairs, and the segments behind it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.tables.results import HeldTable
from pbwt_tunnels._jobs.relatives.kinship import classify
from pbwt_tunnels._model.samples import Samples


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


class Relatives(HeldTable):
    """Related pairs of samples, closest first, from `Panel.relatives`.

    `relatives["kinship"]` is a column, as a numpy array. The columns are query, sample, ibd1_cM, ibd2_cM,
    segments, kinship, degree (NaN for none) and relationship (None for none).
    """

    def __init__(
        self,
        sides: tuple[Samples, Samples],
        pairs: np.ndarray,
        copies: np.ndarray,
        searched: np.ndarray,
        found: SharedStretches,
        extents: Sequence[Extent],
        files: Sequence[str],
    ) -> None:
        """`copies` is each pair's count of pairs of haplotypes."""
        length, is_outer = found.end_cm - found.start_cm, found.state == 1
        either, both, counts = (
            np.bincount(found.pair, weights, len(pairs))
            for weights in (length * is_outer, length * ~is_outer, is_outer)
        )
        one = np.maximum(either - both, 0)
        # Two haploids have the degree of two diploids that share both haplotypes over as much of the genome.
        closeness, degree, relationship = classify(one * (copies > 1), both + one * (copies == 1), searched)
        kinship = np.where(copies < 4, 2 * closeness, closeness)
        order = np.argsort(-closeness, kind="stable")[: np.count_nonzero(counts)]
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
        super().__init__({name: values[order] for name, values in columns.items()}, files)
        row_of = np.zeros(len(pairs), np.int64)
        row_of[order] = np.arange(len(order))
        by_row = np.argsort(row_of[found.pair], kind="stable")
        self._stretches = SharedStretches(row_of[found.pair][by_row], *(field[by_row] for field in found[1:]))
        self._searched, self._extents = searched[order], extents

    def _title(self) -> str:
        return f"Relatives: {len(self):,} pairs"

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

    def write_segments(self, path: PathLike) -> None:
        """Write `shared_segments` as `write` writes the table."""
        self._write_other(self.shared_segments(), path)
