"""The decorators of every kernel in the package, and calling one from Python.

Importing Numba takes longer than a small job. So it is imported only to compile, and a later run
loads the cached machine code and calls it through ctypes.

Kernels allocate nothing: callers pass every buffer. That lets them run without Numba's runtime,
whose reference counting would cost an atomic operation per array of a named tuple on every call
of a helper.
"""

import ctypes
import functools
import struct
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pbwt_tunnels._base.progress import log
from pbwt_tunnels._kernels import cache as kernel_cache

Function = TypeVar("Function", bound=Callable[..., Any])

wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Widen an array's element in a kernel, where `int` would keep its width and cost a conversion at each use."""

_ARRAY = np.ndarray
_CONTIGUOUS_AND_WRITABLE = 0x401  # of an array's flags
_Results = ctypes.c_int64 * 2
_Entry = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_char_p, ctypes.POINTER(ctypes.c_int64))
_RETURNED: dict[Any, Callable[[Any], Any]] = {
    None: lambda results: None,
    bool: lambda results: bool(results[0]),
    int: lambda results: results[0],
    tuple[int, int]: tuple,
}
_LOADING = threading.Lock()


def kernel(function: Function) -> Function:
    """A function that Python calls. It is compiled on first use, kept on disk, and runs without the interpreter lock.

    It takes arrays, numbers and named tuples of those, by position. It returns None, a bool, an int or two ints.
    """
    calls: dict[tuple[Any, ...], Callable[[tuple[Any, ...], list[int]], Any]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        kinds: list[Any] = []
        _flatten(arguments, kinds, frame := [])  # type: ignore[var-annotated]
        if (loaded := calls.get(signature := tuple(kinds))) is None:
            with _LOADING:
                loaded = calls[signature] = calls.get(signature) or _load(function, signature, arguments, len(frame))
        return loaded(arguments, frame)

    return call  # type: ignore[return-value]


def helper(function: Function) -> Function:
    """A function that only kernels call, inlined into them."""
    function.compiled_as = "helper"  # type: ignore[attr-defined]
    return function


def intrinsic(function: Callable[..., Any]) -> Any:
    """A function that gives a Numba signature and a generator of LLVM code, as for `numba.extending.intrinsic`."""
    function.compiled_as = "intrinsic"  # type: ignore[attr-defined]
    return function


def _flatten(values: tuple[Any, ...], kinds: list[Any], frame: list[int]) -> None:
    """`frame` gets 64 bits for each number, and each array's address. `kinds` gets all that its code depends on."""
    for value in values:
        if (kind := type(value)) is int:
            kinds.append(int)
            frame.append(value)
        elif kind is _ARRAY or isinstance(value, _ARRAY):
            kinds += value.dtype, value.ndim, value.flags.num & _CONTIGUOUS_AND_WRITABLE
            frame.append(id(value))
        elif isinstance(value, tuple):
            kinds += kind, len(value)
            _flatten(value, kinds, frame)
        elif isinstance(value, float):
            kinds.append(float)
            frame += struct.unpack("q", struct.pack("d", value))
        else:
            kinds.append(bool if isinstance(value, bool | np.bool) else int)
            frame.append(int(value))


def _load(
    function: Callable[..., Any], signature: tuple[Any, ...], example: tuple[Any, ...], size: int
) -> Callable[[tuple[Any, ...], list[int]], Any]:
    name = kernel_cache.name_for(function, signature)
    if (code := kernel_cache.read(name)) is None:
        _announce_compiling()
        kernel_cache.write(name, code := _compiler().machine_code(function, example, name))
    if not code:
        dispatcher = _compiler().through_numba(function, kernel_cache.folder())
        return lambda arguments, frame: dispatcher(*arguments)
    entry, pack = _Entry(kernel_cache.link(name, code)), struct.Struct(f"{size}q").pack
    returned = _RETURNED[function.__annotations__["return"]]

    def call(arguments: tuple[Any, ...], frame: list[int]) -> Any:
        """`arguments` keeps the arrays alive."""
        if entry(pack(*frame), results := _Results()):
            raise IndexError(f"{function.__module__}.{function.__name__} failed a check of Numba's, such as of bounds")
        return returned(results)

    return call


def _compiler() -> Any:
    from pbwt_tunnels._kernels import compiler

    return compiler


@functools.cache
def _announce_compiling() -> None:
    log.info("compiling kernels for this machine; later runs use the cache")
