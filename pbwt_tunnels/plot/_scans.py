"""A picture of a scan for selection."""

from typing import Any

import numpy as np

from pbwt_tunnels._jobs.scans.result import Piece, Scan
from pbwt_tunnels.plot._genome import along_genome
from pbwt_tunnels.plot._style import GREY, axes_or_new, colours_for, legend

_NAMES = {"ihs": "iHS", "nsl": "nSL", "xpehh": "XP-EHH", "xpnsl": "XP-nSL", "garud": "Garud's H12", "h1x": "H1X"}
_CELLS = 4000, 1000
"""Points that would fall in one cell of such a grid are drawn once."""


def plot_scan(scan: Scan, *, ax: Any = None) -> Any:
    """Draw the standardised scores, H12 or H1X along the genome, and return the axes. Contigs lie end to end."""
    ax, column = axes_or_new(ax), {"garud": "h12", "h1x": "h1x"}.get(scan.stat, "z")
    extents = dict[str, list[float]]()
    for piece in (piece for own in scan._scores for piece in own.pieces):
        extents.setdefault(piece.contig, []).extend(_megabases(piece)[[0, -1]])
    first, last = (np.array(list(map(end, extents.values()))) for end in (min, max))
    left = along_genome(np.array(list(extents), object), first, last, ax)
    width, turn_of = max(left[-1] + last[-1] - first[-1] - left[0], 1e-6), {name: n for n, name in enumerate(extents)}
    colours = colours_for(len(scan._scores))
    for own, colour in zip(scan._scores, colours, strict=True):
        points: tuple[list[np.ndarray], ...] = [np.empty((2, 0))], [np.empty((2, 0))]
        for piece in own.pieces:
            x, y = _megabases(piece) + (left - first)[turn_of[piece.contig]], own.column(piece, column)
            x, y = x[np.isfinite(y)], y[np.isfinite(y)]
            cells = np.floor(x / width * _CELLS[0]) + 1j * np.floor(y / (abs(y).max(initial=0) or 1) * _CELLS[1] / 2)
            points[turn_of[piece.contig] % 2].append(np.stack([x, y])[:, np.unique(cells, return_index=True)[1]])
        for some, shade in zip(points, (colour, colour if len(colours) > 1 else GREY), strict=True):
            x, y = np.concatenate(some, axis=1)
            ax.plot(x, y, ".", color=shade, markersize=5 if len(scan) < 2000 else 2.5, rasterized=len(scan) > 5000)
    ax.set(xlim=(left[0] - width / 100, left[0] + 1.01 * width))
    ax.set_ylabel("standardised score" if column == "z" else column.upper())
    names = scan._scores[0].populations
    if len(colours) > 1:
        legend(ax, [own.populations[0] for own in scan._scores])
        names = ("each population", *names[1:])
    ax.set_title(_NAMES[scan.stat] + (f" in {' against '.join(names)}" if names else ""), loc="left", parse_math=False)
    return ax


def _megabases(piece: Piece) -> np.ndarray:
    columns = piece.columns
    return columns["pos"] / 1e6 if "pos" in columns else (columns["start_pos"] + columns["end_pos"]) / 2e6
