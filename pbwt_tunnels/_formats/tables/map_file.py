"""Reading one genetic map: PLINK, Eagle, SHAPEIT, HapMap and IMPUTE, and spreadsheet exports of them."""

import re
from collections.abc import Collection
from contextlib import suppress

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.limits import check_name
from pbwt_tunnels._files.streams import Stream
from pbwt_tunnels._files.table import TextTable
from pbwt_tunnels._formats.records import runs_of
from pbwt_tunnels._formats.tables.map_layout import DECIMAL, HELP, NoMap, find_layout
from pbwt_tunnels._model.contigs import contig_key
from pbwt_tunnels._model.genetic_map import MAX_CM_PER_MB, GeneticMap, may_be_morgans
from pbwt_tunnels._model.sites import MAX_POSITION

MAX_CM = 1e9
_KINDS = np.int64 if np.lib.NumpyVersion(np.__version__) >= "2.3.0" else object, float
"""Of a position and of cM. An older NumPy would read the position 10.070 as 10."""


class FlatMap(InputError):
    """A contig has the same cM throughout, as Y has in many maps."""


class MapFile:
    """`contig` is that of a map that names none, if it is known."""

    def __init__(self, origin: str, stream: Stream, contig: str = "") -> None:
        self.origin, table = origin, TextTable(origin, stream)
        # By contig, in runs: the lines' numbers, positions and cM. Cells that are not plain numbers wait as text, and
        # are an error only if their contig is asked for.
        self._runs: dict[str, list[list[np.ndarray]]] = {}
        first, heading, of_contig, *places = find_layout(table)
        widths = range(len(heading.row.cells), len(heading.row.cells) + 1) if heading else None
        kinds = dict(zip(places, _KINDS, strict=True))
        for numbers, names, bp, cm in table.columns(first, [of_contig or 0, *places], widths, heading, kinds):
            for start, end in [(0, len(names))] if of_contig is None else runs_of(names):
                key = contig_key(contig) if of_contig is None else self._key(names[start], numbers[start])
                self._runs.setdefault(key, []).append([numbers[start:end], *_as_numbers(bp[start:end], cm[start:end])])
        if not self._runs:
            raise NoMap(f"{origin}: no genetic map was found in it. {HELP}")
        self._scale = 100 if heading is None and self._is_in_morgans() else 1
        if self._scale > 1:
            warn(
                "map-in-morgans",
                f"{origin}: the map rises by under 0.04 for each Mb, so it is taken to be in morgans, and "
                "multiplied by 100. If it is in cM, give it a header that names the columns, such as `chr id cM bp`.",
                file=origin,
            )

    def _is_in_morgans(self) -> bool:
        """As PLINK's may be. It is judged from each contig's first and last line."""
        ends = []
        for runs in self._runs.values():
            with suppress(InputError):
                ends.append([self._parsed([column[[at]] for column in runs[at]])[1:] for at in (0, -1)])
        points = np.array(ends).reshape(-1, 2, 2)
        span, rise = abs(points[:, 1] - points[:, 0]).sum(axis=0)
        return may_be_morgans(span, rise, points[:, :, 1].max(initial=0))

    @property
    def contigs(self) -> Collection[str]:
        """Their keys. A map that names none has one, which is empty."""
        return self._runs.keys()

    def _key(self, name: str, number: int) -> str:
        check_name(name, "contig name", f"{self.origin}: line {number}")
        # A line under a garbled name would be silently left out of its contig's map.
        if not re.fullmatch(r"[\w!$%&+./:;?@^|~-][\w!#$%&*+./:;=?@^|~-]*|<\w+>", name):
            raise InputError(f"{self.origin}: line {number}: {name[:30]!r} is not a contig name. Correct it.")
        key = re.sub(r"^([0-9]+)\.0$", r"\1", contig_key(name))  # a column of floats
        return "X" if key.upper() == "X_NONPAR" else key

    def columns(self, key: str) -> list[np.ndarray]:
        """The numbers, positions and cM of a contig's lines."""
        return list(map(np.concatenate, zip(*map(self._parsed, self._runs[key]), strict=True)))

    def _parsed(self, run: list[np.ndarray]) -> list[np.ndarray]:
        if run[1].dtype != object:
            return run
        return [run[0], *map(np.array, zip(*map(self._point, *run), strict=True))]

    def points(self, columns: list[np.ndarray], contig: str) -> GeneticMap:
        """From some of those lines. `contig` is the panel's name for it."""
        numbers, positions, cm = columns
        place, span = f"{self.origin}: contig {contig!r}", np.ptp(positions)
        if np.ptp(cm) * 1e6 > MAX_CM_PER_MB * max(span, 1) and (span or cm.max() > 1000):
            raise InputError(
                f"{place}: the map rises by {np.ptp(cm):,.10g} cM over {span:,} bp, and no map has over "
                f"{MAX_CM_PER_MB:,} cM/Mb. Its cM column holds bp, or the two columns are swapped. {HELP}"
            )
        return checked_map(positions, cm * self._scale, place, numbers)

    def _point(self, number: int, bp: str, cm: str) -> tuple[int, float]:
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


def _as_numbers(bp: np.ndarray, cm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Or as text, unless all are plain numbers in range."""
    with suppress(ValueError, OverflowError):
        positions, values = bp.astype(np.int64), cm.astype(float)
        if positions.min() >= 0 and positions.max() <= MAX_POSITION and (abs(values) <= MAX_CM).all():
            return positions, values
    return bp.astype(str).astype(object), cm.astype(str).astype(object)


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
    if (falls := np.diff(cm) < 0).any():
        at = falls.argmax()
        line = "" if lines is None else f", line {lines[order[at + 1]]}"
        raise InputError(
            f"{origin}{line}: the map decreases: {cm[at]:g} cM at {positions[at]}, then {cm[at + 1]:g} cM at "
            f"{positions[at + 1]}. Give cumulative cM, not rates, for the panel's genome build."
        )
    if cm[0] == cm[-1] or positions[0] == positions[-1]:
        raise FlatMap(
            f"{origin}: the map is flat: it is {cm[0]:g} cM throughout. Give a map with genetic positions or "
            "--cm-per-mb, or leave the contig out with --region (region=)."
        )
    step = np.diff(positions, prepend=-1, append=MAX_POSITION + 2)
    is_first = step[:-1] > 0
    is_step = (step[1:] > 1) & (cm > cm[is_first][np.cumsum(is_first) - 1])
    return GeneticMap((positions + is_step)[is_first | is_step], cm[is_first | is_step])
