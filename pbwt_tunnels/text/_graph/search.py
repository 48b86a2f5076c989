"""What an index of a graph derives from its runs and its plan, and its searches."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels.text._bwt import Bwt
from pbwt_tunnels.text._chains import Plan, trace_chains
from pbwt_tunnels.text._graph.doors import doors_of
from pbwt_tunnels.text._graph.graph import Graph, spans_of
from pbwt_tunnels.text._graph.notation import TO_SEGMENTS, NotAWalk, spell_walks, steps_of, unknown_names
from pbwt_tunnels.text._graph.segments import ESCAPE, UNKNOWN, any_begins_with, spell
from pbwt_tunnels.text._graph.walkers import WalkTables, search_with_tunnels
from pbwt_tunnels.text._locate import Samples, locate_rows
from pbwt_tunnels.text._results import Places
from pbwt_tunnels.text._search import search_plainly


class WalkSearch:
    """It has the methods of `LetterSearch`."""

    def __init__(self, bwt: Bwt, plan: Plan, graph: Graph) -> None:
        self._bwt, self._graph, self._segments = bwt, graph, graph.segments
        self._signs_decide = any_begins_with(graph.segments, b"><".translate(ESCAPE))
        self.chains, trace = trace_chains(bwt, plan)
        doors = doors_of(bwt, graph.segments, plan, self.chains, trace)
        self._tables = WalkTables(bwt, self.chains, doors, graph.segments)

    def parts(self) -> tuple[Any, ...]:
        return *self._tables.doors, *self._segments, *self._graph.ruler

    def symbols_of(self, text: Any, name: str) -> np.ndarray:
        try:
            spelled = spell_walks([text], 0, self._signs_decide)
        except NotAWalk as error:
            raise InputError(f"{name}: {error.cause}") from None
        steps = steps_of(self._segments, spelled)
        if unknown := unknown_names(spelled, steps):
            raise InputError(f"{name} is through {unknown[0]!r}, which is no segment of the graph. Check the name.")
        return steps.symbols

    def spell(self, symbols: np.ndarray) -> str:
        return spell(self._segments, symbols)

    def check(self, pattern: Any) -> None:
        spell_walks([pattern], 0, self._signs_decide)

    def search(self, walks: Sequence[Any], first: int, start: int, end: int) -> tuple[np.ndarray, list[str]]:
        spelled, rows = spell_walks(walks, first, self._signs_decide), np.empty((len(walks), 4), np.int64)
        if len(self.chains.tops):
            search_with_tunnels(self._tables, start, end, spelled, rows)
        else:
            search_plainly(self._bwt, start, end, *steps_of(self._segments, spelled), rows)
        absent = np.flatnonzero(rows[:, 1] == 0).tolist()  # a walk that is found has only known names
        if not absent:
            return rows, []
        spelled = spell_walks([walks[number] for number in absent], 0, self._signs_decide)
        unknown = unknown_names(spelled, steps_of(self._segments, spelled))
        for number, name in unknown.items():
            if not re.fullmatch(r"\S+", name):  # it could be no segment's name
                raise NotAWalk(first + absent[number], walks[absent[number]])
            if re.search(r":[0-9]+-[0-9]+$", name):
                cause = f"{name[:60]!r} is in stable coordinates, and is no segment. {TO_SEGMENTS}"
                raise NotAWalk(first + absent[number], walks[absent[number]], cause)
        return rows, list(unknown.values())

    def check_lengths(self, walks: Sequence[str], stated: np.ndarray) -> None:
        """A mapper that cuts long segments numbers them afresh, so that its walks only seem to be this graph's."""
        ruler, (symbols, bounds) = (
            self._graph.ruler,
            steps_of(self._segments, spell_walks(walks, 0, self._signs_decide)),
        )
        sums = np.add.reduceat(ruler.lengths[np.where(symbols == UNKNOWN, 0, symbols)], bounds[:-1])
        is_whole = np.minimum.reduceat(symbols, bounds[:-1]) != UNKNOWN
        # The overlaps of links that no path takes are not kept.
        is_odd = (stated > 0) & is_whole & (stated > sums if len(ruler.edges) else stated != sums)
        if is_odd.any():
            number = int(is_odd.argmax())
            cause = (
                f"the walk's length is given as {stated[number]:,} bp, and is {sums[number]:,} in this graph. So the "
                "read was aligned to another graph, or to a chopped copy. Index that very graph, or have the mapper "
                "name the GFA's segments, as `vg giraffe --named-coordinates` does."
            )
            raise NotAWalk(number, walks[number], cause)

    def locate(self, samples: Samples, walks: Sequence[str], intervals: np.ndarray) -> Places:
        numbers, strings, offsets = locate_rows(self._bwt, samples, self._graph.ruler, intervals)
        steps = steps_of(self._segments, spell_walks(walks, 0, self._signs_decide))
        spans, paths, is_reverse = spans_of(self._graph.ruler, *steps)[numbers], strings >> 1, strings & 1
        lengths = samples.starts[2 * paths + 1] - samples.starts[2 * paths] - 1
        starts = np.where(is_reverse, lengths - offsets - spans, offsets)
        order = np.lexsort((is_reverse, starts, paths, numbers))
        return Places(numbers, paths[order], starts[order], starts[order] + spans, is_reverse[order])
