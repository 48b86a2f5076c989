"""A search within the panel, as jobs whose rows can be given at once."""

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.workers import Pending, in_order
from pbwt_tunnels._matching.kernels.rows import Rows, as_written
from pbwt_tunnels._matching.kernels.walks import WithinTask
from pbwt_tunnels._matching.run.choice import TooMany
from pbwt_tunnels._matching.run.overlap import Locus
from pbwt_tunnels._matching.run.parts import ContigSearch, Crew
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.stored_tile import StoredTile
from pbwt_tunnels._store.thinning import ThinContig, with_index

STRETCH_TILES = 4


class _TileWalk(NamedTuple):
    """Every tile can be swept alone."""

    part: ContigSearch
    contig: Contig
    tile: StoredTile
    task: WithinTask


class _Skip(NamedTuple):
    """A sweep is as quick as anchors here, so they serve only to spare building an index."""

    part: ContigSearch
    ends: range


def within_panel(parts: Iterator[ContigSearch], crew: Crew) -> Iterator[tuple[ContigSearch, Iterator[Rows]]]:
    def jobs() -> Iterator[_TileWalk | _Skip]:
        for part in parts:
            if isinstance(part.contig, ThinContig):
                yield from (_Skip(part, ends) for ends in part.stretches(crew.place.slots, STRETCH_TILES))
            else:
                yield from _walks(part, part.ends, crew)

    def submit(job: _TileWalk | _Skip) -> Pending:
        return crew.submit(_skip if isinstance(job, _Skip) else _walk, job, crew)

    for job, (found, _) in in_order(jobs(), submit, crew.place.slots, lambda job, result: result[1]):
        # Whoever keeps all the rows joins them, which is copy enough.
        yield job.part, iter([as_written(found)] if crew.budget < math.inf else [Rows(*rows.T) for rows in found])


def _walk(job: _TileWalk, crew: Crew) -> tuple[list[np.ndarray], list[_TileWalk]]:
    """Some rows, and the jobs that give the rest."""
    found, rest = crew.place.walk(job.contig, job.tile, job.task, crew.budget, crew.check)
    crew.advance(job.task.work - sum(later.work for later in rest))
    return [job.part.wanted(rows, job.part.ends) for rows in found], [job._replace(task=task) for task in rest]


def _skip(job: _Skip, crew: Crew) -> tuple[list[np.ndarray], list[_TileWalk | _Skip]]:
    (part, ends), found, count = job, [np.empty((0, 4), np.int32)], 0
    if meter := part.meter(0, ends):
        with suppress(TooMany):
            for rows, site in part.anchored(None, ends, meter):
                crew.check()
                found.append(rows)
                crew.advance(max(0, site - ends.start))
                ends, count = range(max(ends.start, site), ends.stop), count + len(rows)
                if count > crew.budget and site < min(ends.stop, part.contig.n_sites):
                    return found, [_Skip(part, ends)]
            return found, []
    return found, list(_walks(part, ends, crew))


def _walks(part: ContigSearch, ends: range, crew: Crew) -> Iterator[_TileWalk]:
    contig, locus = with_index(part.contig), part.locus
    first = max(ends.start, int(locus.first[0]) + 1 if locus else 0)
    tiles = contig.tiles_between(min(first, contig.n_sites - 1), ends.stop)
    for tile in _tiles_near(contig, tiles, locus) if locus else tiles:
        (floor, end), search = contig.bounds(tile), part.plan.search(contig, tile)
        stop = min(tile.n_sites if end > tile.n_sites else end + 1, floor + ends.stop)
        task = WithinTask(search, (min(max(search.first_end(floor), floor + first), stop), 0, 0), stop)
        crew.advance(task.place[0] - max(floor + ends.start, 0))
        pieces = -(-crew.place.slots // len(contig.tiles))
        yield from (_TileWalk(part, contig, tile, piece) for piece in (task.split(pieces) if task.work else ()))


def _tiles_near(contig: Contig, tiles: tuple[StoredTile, ...], locus: Locus) -> Iterator[StoredTile]:
    """Those in which a match between two haplotypes could end after touching the locus. Their mouths tell."""
    for tile in tiles:
        offset = contig.offset(tile)
        first = locus.first_for(max(0, offset + int(contig.unpacked(tile).mouth.divergence[1:].min(initial=0))))
        if first == math.inf:
            return
        if first < offset + tile.n_sites:
            yield tile
