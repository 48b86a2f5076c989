"""Progress bars and notes on standard error. The library is silent until the command turns them on."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

log = logging.getLogger("pbwt_tunnels")
show_bars = False


def say(message: str) -> None:
    """Write a line to standard error, above any bar. A closed standard error stops nothing."""
    with suppress(OSError, AttributeError):
        if show_bars:
            from tqdm import tqdm

            tqdm.write(f"pbwt-tunnels: {message}", file=sys.stderr)
        else:
            sys.stderr.write(f"pbwt-tunnels: {message}\n")


@contextmanager
def bar(label: str, total: int | None, unit: str = "") -> Iterator[Callable[[int], object]]:
    """Yield a function that adds to the work done. Without a unit, only the share is shown."""
    if not show_bars:
        yield lambda done: None
        return
    from tqdm import tqdm

    layout = None if unit else "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(desc=label, total=total, unit=unit, unit_scale=True, leave=False, delay=0.3, bar_format=layout) as shown:
        yield shown.update
