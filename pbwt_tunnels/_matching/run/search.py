"""Running a search over all of a panel's contigs, in bounded memory and in the released order of rows."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, groupby, pairwise, repeat
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import in_order, thread_pool
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._matching.kernels.cover import smallest_cover
from pbwt_tunnels._matching.kernels.rows import Rows, as_written
from pbwt_tunnels._matching.kernels.walks import WithinTask
from pbwt_tunnels._matching.run.cluster import Cluster
from pbwt_tunnels._matching.run.local import Here
from pbwt_tunnels._matching.run.overlap import Locus
from pbwt_tunnels._matching.run.plans import Plan, Question
from pbwt_tunnels._matching.run.row_queue import RowQueue
from pbwt_tunnels._matching.run.seed_extension import segments
from pbwt_tunnels._matching.run.wildcard_survey import has_wildcards, warn_of_runs
from pbwt_tunnels._matching.run.wildcard_sweep import in_row_order, wildcard_rows
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries
from pbwt_tunnels._store.query_words import QueryWords
from pbwt_tunnels._store.stored_tile import StoredTile

ROW_BUDGET = 2**21
"""The rows that all of a search's workers hold in memory together."""

MAX_BATCH = 2048


@dataclass(frozen=True, eq=False)
class _Part:
    """One contig's part of a search."""

    number: int
    contig: Contig
    plan: Plan
    words: QueryWords | None
    is_wild: np.ndarray | None  # which queries have wildcards here, if any has


class _Crew(NamedTuple):
    place: Here | Cluster
    submit: Callable[..., Any]
    check: Callable[[], None]
    advance: Callable[[int], object]
    budget: float  # of rows, for each worker


def run_search(
    data: PanelData,
    queries: Mapping[str, ContigQueries] | None,
    question: Question,
    threads: int,
    client: Any,
    bounded: bool = True,
    names: Samples | None = None,
) -> Iterator[Rows]:
    """The rows in chunks, numbered through the whole panel. A search without rows gives one empty chunk.

    A caller that keeps all the rows anyway has no need for them to be `bounded`. With the queries' `names`, long
    runs of wildcards draw a warning.
    """
    place = Here(threads) if client is None else Cluster(client)
    wanted = {contig.name for contig in data.within(queries, question.places)}
    searched = [(n, c) for n, c in enumerate(data.contigs) if c.name in wanted]
    searched = [(n, c) for n, c in searched if c.genetic_map or not (question.needs_map and data.has_map)]

    def part_of(number: int, contig: Contig, plan: Plan) -> _Part:
        words = None if queries is None else queries[contig.name].words
        if not (
            queries and words and words.unknown and plan.threshold and (is_wild := has_wildcards(words.unknown)).any()
        ):
            return _Part(number, contig, plan, words, None)
        if names:
            warn_of_runs(contig, plan.threshold, queries[contig.name], names)
        return _Part(number, contig, plan._replace(whole_queries=True), words, is_wild)

    parts = (part_of(n, contig, plan) for n, contig in searched if (plan := question.plan(contig, queries is None)))
    total = sum(c.n_sites * (1 if queries is None else len(queries[c.name].members)) for _, c in searched)
    any_rows = False
    data.cache.begin_sweep()
    with thread_pool(place.workers) as (submit, check), bar("searching", total) as advance:
        crew = _Crew(place, submit, check, advance, ROW_BUDGET // min(place.workers, 32) if bounded else math.inf)
        found = _within(parts, crew) if queries is None else _with_queries(parts, crew)
        for number, rows in _finished(found):
            if len(rows.query):
                any_rows = True
                yield _renumbered(rows, data, queries, number)
            del rows  # before the next are found
    if not any_rows:
        yield Rows(*np.empty((4, 0), np.int32))


def _with_queries(parts: Iterator[_Part], crew: _Crew) -> Iterator[tuple[_Part, Iterator[Rows]]]:
    """Each batch of queries sweeps a whole contig before any of its rows is given."""
    workers = crew.place.workers

    def batches() -> Iterator[tuple[_Part, range, ByteStore]]:
        for part in parts:
            assert part.words
            count = len(part.words.columns)
            pieces = min(count, workers * -(-count // (workers * MAX_BATCH)))
            for number, edges in enumerate(pairwise(count * i // pieces for i in range(pieces + 1))):
                if number % workers == 0:
                    store = ByteStore(share=0)  # a file for each batch would be too many for a cluster
                yield part, range(*edges), store

    def sweep(part: _Part, batch: range, store: ByteStore) -> RowQueue:
        contig, queue, sites = part.contig, RowQueue(len(batch), crew.budget, store), 0
        for rows, tiles in _swept(part, batch, crew):
            crew.check()
            queue.add(locus.touching(rows) if (locus := part.plan.swept_locus) else rows)
            passed = max(0, contig.offset(contig.tiles[min(tiles, len(contig.tiles) - 1)]))
            crew.advance(len(batch) * (passed - sites))
            sites = passed
        queue.close()
        crew.advance(len(batch) * (contig.n_sites - sites))
        return queue

    def numbered(queue: RowQueue, part: _Part, batch: range) -> Iterator[Rows]:
        for rows in queue.chunks(ROW_BUDGET // 2, part.plan.whole_queries):
            if batch.start:
                np.add(rows.query, batch.start, out=rows.query)
            yield rows if part.is_wild is None else in_row_order(rows, part.is_wild)
            del rows

    for (part, batch, _), queue in in_order(batches(), lambda job: crew.submit(sweep, *job), workers):
        yield part, numbered(queue, part, batch)


def _swept(part: _Part, batch: range, crew: _Crew) -> Iterator[tuple[np.ndarray, int]]:
    """A query without wildcards goes the usual way whatever its batch holds, so that even its ties do not change."""
    assert part.words
    words = part.words.part(batch.start, batch.stop)
    if part.is_wild is None:
        yield from crew.place.sweep(part.contig, part.plan, words)
        return
    assert part.plan.threshold
    is_wild = part.is_wild[batch.start : batch.stop]
    if len(numbers := np.flatnonzero(is_wild)):
        for rows in wildcard_rows(part.contig, part.plan.threshold, words.some(is_wild)):
            rows[:, 0] = numbers[rows[:, 0]]
            yield rows, 0
    if len(numbers := np.flatnonzero(~is_wild)):
        for rows, tiles in crew.place.sweep(part.contig, part.plan, replace(words, unknown=None).some(~is_wild)):
            rows[:, 0] = numbers[rows[:, 0]]
            yield rows, tiles


def _within(parts: Iterator[_Part], crew: _Crew) -> Iterator[tuple[_Part, Iterator[Rows]]]:
    """Every tile can be searched alone, and its rows given at once."""
    Job = tuple[_Part, StoredTile, WithinTask]

    def jobs() -> Iterator[Job]:
        for part in parts:
            locus = part.plan.swept_locus
            for tile in _tiles_near(part.contig, locus) if locus else part.contig.tiles:
                (floor, end), search = part.contig.bounds(tile), part.plan.search(tile)
                stop = tile.n_sites if end > tile.n_sites else end + 1
                first_end = max(search.first_end(floor), floor + int(locus.first[0]) + 1 if locus else 0)
                task = WithinTask(search, (min(first_end, stop), 0, 0), stop)
                crew.advance(task.place[0] - max(floor, 0))
                pieces = -(-crew.place.workers // len(part.contig.tiles))
                yield from ((part, tile, piece) for piece in (task.split(pieces) if task.work else ()))

    def submit(job: Job) -> Any:
        return crew.submit(crew.place.walk, job[0].contig, *job[1:], crew.budget, crew.check)

    def follow_ups(job: Job, result: tuple[Any, list[WithinTask]]) -> list[Job]:
        return [(*job[:2], task) for task in result[1]]

    for (part, _, task), (found, rest) in in_order(jobs(), submit, crew.place.workers, follow_ups):
        crew.advance(task.work - sum(later.work for later in rest))
        if locus := part.plan.swept_locus:
            found = list(map(locus.touching, found))
        # Whoever keeps all the rows joins them, which is copy enough.
        yield part, iter([as_written(found)] if crew.budget < math.inf else [Rows(*rows.T) for rows in found])


def _tiles_near(contig: Contig, locus: Locus) -> Iterator[StoredTile]:
    """Those in which a match between two haplotypes could end after touching the locus. Their mouths tell."""
    for tile in contig.tiles_between(int(locus.first[0]), contig.n_sites):
        offset = contig.offset(tile)
        earliest = max(0, offset + int(contig.unpacked(tile).mouth.divergence[1:].min(initial=0)))
        if locus.is_before(earliest):
            return
        if locus.touches(earliest, offset + tile.n_sites):
            yield tile


def _finished(found: Iterator[tuple[_Part, Iterator[Rows]]]) -> Iterator[tuple[int, Rows]]:
    """Each chunk with its contig's number, once seeds are extended or a cover is chosen."""
    for part, group in groupby(found, lambda item: item[0]):
        chunks: Iterator[Rows] = chain.from_iterable(item[1] for item in group)
        if part.plan.extension:
            chunks = segments(part.contig, part.plan.extension, part.words, chunks)
            if locus := part.plan.locus:
                chunks = map(locus.among, chunks)
        yield from zip(repeat(part.number), map(smallest_cover, chunks) if part.plan.cover else chunks)


def _renumbered(rows: Rows, data: PanelData, queries: Mapping[str, ContigQueries] | None, contig: int) -> Rows:
    def numbers(local: np.ndarray, members: np.ndarray) -> np.ndarray:
        return local if members[-1] == len(members) - 1 else members[local]

    members, first = data.members[contig], data.first_site[contig]
    query = numbers(rows.query, members if queries is None else queries[data.contigs[contig].name].members)
    start, end = (rows.start + first, rows.end + first) if first else (rows.start, rows.end)
    return Rows(query, numbers(rows.haplotype, members), start, end)
