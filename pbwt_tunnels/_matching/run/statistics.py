"""Matching statistics, a few queries at a time."""

from collections.abc import Iterator, Mapping

import numpy as np

from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._matching.kernels.cover import fill_statistics
from pbwt_tunnels._matching.result.matches import MatchingStatistics
from pbwt_tunnels._matching.run.plans import witnesses
from pbwt_tunnels._matching.run.requests import counted_rows, on_sites_of
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData, some_haplotypes

CELLS_PER_CHUNK = 2**24


def matching_statistics(
    data: PanelData, queries: QueryData, workers: Workers, bounded: bool
) -> Iterator[MatchingStatistics]:
    """Unless it is `bounded`, there is one chunk."""
    surveys, data = data.surveys, on_sites_of(queries, data)
    step = max(1, CELLS_PER_CHUNK // data.n_sites) if bounded else queries.samples.n_haplotypes
    return _chunks(data, surveys, queries, step, workers)


def _chunks(
    data: PanelData, surveys: Mapping[str, Survey], queries: QueryData, step: int, workers: Workers
) -> Iterator[MatchingStatistics]:
    for first in range(0, queries.samples.n_haplotypes, step):
        stop = min(first + step, queries.samples.n_haplotypes)
        length, haplotype = (np.empty((stop - first, data.n_sites), np.int32) for _ in range(2))
        batch, filled = some_haplotypes(queries, first, stop), np.zeros(stop - first, np.int64)
        for rows in counted_rows(data, surveys, batch, witnesses(cover=False), workers, bounded=False):
            fill_statistics(rows._replace(query=rows.query - first), filled, length, haplotype)
        for query in np.flatnonzero(filled < data.n_sites).tolist():
            length[query, filled[query] :], haplotype[query, filled[query] :] = 0, -1
        yield MatchingStatistics(np.arange(first, stop), length.T, haplotype.T)
