"""Pictures of coancestry: its matrix, and its components."""

from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import whole
from pbwt_tunnels._formats.tables.populations import Populations
from pbwt_tunnels._jobs.coancestry.result import Coancestry
from pbwt_tunnels.plot._style import BLUE, GREY, axes_or_new, colours_for, legend

_MOST_CELLS, _NAMED = 500, 40


def plot_components(coancestry: Coancestry, x: int = 1, y: int = 2, *, ax: Any = None) -> Any:
    """Draw two haplotype components, which count from 1, and return the axes. Populations have colours."""
    x, y, groups = whole("x", x, 1), whole("y", y, 1), coancestry._groups
    found = coancestry.components(max(x, y, *coancestry._components))
    ax, numbers = axes_or_new(ax, (7.5, 6)), _populations_of(coancestry.receivers, coancestry)
    for number, colour in [
        (-1, GREY if groups else BLUE),
        *enumerate(colours_for(len(groups.names)) if groups else ()),
    ]:
        ax.plot(*found[numbers == number][:, [x - 1, y - 1]].T, ".", color=colour, rasterized=len(found) > 5000)
    if groups and numbers.max() >= 0:
        legend(ax, groups.names)
    ax.set(xlabel=f"HC{x}", ylabel=f"HC{y}")
    ax.set_title("Haplotype components", loc="left")
    return ax


def plot_coancestry(coancestry: Coancestry, *, ax: Any = None) -> Any:
    """Draw the lengths that samples copy from one another, sorted by population, and return the axes.

    With over 500 samples on a side, a cell is the mean of several. The top 1% of cells have the darkest colour.
    """
    ax, matrix, groups = axes_or_new(ax, (7.5, 6)), coancestry._of_samples, coancestry._groups
    rows, columns = (
        _cells(axis, _populations_of(names, coancestry), names, groups)
        for axis, names in ((ax.yaxis, coancestry.receivers), (ax.xaxis, coancestry._givers.names))
    )
    counts = np.outer(np.bincount(rows), np.bincount(columns))
    cells = (rows * counts.shape[1]).repeat(np.diff(matrix.indptr)) + columns[matrix.indices]
    means = np.bincount(cells, matrix.data.imag, counts.size).reshape(counts.shape) / counts
    extent, darkest = (0, len(columns), len(rows), 0), np.quantile(means, 0.99) or None
    image = ax.imshow(means, cmap="YlOrRd", vmin=0, vmax=darkest, aspect="auto", interpolation="nearest", extent=extent)
    ax.figure.colorbar(image, ax=ax, label=f"length ({coancestry._unit})", extend="max")
    ax.tick_params(axis="x", labelrotation=90)
    ax.set(xlabel="giving sample", ylabel="receiving sample")
    ax.set_title("Coancestry", loc="left")
    return ax


def _populations_of(names: tuple[str, ...], coancestry: Coancestry) -> np.ndarray:
    """Each sample's number, or -1."""
    groups = coancestry._groups
    known = dict(zip(coancestry._givers.names, groups.of_sample.tolist(), strict=True)) if groups else {}
    return np.array([known.get(name, -1) for name in names])


def _cells(axis: Any, numbers: np.ndarray, names: tuple[str, ...], groups: Populations | None) -> np.ndarray:
    """Label an axis, and return each sample's cell along it."""
    ranks = np.argsort(np.argsort(numbers, kind="stable"))
    if groups and len(present := np.unique(numbers[numbers >= 0])):
        middles = [ranks[numbers == number].mean() + 0.5 for number in present]
        axis.set_ticks(middles, [groups.names[number] for number in present], parse_math=False)
    elif len(names) <= _NAMED:
        axis.set_ticks(ranks + 0.5, names, parse_math=False)
    return ranks * min(len(names), _MOST_CELLS) // len(names)
