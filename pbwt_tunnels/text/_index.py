"""TextIndex, the one object that users of the string index hold."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._files.streams import PathLike, in_full, name_of, open_input
from pbwt_tunnels.text._bwt import bwt_of_runs, runs_of
from pbwt_tunnels.text._chains import Plan, describe, plan_of
from pbwt_tunnels.text._checks import as_list, as_rows, check_text
from pbwt_tunnels.text._file import IndexParts, damaged, read_index, write_index
from pbwt_tunnels.text._graph.build import build_paths, node_blocks
from pbwt_tunnels.text._graph.gfa import is_gfa, read_gfa
from pbwt_tunnels.text._graph.graph import Graph
from pbwt_tunnels.text._graph.notation import unknown_warning
from pbwt_tunnels.text._graph.search import WalkSearch
from pbwt_tunnels.text._locate import sample
from pbwt_tunnels.text._plan import FOR_LETTERS, FOR_STEPS, UNPATCHED, plan_tunnels, tall_blocks
from pbwt_tunnels.text._primers import Primers
from pbwt_tunnels.text._results import Found, Places, Search, Tunnel
from pbwt_tunnels.text._search import LetterSearch
from pbwt_tunnels.text._sequences import read_fasta
from pbwt_tunnels.text._suffixes import MAX_ROWS, sort_suffixes

BATCH = 512
"""Patterns per kernel call: enough to hide the call, and few enough to stay in cache."""


class TextIndex:
    """The run-length compressed extended BWT of a collection of strings, with patched tunnels.

    There is a row for each character and for the `$` that the index puts after each string. Rows,
    strings and offsets count from 0, and intervals are half-open. Tunnels change no result.

    In an index `from_gfa`, the strings are a graph's paths on both strands, and a character is a step.

    Args:
        strings: ASCII strings without `$`. They may be empty or equal.
        tunnels: whether to plan tunnels. `add_tunnel` works either way.
        patched: whether planned tunnels may have leaks.
    """

    _names: tuple[str, ...] | None = None
    _graph: Graph | None = None
    _files: tuple[str, ...] = ()  # that it was built from

    def __init__(self, strings: Iterable[str], *, tunnels: bool = True, patched: bool = True) -> None:
        strings = as_list(strings, "strings")
        if not strings:
            raise InputError("strings is empty. Pass at least one string.")
        for number, string in enumerate(strings):
            check_text(string, f"string {number}")
        n_rows = sum(map(len, strings)) + len(strings)
        if n_rows > MAX_ROWS:
            raise InputError(
                f"strings would need {n_rows:,} rows, and an index holds {MAX_ROWS:,}. "
                "Split the collection over several indexes."
            )
        with progress.bar("indexing", 100) as advance:  # in each step's usual share of the time
            suffixes = sort_suffixes(strings)
            advance(65)
            self._bwt = bwt_of_runs(*runs_of(suffixes.text[:-1][suffixes.places - 1]))
            self._samples = sample(suffixes)
            advance(25)
            effort = FOR_LETTERS if patched else UNPATCHED
            self._set_tunnels(
                plan_tunnels(self._bwt, *tall_blocks(self._bwt, suffixes), effort) if tunnels else plan_of()
            )
            advance(10)

    @classmethod
    def from_fasta(cls, path: PathLike, *, tunnels: bool = True, patched: bool = True) -> "TextIndex":
        """Index the sequences of a FASTA file, which may be compressed, or `-` for standard input.

        They are read as upper case and without the gaps of an alignment, and so is every pattern. In `count`,
        `count_many` and `locate`, a code such as R matches each base that it stands for.
        """
        return cls._from_either(path, tunnels, patched, is_graph=False)

    @classmethod
    def from_gfa(cls, path: PathLike, *, tunnels: bool = True, patched: bool = True) -> "TextIndex":
        """Index the paths of a GFA 1.0 or 1.1 file, which may be compressed, or `-` for standard input.

        Patterns are then walks, such as `">1>3<4"` or `"1+,3+,4-"`. A walk occurs wherever a path holds it or its
        reverse. One through a segment that the graph lacks has the count 0, and brings an InputWarning.
        """
        return cls._from_either(path, tunnels, patched, is_graph=True)

    @classmethod
    def _from_either(
        cls, path: PathLike, tunnels: bool, patched: bool = True, is_graph: bool | None = None
    ) -> "TextIndex":
        """Without `is_graph`, the file tells which it is."""
        index = cls.__new__(cls)
        with open_input(path) as stream:
            index._files = in_full([path])
            if is_graph or (is_graph is None and is_gfa(stream, path)):
                index._graph, index._names, paths = read_gfa(stream, path)
            else:
                index._names, sequences = read_fasta(stream, path)
        if index._graph:
            with progress.bar("indexing", 100) as advance:
                index._bwt, index._samples = build_paths(index._graph, paths, advance)
                effort = FOR_STEPS if patched else UNPATCHED
                index._set_tunnels(plan_tunnels(index._bwt, *node_blocks(index._bwt), effort) if tunnels else plan_of())
                advance(10)
            return index
        try:
            cls.__init__(index, sequences, tunnels=tunnels, patched=patched)
        except InputError as error:
            raise InputError(f"{name_of(path)}: {error}") from None
        return index

    @classmethod
    def load(cls, path: PathLike) -> "TextIndex":
        """Read and check a file that `save` wrote. Raises IndexFileError if it is foreign, cut, altered or too new."""
        index = cls.__new__(cls)
        index._bwt, index._samples, plan, index._names, index._graph = read_index(path)
        try:
            index._set_tunnels(plan)
        except InputError:
            raise damaged(path, index._graph is not None, "its tunnels do not fit its runs") from None
        return index

    def save(self, path: PathLike) -> None:
        """Write the index, with its names and tunnels. The file appears whole or not at all."""
        write_index(path, IndexParts(self._bwt, self._samples, self._plan, self._names, self._graph), self._files)

    def __getstate__(self) -> dict[str, Any]:
        return {name: part for name, part in vars(self).items() if name not in ("_searcher", "_primers", "_files")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        vars(self).pop("_entrances", None)
        released = vars(self).pop("_tunnels", None)
        self._set_tunnels(self._plan if released is None else released.plan())

    def __repr__(self) -> str:
        sizes = f"{'paths' if self._graph else 'strings'}={len(self.names)} rows={self.n_rows} runs={self.n_runs}"
        leaks = self._searcher.chains.patches["size"].sum(dtype=np.int64)
        return f"<TextIndex {sizes} tunnels={len(self._plan.lengths)} leaks={leaks}>"

    @property
    def bwt(self) -> str:
        """The extended BWT, a character per row from row 0. Each access expands the runs anew."""
        symbols = self._bwt.runs["symbol"][:-1].astype(np.int32 if self._graph else np.uint8)
        return self._searcher.spell(symbols.repeat(np.diff(self._bwt.runs["start"])))

    @property
    def names(self) -> tuple[str, ...]:
        """Each string's FASTA header up to the first space, or each path's name; else its number as a str."""
        return self._names or tuple(map(str, range(len(self._samples.numbers))))

    @property
    def n_rows(self) -> int:
        """The length of the BWT: all characters, and one `$` per string."""
        return self._bwt.n_rows

    @property
    def n_runs(self) -> int:
        """The number of runs of equal characters in the BWT."""
        return len(self._bwt.by_symbol)

    @property
    def nbytes(self) -> int:
        """The bytes in the index's arrays: runs, samples for `locate`, and tunnels."""
        chains = self._searcher.chains
        parts = (*self._bwt, *self._samples, *self._plan, *chains, *chains.grid, *self._searcher.parts())
        return sum(part.nbytes for part in parts if isinstance(part, np.ndarray))

    @property
    def tunnels(self) -> tuple[Tunnel, ...]:
        """Copies of the planned tunnels and then the added ones, with rows from 0 and half-open mouths."""
        return describe(self._plan, self._searcher.chains, 0, self._searcher.spell)

    def interval(self, pattern: str) -> tuple[int, int]:
        """The rows that start with a pattern, from 0 and half-open; (0, 0) if there are none."""
        return self.search(pattern).interval

    def count(self, pattern: str) -> int:
        """How often a pattern occurs, overlaps included. "" occurs at each offset from 0 to len(string)."""
        return int(np.diff(self._found(pattern).intervals).sum())

    def count_many(self, patterns: Iterable[str]) -> np.ndarray:
        """An int64 array whose item i, from 0, is the count of pattern i. Far faster than a loop."""
        found = self._search_all(patterns := as_list(patterns, "patterns"))
        _warn_of(found.unknown)
        return found.counts(len(patterns))

    def locate(self, pattern: str) -> list[tuple[Any, ...]]:
        """The sorted (string, offset) at which each occurrence of a pattern starts, both from 0.

        For a walk they are (path, start, end, strand): in bp along the path, half-open, and "+" or "-".
        """
        places = self._places(self._found(pattern))
        columns = [places.strings.tolist(), places.starts.tolist()]
        if places.is_reverse is not None:
            columns += places.ends.tolist(), ["+-"[strand] for strand in places.is_reverse.tolist()]
        return list(zip(*columns, strict=True))

    def search(self, pattern: str, interval: tuple[int, int] | None = None) -> Search:
        """Search backward from an interval of rows (from 0, half-open; all rows by default).

        The result says how many steps tunnels saved. Searching for `a` from `index.interval(b)`
        finds the rows of `a + b`.
        """
        self._searcher.check(pattern)
        start, end = (0, self.n_rows) if interval is None else as_rows(interval, self.n_rows, "interval")
        if start == end:
            return Search((0, 0), 0, 0)
        rows, unknown = self._searcher.search([pattern], 0, start, end)
        _warn_of(unknown)
        start, end, steps, skipped = rows[0].tolist()
        return Search((start, end), steps, skipped)

    def add_tunnel(self, mouth: tuple[int, int], label: str) -> Tunnel:
        """Add a tunnel, patch its leaks and return it. It may overlap others.

        Args:
            mouth: the rows at which it starts, from 0 and half-open, as `interval` gives them.
            label: the characters before those rows, in reading order. At least one row must have them all.
        """
        start, end = as_rows(mouth, self.n_rows, "the mouth")
        symbols = self._searcher.symbols_of(label, "the label")
        if start == end:
            raise InputError(f"the mouth ({start}, {end}) has no rows. Its end is exclusive: pass start < end.")
        if not label:
            raise InputError("the label is empty. Give at least one character that precedes the mouth's rows.")
        fields = zip(self._plan, plan_of([(start, end)], [symbols]), strict=True)
        self._set_tunnels(Plan(*map(np.concatenate, fields)))
        return describe(self._plan, self._searcher.chains, len(self._plan.lengths) - 1, self._searcher.spell)[0]

    @property
    def _is_from_fasta(self) -> bool:
        return self._names is not None and self._graph is None

    def _set_tunnels(self, plan: Plan) -> None:
        bwt, graph = self._bwt, self._graph
        self._searcher = WalkSearch(bwt, plan, graph) if graph else LetterSearch(bwt, plan, self._is_from_fasta)
        self._plan = plan

    @cached_property
    def _primers(self) -> Primers | None:
        primers = Primers(self._bwt) if self._is_from_fasta else None
        if primers and primers.has_gaps:
            text = (
                "this index was built with the gaps of an alignment, so a pattern must have them too. Build it again."
            )
            warn("gapped-sequence", text)
        return primers

    def _found(self, pattern: str) -> Found:
        self._searcher.check(pattern)
        _warn_of((found := self._search_all([pattern])).unknown)
        return found

    def _search_all(self, patterns: Sequence[str]) -> Found:
        found = self._as_written(patterns)
        if not self._primers:
            return found
        if not (readings := self._primers.readings(patterns, lambda own: self._as_written(own).intervals)):
            return found
        more, found.intervals[list(readings)] = [text for own in readings.values() for text in own], 0
        owners = np.append(found.owners, np.repeat(list(readings), list(map(len, readings.values()))))
        intervals = np.concatenate([found.intervals, self._as_written(more).intervals])
        return Found([*patterns, *more], owners, intervals, []).take(np.argsort(owners, kind="stable"))

    def _as_written(self, patterns: Sequence[str]) -> Found:
        intervals, unknown = np.empty((len(patterns), 2), np.int64), []
        for first in range(0, len(patterns), BATCH):
            rows, names = self._searcher.search(patterns[first : first + BATCH], first, 0, self.n_rows)
            intervals[first : first + BATCH] = rows[:, :2]
            unknown += names
        return Found(patterns, np.arange(len(patterns)), intervals, unknown)

    def _places(self, found: Found) -> Places:
        """Under the numbers of their owners."""
        places = self._searcher.locate(self._samples, found.texts, found.intervals)
        places = places._replace(patterns=found.owners[places.patterns])
        if self._graph or np.diff(found.owners).all():
            return places
        order = np.lexsort((places.starts, places.strings, places.patterns))
        return places._replace(strings=places.strings[order], starts=places.starts[order], ends=places.ends[order])


def _warn_of(unknown: list[str]) -> None:
    if unknown:
        warn("unknown-segment", unknown_warning(len(unknown), unknown[0]))
