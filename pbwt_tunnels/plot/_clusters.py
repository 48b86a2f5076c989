"""The haplotypes around a place, sorted by cluster."""

from typing import Any

import numpy as np

from pbwt_tunnels._arguments import PopulationSource
from pbwt_tunnels._base.checks import selection, whole
from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._formats.tables.populations import read_populations
from pbwt_tunnels._jobs.locus.clusters import Clusters
from pbwt_tunnels._kernels.bits import unpack_rows
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels.plot._style import GREY, ORANGE, PIXELS, axes_or_new, colours_for, legend

_MOST_HAPLOTYPES, _SORTED_SITES, _NAMED_SHARE = 2000, 256, 0.025


def plot_clusters(
    clusters: Clusters,
    place: int = 0,
    *,
    populations: PopulationSource | None = None,
    column: str | None = None,
    ax: Any = None,
) -> Any:
    """Draw the haplotypes around one of the places, the largest cluster first, and return the axes.

    Rarer alleles are dark, at up to 900 of the commonest sites within a threshold's length. Of over 2,000 haplotypes,
    an even spread is drawn. `populations` and `column` are as in `Panel.paint`, and add a strip of colours.
    """
    data, place = clusters._data, int(selection("place", whole("place", place, 0), len(clusters.positions))[0])
    number, position = data.contig_number(clusters.contigs[place]), int(clusters.positions[place])
    contig, members = data.contigs[number], data.members[number]
    groups = None if populations is None else read_populations(populations, data.names, data.origin, column, False)
    labels = clusters._labels_at(place, 1)[0][members]
    sizes, exists = np.bincount(labels)[labels], data.surveys[contig.name].existing(np.array([position]))[0]
    key = np.where(sizes > 1, labels, len(labels) + labels.max())  # the lone ones come last, as one block
    order = np.flatnonzero(exists)[np.lexsort((key[exists], -sizes[exists]))]
    shown = order[np.unique(np.linspace(0, len(order) - 1, _MOST_HAPLOTYPES).astype(int))]
    sites, rare = _rare_alleles(contig, clusters, position, shown)
    middle = int(np.searchsorted(contig.positions[sites], position))
    nearest = np.argsort(abs(np.arange(len(sites)) - middle), kind="stable")[:_SORTED_SITES]
    rows = np.lexsort((*rare[nearest[::-1]], key[shown], -sizes[shown]))
    ax = axes_or_new(ax, (10, 7))
    ax.imshow(rare[:, rows].T, cmap="Greys", vmin=0, vmax=1.3, aspect="auto", extent=(0, len(sites), len(order), 0))
    ax.axvline(middle + 0.5, color=ORANGE, linewidth=1)
    _name_clusters(ax, labels[order], sizes[order])
    ticks = np.unique(np.linspace(0, len(sites) - 1, 6).astype(int))
    ax.set_xticks(ticks + 0.5, [f"{at:,}" for at in contig.positions[sites[ticks]].tolist()])
    if groups:
        colours = import_extra("matplotlib.colors", "plot").to_rgba_array([*colours_for(len(groups.names)), "white"])
        strip = colours[groups.of_sample[data.samples.sample_of[members[shown[rows]]]]][:, None]
        ax.imshow(
            strip, aspect="auto", interpolation="nearest", extent=(1.01 * len(sites), 1.05 * len(sites), len(order), 0)
        )
        legend(ax, groups.names)
    ax.set(xlim=(0, len(sites) * (1.05 if groups else 1)), ylim=(len(order), 0), ylabel="cluster (its size)")
    ax.set_xlabel(f"sites of {contig.name}, by position", parse_math=False)
    title = (
        f"{contig.name}:{position:,}: {len(np.unique(labels[sizes > 1])):,} clusters among {len(order):,} haplotypes"
    )
    ax.set_title(title, loc="left", parse_math=False)
    return ax


def _rare_alleles(
    contig: Contig, clusters: Clusters, position: int, shown: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The sites that are drawn, and bool (those, haplotypes)."""
    rule, site = clusters._search.threshold(contig), min(contig.sites_before(position), contig.n_sites - 1)
    start, end = max(0, rule.latest_start(site + 1)), min(contig.n_sites, rule.shortest_end(site, contig.n_sites))
    part = contig.part(start, end)
    sites = np.sort(np.argsort(-part.minor_counts(), kind="stable")[: PIXELS[1]])
    alleles = unpack_rows(np.ascontiguousarray(part.words_at(shown, sites).T), len(sites)).T
    return start + sites, alleles != part.major_alleles(0, part.n_sites)[sites, None]


def _name_clusters(ax: Any, labels: np.ndarray, sizes: np.ndarray) -> None:
    """Those that have room."""
    firsts = np.flatnonzero((np.diff(labels, prepend=-1) != 0) & (sizes >= max(2, _NAMED_SHARE * len(labels))))
    ticks = {first + sizes[first] / 2: f"{labels[first]} ({sizes[first]:,})" for first in firsts}
    if (lone := np.count_nonzero(sizes == 1)) >= _NAMED_SHARE * len(labels):
        ticks[len(labels) - lone / 2] = f"alone ({lone:,})"
    for edge in (*(firsts + sizes[firsts]), len(labels) - lone):
        ax.axhline(edge, color=GREY, linewidth=0.7)
    ax.set_yticks(list(ticks), list(ticks.values()))
