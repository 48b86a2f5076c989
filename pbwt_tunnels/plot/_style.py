"""What the pictures share."""

from typing import Any

from pbwt_tunnels._base.errors import import_extra

BLUE, ORANGE, PALE, GREY = "#1f5fa8", "#d95f02", "#dbe9f6", "#8a8a8a"
PIXELS = 250, 900


def axes_or_new(ax: Any, inches: tuple[float, float] = (10, 4.5)) -> Any:
    return ax or import_extra("matplotlib.pyplot", "plot").subplots(figsize=inches, layout="constrained")[1]
