"""The picture of one query's matches."""

import heapq
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import selection, whole
from pbwt_tunnels._matching.result.matches import Matches
from pbwt_tunnels.plot._style import BLUE, PIXELS, axes_or_new

_NAMED_ROWS = 30
_LINES = 300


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
    ax = axes_or_new(ax)
    first, last = data.contigs[number].positions[[0, -1]]
    limits = (first - 0.5) / 1e6, (last + 0.5) / 1e6
    left, right = (rows.start_pos - 0.5) / 1e6, (rows.end_pos + 0.5) / 1e6
    if len(np.unique(rows.haplotype)) <= _NAMED_ROWS:
        _named_lines(ax, rows, left, right)
    elif len(rows) <= _LINES:
        lanes = _lanes(left, right, gap=(limits[1] - limits[0]) / 200)
        ax.hlines(lanes, left, right, color=BLUE, linewidth=min(5, 150 / (lanes.max() + 1)), capstyle="projecting")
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
    ax.barh(lanes, right - left, left=left, height=0.6, color=BLUE, edgecolor=BLUE, linewidth=0.5)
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
    x_edges = np.linspace(*limits, PIXELS[1] + 1)
    y_edges = np.geomspace(kb.min() / 1.1, kb.max() * 1.1, 80)
    band = np.searchsorted(y_edges, kb) - 1
    changes = np.zeros((len(y_edges) - 1, len(x_edges) + 1), int)
    np.add.at(changes, (band, np.maximum(np.searchsorted(x_edges, left, side="right") - 1, 0)), 1)
    np.add.at(changes, (band, np.searchsorted(x_edges, right)), -1)
    depth = np.ma.masked_equal(np.cumsum(changes, axis=1)[:, : PIXELS[1]], 0)
    mesh = ax.pcolormesh(
        x_edges, y_edges, depth, cmap="plasma", norm="log", vmin=1, vmax=max(10, depth.max()), rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label="matches", pad=0.01)
    ax.set(yscale="log", ylabel="match length (kb)")
