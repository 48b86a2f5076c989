"""Reading genetic maps: PLINK, Eagle, SHAPEIT, HapMap and IMPUTE, and spreadsheet exports of them."""

import csv
import re
import warnings
from array import array
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError, InputWarning
from pbwt_tunnels._files.encodings import Text, decode
from pbwt_tunnels._files.streams import PathLike, name_of, open_input
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.sites import MAX_POSITION, contig_key, list_names
from pbwt_tunnels._store.contig import Contig

_ALIASES = {"X": "23", "Y": "24", "MT": "26"}
_MAX_TITLE_LINES = 50
_MAX_CM = 1e9
_DECIMAL = re.compile(r"[-+]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,2})?")
_HELP = (
    "Give a PLINK .map (contig, id, cM, bp; no header), or a table whose header names a position "
    "column and a cM column, such as `chr pos cM`."
)


class _Layout(NamedTuple):
    separator: str | None
    columns: int
    contig: int | None
    position: int
    cm: int


class MapFile:
    """Reads the file once, and parses a contig's lines when they are asked for."""

    def __init__(self, path: PathLike) -> None:
        self._origin = name_of(path)
        self._lines: dict[str, tuple[array[int], bytearray]] = {}
        self._unnamed_user: str | None = None
        with open_input(path) as stream:
            lines = ((n, decode(line).rstrip()) for n, line in enumerate(Text(stream).lines(), 1))
            layout = header = None
            for number, line in lines:
                if not line.strip(' \t,;"') or line == header:
                    continue
                if layout is None:
                    layout = _named_layout(line)
                    header = line if layout else None
                    layout = layout or self._unnamed_layout(number, line)
                if layout and line != header and not line.lstrip(' "').startswith("#"):
                    self._keep(layout, number, line)
        if layout is None or not self._lines:
            raise InputError(f"{self._origin}: no genetic map was found in it. {_HELP}")
        self._layout = layout

    def _unnamed_layout(self, number: int, line: str) -> _Layout | None:
        """PLINK's layout for a line of data; None for a comment or a title."""
        separator = next((s for s in (";", None, "\t", ",") if len(_split(line, s)) == 4), None)
        cells = _split(line, separator)
        if line.lstrip(' "').startswith("#"):
            return None
        if len(cells) == 4 and _DECIMAL.fullmatch(cells[2]):
            return _Layout(separator, 4, 0, 3, 2)
        if len(cells) == 4 and "contig" in map(_kind, cells):  # its columns may not be in PLINK's order
            raise InputError(f"{self._origin}: line {number}: the header {line[:80]!r} is not understood. {_HELP}")
        numbers = [bool(_DECIMAL.fullmatch(cell)) for cell in re.split(r"[\s;,]+", line.strip())]
        if number > _MAX_TITLE_LINES or (sum(numbers) >= 2 and numbers.count(False) <= 2):
            raise InputError(f"{self._origin}: line {number}: its columns are not those of a genetic map. {_HELP}")
        return None

    def _keep(self, layout: _Layout, number: int, line: str) -> None:
        name = "" if layout.contig is None else self._cells(layout, number, line)[layout.contig]
        if (key := contig_key(name)) not in self._lines:
            # A line under a garbled name would be silently left out of its contig's map.
            if name and not re.fullmatch(r"\w[\w!#$%&*+./:;=?@^|~-]*", name):
                raise InputError(f"{self._origin}: line {number}: {name[:30]!r} is not a contig name. Correct it.")
            key = re.sub(r"^([0-9]+)\.0$", r"\1", key)  # a column of floats
            self._lines.setdefault(key, (array("q"), bytearray()))
        numbers, text = self._lines[key]
        numbers.append(number)
        text += f"{line}\n".encode()

    def _cells(self, layout: _Layout, number: int, line: str) -> list[str]:
        cells = _split(line, layout.separator)
        if len(cells) != layout.columns and layout.separator in (None, "\t"):
            cells = _split(line, None if layout.separator else "\t")
        if len(cells) != layout.columns or (layout.contig is not None and not cells[layout.contig]):
            raise InputError(
                f"{self._origin}: line {number}: expected {layout.columns} filled columns in {line[:60]!r}. "
                "Correct or remove the line."
            )
        return cells

    def for_contig(self, name: str) -> GeneticMap:
        key = contig_key(name)
        found = next((k for k in (key, _ALIASES.get(key), "") if k in self._lines), None)
        if found is None:
            raise InputError(
                f"{self._origin}: the map lacks contig {name!r}; it has {list_names(list(self._lines))}. "
                "Give a map that has it, or leave the contig out with --region (region=)."
            )
        if not found:
            self._unnamed_user = self._unnamed_user or name
            if self._unnamed_user != name:
                raise InputError(
                    f"{self._origin}: the map names no contig, and the panel has several. Add a `chr` column, "
                    "or choose one contig with --region (region=)."
                )
        numbers, text = self._lines[found]
        points = [self._point(*line) for line in zip(numbers, text.decode().split("\n"), strict=False)]
        positions, cm = zip(*points, strict=True)
        return checked_map(np.array(positions), np.array(cm), f"{self._origin}: contig {name!r}", np.array(numbers))

    def _point(self, number: int, line: str) -> tuple[int, float]:
        cells = self._cells(self._layout, number, line)
        position, cm = _position(cells[self._layout.position]), cells[self._layout.cm]
        if position is None:
            raise InputError(
                f"{self._origin}: line {number}: {cells[self._layout.position][:30]!r} is not plainly a position "
                f"in bp. Write it in full, as digits alone. {_HELP}"
            )
        if len(cm) > 100 or not _DECIMAL.fullmatch(cm) or abs(float(cm.replace(",", "."))) > _MAX_CM:
            raise InputError(
                f"{self._origin}: line {number}: {cm[:30]!r} is not a number of cM. Correct or remove the line."
            )
        return position, float(cm.replace(",", "."))


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return line.replace('"', "").split()
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return []
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _named_layout(line: str) -> _Layout | None:
    for separator in (";", "\t", ",", None):
        kinds = [_kind(cell) for cell in _split(line.lstrip("# "), separator)]
        is_comment = line.startswith("#") and kinds.count(None) > 1
        if kinds.count("position") == kinds.count("cm") == 1 and not is_comment:
            contig = kinds.index("contig") if "contig" in kinds else None
            return _Layout(separator, len(kinds), contig, kinds.index("position"), kinds.index("cm"))
    return None


def _kind(heading: str) -> str | None:
    name = re.sub(r"[^a-z]+", " ", heading.lower()).strip()
    if re.fullmatch(r"(chr|chrom|chromosome|contig)( name| id)?", name):
        return "contig"
    if re.fullmatch(r"(physical |p)?(pos|position|bp|base ?pairs?)( position)?( bp)?", name):
        return "position"
    if re.fullmatch(r"(genetic ?)?((map|pos|position|dist|distance) )?(cm|centimorgans?)|gposition", name):
        return "cm"
    return None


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
    order = np.argsort(positions, kind="stable")
    positions, cm = positions[order], cm[order]
    repeated, rise = np.diff(positions) == 0, np.diff(cm)
    for at in np.flatnonzero((rise < 0) | (repeated & (rise != 0)))[:1]:
        line = "" if lines is None else f", line {lines[order[at + 1]]}"
        cause = "gives one position two values" if repeated[at] else "decreases"
        raise InputError(
            f"{origin}{line}: the map {cause}: {cm[at]:g} cM at {positions[at]}, then {cm[at + 1]:g} cM at "
            f"{positions[at + 1]}. Give cumulative cM, not rates, for the panel's genome build."
        )
    if cm[0] == cm[-1]:
        raise InputError(
            f"{origin}: the map is flat: it is {cm[0]:g} cM throughout. Give a map with genetic positions."
        )
    distinct = np.append(True, ~repeated)
    return GeneticMap(positions[distinct], cm[distinct])


def with_maps(contigs: Sequence[Contig], source: MapFile | np.ndarray) -> list[Contig]:
    """The contigs with a map from a file, or from an array of cM for every site."""
    if isinstance(source, MapFile):
        maps = [source.for_contig(contig.name) for contig in contigs]
    else:
        edges = np.cumsum([contig.n_sites for contig in contigs])
        if source.shape != (edges[-1],) or source.dtype.kind not in "iuf" or not (abs(source) <= _MAX_CM).all():
            raise InputError(f"genetic_map must be a file, or one number of cM for each of the {edges[-1]} sites.")
        parts = zip(contigs, np.split(source.astype(float), edges[:-1]), strict=True)
        maps = [checked_map(c.positions, cm, f"genetic_map: contig {c.name!r}") for c, cm in parts]
    pairs = list(zip(contigs, maps, strict=True))
    if outside := sum(_count_outside(contig, points) for contig, points in pairs):
        warnings.warn(
            f"{outside:,} of {sum(contig.n_sites for contig in contigs):,} sites lie outside the genetic map, "
            "which is extended at the rate of its outer 5 cM. If they are many, check its genome build.",
            InputWarning,
            stacklevel=4,
        )
    return [replace(contig, genetic_map=points) for contig, points in pairs]


def _count_outside(contig: Contig, points: GeneticMap) -> int:
    return contig.sites_before(points.positions[0]) + contig.n_sites - contig.sites_before(points.positions[-1] + 1)
