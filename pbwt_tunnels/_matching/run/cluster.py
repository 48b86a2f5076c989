"""Searching tiles on a dask.distributed cluster. A task changes nothing that it is given, so it can be run again."""

import functools
from collections.abc import Callable, Iterator
from copy import deepcopy
from typing import Any

import numpy as np

from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._matching.kernels.lane import Lane, QuerySearch
from pbwt_tunnels._matching.kernels.rows import RowBuffer
from pbwt_tunnels._matching.kernels.walks import WithinTask
from pbwt_tunnels._matching.run.plans import SearchPlan
from pbwt_tunnels._matching.run.stretch import SweepRange
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords
from pbwt_tunnels._store.stored_tile import StoredTile
from pbwt_tunnels._store.tickets import Ticket, open_ticket, tickets_for

TILES_PER_TASK = 4
ROWS_PER_TASK = 2**20


_Visit = tuple[QuerySearch, tuple[int, int], np.ndarray]
"""For one tile: the search, its bounds, and the queries' words."""


class Cluster:
    """A batch of queries crosses a contig in a chain of tasks, each over a few tiles and with few enough rows."""

    def __init__(self, workers: Workers) -> None:
        self.slots, self._workers = workers.slots(), workers
        self._tickets = functools.lru_cache(maxsize=4)(functools.partial(tickets_for, workers))

    def sweep(
        self, contig: Contig, plan: SearchPlan, words: QueryWords, stretch: SweepRange
    ) -> Iterator[tuple[np.ndarray, int]]:
        """A batch's rows by end, in pieces, each with the end of the last tile that is done."""
        lane, tiles, done = Lane(), stretch.tiles(contig), 0
        while done < len(tiles):
            if done and lane.is_at_mouth and stretch.is_done(lane, contig.offset(tiles[done])):
                return
            first = done - done % TILES_PER_TASK  # so that all batches share the tiles that are sent
            visits = [
                (plan.search(contig, tile), stretch.bounds(contig, tile), words.read(contig.offset(tile), tile.n_sites))
                for tile in tiles[done : first + TILES_PER_TASK]
            ]
            tickets = self._tickets(tiles[first : first + TILES_PER_TASK + 1])
            task = self._workers.send(_cross, lane, visits, tickets, done - first, ROWS_PER_TASK)
            lane, rows, crossed = task.result()
            done += crossed
            yield np.require(rows, requirements="W"), contig.inside(tiles[done - 1])[1] if done else stretch.floor

    def walk(
        self, contig: Contig, stored: StoredTile, task: WithinTask, budget: float, check: Callable[[], None]
    ) -> tuple[list[np.ndarray], list[WithinTask]]:
        arguments = task, self._tickets((stored,)), contig.bounds(stored), min(budget, ROWS_PER_TASK)
        return self._workers.send(_walk, *arguments).result()


def _cross(
    lane: Lane, visits: list[_Visit], tickets: list[Ticket], first: int, budget: int
) -> tuple[Lane, np.ndarray, int]:
    """Also returns how many tiles it has left behind."""
    lane, buffer, found = deepcopy(lane), RowBuffer(), [np.empty((0, 4), np.int32)]
    for done, visit in enumerate(visits):
        search, bounds, words = deepcopy(visit)
        tables = open_ticket(tickets[first + done]).tables(*bounds, words.shape[1])
        following = functools.partial(lambda place: open_ticket(tickets[place]).mouth, first + done + 1)
        for rows in lane.cross(search, tables, words, following, buffer):
            found.append(rows)
            if (budget := budget - len(rows)) < 0:
                return lane, np.concatenate(found), done
        del tables
    return lane, np.concatenate(found), len(visits)


def _walk(task: WithinTask, tickets: list[Ticket], bounds: tuple[int, int], budget: float) -> tuple[Any, Any]:
    return deepcopy(task).run(open_ticket(tickets[0]).links(*bounds), budget, lambda: None)
