"""One pass over a contig, in one direction, a tile at a time: here or on a cluster."""

from collections.abc import Iterator
from copy import deepcopy
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._formats.tables.mask import Accessible
from pbwt_tunnels._index.haplotypes import read_rows
from pbwt_tunnels._index.tile import Tile
from pbwt_tunnels._jobs.scans.distances import distances
from pbwt_tunnels._jobs.scans.homozygosity import H1X, measured, shared_homozygosity, sites_at_once
from pbwt_tunnels._jobs.scans.options import ScanOptions
from pbwt_tunnels._jobs.scans.tree import new_tree
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.tickets import Ticket, open_ticket, tickets_for


class Side(NamedTuple):
    """What a pass finds on some sites, in their own order."""

    kept: np.ndarray  # a mask of them. The rest is for those that are kept
    counts: np.ndarray  # (sites, groups): of ALT
    values: np.ndarray  # the groups' side by side, the first group's last


class Pass:
    def __init__(self, options: ScanOptions, groups: list[np.ndarray], way: int) -> None:
        """`groups` are haplotypes, and `way` is 1 or -1."""
        self._options, self.way = options, way
        self._groups = [*groups, np.concatenate(groups)] if options.measure.kind == H1X else groups
        self._trees = [new_tree(len(group)) for group in self._groups]
        self._last = np.empty((0, 3))  # the place of the last site that was kept

    def cross(self, tile: Tile, first: int, places: np.ndarray) -> Side:
        """Its sites from `first` on. Each has a position, a place on the map, and the accessible bases before it."""
        stride = sites_at_once(sum(map(len, self._groups))) // 4
        starts = range(0, len(places), stride)[:: self.way]
        parts = [self._step(tile, first + start, places[start : start + stride]) for start in starts]
        return Side(*(np.concatenate(field)[:: self.way] for field in zip(*parts, strict=True)))

    def _step(self, tile: Tile, first: int, places: np.ndarray) -> Side:
        rows = [read_rows(tile.haplotypes, group, first, first + len(places))[:: self.way] for group in self._groups]
        counts = np.stack([np.bitwise_count(some).sum(axis=1, dtype=np.int32) for some in rows[:2]], axis=1)
        kept = self._options.keeps(counts.sum(axis=1), sum(map(len, self._groups[:2])))
        gaps = self._gaps(places[:: self.way][kept])
        values = [
            measured(tree, self._options.measure, some[kept], gaps)
            for tree, some in zip(self._trees, rows, strict=True)
        ]
        if self._options.measure.kind == H1X:
            values = [shared_homozygosity([own[:, :1] for own in values], list(map(len, self._groups)))]
        return Side(kept, counts[kept], np.hstack(values[::-1]))

    def _gaps(self, places: np.ndarray) -> np.ndarray:
        places = np.concatenate([self._last if len(self._last) else places[:1], places])
        self._last, steps = places[-1:].copy(), np.abs(np.diff(places, axis=0))
        bp, mapped, accessible = steps.T
        found = distances(bp, mapped, self._options.gap_rules, accessible if self._options.is_masked else None)
        return np.where(bp > 0, found, mapped)


def sides(
    contig: Contig, walk: Pass, mapped: np.ndarray | None, accessible: Accessible | None, workers: Workers
) -> Iterator[Side]:
    """For each tile, in the order of the pass. `mapped` is each site's cM, if distances are by those."""
    for tile in contig.tiles[:: walk.way]:
        (start, end), first = contig.inside(tile), max(0, -contig.offset(tile))
        positions = tile.positions()[first : first + end - start]
        along = positions if mapped is None else mapped[start:end]
        places = np.stack([positions, along, accessible.before(positions) if accessible else positions], 1, dtype=float)
        if not workers.is_cluster:
            yield walk.cross(contig.unpacked(tile, keep=False), first, places)
        else:
            walk, side = workers.send(_cross, walk, tickets_for(workers, (tile,)), first, places).result()
            yield side


def _cross(walk: Pass, tickets: list[Ticket], first: int, places: np.ndarray) -> tuple[Pass, Side]:
    """It changes nothing that it is given, so that it can be run again."""
    walk = deepcopy(walk)
    return walk, walk.cross(open_ticket(tickets[0]), first, places)
