"""Checks of arguments, so that no kernel sees a bad one."""

import math
import numbers
import reprlib
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError

_LARGEST = 2**62


def choice(name: str, value: Any, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")
    return value


def listed(given: Any) -> list[Any]:
    """Of an argument that may be one thing or several."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]


def is_callset(value: Any) -> bool:
    """Whether it is a mapping like that of `allel.read_vcf`, a Zarr group of the same fields, or a Dataset."""
    return hasattr(value, "keys") and not hasattr(value, "shape")


def whole(name: str, value: Any, lowest: int) -> int:
    """A whole number, such as 5 or 2e5. One beyond 64 bits acts as any other that is too large to reach."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0 or value < lowest:
        raise InputError(f"{name} must be a whole number of at least {lowest}, not {value!r}.")
    return min(int(value), _LARGEST)  # type: ignore[call-overload]


def length(name: str, value: Any, allow_zero: bool = False) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a number of cM, not {value!r}.")
    if value < 0 or (value == 0 and not allow_zero):
        raise InputError(f"{name} must be {'0 or more' if allow_zero else 'more than 0'} cM, not {value!r}.")
    return float(value)


def amount(name: str, value: Any) -> float:
    """Infinity is allowed."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) >= 0:
        raise InputError(f"{name} must be a number of 0 or more, not {value!r}.")
    return float(value)


def selection(name: str, value: Any, size: int) -> np.ndarray:
    """The numbers that a number, a slice, a mask or a list picks from range(size), as numpy would."""
    try:
        if isinstance(value, slice):
            return np.arange(*value.indices(size))
        key = np.atleast_1d(value)
        if key.dtype == bool and key.shape == (size,):
            return np.flatnonzero(key)
        if not key.size or (key.ndim == 1 and key.dtype.kind in "iu" and -size <= key.min() <= key.max() < size):
            return key.ravel().astype(np.int64) % size
    except (TypeError, ValueError):
        pass
    given = reprlib.repr(value)
    raise InputError(f"{name} must be a slice, a mask of length {size}, or numbers from 0 to {size - 1}, not {given}.")
