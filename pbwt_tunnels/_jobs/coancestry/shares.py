"""Sharing out each site of a haplotype among its set-maximal matches, as pbwt's `-paint` does.

At a site k with s < k < e, the match [s, e) weighs (k - s)(e - k), over the sum of all such weights there. Ties have
one weight, and between two ends of matches that sum is one quadratic. So a site costs one division, however many
matches cross it.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Float64, Float64_2d, Int32, Int64, Int64_2d, UInt64
from pbwt_tunnels._kernels.bits import ONE, ZERO, n_words
from pbwt_tunnels._kernels.intrinsics import loose_sum, lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.rows import Rows

_START, _END, _TIES, _FIRST_ROW = range(4)
_SITES, _LENGTH = range(2)


class Sides(NamedTuple):
    """On one contig."""

    receiver: Int64  # per query haplotype: its sample
    giver: Int64  # per panel haplotype
    is_within: bool  # then a sample takes nothing from itself
    first_site: int
    widths: Float64  # per site: its cM. It is empty without a map
    totals: Float64  # per receiving sample: what its lengths must add up to


class _Scratch(NamedTuple):
    intervals: Int64_2d  # one haplotype's distinct matches
    shares: Float64_2d  # for each of those: the sites, and the length, that go to one of its ties
    sums: Float64_2d  # per giver: its chunks and its length
    touched: UInt64  # a bit for each giver


class Shared(NamedTuple):
    """Rows of a sparse matrix."""

    counts: Int64  # per receiving sample, from the first that the matches have
    givers: Int32
    values: Float64_2d  # chunks and length


def shared_out(rows: Rows, sides: Sides) -> Shared:
    """The rows are all those of some samples, by query and then by end."""
    givers, samples = int(sides.giver[-1]) + 1, sides.receiver[rows.query[-1]] - sides.receiver[rows.query[0]] + 1
    most = 1 + int(np.diff(np.searchsorted(rows.query, np.arange(rows.query[0], rows.query[-1] + 2, dtype="i4"))).max())
    sums = np.zeros((givers, 2)), np.zeros(n_words(givers), np.uint64)
    room = min(len(rows.query), samples * givers)
    found = Shared(np.zeros(samples, np.int64), np.empty(room, np.int32), np.empty((room, 2)))
    count = _share_out(rows, sides, _Scratch(np.empty((most, 4), np.int64), np.empty((most, 2)), *sums), found)
    return Shared(found.counts, found.givers[:count], found.values[:count])


@kernel
def _share_out(rows: Rows, sides: Sides, scratch: _Scratch, found: Shared) -> int:
    row, written, length = 0, 0, 0.0
    while row < len(rows.query):
        sample = sides.receiver[rows.query[row]]
        own = sample if sides.is_within else -1
        row, count = _list_intervals(rows, row, own, sides, scratch.intervals)
        _weigh(scratch.intervals[:count], sides.widths, scratch.shares)
        length += _hand_out(rows, count, own, sides.giver, scratch)
        if row == len(rows.query) or sides.receiver[rows.query[row]] != sample:
            stop = _write_sample(scratch, sides.totals[sample] / length if length else 0.0, found, written)
            found.counts[sample - sides.receiver[rows.query[0]]], written, length = stop - written, stop, 0.0
    return written


@helper
def _list_intervals(rows: Rows, row: int, own: int, sides: Sides, intervals: np.ndarray) -> tuple[int, int]:
    """Those of one haplotype that hold a site inside them. Returns the next haplotype's first row, and how many."""
    query, count = rows.query[row], 0
    while row < len(rows.query) and rows.query[row] == query:
        first, ties = row, 0
        while row < len(rows.query) and rows.query[row] == query and rows.end[row] == rows.end[first]:
            row, ties = row + 1, ties + (sides.giver[np.uint32(rows.haplotype[row])] != own)
        interval = intervals[count]
        interval[_START], interval[_END] = rows.start[first] - sides.first_site, rows.end[first] - sides.first_site
        interval[_TIES], interval[_FIRST_ROW] = ties, first
        count += ties > 0 and interval[_END] - interval[_START] > 1
    return row, count


@helper
def _weigh(intervals: np.ndarray, widths: np.ndarray, shares: np.ndarray) -> None:
    """Their starts rise as their ends do, so those that cross a site are neighbours."""
    low = high = site = 0
    while low < len(intervals):
        site = intervals[low, _START] + 1 if low == high else site
        while high < len(intervals) and intervals[high, _START] < site:
            shares[high, _SITES], shares[high, _LENGTH], high = 0.0, 0.0, high + 1
        stop = min(intervals[low, _END], intervals[high, _START] + 1 if high < len(intervals) else 2**31)
        if high - low == 1 and not len(widths):  # its ties share the sites evenly
            shares[low, _SITES] = shares[low, _LENGTH] = shares[low, _SITES] + (stop - site) / intervals[low, _TIES]
            low, site = low + (stop == intervals[low, _END]), stop
            continue
        constant = linear = square = 0.0
        for i in range(low, high):
            before, after, ties = site - intervals[i, _START], intervals[i, _END] - site, intervals[i, _TIES]
            constant += ties * float(before * after)
            linear, square = linear + ties * float(after - before), square + ties
        by_sites, by_length = _moments(stop - site, widths[site:stop], (constant, linear, square))
        for i in range(low, high):
            before, after = site - intervals[i, _START], intervals[i, _END] - site
            shares[i, _SITES] += before * after * by_sites[0] + (after - before) * by_sites[1] - by_sites[2]
            shares[i, _LENGTH] += before * after * by_length[0] + (after - before) * by_length[1] - by_length[2]
        low, site = low + (stop == intervals[low, _END]), stop


Moments = tuple[float, float, float]


@helper
def _moments(sites: int, widths: np.ndarray, weight: Moments) -> tuple[Moments, Moments]:
    """The sums of 1, x and x squared over the whole weight, and the same by cM. x counts from the first site, since
    a far origin would cost digits.
    """
    a = b = c = by_a = by_b = by_c = 0.0
    if not len(widths):
        for place in range(sites):
            x = float(np.int32(place))
            part = 1 / (weight[0] + x * (weight[1] - x * weight[2]))
            a, b, c = loose_sum(a, part), loose_sum(b, x * part), loose_sum(c, x * (x * part))
        return (a, b, c), (a, b, c)
    for place in range(len(widths)):
        x = float(np.int32(place))
        part = 1 / (weight[0] + x * (weight[1] - x * weight[2]))
        a, b, c = loose_sum(a, part), loose_sum(b, x * part), loose_sum(c, x * (x * part))
        part *= widths[place]
        by_a, by_b, by_c = loose_sum(by_a, part), loose_sum(by_b, x * part), loose_sum(by_c, x * (x * part))
    return (a, b, c), (by_a, by_b, by_c)


@helper
def _hand_out(rows: Rows, count: int, own: int, giver_of: np.ndarray, scratch: _Scratch) -> float:
    """Returns the whole length."""
    whole = 0.0
    for i in range(count):
        interval, length = scratch.intervals[i], max(scratch.shares[i, _LENGTH], 0.0)
        chunks, row, left = (
            scratch.shares[i, _SITES] / (interval[_END] - interval[_START]),
            interval[_FIRST_ROW],
            interval[_TIES],
        )
        whole += length * left
        while left:
            giver, row = giver_of[np.uint32(rows.haplotype[np.uint64(row)])], row + 1
            if giver != own:
                scratch.sums[np.uint64(giver), 0] += chunks
                scratch.sums[np.uint64(giver), 1] += length
                scratch.touched[np.uint64(giver >> 6)] |= ONE << np.uint64(giver & 63)
                left -= 1
    return whole


@helper
def _write_sample(scratch: _Scratch, scale: float, found: Shared, written: int) -> int:
    """It leaves the sums clear."""
    for w in range(len(scratch.touched)):
        touched, scratch.touched[w] = scratch.touched[w], ZERO
        while touched:
            giver, touched, at = np.uint64(64 * w + lowest_bit(touched)), touched & (touched - ONE), np.uint64(written)
            found.givers[at], found.values[at, 0] = giver, scratch.sums[giver, 0]
            found.values[at, 1] = scratch.sums[giver, 1] * scale
            scratch.sums[giver, 0], scratch.sums[giver, 1], written = 0.0, 0.0, written + 1
    return wide(written)
