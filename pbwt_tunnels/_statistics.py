"""Matching statistics, a few queries at a time."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pbwt_tunnels._data import PanelData
from pbwt_tunnels._matches import MatchingStatistics
from pbwt_tunnels._queries import ContigQueries
from pbwt_tunnels._questions import witnesses
from pbwt_tunnels._run import run_search
from pbwt_tunnels._samples import Samples
from pbwt_tunnels._search.cover import fill_statistics

CELLS_PER_CHUNK = 2**24


def matching_statistics(
    data: PanelData,
    samples: Samples,
    contigs: Mapping[str, ContigQueries],
    cells: int | None,
    threads: int,
    client: Any,
) -> Iterator[MatchingStatistics]:
    """Chunks of about `cells` sites x queries; one chunk for None."""
    step = samples.n_haplotypes if cells is None else max(1, cells // data.n_sites)
    for first in range(0, samples.n_haplotypes, step):
        stop = min(first + step, samples.n_haplotypes)
        batch = {}
        for name, (words, members) in contigs.items():
            low, high = np.searchsorted(members, [first, stop])
            if low < high:
                batch[name] = ContigQueries(words[:, low:high], members[low:high] - np.int32(first))
        length = np.zeros((stop - first, data.n_sites), np.int32)
        haplotype = np.full_like(length, -1)
        for rows in run_search(data, batch, witnesses(cover=False), threads, client):
            fill_statistics(rows, length, haplotype)
        yield MatchingStatistics(np.arange(first, stop), length.T, haplotype.T)
