"""Reading one genetic map: PLINK, Eagle, SHAPEIT, HapMap and IMPUTE, and spreadsheet exports of them."""

import re
import warnings
from array import array
from collections.abc import Collection
from contextlib import suppress
from itertools import chain, islice

import numpy as np

from pbwt_tunnels._base.errors import InputError, InputWarning
from pbwt_tunnels._files.encodings import Text, decode
from pbwt_tunnels._files.streams import PathLike, name_of, open_input
from pbwt_tunnels._formats.tables.map_layout import DECIMAL, HELP, LINES_TO_TELL, find_layout, is_comment, split
from pbwt_tunnels._model.contig_names import contig_key
from pbwt_tunnels._model.genetic_map import GeneticMap, may_be_morgans
from pbwt_tunnels._model.sites import MAX_POSITION

MAX_CM = 1e9
_MAX_CM_PER_MB = 100_000
_TELLING_BP = 20_000_000


class FlatMap(InputError):
    """A contig has the same cM throughout, as Y has in many maps."""


class MapFile:
    """Reads the file once, and parses a contig's lines when they are asked for."""

    def __init__(self, path: PathLike) -> None:
        self.origin = name_of(path)
        self._lines: dict[str, tuple[array[int], bytearray]] = {}
        with open_input(path) as stream:
            every = ((n, decode(line).rstrip()) for n, line in enumerate(Text(stream).lines(), 1))
            lines = (pair for pair in every if pair[1].strip(' \t,;"'))
            first: list[tuple[int, str]] = []
            for pair in lines:
                first.append(pair)
                if not is_comment(pair[1]):
                    break
            first += islice(lines, LINES_TO_TELL)
            self._layout, skipped, header = find_layout(first, self.origin)
            for number, line in chain(first[skipped:], lines):
                if line != header and not is_comment(line):
                    self._keep(number, line)
        if not self._lines:
            raise InputError(f"{self.origin}: no genetic map was found in it. {HELP}")
        self._scale = 100 if header is None and self._is_in_morgans() else 1
        if self._scale > 1:
            warnings.warn(
                f"{self.origin}: the map rises by under 0.04 for each Mb, so it is taken to be in morgans, and "
                "multiplied by 100. If it is in cM, give it a header that names the columns, such as `chr id cM bp`.",
                InputWarning,
                stacklevel=7,
            )

    def _is_in_morgans(self) -> bool:
        """As PLINK's may be. It is judged from each contig's first and last line, and only if it is long."""
        ends = []
        for numbers, text in self._lines.values():
            with suppress(InputError):
                lines = text[: text.index(b"\n")], text[text.rfind(b"\n", 0, -1) + 1 : -1]
                ends.append([self._point(numbers[0], line.decode()) for line in lines])
        points = np.array(ends).reshape(-1, 2, 2)
        span, rise = abs(points[:, 1] - points[:, 0]).sum(axis=0)
        return span >= _TELLING_BP and may_be_morgans(span, rise, points[:, :, 1].max())

    @property
    def contigs(self) -> Collection[str]:
        """Their keys. A map that names none has one, which is empty."""
        return self._lines.keys()

    def _keep(self, number: int, line: str) -> None:
        name = "" if self._layout.contig is None else self._cells(number, line)[self._layout.contig]
        if (key := contig_key(name)) not in self._lines:
            # A line under a garbled name would be silently left out of its contig's map.
            if name and not re.fullmatch(r"\w[\w!#$%&*+./:;=?@^|~-]*|<\w+>", name):
                raise InputError(f"{self.origin}: line {number}: {name[:30]!r} is not a contig name. Correct it.")
            key = re.sub(r"^([0-9]+)\.0$", r"\1", key)  # a column of floats
            self._lines.setdefault(key, (array("q"), bytearray()))
        numbers, text = self._lines[key]
        numbers.append(number)
        text += f"{line}\n".encode()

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

    def points(self, key: str, contig: str) -> GeneticMap:
        """`contig` is the panel's name for it."""
        numbers, text = self._lines[key]
        points = [self._point(*line) for line in zip(numbers, text.decode().split("\n"), strict=False)]
        positions, cm = map(np.array, zip(*points, strict=True))
        place, span = f"{self.origin}: contig {contig!r}", np.ptp(positions)
        if np.ptp(cm) * 1e6 > _MAX_CM_PER_MB * max(span, 1) and (span or cm.max() > 1000):
            raise InputError(
                f"{place}: the map rises by {np.ptp(cm):,.10g} cM over {span:,} bp, and no map has over "
                f"{_MAX_CM_PER_MB:,} cM/Mb. Its cM column holds bp, or the two columns are swapped. {HELP}"
            )
        return checked_map(positions, cm * self._scale, place, np.array(numbers))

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
    order = np.lexsort([cm, positions])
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
