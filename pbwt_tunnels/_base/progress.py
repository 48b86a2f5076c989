"""Progress bars and notes on standard error. The library is silent until the command turns them on."""

import logging
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from typing import TypeVar

_Item = TypeVar("_Item")

log = logging.getLogger("pbwt_tunnels")
show_bars = False

shares_read: dict[str, float] = {}
"""While bars are shown, how far each input has been read, by its path."""


def say(message: str) -> None:
    """Write a line to standard error, above any bar. A closed standard error stops nothing."""
    with suppress(OSError, AttributeError):
        if show_bars:
            from tqdm import tqdm

            tqdm.write(f"pbwt-tunnels: {message}", file=sys.stderr)
        else:
            sys.stderr.write(f"pbwt-tunnels: {message}\n")


@contextmanager
def bar(label: str, total: int | None, unit: str = "") -> Iterator[Callable[[float], object]]:
    """Yield a function that adds to the work done. Without a unit, only the share is shown."""
    if not show_bars:
        yield lambda done: None
        return
    from tqdm import tqdm

    layout = None if unit else "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(desc=label, total=total, unit=unit, unit_scale=True, leave=False, delay=0.3, bar_format=layout) as shown:
        yield shown.update


@contextmanager
def reading_bar(label: str, paths: Sequence[str], unit: str) -> Iterator[Callable[[int], object]]:
    """Like `bar`, with the share of these files that has been read. Without any, or for a pipe, it only counts."""
    if not (
        show_bars and paths and all(path != "-" and (os.path.isfile(path) or os.path.isdir(path)) for path in paths)
    ):
        with bar(label, None, unit) as advance:
            yield advance
        return
    sizes, shown = {path: max(1, os.path.getsize(path)) for path in paths}, 0

    def catch_up(_: int) -> None:
        nonlocal shown
        done = max(shown, sum(int(size * shares_read.get(path, 0)) for path, size in sizes.items()))
        advance(done - shown)
        shown = done

    with bar(label, sum(sizes.values())) as advance:
        yield catch_up


def in_turn(label: str, items: Sequence[_Item], sizes: Sequence[int]) -> Iterator[_Item]:
    """The items, under one bar for them all if there are several."""
    with bar(label, sum(sizes)) if len(items) > 1 else nullcontext(lambda done: None) as advance:
        for item, size in zip(items, sizes, strict=True):
            yield item
            advance(size)
