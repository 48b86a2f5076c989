"""What follows from a query's set-maximal intervals: its smallest cover and its matching statistics.

Both take one row per interval, by query and then by end. No interval holds another, so the starts
rise as the ends do.
"""

import numpy as np

from pbwt_tunnels._kernels.arrays import Bools, Int32_2d, Int64
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._matching.kernels.rows import Rows


def smallest_cover(rows: Rows) -> Rows:
    kept = np.empty(len(rows.query), np.bool_)
    _choose(rows, kept)
    return rows.take(kept)


@kernel
def _choose(rows: Rows, kept: Bools) -> None:
    """Greedy: of the intervals that hold the first site still to cover, take the last."""
    covered = 0
    for row in range(len(kept)):
        more = row + 1 < len(kept) and rows.query[row + 1] == rows.query[row]
        covered = max(covered, rows.start[row])  # any sites before are a gap
        kept[row] = not more or rows.start[row + 1] > covered
        if kept[row]:
            covered = rows.end[row] if more else 0


@kernel
def fill_statistics(rows: Rows, filled: Int64, length: Int32_2d, haplotype: Int32_2d) -> None:
    """Write into (queries, sites) arrays the longest match that ends at each site, from those that are `filled` on."""
    for row in range(len(rows.query)):
        query, start, end, other = rows.query[row], rows.start[row], rows.end[row], rows.haplotype[row]
        for site in range(filled[query], start):
            length[query, site], haplotype[query, site] = 0, -1
        first, filled[query] = max(start, filled[query]), end
        lengths, haplotypes = length[query, first:end], haplotype[query, first:end]
        for place in range(len(lengths)):
            lengths[place], haplotypes[place] = np.int32(first + 1 - start) + np.int32(place), other
