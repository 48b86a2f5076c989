"""What the queries' reads say at each of a contig's sites. It waits, compressed, in a byte store."""

from bisect import bisect_left, bisect_right

import numpy as np
import zstandard

from pbwt_tunnels._files.byte_store import ByteStore

GROUP = 8
"""So many samples are packed together."""


class QueryLikelihoods:
    """Pages of the panel's sites are added in turn."""

    def __init__(self, store: ByteStore) -> None:
        self._store, self._edges = store, [0]
        self._offsets: list[np.ndarray] = []  # per page: of each group, and one more
        self.turned = np.empty(0, np.int64)  # the sites, rising, whose two alleles are to be read the other way round

    def add(self, log_odds: np.ndarray) -> None:
        """int8 (sites, samples, 2), as `log_odds_of` gives them."""
        pairs, pack = log_odds.view(np.int16)[:, :, 0], zstandard.ZstdCompressor(1).compress
        parts = [pack(pairs[:, first : first + GROUP].T.tobytes()) for first in range(0, pairs.shape[1], GROUP)]
        self._offsets.append(np.cumsum([self._store.append(b"".join(parts)), *map(len, parts)]))
        self._edges.append(self._edges[-1] + len(log_odds))

    def read(self, sites: range, samples: range) -> np.ndarray:
        """int8 (samples, sites, 2)."""
        pages = range(bisect_right(self._edges, sites.start) - 1, bisect_left(self._edges, sites.stop))
        groups = range(samples.start // GROUP, -(-samples.stop // GROUP))
        pairs = np.block([[self._part(page, group) for page in pages] for group in groups])
        first, start = samples.start % GROUP, sites.start - self._edges[pages.start]
        log_odds = pairs[first : first + len(samples), start : start + len(sites), None].copy().view(np.int8)
        log_odds[:, self.turned[slice(*np.searchsorted(self.turned, [sites.start, sites.stop]))] - sites.start] *= -1
        return log_odds

    def _part(self, page: int, group: int) -> np.ndarray:
        start, end = self._offsets[page][group : group + 2].tolist()
        pairs = np.frombuffer(zstandard.decompress(self._store.read(start, end - start)), np.int16)
        return pairs.reshape(-1, self._edges[page + 1] - self._edges[page])
