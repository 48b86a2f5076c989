"""The picture of one query's matches."""

from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import selection, whole
from pbwt_tunnels._matching.result.matches import Matches
from pbwt_tunnels.plot._style import BLUE, GREY, PIXELS, axes_or_new

_ALL_NAMED, _CLOSEST = 30, 20
_DEPTH_ROWS = 4.5  # the height of the count of all matches


def plot_matches(matches: Matches, query: int | None = None, *, contig: str | None = None, ax: Any = None) -> Any:
    """Draw one query haplotype's matches along a contig, in Mb, and return the axes.

    `query` is a haplotype number and `contig` a name; both default to those of the first row.
    Each matching haplotype has a named line. Of over 30, only the 20 that match over the greatest length
    do, and beneath them is the count of all the matches that cover each place.
    """
    data, samples = matches._data, matches._queries
    query = int(matches.query[0]) if query is None and len(matches) else whole("query", query or 0, 0)
    selection("query", query, samples.n_haplotypes)
    rows = matches[matches.query == query]
    number = data.contig_number(contig) if contig else int(data.contig_of(rows.start[:1]).sum())
    rows = rows[data.contig_of(rows.start) == number]
    ax = axes_or_new(ax, (10, 5.5))
    first, last = data.contigs[number].positions[[0, -1]]
    limits = (first - 0.5) / 1e6, (last + 0.5) / 1e6
    left, right = (rows.start_pos - 0.5) / 1e6, (rows.end_pos + 0.5) / 1e6
    haplotypes, firsts, owner = np.unique(rows.haplotype, return_index=True, return_inverse=True)
    totals, is_many = np.bincount(owner, right - left), len(haplotypes) > _ALL_NAMED
    if is_many:
        shown = np.argsort(-totals, kind="stable")[:_CLOSEST]
    else:
        shown = np.array(list(dict.fromkeys(owner[np.argsort(rows.start, kind="stable")].tolist())), int)
    lane = np.full(len(haplotypes), -1)
    lane[shown] = range(len(shown))
    own = lane[owner] >= 0
    ax.barh(lane[owner][own], (right - left)[own], 0.7, left[own], color=BLUE, edgecolor=BLUE, linewidth=0.6)
    _mark_breaks(ax, lane[owner][own], left[own], right[own], (limits[1] - limits[0]) / PIXELS[1])
    leading = rows[firsts[shown]]
    names = dict[float, str](enumerate(map("{} ({})".format, leading.sample, leading.sample_hap)))
    notes: dict[float, str] = {
        place: f"{total:.3g} Mb" if total > 0.999 else f"{1000 * total:.3g} kb"
        for place, total in enumerate(totals[shown])
    }
    bottom = max(len(shown), 4) - 0.3
    if is_many:
        bottom += _DEPTH_ROWS + 1
        names[bottom - _DEPTH_ROWS / 2] = f"all {len(haplotypes):,}\nhaplotypes"
        notes |= _draw_depth(ax, left, right, limits, bottom)
    _label_lanes(ax, names, notes)
    ax.set(ylim=(bottom, -0.7), ylabel="panel sample (haplotype)")
    name = f"{samples.names[samples.sample_of[query]]} haplotype {samples.hap_of[query]}"
    some = f", and the {len(shown)} haplotypes that match most" if is_many else ""
    ax.set_title(f"{name}: {_counted(len(rows))}{some}", parse_math=False)
    ax.set_xlabel(f"position on {data.contigs[number].name} (Mb)", parse_math=False)
    ax.set_xlim(limits)
    ax.ticklabel_format(axis="x", useOffset=False, style="plain")
    return ax


def _counted(matches: int) -> str:
    return "1 match" if matches == 1 else f"{matches:,} matches"


def _mark_breaks(ax: Any, lanes: np.ndarray, left: np.ndarray, right: np.ndarray, pixel: float) -> None:
    """Two wide matches with one mismatch between would look like one."""
    order = np.lexsort([left, lanes])
    lanes, left, right = lanes[order], left[order], right[order]
    is_wide = right - left > 4 * pixel
    at = 1 + np.flatnonzero((np.diff(lanes) == 0) & (left[1:] - right[:-1] < 2 * pixel) & is_wide[1:] & is_wide[:-1])
    ax.vlines(left[at], lanes[at] - 0.4, lanes[at] + 0.4, color="white", linewidth=0.8)


def _draw_depth(
    ax: Any, left: np.ndarray, right: np.ndarray, limits: tuple[float, float], bottom: float
) -> dict[float, str]:
    """On a logarithmic scale, whose marks it returns."""
    edges = np.linspace(*limits, PIXELS[1] + 1)
    middles = (edges[1:] + edges[:-1]) / 2
    depth = np.searchsorted(np.sort(left), middles, "right") - np.searchsorted(np.sort(right), middles)
    scale = _DEPTH_ROWS / np.log1p(top := max(10, depth.max()))
    ax.stairs(bottom - scale * np.log1p(depth), edges, baseline=bottom, fill=True, color=GREY, linewidth=0)
    ax.axhline(bottom - _DEPTH_ROWS - 0.5, color="black", linewidth=0.5)
    counts = (10**power for power in range(len(str(top))))
    return {bottom - scale * np.log1p(count): _counted(count) for count in counts}


def _label_lanes(ax: Any, names: dict[float, str], notes: dict[float, str]) -> None:
    ax.set_yticks(list(names), list(names.values()), parse_math=False)
    side = ax.secondary_yaxis("right")
    side.set_ticks(list(notes), list(notes.values()))
    side.set_ylabel("length of its matches, in all")
    for axis in (ax, side):
        axis.tick_params(axis="y", labelsize=9 if len(names) <= _CLOSEST + 1 else 7)
