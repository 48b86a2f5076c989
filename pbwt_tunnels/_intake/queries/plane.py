"""One bit for each of a contig's sites and query haplotypes, stored a page of sites at a time."""

import numpy as np

from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._intake.survey import CallHistory
from pbwt_tunnels._kernels.bits import some_columns
from pbwt_tunnels._model.ploidy import Ploidy, columns_for
from pbwt_tunnels._store.query_words import QueryWords, WordsWriter


class QueryPlane:
    """A site that is given no row is all zeros. Each change of the ploidies begins another draft."""

    def __init__(self, store: ByteStore, history: CallHistory) -> None:
        self._store, self._history = store, history
        self._page: np.ndarray | None = None  # once one of its sites has calls
        self._blank = 0  # sites before the first that has calls
        self._writer: WordsWriter | None = None
        self._ploidy = history.ploidy  # the layout of `_writer`, and of the page
        self._drafts: list[tuple[QueryWords, np.ndarray]] = []

    @property
    def has_calls(self) -> bool:
        return self._writer is not None

    def put(self, page_size: int, sites: np.ndarray, rows: np.ndarray) -> None:
        if self._writer is None or self._ploidy is not self._history.ploidy:
            self._lay_out(self._history.ploidy)
        if self._page is None:
            self._page = np.zeros((page_size, rows.shape[1]), np.uint64)
        self._page[sites] = rows

    def turn(self, kept: np.ndarray) -> None:
        """Store these sites of the page, and begin the next."""
        if self._writer is None:
            self._blank += int(np.count_nonzero(kept))
        elif self._page is None:
            self._writer.add_reference(int(np.count_nonzero(kept)))
        else:
            self._writer.add(self._page if kept.all() else self._page[kept])
        self._page = None

    def end_draft(self) -> None:
        if self._writer:
            self._drafts.append((self._writer.finish(), self._ploidy))

    def words(self, height: int, final: Ploidy) -> QueryWords:
        if len(self._drafts) == 1 and not len(final.absent) and np.array_equal(self._ploidy, final.copies):
            return self._drafts[0][0]
        writer = WordsWriter(self._store, height)
        writer.add_reference(self._blank)
        for words, ploidy in self._drafts:
            for rows in words.rows(final.called_columns(ploidy)):
                writer.add(rows)
        return writer.finish()

    def _lay_out(self, ploidy: np.ndarray) -> None:
        self.end_draft()
        if self._page is not None:
            self._page = some_columns(self._page, int(self._ploidy.sum()), columns_for(ploidy, self._ploidy))
        self._writer, self._ploidy = WordsWriter(self._store, int(ploidy.sum())), ploidy
        self._writer.add_reference(self._blank)
        self._blank = 0
