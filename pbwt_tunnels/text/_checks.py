"""Checks on what users pass in. Kernels rely on them."""

import operator
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pbwt_tunnels._base.errors import InputError


def check_text(text: Any, name: str) -> None:
    """Refuse anything but a str of ASCII characters other than `$`."""
    if not isinstance(text, str):
        remedy = "text.decode()" if isinstance(text, bytes | bytearray) else "str(text)"
        raise InputError(f"{name} is of type {type(text).__name__}, not str. Convert it, as in {remedy}.")
    if "$" in text:
        raise InputError(
            f"{name} has '$' at offset {text.index('$')}. The index itself ends each string with '$', "
            "so remove it or replace it with another character."
        )
    if not text.isascii():
        offset = next(i for i, character in enumerate(text) if not character.isascii())
        raise InputError(
            f"{name} has {text[offset]!r} at offset {offset}, which is not ASCII. "
            "Replace such characters with ASCII ones."
        )


def join_texts(texts: Sequence[Any], noun: str, first: int = 0) -> bytes:
    """The checked texts, end to end. Errors number them from `first`."""
    try:
        joined = "".join(texts).encode("ascii")
    except (TypeError, UnicodeEncodeError):
        joined = None
    if joined is None or b"$" in joined:
        for number, text in enumerate(texts, first):
            check_text(text, f"{noun} {number}")
    assert joined is not None
    return joined


def as_list(texts: Any, name: str) -> list[Any]:
    """The items of a collection, refusing the iterables whose items are not what the user meant."""
    if isinstance(texts, Mapping):
        raise InputError(f"{name} is a mapping, whose keys would be used. Pass its .values() or .keys().")
    if isinstance(texts, str | bytes | bytearray) or not isinstance(texts, Iterable):
        raise InputError(
            f'{name} must be a collection of str, not one {type(texts).__name__}. Pass a list, as in ["GATTACA"].'
        )
    return list(texts)


def as_rows(interval: Any, n_rows: int, name: str) -> tuple[int, int]:
    """A half-open interval within the BWT, possibly empty."""
    try:
        start, end = map(operator.index, interval)
    except (TypeError, ValueError):
        raise InputError(f"{name} is {interval!r}. Pass two integers, (start, end).") from None
    if not 0 <= start <= end <= n_rows:
        raise InputError(
            f"{name} ({start}, {end}) is no interval of the BWT. Rows count from 0 and the end is "
            f"exclusive, so keep 0 <= start <= end <= {n_rows}."
        )
    return start, end
