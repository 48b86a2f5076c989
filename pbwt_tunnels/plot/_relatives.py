"""Pictures of relatives."""

from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError, import_extra
from pbwt_tunnels._jobs.relatives.kinship import RELATIONSHIPS
from pbwt_tunnels._jobs.relatives.result import Relatives
from pbwt_tunnels.plot._style import BLUE, GREY, ORANGE, axes_or_new

_UNSHARED = "#e6e6e6"
_COLOURS = "#000000", BLUE, ORANGE, "#e69f00", "#009e73", "#cc79a7", "#56b4e9", GREY, GREY
_MARKERS = "D", "s", "o", "X", "^", "v", "P", ".", "o"
_NAMED_CONTIGS = 40


def plot_pair(relatives: Relatives, query: str | None = None, sample: str | None = None, *, ax: Any = None) -> Any:
    """Draw two samples' IBD1 and IBD2 segments along every contig searched, in Mb, and return the axes.

    By default they are the closest pair. With one name, they are that sample and its closest relative.
    """
    row = _row_of(relatives, [name for name in (query, sample) if name is not None])
    found, extents, ax = relatives._stretches, relatives._extents, axes_or_new(ax, (10, 5.5))
    first, last = np.array([extent[1:] for extent in extents]).T / 1e6
    ax.barh(range(len(extents)), last - first, left=first, height=0.7, color=_UNSHARED)
    for state, colour in ((1, BLUE), (2, ORANGE)):
        own = (found.pair == row) & (found.state == state)
        left, right = found.start_pos[own] / 1e6, found.end_pos[own] / 1e6
        ax.barh(found.contig[own], right - left, left=left, height=0.7, color=colour)
    named = slice(None, None, -(-len(extents) // _NAMED_CONTIGS))
    ax.set_yticks(range(len(extents))[named], [extent.name for extent in extents][named], parse_math=False)
    ax.set(ylim=(len(extents) - 0.4, -0.6), xlabel="position (Mb)", ylabel="contig")
    patch = import_extra("matplotlib.patches", "plot").Patch
    labels = {_UNSHARED: "not shared", BLUE: "IBD1", ORANGE: "IBD2"}
    handles = [patch(color=colour, label=label) for colour, label in labels.items()]
    ax.legend(handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
    names, kind = f"{relatives['query'][row]} and {relatives['sample'][row]}", relatives["relationship"][row]
    title = f"{names}: {f'{kind}, ' if kind else ''}kinship {relatives['kinship'][row]:.3f}"
    ax.set_title(title, loc="left", parse_math=False)
    return ax


def _row_of(relatives: Relatives, names: list[str]) -> int:
    for columns in (("query", "sample"), ("sample", "query")):
        fits = np.ones(len(relatives), bool)
        for column, name in zip(columns, names, strict=False):
            fits &= relatives[column] == name
        if fits.any():
            return int(fits.argmax())
    whom = f" with {' and '.join(map(repr, names))}" if names else ""
    raise InputError(
        f"no related pair{whom} was found, so there is none to draw. Choose a pair from the table, spelled as there."
    )


def plot_relatives(relatives: Relatives, *, ax: Any = None) -> Any:
    """Draw each pair's share of the genome in IBD1 against its share in IBD2, by relationship, and return the axes."""
    ax = axes_or_new(ax, (7.5, 6))
    one, both = (relatives[name] / relatives._searched for name in ("ibd1_cM", "ibd2_cM"))
    ax.plot([0, 1], [1, 0], color=_UNSHARED, zorder=0)
    for place, (kind, colour, marker) in enumerate(zip((*RELATIONSHIPS, None), _COLOURS, _MARKERS, strict=True)):
        own = relatives["relationship"] == kind
        if count := np.count_nonzero(own):
            style = {"color": colour, "marker": marker, "alpha": 0.7, "linewidths": 0, "zorder": 10 - place}
            ax.scatter(
                one[own], both[own], 36, label=f"{kind or 'no degree'} ({count:,})", rasterized=count > 5000, **style
            )
    if len(relatives):
        ax.legend(frameon=False)
    ax.set(xlim=(-0.03, 1.03), ylim=(-0.03, 1.03), xlabel="share of the genome in IBD1", ylabel="share in IBD2")
    ax.set_title(f"{len(relatives):,} related pair{'' if len(relatives) == 1 else 's'}", loc="left")
    return ax
