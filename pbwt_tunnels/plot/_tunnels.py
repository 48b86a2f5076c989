"""The picture of a panel's tunnels and leaks."""

from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import selection, whole
from pbwt_tunnels._base.errors import InputError, import_extra
from pbwt_tunnels._panel import Panel
from pbwt_tunnels._store.alleles import read_alleles
from pbwt_tunnels.plot._style import GREY, ORANGE, PALE, PIXELS, axes_or_new

_DEFAULT_SITES = 300
_MAX_CELLS = 2**28


def plot_tunnels(panel: Panel, start: int = 0, end: int | None = None, *, ax: Any = None) -> Any:
    """Draw sites [start, end) of one contig with their tunnels and leaks, and return the axes.

    By default that is 300 sites. Haplotypes are in the prefix order at `start`, and each one's
    minor alleles are marked: orange where it is a leak, the first in its tunnel.
    """
    data = panel._haplotypes()
    start = int(selection("start", whole("start", start, 0), data.n_sites)[0])
    number = int(data.contig_of(np.array(start)))
    contig, offset, stop = data.contigs[number], data.first_site[number], data.first_site[number + 1]
    end = min(start + _DEFAULT_SITES, stop) if end is None else whole("end", end, start + 1)
    if end > stop or (end - start) * contig.height > _MAX_CELLS:
        most = min(stop, start + _MAX_CELLS // contig.height)
        raise InputError(f"end must be at most {most}, to stay within one contig and within memory.")
    before = max(offset, start - _DEFAULT_SITES)  # enough to sort by, and to hold a tunnel that began earlier
    sites = np.arange(before, end)
    major = contig.major_alleles(before - offset, end - offset)
    rare = read_alleles(data, data.members[number], sites) != major[:, None]
    rare = rare[:, np.lexsort([np.arange(contig.height), *rare[: start - before]])]
    ax = axes_or_new(ax)
    shown, leaks = contig.tunnels(start - offset, end - offset) + offset, [np.empty((2, 0), int)]
    for mouth, past in shown:
        ax.axvspan(mouth - 0.5, past - 0.5, facecolor=PALE, edgecolor="white", linewidth=0.5, zorder=0)
        inside = rare[mouth - before : past - before]
        leaking = np.flatnonzero(inside.any(axis=0))
        leaks.append(np.stack([mouth + inside[:, leaking].argmax(axis=0), leaking]))
    columns, rows = (points := np.hstack(leaks))[:, points[0] >= start]
    _draw_alleles(ax, rare[start - before :], start)
    ax.scatter(columns, rows, s=float(np.clip(6000 / max(1, len(rows)), 1.5, 20)), color=ORANGE, linewidths=0, zorder=3)
    _legend(ax)
    first, last = contig.position(start - offset), contig.position(end - 1 - offset)
    ax.set_title(
        f"{contig.name}:{first:,}-{last:,}: {len(shown):,} tunnels, {len(rows):,} leaks", loc="left", parse_math=False
    )
    ax.set(xlim=(start - 0.5, end - 0.5), ylim=(contig.height - 0.5, -0.5))
    ax.set(xlabel="site", ylabel="haplotype, in prefix order")
    return ax


def _draw_alleles(ax: Any, rare: np.ndarray, start: int) -> None:
    """Grey, darker where more of the haplotypes in a pixel carry the minor allele."""
    sites, height = rare.shape
    edges = np.unique(np.linspace(0, height, 2 * PIXELS[0] + 1).astype(int))
    image = np.full((len(edges) - 1, sites, 4), 0.4)
    image[..., 3] = (np.add.reduceat(rare, edges[:-1], axis=1, dtype=int) / np.diff(edges)).T * 0.8
    ax.imshow(
        image,
        aspect="auto",
        interpolation="nearest",
        extent=(start - 0.5, start + sites - 0.5, height - 0.5, -0.5),
        zorder=2,
    )


def _legend(ax: Any) -> None:
    patch, line = import_extra("matplotlib.patches", "plot").Patch, import_extra("matplotlib.lines", "plot").Line2D
    leak = line([], [], color=ORANGE, marker="o", markersize=4, linestyle="", label="leak")
    handles = [patch(color=PALE, label="tunnel"), leak, patch(color=GREY, label="minor allele")]
    ax.legend(handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
