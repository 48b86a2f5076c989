"""The decorators of every kernel in the package, and calling one from Python.

Importing Numba takes longer than a small job. So it is imported only to compile. Machine code
comes from the wheel or the cache, and is called through ctypes.

Kernels allocate nothing: callers pass every buffer. That lets them run without Numba's runtime,
whose reference counting would cost an atomic operation per array of a named tuple on every call
of a helper.
"""

import ctypes
import functools
import logging
import struct
import threading
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from pbwt_tunnels._base.errors import OutputError
from pbwt_tunnels._base.progress import log
from pbwt_tunnels._kernels import cache, identity, linker, shipped
from pbwt_tunnels._kernels.signatures import Signature, declared, signature_of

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
    """A function that Python calls. It runs without the interpreter lock.

    It takes arrays, numbers and named tuples of those, by position, and its annotations say exactly which. It returns
    None, a bool, an int or two ints.
    """
    identity.note_source(function)
    calls: dict[tuple[Any, ...], Callable[[tuple[Any, ...], list[int]], Any]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        kinds: list[Any] = []
        _flatten(arguments, kinds, frame := [])  # type: ignore[var-annotated]
        if (loaded := calls.get(key := tuple(kinds))) is None:
            with _LOADING:
                loaded = calls[key] = calls.get(key) or _load(function, arguments, len(frame))
        return loaded(arguments, frame)

    call.is_kernel = True  # type: ignore[attr-defined]
    return call  # type: ignore[return-value]


def helper(function: Function) -> Function:
    """A function that only kernels call, inlined into them."""
    identity.note_source(function)
    function.compiled_as = "helper"  # type: ignore[attr-defined]
    return function


def intrinsic(function: Callable[..., Any]) -> Any:
    """A function that gives a Numba signature and a generator of LLVM code, as for `numba.extending.intrinsic`."""
    identity.note_source(function)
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
    function: Callable[..., Any], example: tuple[Any, ...], size: int
) -> Callable[[tuple[Any, ...], list[int]], Any]:
    """The cache comes first, because code that was compiled here suits this processor best."""
    signature = signature_of(example, notes_read_only="NUMBA_BOUNDSCHECK" in cache.numba_settings())
    name = identity.name_for(function, signature)
    if (code := cache.read(name)) is None and (code := shipped.read(name)) is None:
        level, why = _why_compile(function, signature)
        _say_once(level, f"compiling kernels, because {why}. Later runs use the cache.")
        code = _compiled(function, signature, name)
    entry, pack = _Entry(linker.link(name, code)), struct.Struct(f"{size}q").pack
    returned = _RETURNED[function.__annotations__["return"]]

    def call(arguments: tuple[Any, ...], frame: list[int]) -> Any:
        """`arguments` keeps the arrays alive."""
        if entry(pack(*frame), results := _Results()):
            raise IndexError(f"{function.__module__}.{function.__name__} failed a check of Numba's, such as of bounds")
        return returned(results)

    return call


def _compiled(function: Callable[..., Any], signature: Signature, name: str) -> bytes:
    """Its machine code, which is also kept in the cache."""
    from pbwt_tunnels._kernels import compiler

    code = compiler.machine_code(function, signature, name)
    try:
        if identity.is_as_named(function):
            cache.write(name, code)
    except OutputError as error:
        _say_once(logging.WARNING, f"every run will compile again: {error}")
    return code


def _why_compile(function: Callable[..., Any], signature: Signature) -> tuple[int, str]:
    """It is worth a warning only if a wheel's user could not have expected it."""
    if settings := cache.numba_settings():
        return logging.INFO, f"{min(settings)} is set"
    if not shipped.FOLDER.is_dir():
        return logging.INFO, "this installation has none ready"
    if why := shipped.unfit():
        return logging.WARNING, why
    if signature not in declared(function):
        return logging.WARNING, f"{function.__name__} is not ready for these types of array"
    return logging.WARNING, "some of the installed ones are missing, damaged or out of date"


@functools.cache
def _say_once(level: int, message: str) -> None:
    log.log(level, message)
