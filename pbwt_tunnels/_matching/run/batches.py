"""A search with queries, as jobs: a batch of them on a stretch of one contig, by anchors or by a sweep."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.heap import release_freed_memory
from pbwt_tunnels._base.workers import in_order
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._matching.kernels.rows import Rows, order_ties
from pbwt_tunnels._matching.run.choice import Meter, TooMany, sweep_cost
from pbwt_tunnels._matching.run.local import Here
from pbwt_tunnels._matching.run.parts import ContigSearch, Crew, Pieces
from pbwt_tunnels._matching.run.row_queue import RowQueue
from pbwt_tunnels._matching.run.stretch import SweepRange
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords
from pbwt_tunnels._store.thinning import ThinContig, with_index

MAX_BATCH = 2048

STRETCH_TILES = 8
"""A thread's stretch has at least so many, and the sweep that leads up to it has at most a quarter as many sites."""

LEAD_SITES = 2**14
"""A sweep inside a contig begins about so far ahead, and further only for the few matches that are longer."""


class _BatchJob(NamedTuple):
    part: ContigSearch
    batch: range
    ends: range
    store: ByteStore


def with_queries(
    parts: Iterator[ContigSearch], crew: Crew, chunk_rows: int
) -> Iterator[tuple[ContigSearch, Iterator[Rows]]]:
    """A batch's rows on a whole contig are found before any of them is given."""

    def search(job: _BatchJob) -> RowQueue:
        queue, reached = RowQueue(len(job.batch), crew.budget, job.store), job.ends.start
        for rows, site in _found(job, crew):
            crew.check()
            queue.add(rows)
            crew.advance(len(job.batch) * max(0, site - reached))
            reached = max(reached, site)
        if job.ends == job.part.ends:
            queue.close()
        crew.advance(len(job.batch) * (min(job.ends.stop, job.part.contig.n_sites) - reached))
        return queue

    def numbered(queue: RowQueue, part: ContigSearch, batch: range) -> Iterator[Rows]:
        queue.close()
        if queue.is_spilled:
            release_freed_memory()  # what the workers have freed is not this thread's to use
        for rows in queue.chunks(chunk_rows, part.plan.whole_queries):
            if batch.start:
                np.add(rows.query, batch.start, out=rows.query)
            yield rows if part.is_wild is None else _in_row_order(rows, part.is_wild)
            del rows

    jobs = (job for part in parts for job in _jobs(part, crew))
    for job, later in in_order(jobs, lambda job: crew.submit(search, job), crew.place.slots):
        if job.ends.start:
            queue.extend(later)  # type: ignore[has-type]  # noqa: F821
        else:
            queue = later
        if job.ends.stop == job.part.ends.stop:
            yield job.part, numbered(queue, job.part, job.batch)


def _jobs(part: ContigSearch, crew: Crew) -> Iterator[_BatchJob]:
    """Threads share out the sites if they can, since each batch pays again for every column that it crosses."""
    assert part.words
    count, workers = len(part.words.columns), crew.place.slots
    is_local = isinstance(crew.place, Here) and workers > 1 and count <= MAX_BATCH and not part.plan.whole_queries
    stretches = part.stretches(workers, STRETCH_TILES) if is_local else [part.ends]
    if len(stretches) > 1 and all(
        4 * (e.start - _floor(part, part.contig, part.words, e.start)) < len(e) for e in stretches[1:]
    ):
        store = ByteStore(share=0)
        yield from (_BatchJob(part, range(count), ends, store) for ends in stretches)
        return
    pieces = min(count, workers * -(-count // (workers * MAX_BATCH)))
    for number, edges in enumerate(pairwise(count * i // pieces for i in range(pieces + 1))):
        if number % workers == 0:
            store = ByteStore(share=0)  # a file for each batch would be too many for a cluster
        yield _BatchJob(part, range(*edges), part.ends, store)


def _found(job: _BatchJob, crew: Crew) -> Pieces:
    part, batch, ends, _ = job
    assert part.words
    words = part.words.part(batch.start, batch.stop)
    if part.is_wild is None:
        yield from _without_wildcards(part, words, ends, crew)
        return
    is_wild = part.is_wild[batch.start : batch.stop]
    for chosen, some in ((is_wild, words), (~is_wild, replace(words, unknown=None))):
        if len(numbers := np.flatnonzero(chosen)):
            some = some.some(chosen)
            pieces = part.anchored(some, ends, Meter()) if some.unknown else _without_wildcards(part, some, ends, crew)
            for rows, site in pieces:
                rows[:, 0] = numbers[rows[:, 0]]
                yield rows, site


def _without_wildcards(part: ContigSearch, words: QueryWords, ends: range, crew: Crew) -> Pieces:
    """Anchors run on this machine. So a cluster is left to sweep, unless the index would have to be built for it."""
    words = replace(words, unknown=None)
    may_skip = isinstance(crew.place, Here) or isinstance(part.contig, ThinContig) or part.locus
    if may_skip and (meter := part.meter(len(words.columns), ends)):
        with suppress(TooMany):
            for rows, site in part.anchored(words, ends, meter):
                yield rows, site
                ends = range(max(ends.start, site), ends.stop)
            return
    yield from _swept(part, words, ends, crew)


def _swept(part: ContigSearch, words: QueryWords, ends: range, crew: Crew) -> Pieces:
    """One sweep, or one for each group of places."""
    contig, locus, unserved = with_index(part.contig), part.locus, 0
    while (first := max(ends.start, locus.first_for(unserved) + 1 if locus else 0)) < ends.stop:
        ends = range(int(first), ends.stop)
        stretch = SweepRange(_floor(part, contig, words, ends.start), ends, locus)
        for rows, site in crew.place.sweep(contig, part.plan, words, stretch):
            if stretch.floor:
                rows[:, 2:] += stretch.floor
            rows = part.wanted(rows, ends)
            yield order_ties(rows) if part.plan.threshold else rows, site
        if not locus or site == contig.n_sites:
            return
        unserved = site


def _floor(part: ContigSearch, contig: Contig, words: QueryWords, end: int) -> int:
    """Where a sweep must begin, to give the matches that end here or later."""
    rule, lead = part.plan.threshold, LEAD_SITES
    if rule and end:
        lead = min(lead, max(lead // 4, 2 * (end - rule.latest_start(end))))
    if end <= lead:
        return 0
    from pbwt_tunnels._matching.run.skipping import earliest_start

    meter = Meter(sweep_cost(contig, len(words.columns), end - 1) / 4)
    return earliest_start(contig, replace(words, unknown=None), end, lead, meter)


def _in_row_order(rows: Rows, is_wild: np.ndarray) -> Rows:
    """Put each query with wildcards in order of end, and then of haplotype. The rows must be in order of query."""
    for first, stop in pairwise([*np.flatnonzero(np.diff(rows.query, prepend=-1)).tolist(), len(rows.query)]):
        if is_wild[rows.query[first]]:
            order = np.argsort(rows.end[first:stop].astype(np.int64) << 32 | rows.haplotype[first:stop])
            for field in rows[1:]:
                field[first:stop] = field[first:stop][order]
    return rows
