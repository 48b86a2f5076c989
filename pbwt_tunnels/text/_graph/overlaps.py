"""By how many bp the neighbouring steps of a GFA file's paths overlap. In most pangenomes, by none.

An *edge* is two steps, as `one << 32 | next`. It must have one overlap in all paths, so that a walk has one length.
"""

import re
from array import array
from collections.abc import Callable

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels.text._graph.notation import one_walk, steps_of
from pbwt_tunnels.text._graph.segments import ESCAPE, Segments, spell, turned

_UNSTATED, _UNFIT = -1, -2
_NONE = re.compile(rb"[0M*,]*")
_PLAIN = re.compile(rb"([0-9]{1,12}[M=X])+")
_BLUNT = "Remove the overlaps first, as with GetBlunted or gimbricate."


class Overlaps:
    """Note every link, then every path."""

    def __init__(self, error: Callable[[int, str], InputError]) -> None:
        self._error, self._any = error, False
        self._link_text, self._link_lines = bytearray(), array("q")
        self._links: dict[int, tuple[int, int]] | None = None  # by edge, as are the next: the overlap and its line
        self._used: dict[int, tuple[int, int]] = {}
        self._blunt: list[tuple[int, np.ndarray]] = []  # the paths that were noted while there was no overlap

    def note_link(self, number: int, line: bytes, overlap: bytes) -> None:
        self._link_text += line + b"\n"
        self._link_lines.append(number)
        if overlap != b"0M" and _size(overlap) not in (0, _UNSTATED):
            self._any = True

    def note_path(self, line: int, steps: np.ndarray, sizes: np.ndarray, cell: bytes | None, of: Segments) -> None:
        """`sizes` are the steps' lengths. `cell` is a P line's overlaps; a W line has none."""
        stated = None
        if cell is not None and cell != b"*" and (self._any or not _NONE.fullmatch(cell)):
            cigars = cell.split(b",")
            known = {cigar: _size(cigar) for cigar in set(cigars)}
            stated = np.array([known[cigar] for cigar in cigars])
            # Old releases of vg gave each step's own length there.
            if len(stated) == len(steps) and (np.array_equal(stated, sizes) or _NONE.fullmatch(cell)):
                stated = None
            elif len(stated) != len(steps) - 1:
                raise self._error(
                    line,
                    f"the path has {len(steps):,} steps and {len(stated):,} overlaps, which cannot be placed. "
                    "Give one for each pair of neighbours, or * for those of the L lines.",
                )
        if stated is None and not self._any:
            self._blunt.append((line, steps))
            return
        self._place(line, steps, sizes, np.full(len(steps) - 1, _UNSTATED) if stated is None else stated, of)

    def table(self, of: Segments) -> tuple[np.ndarray, np.ndarray]:
        """The edges that overlap, rising, and by how much."""
        if self._used:
            for line, steps in self._blunt:
                sizes = np.zeros(len(steps), np.int64)
                self._place(line, steps, sizes, sizes[1:], of)
        self._blunt.clear()
        pairs = sorted((edge, overlap) for edge, (overlap, _) in self._used.items() if overlap)
        edges, overlaps = np.array(pairs, np.int64).reshape(-1, 2).T
        return edges.copy(), overlaps.copy()

    def _place(self, line: int, steps: np.ndarray, sizes: np.ndarray, stated: np.ndarray, of: Segments) -> None:
        if self._links is None:
            self._links = self._read_links(of) if self._any else {}
        edges, backwards = _edges(steps, of)
        _, firsts = np.unique(np.column_stack([edges, stated]), axis=0, return_index=True)
        for place in np.sort(firsts).tolist():
            edge, overlap, source = int(edges[place]), int(stated[place]), line
            if overlap == _UNSTATED:
                overlap, source = self._links.get(edge, (_UNSTATED if self._any else 0, line))
            earlier, there = self._used.setdefault(edge, (overlap, source))
            self._used[int(backwards[place])] = earlier, there
            if overlap == _UNSTATED:
                cause = (
                    "it is not stated, though other segments overlap. State it in an L line, as 0M if there is none."
                )
            elif overlap == _UNFIT:
                cause = f"it is not one plain match, such as 4M. {_BLUNT}"
            elif overlap > min(sizes[place], sizes[place + 1]):
                cause = f"its {overlap:,} bp are more than one of the two has. Correct it."
            elif overlap != earlier:
                cause = f"it is {overlap:,} bp here, and {earlier:,} on line {there:,}. {_BLUNT}"
            else:
                continue
            pair = spell(of, steps[place : place + 2])
            path = "" if source == line else f", which the path on line {line:,} takes,"
            raise self._error(source, f"the overlap of {pair}{path} cannot be placed: {cause}")

    def _read_links(self, of: Segments) -> dict[int, tuple[int, int]]:
        rows = [line.split(b"\t") for line in bytes(self._link_text).split(b"\n")[:-1]]
        text = b"".join((b"<" if r[i + 1] == b"-" else b">") + r[i].translate(ESCAPE) for r in rows for i in (1, 3))
        steps = steps_of(of, one_walk(text)).symbols
        links: dict[int, tuple[int, int]] = {}
        pairs = (edges[::2].tolist() for edges in _edges(steps, of))
        for row, line, edge, backward in zip(rows, self._link_lines, *pairs, strict=True):
            overlap, (earlier, _) = _size(row[5]), links.get(edge, (_UNSTATED, 0))
            if overlap != _UNSTATED or earlier == _UNSTATED:
                links[edge] = links[backward] = (overlap if earlier in (overlap, _UNSTATED) else _UNFIT), line
        return links


def _edges(steps: np.ndarray, of: Segments) -> tuple[np.ndarray, np.ndarray]:
    """Each edge, and the same on the other strand."""
    ahead, back = steps.astype(np.int64), turned(steps, of.reversal).astype(np.int64)
    return ahead[:-1] << 32 | ahead[1:], back[1:] << 32 | back[:-1]


def _size(cigar: bytes) -> int:
    if cigar == b"*":
        return _UNSTATED
    if cigar in (b"0", b"OM"):  # as some programs write none
        return 0
    return sum(map(int, re.findall(rb"[0-9]+", cigar))) if _PLAIN.fullmatch(cigar) else _UNFIT
