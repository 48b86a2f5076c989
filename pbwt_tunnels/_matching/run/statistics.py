"""Matching statistics, a few queries at a time."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import whole
from pbwt_tunnels._intake.queries.sources import for_search
from pbwt_tunnels._matching.kernels.cover import fill_statistics
from pbwt_tunnels._matching.result.matches import MatchingStatistics
from pbwt_tunnels._matching.run.plans import witnesses
from pbwt_tunnels._matching.run.search import run_search
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import Queries, some_haplotypes

CELLS_PER_CHUNK = 2**24


def matching_statistics(
    data: PanelData, queries: Any, threads: Any, client: Any, bounded: bool = True
) -> Iterator[MatchingStatistics]:
    """Arguments are checked now. Unless it is `bounded`, there is one chunk."""
    data.check_phase()
    data, queries = for_search(data, queries, takes_wildcards=False)
    step = max(1, CELLS_PER_CHUNK // data.n_sites) if bounded else queries.n_haplotypes
    return _chunks(data, queries, step, whole("threads", threads, 1), client)


def _chunks(data: PanelData, queries: Queries, step: int, threads: int, client: Any) -> Iterator[MatchingStatistics]:
    for first in range(0, queries.n_haplotypes, step):
        stop = min(first + step, queries.n_haplotypes)
        length = np.zeros((stop - first, data.n_sites), np.int32)
        haplotype = np.full_like(length, -1)
        batch = some_haplotypes(queries, first, stop)._contigs
        for rows in run_search(data, batch, witnesses(cover=False), threads, client, bounded=False):
            fill_statistics(rows._replace(query=rows.query - first), length, haplotype)
        yield MatchingStatistics(np.arange(first, stop), length.T, haplotype.T)
