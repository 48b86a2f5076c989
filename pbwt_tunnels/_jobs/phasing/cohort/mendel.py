"""What Mendel's laws settle at one record. Alleles are numbered from 1, with 0 for a missing one."""

import operator
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._formats.tables.pedigree import Families
from pbwt_tunnels._kernels.arrays import Int8, Int8_2d, Int8_3d, Int64
from pbwt_tunnels._kernels.jit import kernel, wide

Call = tuple[int, ...]

_TRIES = 200
"""For each filled call. The called ones may contradict one another, and then no search would end soon."""


class Trio(NamedTuple):
    child: int
    father: int  # or -1
    mother: int
    is_male: bool


@kernel
def phase_parents(codes: Int8_3d, allele: Int8, parents: Int64, edges: Int64, given: Int8_2d, sides: Int8) -> None:
    """Each parent's children lie between its `edges`. `given` is the allele that each has from it, if that is known.

    `sides` says which of the parent's haplotypes each child last had: 1, -1, or 0 if none yet. The children vote, so
    with three or more a crossing-over in one is no switch in the parent.
    """
    for site in range(len(codes)):
        for place in range(len(parents)):
            call, children = codes[site, parents[place]], range(edges[place], edges[place + 1])
            first, second = call[0] >> 1, call[1] >> 1
            if allele[site] > 1:
                call[0], call[1] = codes[site - 1, parents[place], 0], codes[site - 1, parents[place], 1]
            elif min(first, second) > 0 and first != second:
                votes, eldest, has_begun = 0, 0, False
                for child in children:
                    side = wide(given[site, child] == first) - wide(given[site, child] == second)
                    votes, has_begun = votes + 2 * side * sides[child], has_begun or sides[child] != 0
                    eldest = eldest or side * sides[child]
                for child in children if not has_begun else range(0):
                    eldest = eldest or wide(given[site, child] == first) - wide(given[site, child] == second)
                way = np.sign(votes + eldest)
                for child in children:
                    if way and given[site, child]:
                        sides[child] = way if given[site, child] == first else -way
                call[0], call[1] = 2 * (second if way < 0 else first), 2 * (first if way < 0 else second) + (way != 0)


class Fills:
    """Choosing filled calls again, as near to the model's as the laws allow."""

    def __init__(self, families: Families, is_x: bool) -> None:
        self._is_x, self._trios = is_x, defaultdict[int, list[Trio]](list)
        for row in np.column_stack([families.children, families.parents, families.is_male]).tolist():
            for sample in row[:3]:
                self._trios[sample].append(Trio(*row))

    def mend(self, trio: list[int], given: np.ndarray, calls: np.ndarray) -> None:
        """Around three samples who have an error. `given` and `calls` are the record's codes, before and after."""
        is_filled = (given >> 1 == 0).any(axis=1) & (calls[:, 0] >= 2)
        chosen: dict[int, Call | None] = {sample: None for sample in trio if sample >= 0 and is_filled[sample]}
        for sample in (order := list(chosen)):  # which grows
            for other in (other for own in self._trios[sample] for other in own[:3]):
                if other >= 0 and is_filled[other] and other not in chosen:
                    order.append(other)
                    chosen[other] = None

        def call(sample: int) -> Call | None:
            return None if sample < 0 else chosen[sample] if sample in chosen else _alleles(calls[sample])

        def options(sample: int) -> Iterator[Call]:
            model, called = _alleles(calls[sample]), set(_alleles(given[sample])) - {0}
            every = (own for own in product(range(1, (calls.max() >> 1) + 1), repeat=len(model)) if called <= set(own))
            return iter(sorted(every, key=lambda own: sum(map(operator.ne, own, model))))

        binding = {sample: [own for own in self._trios[sample] if self._allows(own, call)] for sample in order}
        tried = [options(order[0])] if order else []
        for _ in range(_TRIES * len(order)):
            sample = order[len(tried) - 1]
            chosen[sample] = next(tried[-1], None)
            if chosen[sample] is None:
                if not (tried := tried[:-1]):
                    return
            elif all(self._allows(own, call) for own in binding[sample]):
                if len(tried) == len(order):
                    break
                tried.append(options(order[len(tried)]))
        else:
            return
        for sample, found in chosen.items():
            for side, allele in enumerate(found or ()):
                calls[sample, side] = 2 * allele + side

    def _allows(self, trio: Trio, call: Callable[[int], Call | None]) -> bool:
        """A son's X is his mother's, though some programs write it twice. A call that is not known allows any."""
        child, father, mother = (None if own is None or 0 in own else own for own in map(call, trio[:3]))
        if child is None or (len(child) == 1 and not self._is_x):
            return True
        if self._is_x and (len(child) == 1 or (trio.is_male and child[0] == child[1])):
            father = None
        return any(
            a in (father or child) and b in (mother or child) for a, b in ((child[0], child[-1]), (child[-1], child[0]))
        )


def _alleles(codes: np.ndarray) -> Call:
    return tuple(code >> 1 for code in codes.tolist() if code >= 0)
