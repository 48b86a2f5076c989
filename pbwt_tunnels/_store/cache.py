"""Keeping what was unpacked lately, up to a budget."""

import threading
import weakref
from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

Value = TypeVar("Value")

DEFAULT_BYTES = 2 * 10**9


class _Cached(NamedTuple):
    value: Any
    size: int
    sweep: int  # the last that used it


class Cache:
    """The least recently used goes first, but never to make room for a later part of the same sweep.

    Otherwise a sweep that is longer than the budget would push out each tile just before the next
    sweep needs it. Whatever the budget, a value that someone still holds is not made twice.
    """

    def __init__(self, budget: float = DEFAULT_BYTES) -> None:
        self.budget, self.size, self._sweep = budget, 0, 0
        self._kept: OrderedDict[Hashable, _Cached] = OrderedDict()
        self._alive: weakref.WeakValueDictionary[Hashable, Any] = weakref.WeakValueDictionary()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self.budget,)

    def begin_sweep(self) -> None:
        self._sweep += 1

    def resize(self, budget: float) -> None:
        with self._lock:
            self.budget = budget
            self.begin_sweep()
            self._make_room(0)

    def get(self, key: Hashable, make: Callable[[], Value], size: Callable[[], int] | None) -> Value:
        """Without `size`, a new value is not kept."""
        value = self._alive.get(key)
        if value is None:
            value = make()
        with self._lock:
            value = self._alive.setdefault(key, value)
            if key in self._kept:
                self._kept[key] = _Cached(value, self._kept[key].size, self._sweep)
                self._kept.move_to_end(key)
            elif size and (needed := size()) <= self.budget and self._make_room(needed):
                self._kept[key] = _Cached(value, needed, self._sweep)
                self.size += needed
        return value

    def _make_room(self, needed: int) -> bool:
        while self.size + needed > self.budget:
            if next(iter(self._kept.values())).sweep == self._sweep:
                return False
            self.size -= self._kept.popitem(last=False)[1].size
        return True
