"""Reading one genetic map: PLINK, Eagle, SHAPEIT, HapMap and IMPUTE, and spreadsheet exports of them."""

import re
from collections.abc import Collection
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._files.encodings import Text, bare, decode
from pbwt_tunnels._files.streams import Stream
from pbwt_tunnels._formats.tables.map_layout import DECIMAL, HELP, LINES_TO_TELL, find_layout, is_comment, split
from pbwt_tunnels._formats.tables.map_scan import (
    CM,
    CM_END,
    COLUMNS,
    IS_NEW,
    NAME,
    NAME_END,
    POSITION,
    START,
    scan_lines,
)
from pbwt_tunnels._model.contigs import contig_key
from pbwt_tunnels._model.genetic_map import GeneticMap, may_be_morgans
from pbwt_tunnels._model.sites import MAX_POSITION

MAX_CM = 1e9
_MAX_CM_PER_MB = 100_000
_TELLING_BP = 20_000_000


class FlatMap(InputError):
    """A contig has the same cM throughout, as Y has in many maps."""


class NoMap(InputError):
    """A file's first lines are not those of a map."""


class _Lines(NamedTuple):
    """Those of one contig."""

    plain: list[tuple[np.ndarray, np.ndarray, np.ndarray]]  # their numbers, positions and cM
    others: list[tuple[int, str]]  # which are parsed only if the contig is asked for


class MapFile:
    """`contig` is that of a map that names none, if it is known."""

    def __init__(self, origin: str, stream: Stream, contig: str = "") -> None:
        self.origin, self._unnamed, self._lines, text = origin, contig, dict[str, _Lines](), Text(stream)
        every = ((n, decode(line).rstrip()) for n, line in enumerate(text.lines(), 1))
        lines = (pair for pair in every if _is_filled(pair[1]))
        first: list[tuple[int, str]] = []
        for pair in lines:
            first.append(pair)
            if not is_comment(pair[1]):
                break
        first += islice(lines, LINES_TO_TELL)
        try:
            self._layout, skipped, self._header = find_layout(first, origin)
        except InputError as error:
            raise NoMap(*error.args) from None
        for number, line in first[skipped:]:
            self._keep(number, line)
        number = first[-1][0] + 1
        for block in text.blocks():
            number += self._keep_block(number, block)
        if not self._lines:
            raise NoMap(f"{origin}: no genetic map was found in it. {HELP}")
        self._scale = 100 if self._header is None and self._is_in_morgans() else 1
        if self._scale > 1:
            warn(
                "map-in-morgans",
                f"{origin}: the map rises by under 0.04 for each Mb, so it is taken to be in morgans, and "
                "multiplied by 100. If it is in cM, give it a header that names the columns, such as `chr id cM bp`.",
                file=origin,
            )

    def _is_in_morgans(self) -> bool:
        """As PLINK's may be. It is judged from each contig's first and last line, and only if it is long."""
        ends = []
        for plain, others in self._lines.values():
            with suppress(InputError):
                some = [(number, *self._point(number, line)) for number, line in others[:1] + others[-1:]]
                some += [tuple(column[at] for column in part) for part in plain for at in (0, -1)]
                ends.append([min(some)[1:], max(some)[1:]])
        points = np.array(ends).reshape(-1, 2, 2)
        span, rise = abs(points[:, 1] - points[:, 0]).sum(axis=0)
        return span >= _TELLING_BP and may_be_morgans(span, rise, points[:, :, 1].max())

    @property
    def contigs(self) -> Collection[str]:
        """Their keys. A map that names none has one, which is empty."""
        return self._lines.keys()

    def _keep_block(self, number: int, text: np.ndarray) -> int:
        """Returns its count of lines. `number` is that of the first."""
        if text[-1] != ord("\n"):
            text = np.frombuffer(bare(text.tobytes()) + b"\n", np.uint8)
        (separator, columns, contig, at_bp, at_cm), data = self._layout, text.tobytes()
        table, cm = np.empty((count := data.count(b"\n"), COLUMNS), np.int64), np.empty(count)
        scan_lines(text, ord(separator or "\0"), columns, -1 if contig is None else contig, at_bp, at_cm, table, cm)
        edges, is_plain = np.append(table[:, START], len(data)), table[:, POSITION] >= 0
        for row in np.flatnonzero(~is_plain).tolist():
            self._keep(number + row, decode(bare(data[edges[row] : edges[row + 1]])).rstrip())
        long, rows = np.flatnonzero(is_plain & np.isnan(cm)), np.flatnonzero(is_plain)
        cm[long] = [float(data[start:end]) for start, end in table[long][:, [CM, CM_END]].tolist()]
        for run in np.split(rows, np.flatnonzero(table[rows, IS_NEW]))[1:]:
            lines = self._lines_of(data[table[run[0], NAME] : table[run[0], NAME_END]].decode(), number + run[0])
            lines.plain.append(((number + run).astype(np.int32), table[run, POSITION], cm[run]))
        return count

    def _keep(self, number: int, line: str) -> None:
        if _is_filled(line) and line != self._header and not is_comment(line):
            name = "" if self._layout.contig is None else self._cells(number, line)[self._layout.contig]
            self._lines_of(name, number).others.append((number, line))

    def _lines_of(self, name: str, number: int) -> _Lines:
        if (key := contig_key(name or self._unnamed)) not in self._lines:
            # A line under a garbled name would be silently left out of its contig's map.
            if name and not re.fullmatch(r"\w[\w!#$%&*+./:;=?@^|~-]*|<\w+>", name):
                raise InputError(f"{self.origin}: line {number}: {name[:30]!r} is not a contig name. Correct it.")
            key = re.sub(r"^([0-9]+)\.0$", r"\1", key)  # a column of floats
            key = "X" if key.upper() == "X_NONPAR" else key
        return self._lines.setdefault(key, _Lines([], []))

    def _cells(self, number: int, line: str) -> list[str]:
        layout, cells = self._layout, split(line, self._layout.separator)
        if len(cells) != layout.columns and layout.separator in (None, "\t"):
            cells = split(line, None if layout.separator else "\t")
        if len(cells) != layout.columns or (layout.contig is not None and not cells[layout.contig]):
            raise InputError(
                f"{self.origin}: line {number}: expected {layout.columns} filled columns in {line[:60]!r}. "
                "Correct or remove the line."
            )
        return cells

    def columns(self, key: str) -> list[np.ndarray]:
        """The numbers, positions and cM of a contig's lines."""
        plain, others = self._lines[key]
        rows = [(number, *self._point(number, line)) for number, line in others]
        parts = [tuple(map(np.array, zip(*rows, strict=True)))] * bool(rows) + plain
        return list(map(np.concatenate, zip(*parts, strict=True)))

    def points(self, columns: list[np.ndarray], contig: str) -> GeneticMap:
        """From some of those lines. `contig` is the panel's name for it."""
        numbers, positions, cm = columns
        place, span = f"{self.origin}: contig {contig!r}", np.ptp(positions)
        if np.ptp(cm) * 1e6 > _MAX_CM_PER_MB * max(span, 1) and (span or cm.max() > 1000):
            raise InputError(
                f"{place}: the map rises by {np.ptp(cm):,.10g} cM over {span:,} bp, and no map has over "
                f"{_MAX_CM_PER_MB:,} cM/Mb. Its cM column holds bp, or the two columns are swapped. {HELP}"
            )
        return checked_map(positions, cm * self._scale, place, numbers)

    def _point(self, number: int, line: str) -> tuple[int, float]:
        cells = self._cells(number, line)
        bp, cm = cells[self._layout.position], cells[self._layout.cm]
        position, place = _position(bp), f"{self.origin}: line {number}"
        is_number = len(cm) <= 100 and DECIMAL.fullmatch(cm)
        if position is not None and is_number and abs(value := float(cm.replace(",", "."))) <= MAX_CM:
            return position, value
        if position is None:
            swapped = DECIMAL.fullmatch(bp) and _position(cm) is not None
            way = "Its bp and cM columns may be swapped" if swapped else "Write it in full, as digits alone"
            raise InputError(f"{place}: {bp[:30]!r} is not plainly a position in bp. {way}. {HELP}")
        way = "The column holds bp, or the two are swapped" if _position(cm) else "Correct or remove the line"
        raise InputError(f"{place}: {cm[:30]!r} is not a number of cM. {way}.")


def _is_filled(line: str) -> bool:
    return bool(line.strip(' \t,;"'))


def _position(cell: str) -> int | None:
    """None unless the value is certain: `10.070` may be either of two, and `1.01E+04` has lost digits."""
    if re.fullmatch(r"[0-9]{1,15}|[0-9]{1,3}(([, '_\xa0\u202f][0-9]{3}){1,4}|(\.[0-9]{3}){2,4})", cell):
        value = float(re.sub("[^0-9]", "", cell))
    elif re.fullmatch(r"[0-9]{1,15}[.,]0{1,2}|[0-9]{4,15}[.,]0+|[0-9](\.[0-9]{1,20})?e\+?[0-9]{1,2}", cell):
        value = float(cell.replace(",", "."))
    else:
        return None
    return int(value) if value <= MAX_POSITION and value.is_integer() else None


def checked_map(positions: np.ndarray, cm: np.ndarray, origin: str, lines: np.ndarray | None = None) -> GeneticMap:
    """A repeated position has its lowest cM, and the map goes on from its highest."""
    order = np.arange(len(cm)) if (np.diff(positions) > 0).all() else np.lexsort([cm, positions])
    positions, cm = positions[order], cm[order]
    for at in np.flatnonzero(np.diff(cm) < 0)[:1]:
        line = "" if lines is None else f", line {lines[order[at + 1]]}"
        raise InputError(
            f"{origin}{line}: the map decreases: {cm[at]:g} cM at {positions[at]}, then {cm[at + 1]:g} cM at "
            f"{positions[at + 1]}. Give cumulative cM, not rates, for the panel's genome build."
        )
    if cm[0] == cm[-1] or positions[0] == positions[-1]:
        raise FlatMap(f"{origin}: the map is flat: it is {cm[0]:g} cM throughout. Give a map with genetic positions.")
    step = np.diff(positions, prepend=-1, append=MAX_POSITION + 2)
    is_first = step[:-1] > 0
    is_step = (step[1:] > 1) & (cm > cm[is_first][np.cumsum(is_first) - 1])
    return GeneticMap((positions + is_step)[is_first | is_step], cm[is_first | is_step])
