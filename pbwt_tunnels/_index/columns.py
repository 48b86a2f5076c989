"""The run-length PBWT columns, and the step from one column to the next.

Alleles are coded so that 0 is the commoner. After a column, its zeros come first in the prefix
order, then its ones, each in their old order.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import Damage
from pbwt_tunnels._base.jit import helper, kernel, wide
from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._index.mouth import Mouth


class Columns(NamedTuple):
    height: int
    label: np.ndarray  # uint64, per word: the commoner alleles
    first_run: np.ndarray  # int64, per site, and one more
    first_allele: np.ndarray  # uint8, per site
    zeros: np.ndarray  # int32, per site
    end: np.ndarray  # int32, per run: the rank after its last
    shift: np.ndarray  # int32, per run: what the step adds to its ranks
    head: np.ndarray  # int32, per run: its first haplotype
    tail: np.ndarray  # int32, per run: its last haplotype


def decode_columns(stored: Mapping[str, np.ndarray], mouth: Mouth, per_run: np.ndarray) -> Columns:
    """`per_run` is room for the last four fields."""
    height, counts, lengths = len(mouth.haplotype), stored["run_count"], stored["run_length"]
    first_run = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)])
    columns = Columns(height, stored["label"], first_run, stored["first_allele"], np.empty_like(counts), *per_run)
    columns.head[:] = stored["run_head"]
    above = np.empty(height, np.int32)
    if columns.head.view(np.uint32).max() >= height or not _decode_runs(columns, lengths, mouth.haplotype, above):
        raise Damage("its runs do not fit the panel")
    return columns


@kernel
def _decode_runs(columns: Columns, lengths: np.ndarray, order: np.ndarray, above: np.ndarray) -> bool:
    """Fill in ends, shifts and tails. The prefix order is followed as a linked list, run by run."""
    bottom = order[0]
    for haplotype in order:
        above[np.uint32(haplotype)], bottom = bottom, haplotype
    for site in range(len(columns.zeros)):
        first, stop = columns.first_run[site], columns.first_run[site + 1]
        rank = ones = 0
        for run in range(first, stop):
            allele, length = run_allele(columns, site, run), lengths[np.uint64(run)]
            if length <= 0:
                return False
            columns.shift[np.uint64(run)] = ones - rank if allele else -ones
            rank, ones = rank + length, ones + length * allele
            columns.end[np.uint64(run)] = rank
            columns.tail[np.uint64(run)] = above[columns.head[run + 1]] if run + 1 < stop else bottom
        if rank != columns.height or 2 * ones > rank:
            return False
        columns.zeros[site] = rank - ones
        for run in range(first, stop):
            columns.shift[np.uint64(run)] += (rank - ones) * run_allele(columns, site, run)
            before = run_before(columns, site, run)
            if before >= 0:
                above[np.uint32(columns.head[np.uint64(run)])] = columns.tail[np.uint64(before)]
        bottom = columns.tail[last_run(columns, site, 1 if ones else 0)]
    return True


@helper
def run_allele(columns: Columns, site: int, run: int) -> int:
    return (run - columns.first_run[np.uint64(site)] + columns.first_allele[np.uint64(site)]) & 1


@helper
def run_start(columns: Columns, site: int, run: int) -> int:
    return columns.end[run - 1] if run > columns.first_run[site] else 0


@helper
def last_run(columns: Columns, site: int, allele: int) -> int:
    """The column's last run of an allele that it holds."""
    run = columns.first_run[site + 1] - 1
    return run - (run_allele(columns, site, run) ^ allele)


@helper
def top_after(columns: Columns, site: int) -> int:
    """The haplotype at rank 0 after the step over a site."""
    return wide(columns.head[columns.first_run[site] + columns.first_allele[site]])


@helper
def top_before(columns: Columns, mouth: Mouth, site: int) -> int:
    return top_after(columns, site - 1) if site else wide(mouth.haplotype[0])


@helper
def run_before(columns: Columns, site: int, run: int) -> int:
    """The run that lands just above this one after the step, or -1."""
    if run - 2 >= columns.first_run[np.uint64(site)]:
        return run - 2
    return last_run(columns, site, 0) if run_allele(columns, site, run) else -1


@helper
def run_at(columns: Columns, site: int, rank: int) -> int:
    """The run that holds a rank; the first or last run for a rank outside the column."""
    last = columns.first_run[np.uint64(site + 1)] - 1
    return first_at_least(columns.end, columns.first_run[np.uint64(site)], last, rank + 1)


@helper
def step_down(columns: Columns, site: int, allele: int, run: int, rank: int, haplotype: int) -> tuple[int, int]:
    """Step the first haplotype with `allele` at or below `rank`, which holds `haplotype` in `run`.

    Returns its next rank and its number. If there is none, that is whatever follows the allele's
    block in the next order: rank `height` means nothing.
    """
    if rank < columns.height:
        if run_allele(columns, site, run) == allele:
            return rank + columns.shift[run], haplotype
        if run + 1 < columns.first_run[site + 1]:
            return wide(columns.end[run] + columns.shift[run + 1]), wide(columns.head[run + 1])
    if allele or columns.zeros[site] == columns.height:
        return columns.height, haplotype
    first_ones = columns.first_run[site] + 1 - columns.first_allele[site]
    return wide(columns.zeros[site]), wide(columns.head[first_ones])


@helper
def step_up(columns: Columns, site: int, allele: int, run: int, rank: int, haplotype: int) -> tuple[int, int]:
    """The mirror of `step_down`, for the last haplotype at or above `rank`. Rank -1 means nothing."""
    if rank >= 0:
        if run_allele(columns, site, run) == allele:
            return rank + columns.shift[run], haplotype
        if run > columns.first_run[site]:
            return columns.end[run - 1] - 1 + columns.shift[run - 1], wide(columns.tail[run - 1])
    if not allele:
        return -1, haplotype
    return columns.zeros[site] - 1, wide(columns.tail[last_run(columns, site, 0)])
