"""The run-length PBWT columns, and the step from one column to the next.

Alleles are coded so that 0 is the commoner. After a column, its zeros come first in the prefix
order, then its ones, each in their old order.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.damage import Damage
from pbwt_tunnels._grid import first_at_least
from pbwt_tunnels._index.mouth import Mouth
from pbwt_tunnels._kernels.arrays import Int32, Int64, UInt8, UInt64
from pbwt_tunnels._kernels.jit import helper, kernel, wide


class Columns(NamedTuple):
    height: int
    label: UInt64  # per word: the commoner alleles
    first_run: Int64  # per site, and one more
    first_allele: UInt8  # per site
    zeros: Int32  # per site
    end: Int32  # per run: the rank after its last
    shift: Int32  # per run: what the step adds to its ranks
    head: Int32  # per run: its first haplotype
    tail: Int32  # per run: its last haplotype
    match: Int32  # per run: the sites on which its head matches the haplotype above, after the step


def decode_columns(stored: Mapping[str, np.ndarray], mouth: Mouth, before: int) -> Columns:
    """`before` is the number of sites before the tile."""
    height, counts, lengths = len(mouth.haplotype), stored["run_count"], stored["run_length"]
    first_run, heads = np.concatenate([[0], np.cumsum(counts, dtype=np.int64)]), stored["run_head"]
    shift, tail = np.empty((2, len(heads)), np.int32)
    per_site = first_run, stored["first_allele"], np.empty_like(counts)
    columns = Columns(height, stored["label"], *per_site, lengths, shift, heads, tail, stored["run_match"])
    if heads.view(np.uint32).max() >= height or not _decode_runs(
        columns, mouth.haplotype, before, np.empty(height, np.int32)
    ):
        raise Damage("its runs do not fit the panel")
    return columns


@kernel
def _decode_runs(columns: Columns, order: Int32, before: int, above: Int32) -> bool:
    """Turn the lengths in `end` into ends, and fill in shifts and tails. The order is followed as a linked list."""
    bottom, end, shift, head, tail = order[0], columns.end, columns.shift, columns.head, columns.tail
    for haplotype in order:
        above[np.uint32(haplotype)], bottom = bottom, haplotype
    for site in range(len(columns.zeros)):
        first, stop, allele = columns.first_run[site], columns.first_run[site + 1], wide(columns.first_allele[site])
        rank = ones = 0
        for run in range(first, stop):
            length = end[np.uint64(run)]
            if length <= 0 or np.uint32(columns.match[np.uint64(run)]) > before + site + 1:
                return False
            shift[np.uint64(run)] = ones - rank if allele else -ones
            rank, ones, allele = rank + length, ones + length * allele, allele ^ 1
            end[np.uint64(run)] = rank
            tail[np.uint64(run)] = above[np.uint32(head[np.uint64(run + 1)])] if run + 1 < stop else bottom
        if rank != columns.height or 2 * ones > rank:
            return False
        columns.zeros[site], first_ones = rank - ones, first + 1 - columns.first_allele[site]
        for run in range(first + 2, stop):
            above[np.uint32(head[np.uint64(run)])] = tail[np.uint64(run - 2)]
            shift[np.uint64(run)] += (rank - ones) * ((run - first_ones + 1) & 1)
        if ones:
            above[np.uint32(head[np.uint64(first_ones)])] = tail[np.uint64(last_run(columns, site, 0))]
            shift[np.uint64(first_ones)] += rank - ones
            bottom = tail[np.uint64(last_run(columns, site, 1))]
    return True


def count_minor(stored: Mapping[str, np.ndarray], height: int) -> np.ndarray:
    """Each site's carriers of the rarer allele, which takes a fraction of the time that the columns do."""
    counts = stored["run_count"]
    if not _add_up_runs(counts, stored["first_allele"], stored["run_length"], height):
        raise Damage("its runs do not fit the panel")
    return counts


@kernel
def _add_up_runs(counts: Int32, first_allele: UInt8, lengths: Int32, height: int) -> bool:
    """Each site's count of runs becomes its count of ones."""
    first, sound = 0, True
    for site in range(len(counts)):
        total = ones = 0
        for run in range(counts[site]):
            length = wide(lengths[np.uint64(first + run)])
            total, ones = total + length, ones + length * ((run ^ first_allele[site]) & 1)
        first, counts[site] = first + counts[site], ones
        sound &= total == height and 0 <= 2 * ones <= height
    return sound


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
