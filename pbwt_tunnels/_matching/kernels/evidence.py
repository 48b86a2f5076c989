"""Growing exact seeds by the evidence for descent.

Each mismatch is a debt, which the pieces beyond it must repay. The segment ends where its evidence was highest, once
the debt is too great. Another seed within that reach always joins. Whether two are joined depends on the greatest debt
between them, which is the same from either side. So a seed that meets another on its left is dropped.

For pairs of samples, the piece after a mismatch is the longest of their four pairs of haplotypes.

A query's missing calls say nothing. So a stretch has only the share of its information at which the query is called.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Bools, Float64_3d, Int32, Int32_2d
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._matching.kernels.ibd import DONE, mismatch_from, nearer, piece_up_to
from pbwt_tunnels._matching.kernels.lengths import Threshold, is_long
from pbwt_tunnels._matching.kernels.pairs import Alleles
from pbwt_tunnels._matching.kernels.rows import Rows
from pbwt_tunnels._model.chance import MOST_OWED, Chance, gain

_NEARLY_ALL = 0.8


class Evidence(NamedTuple):
    chance: Chance
    costs: Int32_2d  # of a mismatch at each site: for a lone pair of haplotypes, and where either has a mate
    seed: Threshold  # its coordinates are the lengths that count
    min_output: float
    least_per_cm: float  # the information that a length needs
    by_sample: bool
    # If any call is missing, (queries, words, 2): the called information before each word, and its share within.
    called: Float64_3d = np.empty((0, 0, 2))

    def with_calls(self, unknown: np.ndarray) -> "Evidence":
        """`unknown` is (words, queries)."""
        edges = np.minimum(64 * np.arange(len(unknown) + 1), len(self.chance.information) - 1)
        shares = np.maximum(0, 1 - np.bitwise_count(unknown.T) / np.diff(edges))
        held = shares * np.diff(self.chance.information[edges])
        return self._replace(called=np.ascontiguousarray(np.stack([held.cumsum(axis=1) - held, shares], axis=2)))

    def are_called(self, rows: Rows, length: float) -> np.ndarray | slice:
        """Which rows have calls enough to count as so long."""
        if not len(self.called):
            return slice(None)
        found = np.empty(len(rows.query), bool)
        _mark_called(self, Rows(*map(np.ascontiguousarray, rows)), length, found)
        return found


class Debts(NamedTuple):
    """Segments that grow in one direction. The first fields are as in `Growth`. All arrays are int32."""

    step: int
    query: Int32
    haplotype: Int32
    edge: Int32
    near: Int32
    far: Int32
    probe: Int32
    query_mate: Int32  # the other haplotype of each one's sample, or else itself
    mate: Int32
    pairs: Int32  # a bit for each of the four that still agrees in this piece
    debt: Int32

    @classmethod
    def new(cls, step: int, pairs: np.ndarray, edge: np.ndarray, sites: int) -> "Debts":
        """`pairs` is (4, segments): the two haplotypes, and then their mates."""
        near, far, own, debt = np.array([[DONE], [DONE], [1], [0]], np.int32).repeat(len(edge), axis=1)
        probe = np.where(edge + step < sites, edge + step, np.int32(DONE))
        return cls(step, pairs[0], pairs[1], edge.copy(), near, far, probe, pairs[2], pairs[3], own, debt)


@kernel
def repay(alleles: Alleles, rule: Evidence, debts: Debts) -> int:
    """As `grow`."""
    nearest = DONE
    for row in range(len(debts.probe)):
        if alleles.start <= debts.probe[row] < alleles.end:
            _repay(alleles, rule, debts, row)
        nearest = nearer(nearest, wide(debts.probe[row]), debts.step)
    return nearest


@helper
def _repay(alleles: Alleles, rule: Evidence, debts: Debts, row: int) -> None:
    step, sites, probe = debts.step, len(rule.seed.coordinates), wide(debts.probe[row])
    near, far, debt = wide(debts.near[row]), wide(debts.far[row]), wide(debts.debt[row])
    query = wide(debts.query[row])
    has_mate = wide(debts.query_mate[row] != query or debts.mate[row] != debts.haplotype[row])
    while alleles.start <= probe < alleles.end:
        beyond = _last_mismatch(alleles, debts, row, probe)
        near, far = piece_up_to(alleles, query, probe, beyond, near, far)
        probe, is_inside = beyond, 0 <= beyond < sites
        if is_inside and not alleles.start <= beyond < alleles.end:
            break
        if near != DONE:
            start, end = min(near, far), max(near, far) + 1
            debt -= gain(rule.chance, _information(rule, query, start, end))
            is_seed = is_long(rule.seed, start, end) and _is_called(rule, query, start, end, rule.seed.span)
            if is_seed or debt <= 0:
                debts.edge[row], debt = DONE if is_seed and step < 0 else far, 0
        debt += rule.costs[has_mate, np.uint64(beyond)] if is_inside else 0
        near, far, probe, debts.pairs[row] = DONE, DONE, beyond + step, 15 if rule.by_sample else 1
        if debt > MOST_OWED or debts.edge[row] == DONE or not 0 <= probe < sites:
            probe = DONE
    debts.probe[row], debts.near[row], debts.far[row], debts.debt[row] = probe, near, far, debt


@helper
def _last_mismatch(alleles: Alleles, debts: Debts, row: int, probe: int) -> int:
    """The furthest of its pairs' next mismatches. Only the pairs that get so far are kept."""
    furthest, kept = probe, 0
    for pair in range(4):
        if debts.pairs[row] >> pair & 1:
            query = debts.query_mate[row] if pair & 1 else debts.query[row]
            haplotype = debts.mate[row] if pair & 2 else debts.haplotype[row]
            beyond = mismatch_from(alleles, query, haplotype, probe, debts.step)
            if debts.step * (beyond - furthest) >= 0:
                furthest, kept = beyond, kept * (beyond == furthest) | 1 << pair
    debts.pairs[row] = kept
    return furthest


@helper
def _information(rule: Evidence, query: int, start: int, end: int) -> float:
    """Of a stretch, as far as the query is called there."""
    whole, called, first, last = rule.chance.information, rule.called, start >> 6, (end - 1) >> 6
    if not len(called):
        return whole[end] - whole[start]
    before = called[query, first, 0] + called[query, first, 1] * (whole[start] - whole[64 * first])
    return max(0.0, called[query, last, 0] + called[query, last, 1] * (whole[end] - whole[64 * last]) - before)


@helper
def _is_called(rule: Evidence, query: int, start: int, end: int, length: float) -> bool:
    whole = rule.chance.information[end] - rule.chance.information[start]
    return _information(rule, query, start, end) >= min(_NEARLY_ALL * whole, length * rule.least_per_cm)


@kernel
def _mark_called(rule: Evidence, rows: Rows, length: float, found: Bools) -> None:
    for row in range(len(found)):
        found[row] = _is_called(rule, wide(rows.query[row]), wide(rows.start[row]), wide(rows.end[row]), length)
