"""Walks as people write them, `>1>3<4` or `1+,3+,4-`, brought to one spelling."""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._kernels.arrays import Int64, UInt8
from pbwt_tunnels._kernels.bits import ALL, ONE
from pbwt_tunnels._kernels.intrinsics import lanes_like, lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel
from pbwt_tunnels.text._graph.segments import (
    BACKWARD,
    ESCAPE,
    FORWARD,
    MARGIN,
    UNKNOWN,
    Segments,
    copy_bytes,
    name_at,
    read_steps,
    with_margins,
)

HOW = "Write a walk as >1>3<4 or as 1+,3+,4-."
TO_SEGMENTS = "Align reads to the graph's segments, as `minigraph --vc` and `vg giraffe -o gaf` do."
_PLUS, _COMMA, _MINUS = b"+,-"
_MARGIN_TEXT = "\0" * MARGIN


class NotAWalk(InputError):
    """Whoever knows where the walk came from can say so, from its number and the cause."""

    def __init__(self, number: int, walk: Any, cause: str = "") -> None:
        if not isinstance(walk, str):
            cause = f"it is of type {type(walk).__name__}, not str. {HOW}"
        elif not cause:
            cause = f"{walk if len(walk) <= 40 else walk[:37] + '...'!r} is not a walk. {HOW}"
            if walk.isalpha():
                cause += " To search for bases, align them to the graph first, and give the GAF file."
        self.number, self._walk, self.cause = number, walk, cause
        super().__init__(f"pattern {number}: {cause}")

    def __reduce__(self) -> tuple[Any, ...]:
        return NotAWalk, (self.number, self._walk, self.cause)


class Spelled(NamedTuple):
    text: np.ndarray  # between margins
    bounds: np.ndarray  # each walk begins with an arrow


class WalkSymbols(NamedTuple):
    symbols: np.ndarray
    bounds: np.ndarray


def spell_walks(walks: Sequence[Any], first: int, signs_decide: bool) -> Spelled:
    """Errors number the walks from `first`. `signs_decide` if a name may begin with an arrow."""
    try:
        joined = "".join([_MARGIN_TEXT, *walks, _MARGIN_TEXT])
    except TypeError:
        number = next(number for number, walk in enumerate(walks) if not isinstance(walk, str))
        raise NotAWalk(first + number, walks[number]) from None
    sized = walks if joined.isascii() else [walk.encode(errors="surrogatepass") for walk in walks]
    text = np.frombuffer(joined.encode(errors="surrogatepass"), np.uint8)
    bounds = np.fromiter(chain([MARGIN], map(len, sized)), np.int64, len(walks) + 1).cumsum()
    is_listed = np.empty(len(walks), np.uint8)
    wrong, n_listed = _tell_notations(text, bounds, signs_decide, is_listed)
    if wrong < len(walks):
        raise NotAWalk(first + wrong, walks[wrong])
    if not n_listed:
        return Spelled(text, bounds)
    escaped = text
    if ">" in joined or "<" in joined:
        escaped = np.frombuffer(text.tobytes().translate(ESCAPE), np.uint8)
    return _respelled(text, escaped, bounds, is_listed)


def one_walk(text: bytes | bytearray) -> Spelled:
    return Spelled(with_margins(text), np.array([MARGIN, MARGIN + len(text)]))


def spell_list(steps: bytes) -> Spelled | None:
    """One walk, as a P line has it; None unless it ends in a sign."""
    if steps[-1:] not in (b"+", b"-"):
        return None
    text, bounds = one_walk(steps.translate(ESCAPE) if b">" in steps or b"<" in steps else steps)
    return _respelled(text, text, bounds, np.ones(1, np.uint8))


def steps_of(segments: Segments, spelled: Spelled) -> WalkSymbols:
    symbols, bounds = np.empty(len(spelled.text), np.int32), np.empty_like(spelled.bounds)
    read_steps(segments, *spelled, symbols, bounds)
    return WalkSymbols(symbols[: bounds[-1]], bounds)


def unknown_names(spelled: Spelled, steps: WalkSymbols) -> dict[int, str]:
    """The first name that no segment has, by the number of each walk that has one."""
    places = np.flatnonzero(steps.symbols == UNKNOWN)
    walks, firsts = np.unique(np.searchsorted(steps.bounds, places, "right") - 1, return_index=True)
    return {
        walk: name_at(spelled.text[spelled.bounds[walk] : spelled.bounds[walk + 1]], step)
        for walk, step in zip(walks.tolist(), (places[firsts] - steps.bounds[walks]).tolist(), strict=True)
    }


def unknown_warning(n_walks: int, name: str) -> str:
    what = f"go through a segment that the graph lacks, such as {name[:60]!r}"
    return f"{n_walks:,} walk(s) {what}, and are found nowhere. Check that they were made on this very graph."


def _respelled(text: np.ndarray, escaped: np.ndarray, bounds: np.ndarray, is_listed: np.ndarray) -> Spelled:
    out = Spelled(np.empty_like(text), np.empty_like(bounds))
    _respell(text, escaped, bounds, is_listed, *out)
    return out


@helper
def _is_sign(byte: int) -> bool:
    return (byte == _PLUS) | (byte == _MINUS)


@kernel
def _tell_notations(text: UInt8, bounds: Int64, signs_decide: bool, is_listed: UInt8) -> tuple[int, int]:
    """Returns the first walk that is in neither, or their number; and how many are lists."""
    n_listed = 0
    for walk in range(len(is_listed)):
        has_arrow, has_sign = text[bounds[walk]] | 2 == FORWARD, _is_sign(text[bounds[walk + 1] - 1])
        if bounds[walk] == bounds[walk + 1] or not (has_arrow or has_sign):
            return walk, n_listed
        is_listed[walk] = has_sign and (signs_decide or not has_arrow)
        n_listed += is_listed[walk]
    return len(is_listed), n_listed


@kernel
def _respell(text: UInt8, escaped: UInt8, bounds: Int64, is_listed: UInt8, out: UInt8, out_bounds: Int64) -> None:
    """A name may hold commas and signs, but no comma after a sign."""
    written = out_bounds[0] = MARGIN
    for walk in range(len(is_listed)):
        start, end = bounds[walk], bounds[walk + 1]
        if is_listed[walk]:
            for place in range(start + 1, end, 64):
                commas = lanes_like(text, place, _COMMA, -1) & ALL >> np.uint64(max(0, place + 64 - end))
                while commas:
                    comma, commas = place + lowest_bit(commas), commas & commas - ONE
                    if _is_sign(text[np.uint64(comma - 1)]):
                        start, written = comma + 1, _put_step(escaped, start, comma - 1, out, written)
            written = _put_step(escaped, start, end - 1, out, written)
        else:
            copy_bytes(text, start, end - start, out, written)
            written += end - start
        out_bounds[walk + 1] = written


@helper
def _put_step(text: np.ndarray, start: int, sign: int, out: np.ndarray, place: int) -> int:
    out[np.uint64(place)] = FORWARD if text[np.uint64(sign)] == _PLUS else BACKWARD
    copy_bytes(text, start, sign - start, out, place + 1)
    return place + 1 + sign - start
