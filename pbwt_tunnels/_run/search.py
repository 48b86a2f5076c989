"""Running a search over all of a panel's contigs, here or on a cluster."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import in_order, thread_pool
from pbwt_tunnels._run import cluster
from pbwt_tunnels._search.rows import Rows
from pbwt_tunnels._search.tasks import Task
from pbwt_tunnels._store.panel_data import Contig, PanelData
from pbwt_tunnels._store.queries import ContigQueries

Question = Callable[[Contig, np.ndarray | None], Task | None]
"""The task for one contig, given the queries' words or None within the panel; None if it has no rows."""


class _Job(NamedTuple):
    contig: int
    task: Task


def run_search(
    data: PanelData, queries: Mapping[str, ContigQueries] | None, question: Question, threads: int, client: Any
) -> Iterator[Rows]:
    """The rows in chunks, numbered through the whole panel. A search without rows gives one empty chunk."""
    workers = threads if client is None else cluster.slots(client)
    remote = None if client is None else cluster.submitter(client, data)
    searched = [n for n, contig in enumerate(data.contigs) if queries is None or contig.name in queries]

    def jobs() -> Iterator[_Job]:
        for number in searched:
            contig = data.contigs[number]
            task = question(contig, None if queries is None else queries[contig.name].words)
            yield from (_Job(number, part) for part in (task.split(workers) if task else []))

    def follow_ups(job: _Job, result: tuple[Rows, list[Task]]) -> list[_Job]:
        return [_Job(job.contig, task) for task in result[1]]

    widths = [1 if queries is None else len(queries[data.contigs[n].name].members) for n in searched]
    total = sum(width * (len(data.contigs[n].sites) + 1) for n, width in zip(searched, widths, strict=True))
    any_rows, current = False, 0
    with thread_pool(threads) as (submit_here, check), bar("searching", total) as advance:

        def submit(job: _Job) -> Any:
            contig = data.contigs[job.contig]
            return (
                remote(contig, job.task)
                if remote
                else submit_here(lambda: job.task.run(contig.index.tables, check, threads))
            )

        for job, (rows, rest) in in_order(jobs(), submit, 2 * workers if remote else workers, follow_ups):
            if data.searched_once and job.contig != current:
                data.contigs[current].index.forget()
            current = job.contig
            advance(job.task.work - sum(task.work for task in rest))
            if len(rows.query):
                any_rows = True
                yield _renumbered(rows, data, queries, job.contig)
    if not any_rows:
        yield Rows(*np.empty((4, 0), np.int32))


def _renumbered(rows: Rows, data: PanelData, queries: Mapping[str, ContigQueries] | None, contig: int) -> Rows:
    def numbers(local: np.ndarray, members: np.ndarray) -> np.ndarray:
        return local if members[-1] == len(members) - 1 else members[local]

    rows = Rows(*(np.require(field, requirements="W") for field in rows))  # a cluster may send read-only arrays
    members, first = data.members[contig], data.first_site[contig]
    query = numbers(rows.query, members if queries is None else queries[data.contigs[contig].name].members)
    start, end = (rows.start + first, rows.end + first) if first else (rows.start, rows.end)
    return Rows(query, numbers(rows.haplotype, members), start, end)
