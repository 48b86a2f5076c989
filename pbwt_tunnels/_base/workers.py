"""Running work in order, on this thread, on a pool of threads, or on any executor."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import repeat
from typing import Any, Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Pending(Protocol):
    def result(self) -> Any: ...
    def cancel(self) -> Any: ...


class _Deferred:
    """Work that is done by whoever asks for its result."""

    def __init__(self, function: Callable[..., Any], *arguments: Any) -> None:
        self._function, self._arguments = function, arguments

    def result(self) -> Any:
        return self._function(*self._arguments)

    def cancel(self) -> None:
        """It has not begun, so there is nothing to stop."""


@contextmanager
def thread_pool(threads: int) -> Iterator[tuple[Callable[..., Pending], Callable[[], None]]]:
    """Yield `submit`, and a `check` that long work calls now and then to learn that it is not wanted."""
    stopped = threading.Event()

    def check() -> None:
        if stopped.is_set():
            raise CancelledError

    if threads == 1:
        yield _Deferred, check
        return
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool.submit, check
    finally:
        stopped.set()
        pool.shutdown(wait=False, cancel_futures=True)


def in_order(
    items: Iterable[Item],
    submit: Callable[[Item], Pending],
    ahead: int,
    follow_ups: Callable[[Item, Any], list[Item]] = lambda item, result: [],
) -> Iterator[tuple[Item, Any]]:
    """Each item with its result, with the first `ahead` items under way.

    A result's `follow_ups` are done before any later item's result is given.
    """
    source = iter(items)
    queue: deque[list[Any]] = deque()  # [item, its Pending or None]

    def top_up() -> None:
        while len(queue) < ahead and (item := next(source, None)) is not None:
            queue.append([item, None])
        for place in range(min(ahead, len(queue))):
            if queue[place][1] is None:
                queue[place][1] = submit(queue[place][0])

    try:
        top_up()
        while queue:
            item, result = queue[0][0], queue[0][1].result()
            queue.popleft()
            queue.extendleft([more, None] for more in reversed(follow_ups(item, result)))
            if ahead > 1:
                top_up()  # the workers go on while the caller uses this result
            yield item, result
            del item, result  # before the next is made
            top_up()
    finally:
        for _, pending in queue:
            if pending is not None:
                pending.cancel()


def read_ahead(items: Iterable[Item]) -> Iterator[Item]:
    """The items, made by another thread while the last is used. That thread has stopped once this is closed."""
    source, pool = iter(items), ThreadPoolExecutor(1)
    try:
        for _, item in in_order(repeat(source), lambda source: pool.submit(next, source, None), 4):
            if item is None:
                return
            yield item
    finally:
        pool.shutdown(cancel_futures=True)


def thread_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    threads: int,
    is_long: Callable[[Item], Any] = lambda item: True,
    spare: int = 0,
) -> Iterator[Result]:
    """Only work that `is_long` is given to another thread. `spare` items keep them busy while a result is used."""
    with thread_pool(threads) as (submit, _):
        for _, result in in_order(
            items,
            lambda item: (submit if is_long(item) else _Deferred)(function, item),
            threads + spare * (threads > 1),
        ):
            yield result
