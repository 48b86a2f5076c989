"""What the pictures share."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import import_extra

BLUE, ORANGE, PALE, GREY = "#1f5fa8", "#d95f02", "#dbe9f6", "#8a8a8a"
_COLOURS = BLUE, ORANGE, "#009e73", "#cc79a7", "#f0e442", "#56b4e9", "#000000"
PIXELS = 250, 900


def axes_or_new(ax: Any, inches: tuple[float, float] = (10, 4.5)) -> Any:
    return ax or import_extra("matplotlib.pyplot", "plot").subplots(figsize=inches, layout="constrained")[1]


def colours_for(count: int) -> list[Any]:
    """One for each population."""
    if count <= len(_COLOURS):
        return list(_COLOURS[:count])
    return list(import_extra("matplotlib", "plot").colormaps["turbo"](np.linspace(0, 1, count)))


def legend(ax: Any, names: Sequence[str]) -> None:
    """Of `colours_for`, to the right of the axes."""
    handles = [import_extra("matplotlib.patches", "plot").Patch(color=colour) for colour in colours_for(len(names))]
    place = {"loc": "upper left", "bbox_to_anchor": (1, 1), "ncols": -(-len(names) // 20), "frameon": False}
    for text, name in zip(ax.legend(handles, ["-"] * len(names), **place).get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)  # given at first, a name that begins with _ would be dropped
