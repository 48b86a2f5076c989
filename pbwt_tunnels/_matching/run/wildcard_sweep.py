"""Taking queries with wildcards along a contig, with only the tiles near each anchor in memory."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from pbwt_tunnels._index.haplotypes import Haplotypes, joined_haplotypes
from pbwt_tunnels._matching.kernels import wildcards
from pbwt_tunnels._matching.kernels.lengths import Threshold
from pbwt_tunnels._matching.kernels.rows import BUFFER_ROWS, Rows
from pbwt_tunnels._matching.kernels.wildcards import ANCHOR, OPEN, ROWS, Block, Groups
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords

_MAX_BATCH = 512
_OPEN_ROWS = 2**26
"""Inside a long run of wildcards every haplotype may match, so a taller panel gets smaller batches."""

_LOOK_AHEAD = 2**14
"""The sites beyond an anchor that are at hand when it is searched, so that few short matches are left open."""


def wildcard_rows(contig: Contig, rule: Threshold, words: QueryWords) -> Iterator[np.ndarray]:
    """In pieces, and in no order."""
    step = int(np.clip(_OPEN_ROWS // contig.height, 1, _MAX_BATCH))
    for first in range(0, len(words.columns), step):
        for rows in _sweep(contig, rule, words.part(first, first + step)):
            rows[:, 0] += first
            yield rows


def in_row_order(rows: Rows, is_wild: np.ndarray) -> Rows:
    """Put each query with wildcards in order of end, and then of haplotype. The rows must be in order of query."""
    for first, stop in pairwise([*np.flatnonzero(np.diff(rows.query, prepend=-1)).tolist(), len(rows.query)]):
        if is_wild[rows.query[first]]:
            order = np.argsort(rows.end[first:stop].astype(np.int64) << 32 | rows.haplotype[first:stop])
            for field in rows[1:]:
                field[first:stop] = field[first:stop][order]
    return rows


def _sweep(contig: Contig, rule: Threshold, words: QueryWords) -> Iterator[np.ndarray]:
    assert words.unknown
    groups = Groups(*np.empty((3, contig.height + 2), np.int32))._replace(members=np.empty(contig.height, np.int32))
    buffer, open_rows = np.empty((BUFFER_ROWS + contig.height, 4), np.int32), np.empty((0, 4), np.int32)
    called_end, held = np.zeros(len(words.columns), np.int64), list[tuple[int, Haplotypes]]()
    earlier, done = -1, 0  # the last anchor's start, and the sites that open rows have passed
    for tile in contig.tiles:
        offset = contig.offset(tile)
        stop = min(offset + tile.n_sites, contig.n_sites)
        held.append((offset, contig.unpacked(tile).haplotypes))
        while len(held) > 1 and held[1][0] <= earlier:
            del held[0]
        edges = np.concatenate([*(start + 64 * part.first_word[:-1] for start, part in held), [stop]])
        anchors = np.array(list(_anchors(rule, edges, earlier, contig.n_sites)), np.int64).reshape(-1, 3)
        origin, panel = (held[0][0], joined_haplotypes([part for _, part in held])) if len(anchors) else held[-1]
        alleles, unknown = (np.ascontiguousarray(side.read(origin, stop - origin).T) for side in (words, words.unknown))
        block = Block(panel, alleles, ~unknown, origin, stop - origin, stop == contig.n_sites)
        wildcards.carry_on(block, rule, done - origin, called_end, open_rows)
        wildcards.note_called(block, done - origin, called_end)
        rows, left_open, cursor = open_rows, [], np.zeros(3, np.int64)
        while True:
            left_open.append(rows.compress(rows[:, 3] == OPEN, axis=0))
            yield rows.compress(rows[:, 3] > 0, axis=0)
            if cursor[ANCHOR] == len(anchors):
                break
            wildcards.search_anchors(block, rule, anchors - origin, groups, cursor, buffer)
            rows = buffer[: cursor[ROWS]]
        open_rows, done, earlier = np.concatenate(left_open), stop, int(anchors[-1, 0]) if len(anchors) else earlier


def _anchors(rule: Threshold, edges: np.ndarray, earlier: int, sites: int) -> Iterator[tuple[int, int, int]]:
    """Those that can be searched now. `edges` are where the spans at hand begin, and then where they end.

    An anchor lies in one span, and in the later half of the shortest long match that starts after the last anchor
    does. So it serves every long match that starts between the two.
    """
    while (end := rule.shortest_end(earlier + 1, sites)) <= sites:
        if edges[-1] < min(rule.shortest_end(end - 1, sites), end + _LOOK_AHEAD, sites):
            return
        middle, span = (earlier + 1 + end) // 2, int(np.searchsorted(edges, end)) - 1
        start = max(middle, int(edges[span]))
        if span and start - max(middle, edges[span - 1]) > end - start:
            start, end = max(middle, int(edges[span - 1])), start
        yield start, end, earlier
        earlier = start
