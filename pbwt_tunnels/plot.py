"""Pictures of matches and of tunnels. They need matplotlib, which is the `plot` extra."""

import heapq
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import selection, whole
from pbwt_tunnels._base.errors import InputError, import_extra
from pbwt_tunnels._panel import Panel
from pbwt_tunnels._results.matches import Matches
from pbwt_tunnels._store.alleles import read_alleles

__all__ = ["plot_matches", "plot_tunnels"]

_BLUE, _ORANGE, _PALE, _GREY = "#1f5fa8", "#d95f02", "#dbe9f6", "#8a8a8a"
_NAMED_ROWS = 30
_LINES = 300
_PIXELS = 250, 900
_DEFAULT_SITES = 300
_MAX_CELLS = 2**28


def plot_matches(matches: Matches, query: int | None = None, *, contig: str | None = None, ax: Any = None) -> Any:
    """Draw one query haplotype's matches along a contig, in Mb, and return the axes.

    `query` is a haplotype number and `contig` a name; both default to those of the first row.
    A few matching haplotypes get a named line each. More matches are stacked, and very many are
    shaded by how many of each length cover each place.
    """
    data, samples = matches._data, matches._queries
    query = int(matches.query[0]) if query is None and len(matches) else whole("query", query or 0, 0)
    selection("query", query, samples.n_haplotypes)
    rows = matches[matches.query == query]
    number = data.contig_number(contig) if contig else int(data.contig_of(rows.start[:1]).sum())
    rows = rows[data.contig_of(rows.start) == number]
    ax = _axes(ax)
    first, last = data.contigs[number].positions[[0, -1]]
    limits = (first - 0.5) / 1e6, (last + 0.5) / 1e6
    left, right = (rows.start_pos - 0.5) / 1e6, (rows.end_pos + 0.5) / 1e6
    if len(np.unique(rows.haplotype)) <= _NAMED_ROWS:
        _named_lines(ax, rows, left, right)
    elif len(rows) <= _LINES:
        lanes = _lanes(left, right, gap=(limits[1] - limits[0]) / 200)
        ax.hlines(lanes, left, right, color=_BLUE, linewidth=min(5, 150 / (lanes.max() + 1)), capstyle="projecting")
        ax.set(yticks=[], ylabel="matches, stacked")
    else:
        _shade(ax, left, right, limits)
    name = f"{samples.names[samples.sample_of[query]]} haplotype {samples.hap_of[query]}"
    ax.set_title(f"{name}: {len(rows):,} match{'es' * (len(rows) != 1)}", parse_math=False)
    ax.set_xlabel(f"position on {data.contigs[number].name} (Mb)", parse_math=False)
    ax.set_xlim(limits)
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    return ax


def _named_lines(ax: Any, rows: Matches, left: np.ndarray, right: np.ndarray) -> None:
    order = np.argsort(rows.start, kind="stable")
    lane = {haplotype: i for i, haplotype in enumerate(dict.fromkeys(rows.haplotype[order].tolist()))}
    names = dict(zip(rows.haplotype.tolist(), zip(rows.sample, rows.sample_hap, strict=True), strict=True))
    lanes = [lane[haplotype] for haplotype in rows.haplotype.tolist()]
    ax.barh(lanes, right - left, left=left, height=0.6, color=_BLUE, edgecolor=_BLUE, linewidth=0.5)
    ax.set_yticks(range(len(lane)), ["{} ({})".format(*names[haplotype]) for haplotype in lane], parse_math=False)
    ax.tick_params(axis="y", labelsize=9 if len(lane) <= 20 else 7)
    ax.set(ylim=(max(len(lane), 4) - 0.3, -0.7), ylabel="panel sample (haplotype)")


def _lanes(left: np.ndarray, right: np.ndarray, gap: float) -> np.ndarray:
    """Put each interval in the lowest lane that is free."""
    lanes = np.zeros(len(left), int)
    busy: list[tuple[float, int]] = []
    free: list[int] = []
    for row in np.lexsort([-right, left]):
        while busy and busy[0][0] + gap < left[row]:
            heapq.heappush(free, heapq.heappop(busy)[1])
        lanes[row] = heapq.heappop(free) if free else len(busy)
        heapq.heappush(busy, (right[row], lanes[row]))
    return lanes


def _shade(ax: Any, left: np.ndarray, right: np.ndarray, limits: tuple[float, float]) -> None:
    kb = (right - left) * 1000
    x_edges = np.linspace(*limits, _PIXELS[1] + 1)
    y_edges = np.geomspace(kb.min() / 1.1, kb.max() * 1.1, 80)
    band = np.searchsorted(y_edges, kb) - 1
    changes = np.zeros((len(y_edges) - 1, len(x_edges) + 1), int)
    np.add.at(changes, (band, np.maximum(np.searchsorted(x_edges, left, side="right") - 1, 0)), 1)
    np.add.at(changes, (band, np.searchsorted(x_edges, right)), -1)
    depth = np.ma.masked_equal(np.cumsum(changes, axis=1)[:, : _PIXELS[1]], 0)
    mesh = ax.pcolormesh(
        x_edges, y_edges, depth, cmap="plasma", norm="log", vmin=1, vmax=max(10, depth.max()), rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label="matches", pad=0.01)
    ax.set(yscale="log", ylabel="match length (kb)")


def plot_tunnels(panel: Panel, start: int = 0, end: int | None = None, *, ax: Any = None) -> Any:
    """Draw sites [start, end) of one contig with their tunnels and leaks, and return the axes.

    By default that is 300 sites. Haplotypes are in the prefix order at `start`, and each one's
    minor alleles are marked: orange where it is a leak, the first in its tunnel.
    """
    data = panel._data
    start = int(selection("start", whole("start", start, 0), data.n_sites)[0])
    number = int(data.contig_of(np.array(start)))
    contig, offset, stop = data.contigs[number], data.first_site[number], data.first_site[number + 1]
    end = min(start + _DEFAULT_SITES, stop) if end is None else whole("end", end, start + 1)
    if end > stop or (end - start) * contig.height > _MAX_CELLS:
        most = min(stop, start + _MAX_CELLS // contig.height)
        raise InputError(f"end must be at most {most}, to stay within one contig and within memory.")
    before = max(offset, start - _DEFAULT_SITES)  # enough to sort by, and to hold a tunnel that began earlier
    sites = np.arange(before, end)
    rare = (
        read_alleles(data, data.members[number], sites) != contig.major_alleles(before - offset, end - offset)[:, None]
    )
    rare = rare[:, np.lexsort([np.arange(contig.height), *rare[: start - before]])]
    ax = _axes(ax)
    shown, leaks = contig.tunnels(start - offset, end - offset) + offset, [np.empty((2, 0), int)]
    for mouth, past in shown:
        ax.axvspan(mouth - 0.5, past - 0.5, facecolor=_PALE, edgecolor="white", linewidth=0.5, zorder=0)
        inside = rare[mouth - before : past - before]
        leaking = np.flatnonzero(inside.any(axis=0))
        leaks.append(np.stack([mouth + inside[:, leaking].argmax(axis=0), leaking]))
    columns, rows = (points := np.hstack(leaks))[:, points[0] >= start]
    _draw_alleles(ax, rare[start - before :], start)
    ax.scatter(
        columns, rows, s=float(np.clip(6000 / max(1, len(rows)), 1.5, 20)), color=_ORANGE, linewidths=0, zorder=3
    )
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
    edges = np.unique(np.linspace(0, height, 2 * _PIXELS[0] + 1).astype(int))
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
    leak = line([], [], color=_ORANGE, marker="o", markersize=4, linestyle="", label="leak")
    handles = [patch(color=_PALE, label="tunnel"), leak, patch(color=_GREY, label="minor allele")]
    ax.legend(handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)


def _axes(ax: Any) -> Any:
    return ax or import_extra("matplotlib.pyplot", "plot").subplots(figsize=(10, 4.5), layout="constrained")[1]
