"""Reading the segments and paths of a GFA file, version 1.0 or 1.1."""

import os
import re
from array import array
from collections import Counter
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.limits import MAX_TABLE_LINE, check_name
from pbwt_tunnels._files.encodings import Text, bare, decode, head_text
from pbwt_tunnels._files.streams import PathLike, Stream, name_of, truncated
from pbwt_tunnels.text._graph.graph import SPACING, Graph, lengths_by_symbol
from pbwt_tunnels.text._graph.notation import Spelled, one_walk, spell_list, steps_of
from pbwt_tunnels.text._graph.overlaps import Overlaps
from pbwt_tunnels.text._graph.segments import ESCAPE, FIRST, MARGIN, UNKNOWN, Segments, name_at, segments_of
from pbwt_tunnels.text._locate import Ruler
from pbwt_tunnels.text._sequences import NOT_TOLD_APART, refuse_an_index
from pbwt_tunnels.text._suffixes import MAX_ROWS

_REVERSAL = 2**30
"""Marks a backward step while the segments are still being counted."""
_PIECE = 2**16
"""The piece in which a compressed file is cut is lost, and with it the exact line."""
_WIDTHS = {b"S": 3, b"L": 5, b"P": 2, b"W": 6}
"""The fields that each must have. An overlap may be left out, and so may the steps of an empty path."""

_WHOLE_WIDTHS = {b"S": 3, b"L": 6, b"P": 4, b"W": 7}
_IGNORED = b"H", b"C", b"J", b"A"
_LENGTH_TAG = re.compile(rb"(?:^|\t)LN:i:\+?([0-9]{1,12})(?:\t|$)")
_WHOLE_OVERLAP = re.compile(rb"\*|[0-9]+[A-Z=]")


class _Path(NamedTuple):
    line: int
    name: str
    overlaps: bytes | None  # the column of a P line; None for a W line
    span: int | None  # the bp that a W line states


def is_gfa(stream: Stream, path: PathLike) -> bool:
    """By its first record, or by its name if comments hide that."""
    first = re.search(r"(?m)^ *[^#\s].*", head_text(stream))
    return bool(re.match(r'(?i) *"?([HSLPWCJ]"?[\t ,;]|H$)', first[0]) if first else ".gfa" in os.fspath(path).lower())


def read_gfa(stream: Stream, path: PathLike) -> tuple[Graph, tuple[str, ...], list[np.ndarray]]:
    """The graph, and the names and the symbols of its paths."""
    reader = _GfaReader(name_of(path))
    refuse_an_index(reader.origin, stream, "a GFA file is needed. Give the graph itself.")
    if head_text(stream).lstrip()[:1] == ">":
        raise InputError(f"{reader.origin}: this is FASTA, where a GFA file is needed. Use TextIndex.from_fasta.")
    with progress.reading_bar("reading", [os.fspath(path)], " lines") as advance:
        try:
            for line in Text(reader.origin, Stream(lambda size: stream.read(min(size, _PIECE))), _longest).lines():
                reader.take(line)
                if len(line) > 2**12 or not reader.number % 2**12:
                    advance(1)
        except EOFError:
            raise truncated(reader.origin, f"its data stop in or soon after line {reader.number + 1:,}") from None
    return reader.finish()


def _longest(start: bytes) -> int:
    """A segment or a path may be a whole chromosome."""
    return MAX_ROWS if re.match(rb"[SPW](\t|$)", start) else MAX_TABLE_LINE


class _GfaReader:
    """Lines may come in any order. A path waits as text if its segments are not among those before the first path."""

    def __init__(self, origin: str) -> None:
        self.origin, self.number = origin, 0
        self._names, self._lengths, self._segment_lines = bytearray(), array("q"), array("q")
        self._segments: Segments | None = None
        self._overlaps = Overlaps(self._error)
        self._paths: list[_Path] = []
        self._steps: list[np.ndarray | Spelled] = []
        self._strange: list[int] = []
        self._doubtful: list[int] = []
        self._open_line, self._n_rows, self._n_empty = 0, 0, 0

    def take(self, line: bytes) -> None:
        self.number += 1
        if line[-1:] != b"\n":
            self._open_line = self.number
        line = line.strip() if line.isascii() else decode(bare(line.strip())).encode()
        fields = line.split(b"\t", 3 if line[:1] in b"SP" else 6)
        if (kind := fields[0]) not in _WIDTHS:
            self._other(line, kind)
            return
        if self._open_line:
            self._check_whole(fields)
        if len(fields) < _WIDTHS[kind] or not fields[1] or (kind == b"P" and b" " in fields[-1] and len(fields) == 2):
            raise self._error(
                self.number,
                f"this {kind.decode()} line needs {_WIDTHS[kind]} fields, parted by tabs, and lacks some. "
                "Check the command that made the file.",
            )
        if kind == b"L":
            self._overlaps.note_link(self.number, line if fields[5:] else line + b"\t*", [*fields, b"*"][5] or b"*")
        elif kind == b"S":
            self._segment(fields)
        elif b"".join(fields[_WIDTHS[kind] :][:1]).partition(b"\t")[0] in (b"", b"*"):
            self._n_empty += 1
        elif kind == b"P":
            self._path(fields)
        else:
            self._walk(fields)

    def finish(self) -> tuple[Graph, tuple[str, ...], list[np.ndarray]]:
        if self._doubtful and not self._paths:
            raise self._cut("before any P or W line")
        if not self._paths:
            raise self._error(
                self.number,
                "the file ends here without a P or W line, and only paths can be searched. If it is whole, write the "
                "graph again with its paths, as `vg convert -f` and `odgi view -g` do; minigraph writes none.",
            )
        segments, lengths = self._all_segments(), lengths_by_symbol(np.array(self._lengths))
        paths, unfit = [], []
        for number, path in enumerate(self._paths):
            self._steps[number] = steps = self._symbols(path, self._steps[number], segments)
            sizes = lengths[steps]
            if sizes.min() < 0:
                raise self._error(
                    self._segment_lines[(steps[sizes.argmin()] - FIRST) % segments.reversal],
                    f"this segment has neither a sequence nor a length, so {path.name!r} cannot be measured in bp. "
                    "Give it a tag such as LN:i:100.",
                )
            if path.span not in (None, sizes.sum()):
                if path.line == self._open_line:
                    raise self._cut(f"whose walk has {sizes.sum():,} bp of the {path.span:,} that it states")
                unfit.append(path.line)
            self._overlaps.note_path(path.line, steps, sizes, path.overlaps, segments)
            paths.append(steps)
        self._steps.clear()
        if self._n_empty:
            progress.log.info("%s: %s path(s) have no steps, and are left out", self.origin, f"{self._n_empty:,}")
        names = tuple(path.name for path in self._paths)
        times = Counter(names)
        repeated = [path.line for path in self._paths if times[path.name] > 1]
        self._warn("repeated-names", repeated, "path(s) share their names", NOT_TOLD_APART)
        effect = "Places follow the segments' lengths."
        self._warn("walk-length", unfit, "walk(s) are not as long as their start and end say", effect)
        self._warn("unknown-lines", self._strange, "line(s) are of no type that GFA 1 has", "They are skipped.")
        self._warn("no-line-end", self._doubtful, "line has no line end", "Check that the file is not cut short there.")
        return Graph(segments, Ruler(SPACING, lengths.clip(0), *self._overlaps.table(segments))), names, paths

    def _error(self, number: int, message: str) -> InputError:
        return InputError(f"{self.origin}, line {number:,}: {message}")

    def _cut(self, sign: str) -> InputError:
        return truncated(self.origin, f"it stops in line {self._open_line:,}, {sign}")

    def _check_whole(self, fields: list[bytes]) -> None:
        """Of a last line without a line end. A W line's stated length is checked later."""
        kind = fields[0]
        if len(fields) < _WHOLE_WIDTHS[kind]:
            raise self._cut("which lacks some of its fields")
        if kind in (b"S", b"W"):
            if len(fields) == 3 or (kind == b"W" and b"*" in fields[4:6]):
                self._doubtful.append(self.number)
            return
        overlaps = fields[3 if kind == b"P" else 5].partition(b"\t")[0]
        n_joins = 0 if kind == b"L" or overlaps == b"*" else fields[2].count(b"+,") + fields[2].count(b"-,")
        if not _WHOLE_OVERLAP.match(overlaps.rpartition(b",")[2]) or overlaps.count(b",") + 1 < n_joins:
            raise self._cut("within its overlaps")

    def _other(self, line: bytes, kind: bytes) -> None:
        if kind == b"H" and re.search(rb"\tVN:Z:[2-9]", line):
            raise self._error(self.number, "this is GFA 2. Convert it to GFA 1, as with `gfapy-convert`.")
        if not line.strip(b"\x1a") or line[:1] == b"#" or kind in _IGNORED:
            return
        if len(kind) > 1 or not kind.isalpha():
            begin = line[:20].decode(errors="replace")
            raise self._error(
                self.number,
                f"a line of GFA begins with one letter and a tab, and this begins with {begin!r}. "
                "Part the fields by tabs, and keep each record on one line.",
            )
        self._strange.append(self.number)

    def _segment(self, fields: list[bytes]) -> None:
        if not fields[2].isalpha():
            fields[2:] = b"\t".join(fields[2:]).replace(b" ", b"\t").split(b"\t", 1)
            if not re.fullmatch(rb"\*|[A-Za-z=.]*", fields[2]):
                text = fields[2][:20].decode(errors="replace")
                raise self._error(self.number, f"{text!r} is no sequence. Give the bases, or * and then LN:i:LENGTH.")
        length = len(fields[2])
        if fields[2] == b"*" or not length:
            tag = _LENGTH_TAG.search(fields[-1])
            length = int(tag[1]) if tag else -1
        self._names += b">" + fields[1].translate(ESCAPE)
        self._lengths.append(length)
        self._segment_lines.append(self.number)

    def _path(self, fields: list[bytes]) -> None:
        if (spelled := spell_list(fields[2])) is None:
            end = fields[2][-20:].decode(errors="replace")
            raise self._error(self.number, f"the path ends in {end!r}. Write its steps as in 1+,3+,4-, or remove it.")
        overlaps = fields[3].partition(b"\t")[0] if len(fields) > 3 else b"*"
        self._add(_Path(self.number, fields[1].decode(), overlaps or b"*", None), spelled)

    def _walk(self, fields: list[bytes]) -> None:
        sample, haplotype, contig, start, end = (field.decode() for field in fields[1:6])
        walk = fields[6].partition(b"\t")[0]
        if walk[:1] not in (b">", b"<"):
            begin = walk[:20].decode(errors="replace")
            raise self._error(self.number, f"the walk begins with {begin!r}. Write it as in >1>3<4, or remove it.")
        if not all(re.fullmatch(r"\*|[0-9]{1,18}", bound) for bound in (start, end)):
            raise self._error(self.number, f"the start and end are {start!r} and {end!r}. Give whole numbers, or *.")
        name = f"{sample}#{haplotype}#{contig}"
        if start != "*" and int(start):
            name += f":{start}" if end == "*" else f":{start}-{end}"
        span = None if "*" in (start, end) else int(end) - int(start)
        self._add(_Path(self.number, name, None, span), one_walk(walk))

    def _add(self, path: _Path, spelled: Spelled) -> None:
        if self._segments is None:
            self._segments = segments_of(self._names)._replace(reversal=_REVERSAL)
        steps = steps_of(self._segments, spelled).symbols
        self._n_rows += 2 * len(steps) + 2
        if self._n_rows > MAX_ROWS:
            raise self._error(
                self.number,
                f"the paths up to here have over {MAX_ROWS // 2:,} steps, which is all that an index holds. "
                "Index each chromosome by itself.",
            )
        check_name(path.name, "path's name", f"{self.origin}, line {self.number:,}")
        self._paths.append(path)
        self._steps.append(spelled if steps.min() == UNKNOWN else steps.copy())

    def _all_segments(self) -> Segments:
        segments = segments_of(self._names)
        if self._names:
            found = steps_of(segments, one_walk(self._names)).symbols - FIRST
            if (is_repeat := found != np.arange(len(found))).any():
                again = int(is_repeat.argmax())
                name = name_at(segments.spelled[MARGIN:-MARGIN], again)
                raise self._error(
                    self._segment_lines[again],
                    f"the segment {name!r} was defined on line {self._segment_lines[found[again]]:,} already. If "
                    "graphs were joined, give their segments different names first, as `vg ids -j` does.",
                )
        return segments

    def _symbols(self, path: _Path, steps: np.ndarray | Spelled, segments: Segments) -> np.ndarray:
        if not isinstance(steps, Spelled):
            steps -= (steps >> 30) * np.int32(_REVERSAL - segments.reversal)
            return steps
        symbols = steps_of(segments, steps).symbols
        if symbols.min() == UNKNOWN:
            name = name_at(steps.text[MARGIN : steps.bounds[1]], step := int(symbols.argmin()))
            if path.line == self._open_line and path.overlaps is None and step == len(symbols) - 1:
                raise self._cut(f"whose walk ends in {name!r}, which is no segment")
            remedy = "Add that line, or remove the path. The file may be cut short."
            if re.search("[+-];", name):
                remedy = "Jumps (;) have no exact length, so split the path at each."
            raise self._error(
                path.line,
                f"step {step + 1:,} of {path.name!r} is through the segment {name[:60]!r}, which no S line defines. "
                + remedy,
            )
        return symbols.copy()

    def _warn(self, code: str, lines: list[int], what: str, effect: str) -> None:
        if lines:
            warn(code, f"{self.origin}: {len(lines):,} {what}, as on line {lines[0]:,}. {effect}")
