"""The patterns and the queries' words of whichever tiles some pairs are followed into."""

from collections import OrderedDict
from typing import Literal

import numpy as np

from pbwt_tunnels._matching.kernels.pairs import Alleles
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_words import QueryWords
from pbwt_tunnels._store.stored_tile import StoredTile

_HELD_BYTES = 2**24
_NONE = np.empty(0, np.uint64)


class PairTiles:
    """It holds the last few. `words` is None within the panel.

    With `by_query`, each query's words lie together. That repays the copy where many pairs are compared.
    """

    def __init__(self, contig: Contig, words: QueryWords | None, by_query: bool) -> None:
        self.contig, self._words, self._by_query = contig, words, by_query
        self._held: OrderedDict[int, Alleles] = OrderedDict()

    def at(self, site: int) -> Alleles:
        (tile,) = self.contig.tiles_between(site, site + 1)
        if tile.first not in self._held:
            while len(self._held) > 1 and sum(map(_size, self._held.values())) > _HELD_BYTES:
                self._held.popitem(last=False)
            self._held[tile.first] = self._read(tile)
        self._held.move_to_end(tile.first)
        return self._held[tile.first]

    def _read(self, tile: StoredTile) -> Alleles:
        spans, (start, end) = self.contig.spans(tile), self.contig.inside(tile)
        offset, sites = self.contig.offset(tile) - int(spans.edges[0]), int(spans.edges[-1])
        if not self._words:
            return Alleles(spans, spans.patterns, _NONE, 0, 1, offset, start, end)
        order: Literal["C", "F"] = "F" if self._by_query else "C"
        words, unknown = self._words.read(offset, sites), self._words.unknown
        called = ~unknown.read(offset, sites).ravel(order) if unknown else _NONE
        query_step, word_step = (len(words), 1) if self._by_query else (1, words.shape[1])
        return Alleles(spans, words.ravel(order), called, query_step, word_step, offset, start, end)


def _size(alleles: Alleles) -> int:
    own = alleles.queries.nbytes + alleles.called.nbytes if alleles.query_step else 0
    return alleles.panel.patterns.nbytes + alleles.panel.numbers.nbytes + own
