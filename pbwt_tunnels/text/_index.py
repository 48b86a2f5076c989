"""TextIndex, the one object that users of the string index hold."""

from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.streams import PathLike, name_of
from pbwt_tunnels.text._bwt import build_bwt, expand
from pbwt_tunnels.text._chains import Plan, concatenate, describe, plan_of, trace_chains
from pbwt_tunnels.text._checks import as_list, as_rows, check_text, join_texts
from pbwt_tunnels.text._entrances import index_entrances
from pbwt_tunnels.text._file import Contents, damaged, read_index, write_index
from pbwt_tunnels.text._locate import locate_rows, sample
from pbwt_tunnels.text._plan import plan_tunnels
from pbwt_tunnels.text._results import Search, Tunnel
from pbwt_tunnels.text._search import search_plainly, search_with_tunnels
from pbwt_tunnels.text._sequences import read_fasta
from pbwt_tunnels.text._suffixes import MAX_ROWS, sort_suffixes
from pbwt_tunnels.text._words import WORD

BATCH = 512
"""Patterns per kernel call: enough to hide the call, and few enough to stay in cache."""


class TextIndex:
    """The run-length compressed extended BWT of a collection of strings, with patched tunnels.

    There is a row for each character and for the `$` that the index puts after each string. Rows,
    strings and offsets count from 0, and intervals are half-open. Tunnels change no result.

    Args:
        strings: ASCII strings without `$`. They may be empty or equal.
        tunnels: whether to plan tunnels. `add_tunnel` works either way.
        patched: whether planned tunnels may have leaks.
    """

    _names: tuple[str, ...] | None = None

    def __init__(self, strings: Iterable[str], *, tunnels: bool = True, patched: bool = True) -> None:
        strings = as_list(strings, "strings")
        if not strings:
            raise InputError("strings is empty. Pass at least one string.")
        for number, string in enumerate(strings):
            check_text(string, f"string {number}")
        self._n_rows = sum(map(len, strings)) + len(strings)
        if self._n_rows > MAX_ROWS:
            raise InputError(
                f"strings would need {self._n_rows:,} rows, and an index holds {MAX_ROWS:,}. "
                "Split the collection over several indexes."
            )
        with progress.bar("indexing", 100) as advance:  # in each step's usual share of the time
            suffixes = sort_suffixes(strings)
            advance(65)
            self._bwt, self._samples = build_bwt(suffixes), sample(suffixes)
            advance(25)
            self._set_tunnels(plan_tunnels(self._bwt, suffixes, patched) if tunnels else plan_of())
            advance(10)

    @classmethod
    def from_fasta(cls, path: PathLike, *, tunnels: bool = True, patched: bool = True) -> "TextIndex":
        """Index the sequences of a FASTA file, which may be compressed, or `-` for standard input.

        They are read as upper case, and so is every pattern that this index is given.
        """
        names, sequences = read_fasta(path)
        try:
            index = cls(sequences, tunnels=tunnels, patched=patched)
        except InputError as error:
            raise InputError(f"{name_of(path)}: {error}") from None
        index._names = names
        return index

    @classmethod
    def load(cls, path: PathLike) -> "TextIndex":
        """Read and check a file that `save` wrote. Raises IndexFileError if it is foreign, cut, altered or too new."""
        index = cls.__new__(cls)
        index._bwt, index._samples, plan, index._names = read_index(path)
        index._n_rows = int(index._bwt.runs["start"][-1])
        try:
            index._set_tunnels(plan)
        except InputError:
            raise damaged(path, "its tunnels do not fit its runs") from None
        return index

    def save(self, path: PathLike) -> None:
        """Write the index, with its names and tunnels. The file appears whole or not at all."""
        write_index(path, Contents(self._bwt, self._samples, self._plan, self._names))

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name not in ("_chains", "_entrances")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        released = vars(self).pop("_tunnels", None)
        self._set_tunnels(self._plan if released is None else released.plan())

    def __repr__(self) -> str:
        sizes = f"strings={len(self._samples.numbers)} rows={self.n_rows} runs={self.n_runs}"
        return f"<TextIndex {sizes} tunnels={self._n_tunnels} leaks={len(self._chains.grid.data)}>"

    @property
    def bwt(self) -> str:
        """The extended BWT, a character per row from row 0. Each access expands the runs anew."""
        return expand(self._bwt)

    @property
    def names(self) -> tuple[str, ...]:
        """Each string's FASTA header up to the first space; without a FASTA file, its number as a str."""
        return self._names or tuple(map(str, range(len(self._samples.numbers))))

    @property
    def n_rows(self) -> int:
        """The length of the BWT: all characters, and one `$` per string."""
        return self._n_rows

    @property
    def n_runs(self) -> int:
        """The number of runs of equal characters in the BWT."""
        return len(self._bwt.by_symbol)

    @property
    def nbytes(self) -> int:
        """The bytes in the index's arrays: runs, samples for `locate`, and tunnels."""
        parts = (*self._bwt, *self._samples, *self._plan, *self._chains, *self._chains.grid, *self._entrances)
        return sum(part.nbytes for part in parts if isinstance(part, np.ndarray))

    @property
    def tunnels(self) -> tuple[Tunnel, ...]:
        """Copies of the planned tunnels and then the added ones, with rows from 0 and half-open mouths."""
        return tuple(describe(self._plan, self._chains, tunnel) for tunnel in range(self._n_tunnels))

    def interval(self, pattern: str) -> tuple[int, int]:
        """The rows that start with a pattern, from 0 and half-open; (0, 0) if there are none."""
        return self.search(pattern).interval

    def count(self, pattern: str) -> int:
        """How often a pattern occurs, overlaps included. "" occurs at each offset from 0 to len(string)."""
        start, end = self.interval(pattern)
        return end - start

    def count_many(self, patterns: Iterable[str]) -> np.ndarray:
        """An int64 array whose item i, from 0, is the count of pattern i. Far faster than a loop."""
        patterns = as_list(patterns, "patterns")
        counts = np.empty(len(patterns), np.int64)
        for first in range(0, len(patterns), BATCH):
            batch = patterns[first : first + BATCH]
            joined = join_texts(batch, "pattern", first)
            bounds = np.fromiter(chain([WORD], map(len, batch)), np.int64, len(batch) + 1).cumsum()
            found = self._search(joined, bounds, 0, self._n_rows)
            counts[first : first + BATCH] = found[:, 1] - found[:, 0]
        return counts

    def locate(self, pattern: str) -> list[tuple[int, int]]:
        """The sorted (string, offset) at which each occurrence of a pattern starts, both from 0."""
        return locate_rows(self._bwt, self._samples, *self.interval(pattern))

    def search(self, pattern: str, interval: tuple[int, int] | None = None) -> Search:
        """Search backward from an interval of rows (from 0, half-open; all rows by default).

        The result says how many steps tunnels saved. Searching for `a` from `index.interval(b)`
        finds the rows of `a + b`.
        """
        check_text(pattern, "the pattern")
        start, end = (0, self._n_rows) if interval is None else as_rows(interval, self._n_rows, "interval")
        if start == end:
            return Search((0, 0), 0, 0)
        bounds = np.array([WORD, WORD + len(pattern)])
        start, end, steps, skipped = self._search(pattern.encode("ascii"), bounds, start, end)[0].tolist()
        return Search((start, end), steps, skipped)

    def add_tunnel(self, mouth: tuple[int, int], label: str) -> Tunnel:
        """Add a tunnel, patch its leaks and return it. It may overlap others.

        Args:
            mouth: the rows at which it starts, from 0 and half-open, as `interval` gives them.
            label: the characters before those rows, in reading order. At least one row must have them all.
        """
        start, end = as_rows(mouth, self._n_rows, "the mouth")
        check_text(label, "the label")
        if start == end:
            raise InputError(f"the mouth ({start}, {end}) has no rows. Its end is exclusive: pass start < end.")
        if not label:
            raise InputError("the label is empty. Give at least one character that precedes the mouth's rows.")
        self._set_tunnels(concatenate(self._plan, plan_of([(start, end)], [label.encode("ascii")])))
        return describe(self._plan, self._chains, self._n_tunnels - 1)

    @property
    def _is_from_fasta(self) -> bool:
        return self._names is not None

    @property
    def _n_tunnels(self) -> int:
        return len(self._plan.lengths)

    def _set_tunnels(self, plan: Plan) -> None:
        chains, rows = trace_chains(self._bwt, plan)
        self._plan, self._chains, self._entrances = plan, chains, index_entrances(plan, chains, rows, self._n_rows)

    def _search(self, joined: bytes, bounds: np.ndarray, start: int, end: int) -> np.ndarray:
        text = np.frombuffer(bytes(WORD) + joined, np.uint8)
        if self._is_from_fasta and text.max() >= ord("a"):  # the test takes far less time than the change
            text = np.frombuffer(bytes(WORD) + joined.upper(), np.uint8)
        found = np.empty((len(bounds) - 1, 4), np.int64)
        if self._n_tunnels:
            search_with_tunnels(self._bwt, self._chains, self._entrances, start, end, text, bounds, found)
        else:
            search_plainly(self._bwt, start, end, text, bounds, found)
        return found
