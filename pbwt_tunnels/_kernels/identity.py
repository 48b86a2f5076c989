"""Naming a kernel's machine code after all that it is made from, as this process imported it.

That is the source of the modules that hold it and its helpers, the values of the constants that those name, its
signature, and the compiler. The name is the same under every Python, so one wheel serves all.
"""

import functools
import hashlib
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from pbwt_tunnels._kernels.signatures import Signature, described

_COMPILER = str(Path(__file__).with_name("compiler.py"))


@functools.cache
def _source(path: str) -> bytes:
    """As it was when it was first asked for. An upgrade may have replaced it since."""
    return _source_now(path)


def _source_now(path: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError:
        return b""


def note_source(function: Any) -> None:
    """Call this as its module is imported."""
    _source(_COMPILER)
    _source(function.__globals__["__file__"])


def name_for(function: Any, signature: Signature) -> str:
    """The name of both the file and the symbol."""
    digest = hashlib.sha256(f"{function.__qualname__} {described(signature)} {object.__basicsize__}".encode())
    parts = _with_helpers(function)
    for path in dict.fromkeys([_COMPILER, *(part.__globals__["__file__"] for part in parts)]):
        digest.update(_source(path))
    for part in parts:
        digest.update(_constant((part.__defaults__, *_globals(part))))
    return f"{function.__name__.strip('_')}_{digest.hexdigest()[:20]}"


def is_as_named(function: Any) -> bool:
    """Whether the code in memory is that of the sources that name it. If not, it must not be kept."""
    return _source(_COMPILER) == _source_now(_COMPILER) and all(
        part.__code__ in _codes_in(part.__globals__["__file__"]) for part in _with_helpers(function)
    )


@functools.cache
def _codes_in(path: str) -> list[CodeType]:
    try:
        return list(_nested(compile(_source(path), path, "exec", dont_inherit=True)))
    except (SyntaxError, ValueError):  # half written
        return []


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _globals(function: Any) -> list[Any]:
    """The values of those that it names. An attribute's name may add one too many, which does no harm."""
    names, scope = {name for code in _nested(function.__code__) for name in code.co_names}, function.__globals__
    return [scope[name] for name in sorted(names) if name in scope]


def _with_helpers(function: Any) -> list[Any]:
    found = [function]
    for part in found:
        for value in _globals(part):
            if isinstance(value, ModuleType):
                if value.__name__.startswith("pbwt_tunnels."):
                    raise TypeError(f"{part.__name__} must import the names that it takes from {value.__name__}")
            elif hasattr(value, "compiled_as") and value not in found:
                found.append(value)
    return found


def _constant(value: Any) -> bytes:
    """Empty for all but data and named tuples. What other objects are, such as `Any`, differs between Pythons."""
    if isinstance(value, np.ndarray | np.generic):
        return repr((value.dtype.descr, value.shape)).encode() + value.tobytes()
    if isinstance(value, tuple):
        return b"(" + b",".join(filter(None, map(_constant, value))) + b")"
    if isinstance(value, np.dtype):
        return repr(value.descr).encode()
    if isinstance(value, int | float | bytes | str):
        return repr(value).encode()
    return " ".join(getattr(value, "_fields", ())).encode()
