"""A picture of a scan for selection."""

from typing import Any

import numpy as np

from pbwt_tunnels._jobs.scans.result import Piece, Scan
from pbwt_tunnels.plot._genome import along_genome
from pbwt_tunnels.plot._style import BLUE, GREY, axes_or_new

_NAMES = {"ihs": "iHS", "nsl": "nSL", "xpehh": "XP-EHH", "xpnsl": "XP-nSL", "garud": "Garud's H12"}
_CELLS = 4000, 1000
"""Points that would fall in one cell of such a grid are drawn once."""


def plot_scan(scan: Scan, *, ax: Any = None) -> Any:
    """Draw the standardised scores, or H12, along the genome, and return the axes. Contigs lie end to end."""
    ax, is_garud = axes_or_new(ax), scan.stat == "garud"
    extents = [(piece.contig, *_megabases(piece)[[0, -1]]) for piece in scan._stored]
    names, first, last = zip(*extents, strict=True)
    contigs = np.array(names, object)
    left = along_genome(contigs, np.array(first), np.array(last), ax)
    width, turns = max(left[-1] + last[-1] - first[-1] - left[0], 1e-6), np.cumsum(contigs != np.roll(contigs, 1))
    points: tuple[list[np.ndarray], ...] = [np.empty((2, 0))], [np.empty((2, 0))]
    for piece, shift, turn in zip(scan._stored, left - first, turns - turns[0], strict=True):
        x, y = _megabases(piece) + shift, scan._part(piece, "h12" if is_garud else "z")
        x, y = x[np.isfinite(y)], y[np.isfinite(y)]
        cells = np.floor(x / width * _CELLS[0]) + 1j * np.floor(y / (np.abs(y).max(initial=0) or 1) * _CELLS[1] / 2)
        points[turn % 2].append(np.stack([x, y])[:, np.unique(cells, return_index=True)[1]])
    for some, colour in zip(points, (BLUE, GREY), strict=True):
        x, y = np.concatenate(some, axis=1)
        ax.plot(x, y, ".", color=colour, markersize=5 if len(scan) < 2000 else 2.5, rasterized=len(scan) > 5000)
    ax.set(xlim=(left[0] - width / 100, left[0] + 1.01 * width), ylabel="H12" if is_garud else "standardised score")
    groups = " against ".join(scan._populations)
    ax.set_title(_NAMES[scan.stat] + (f" in {groups}" if groups else ""), loc="left", parse_math=False)
    return ax


def _megabases(piece: Piece) -> np.ndarray:
    columns = piece.columns
    return columns["pos"] / 1e6 if "pos" in columns else (columns["start_pos"] + columns["end_pos"]) / 2e6
