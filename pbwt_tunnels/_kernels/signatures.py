"""All that a kernel's machine code needs to know of its arguments: from a call, or from its annotations."""

from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import Annotated, Any, NamedTuple, Union, get_args, get_origin

import numpy as np


class Array(NamedTuple):
    dtype: np.dtype
    ndim: int
    is_contiguous: bool = True
    is_writable: bool = True


class Record(NamedTuple):
    """A named tuple."""

    kind: Any
    parts: "Signature"


Signature = tuple[Array | Record | type, ...]


def signature_of(values: Iterable[Any], notes_read_only: bool = False) -> Signature:
    """Read-only arrays take the same machine code as any other. Noting them only makes Numba refuse a write."""

    def kind_of(value: Any) -> Array | Record | type:
        if isinstance(value, np.ndarray):
            return Array(
                value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable or not notes_read_only
            )
        if isinstance(value, tuple):
            return Record(type(value), tuple(map(kind_of, value)))
        return float if isinstance(value, float) else bool if isinstance(value, bool | np.bool) else int

    return tuple(map(kind_of, values))


def declared(annotated: Callable[..., Any]) -> list[Signature]:
    """Those of a kernel or a named tuple. A union gives one for each of its members."""
    parts = (
        _kinds(kind, f"{annotated.__name__}'s {name}")
        for name, kind in annotated.__annotations__.items()
        if name != "return"
    )
    return list(product(*parts))


def _kinds(annotation: Any, place: str) -> list[Array | Record | type]:
    origin, parts = get_origin(annotation), get_args(annotation)
    if annotation in (int, float, bool):
        return [annotation]
    if origin is Annotated:
        return [Array(np.dtype(parts[1]), parts[2])]
    if origin is Union:
        return [kind for part in parts for kind in _kinds(part, place)]
    if hasattr(annotation, "_fields"):
        return [Record(annotation, fields) for fields in declared(annotation)]
    raise TypeError(
        f"{place} must be an int, a float, a bool, a type from _kernels/arrays.py or a named tuple of those"
    )


def arrays_in(signature: Signature) -> Iterator[Array]:
    for kind in signature:
        if isinstance(kind, Array):
            yield kind
        elif isinstance(kind, Record):
            yield from arrays_in(kind.parts)


def described(signature: Signature) -> str:
    """The same text under any Python and NumPy."""

    def text(kind: Array | Record | type) -> str:
        if isinstance(kind, Record):
            return f"{' '.join(kind.kind._fields)} = ({described(kind.parts)})"
        return repr((kind.dtype.descr, *kind[1:])) if isinstance(kind, Array) else kind.__name__

    return ", ".join(map(text, signature))
