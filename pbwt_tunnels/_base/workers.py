"""Where work runs: on this thread, on a pool of threads, or on a cluster. Results always come in order."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass
from functools import partial
from itertools import repeat
from typing import Any, Protocol, TypeVar

from pbwt_tunnels._base.checks import whole
from pbwt_tunnels._base.cluster import DaskClient, Task, check_client, cluster_slots, held_by
from pbwt_tunnels._base.limits import MAX_THREADS, check_limit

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


@dataclass(frozen=True)
class Workers:
    """A job's threads and, if it has one, its cluster. Work that is too small to send away still uses the threads."""

    threads: int = 1
    client: DaskClient | None = None

    def __post_init__(self) -> None:
        check_limit(self.threads, MAX_THREADS, "--threads (threads=)", "threads", "Give as many as there are cores.")

    @classmethod
    def of(cls, threads: int = 1, client: DaskClient | None = None) -> "Workers":
        """From a caller's arguments."""
        if client is not None:
            check_client(client)
        return cls(whole("threads", threads, 1), client)

    @property
    def is_cluster(self) -> bool:
        return self.client is not None

    @property
    def here(self) -> "Workers":
        """Without the cluster."""
        return Workers(self.threads)

    def slots(self) -> int:
        """How many tasks can run at once."""
        return self.threads if self.client is None else cluster_slots(self.client)

    def send(self, function: Callable[..., Any], *arguments: Any) -> Task:
        """To the cluster."""
        return Task(self.client, function, *arguments)

    def shared(self, value: Any) -> Any:
        """What stands for a large value among the arguments of many tasks, so that it is sent only once."""
        return value if self.client is None else held_by(self.client, value)

    @contextmanager
    def pool(self) -> Iterator[tuple[Callable[..., Pending], Callable[[], None]]]:
        """Yield the threads' `submit`, and a `check` by which long work learns that it is no longer wanted."""
        stopped = threading.Event()

        def check() -> None:
            if stopped.is_set():
                raise CancelledError

        if self.threads == 1:
            yield _Deferred, check
            return
        pool = ThreadPoolExecutor(self.threads)
        try:
            yield partial(_submit, pool), check
        finally:
            stopped.set()
            pool.shutdown(wait=False, cancel_futures=True)

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        is_long: Callable[[Item], Any] = lambda item: True,
        spare: int = 0,
    ) -> Iterator[Result]:
        """Only work that `is_long` is given to another thread. `spare` items keep them busy while a result is used."""
        ahead = self.threads + spare if self.threads > 1 else 1
        with self.pool() as (submit, _):
            done = in_order(items, lambda item: (submit if is_long(item) else _Deferred)(function, item), ahead)
            for _, result in done:
                yield result


def _submit(pool: ThreadPoolExecutor, function: Callable[..., Any], *arguments: Any) -> Pending:
    """In the caller's context, so that what the work finds goes to the caller's warnings."""
    return pool.submit(copy_context().run, function, *arguments)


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
        for _, item in in_order(repeat(source), lambda source: _submit(pool, next, source, None), 4):
            if item is None:
                return
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
