"""The names of a graph's segments, and the symbols of its steps.

A step is *spelled* as in a W line, in UTF-8: an arrow and then a name. Bytes that UTF-8 never uses stand for the
arrows within a name, so every arrow begins a step.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._kernels.arrays import Int32, Int64, UInt8
from pbwt_tunnels._kernels.bits import ALL, ONE
from pbwt_tunnels._kernels.intrinsics import lanes_like, lowest_bit
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels.text._suffixes import END, N_SYMBOLS
from pbwt_tunnels.text._words import WORD, common_suffix, word_before

FIRST = N_SYMBOLS
"""The symbol of the first segment, forwards. All segments follow in that direction, and then all in the other."""
UNKNOWN = 0
"""The symbol of a name that no segment has. No row has it."""
FORWARD, BACKWARD = b"><"
STOP = 0xFF
"""The spelling of END, which nothing matches."""
MARGIN = 64
"""Spelled text is read this many bytes at a time, so as many unused ones lie before it and after it."""
ESCAPE, _UNESCAPE = bytes.maketrans(b"><", b"\xfe\xfd"), bytes.maketrans(b"\xfe\xfd\xff", b"><$")

_ZEROS, _HIGH_HALVES = np.uint64(0x3030303030303030), np.uint64(0xF0F0F0F0F0F0F0F0)
_SIXES, _GOLDEN = np.uint64(0x0606060606060606), np.uint64(0x9E3779B97F4A7C15)
_PLACES_PER_NUMBER = 8
"""Names that are numbers get a table of their own, of at most this many places for each."""


class Segments(NamedTuple):
    spelled: UInt8  # each one forwards, between margins
    bounds: Int64  # segment s is spelled[bounds[s]:bounds[s + 1]]
    by_number: Int32  # the segment whose name is `lowest` plus the place, or -1
    lowest: int
    by_hash: Int32  # the other segments, by open addressing; a power of two long
    reversal: int  # what a symbol gains when its step is backwards


def with_margins(text: bytes | bytearray) -> np.ndarray:
    return np.frombuffer(b"".join([bytes(MARGIN), text, bytes(MARGIN)]), np.uint8)


def segments_of(names: bytes | bytearray) -> Segments:
    """From the spellings of all of them, forwards. Of two with one name, only the first is ever found."""
    spelled = with_margins(names)
    bounds = np.append(np.flatnonzero(spelled == FORWARD), MARGIN + len(names))
    numbers = np.empty(len(bounds) - 1, np.int64)
    _read_numbers(spelled, bounds, numbers)
    valid = numbers[numbers >= 0]
    lowest = int(valid.min()) if len(valid) else 0
    size = min(int(valid.max(initial=-1)) - lowest + 1, _PLACES_PER_NUMBER * len(valid))
    n_others = len(numbers) - int(np.count_nonzero(valid < lowest + size))
    by_hash = np.full(1 << (2 * n_others).bit_length(), -1, np.int32)
    segments = Segments(spelled, bounds, np.full(size, -1, np.int32), lowest, by_hash, len(numbers))
    _enter(segments, numbers)
    return segments


def any_begins_with(segments: Segments, letters: bytes) -> bool:
    return bool(np.isin(segments.spelled[segments.bounds[:-1] + 1], list(letters)).any())


def turned(symbols: np.ndarray, n_segments: int) -> np.ndarray:
    """The same segments in the other direction."""
    return np.where(symbols < FIRST + n_segments, symbols + n_segments, symbols - n_segments)


def spelling(segments: Segments, symbols: np.ndarray) -> np.ndarray:
    """Between margins."""
    symbols = np.ascontiguousarray(symbols, np.int32)
    text = np.zeros(_spelled_size(segments, symbols) + 2 * MARGIN, np.uint8)
    _spell(segments, symbols, text)
    return text


def spell(segments: Segments, symbols: np.ndarray) -> str:
    return _readable(spelling(segments, symbols)[MARGIN:-MARGIN])


def _readable(spelled: np.ndarray | bytes) -> str:
    return bytes(spelled).translate(_UNESCAPE).decode(errors="replace")


def name_at(walk: np.ndarray, step: int) -> str:
    """The name in one step of a spelled walk, counted from 0."""
    return _readable(walk.tobytes().replace(b"<", b">").split(b">", step + 2)[step + 1])


@helper
def arrows_from(text: np.ndarray, place: int) -> np.uint64:
    """A bit for each arrow among 64 bytes."""
    return lanes_like(text, place, BACKWARD, ~(FORWARD - BACKWARD))


@helper
def copy_bytes(text: np.ndarray, start: int, size: int, out: np.ndarray, place: int) -> None:
    """By whole words, so it may write a few bytes more."""
    for done in range(0, size, WORD):
        word = word_before(text, start + done + WORD)
        for byte in range(WORD):
            out[np.uint64(place + done + byte)] = word >> np.uint64(8 * byte)


@helper
def number_in(text: np.ndarray, start: int, end: int) -> int:
    """The value of a name of 1 to 8 digits with no 0 in front, or -1."""
    if not 0 < end - start <= WORD or text[np.uint64(start)] == ord("0"):
        return -1
    digits = (word_before(text, end) ^ _ZEROS) & ALL << np.uint64(8 * (WORD - (end - start)))
    if (digits | digits + _SIXES) & _HIGH_HALVES:
        return -1
    pairs = digits * np.uint64(10 << 8 | 1) >> np.uint64(8) & np.uint64(0x00FF00FF00FF00FF)
    fours = pairs * np.uint64(100 << 16 | 1) >> np.uint64(16) & np.uint64(0x0000FFFF0000FFFF)
    return wide(fours * np.uint64(10_000 << 32 | 1) >> np.uint64(32))


@helper
def symbol_at(segments: Segments, text: np.ndarray, arrow: int, end: int) -> int:
    """The symbol of the step text[arrow:end]."""
    place = np.uint64(number_in(text, arrow + 1, end) - segments.lowest)
    if place < np.uint64(len(segments.by_number)):
        segment = segments.by_number[place]
    else:
        segment = segments.by_hash[_slot(segments, text, arrow + 1, end)]
    return UNKNOWN if segment < 0 else FIRST + segment + segments.reversal * (text[np.uint64(arrow)] == BACKWARD)


@helper
def _slot(segments: Segments, text: np.ndarray, start: int, end: int) -> np.uint64:
    """The place in `by_hash` that has this name, or else is free for it."""
    mixed, mask = np.uint64(0), np.uint64(len(segments.by_hash) - 1)
    for place in range(end, start, -WORD):
        mixed = (mixed ^ word_before(text, place) >> np.uint64(8 * max(0, WORD - (place - start)))) * _GOLDEN
        mixed ^= mixed >> np.uint64(32)
    slot = mixed * _GOLDEN >> np.uint64(32) & mask
    while segments.by_hash[slot] >= 0:
        segment, size = segments.by_hash[slot], end - start
        last = segments.bounds[segment + 1]
        if last - segments.bounds[segment] - 1 == size == common_suffix(segments.spelled, last, text, end, size):
            break
        slot = slot + ONE & mask
    return slot


@kernel
def _read_numbers(spelled: UInt8, bounds: Int64, out: Int64) -> None:
    for segment in range(len(out)):
        out[segment] = number_in(spelled, bounds[segment] + 1, bounds[segment + 1])


@kernel
def _enter(segments: Segments, numbers: Int64) -> None:
    for segment in range(len(numbers) - 1, -1, -1):
        if 0 <= numbers[segment] - segments.lowest < len(segments.by_number):
            segments.by_number[numbers[segment] - segments.lowest] = segment
        else:
            start, end = segments.bounds[segment] + 1, segments.bounds[segment + 1]
            segments.by_hash[_slot(segments, segments.spelled, start, end)] = segment


@helper
def _segment_of(segments: Segments, symbol: int) -> np.uint64:
    return np.uint64(symbol - FIRST - segments.reversal * (symbol - FIRST >= segments.reversal))


@helper
def size_of(segments: Segments, symbol: int) -> int:
    """The bytes of its spelling."""
    if symbol == END:
        return 1
    return segments.bounds[_segment_of(segments, symbol) + ONE] - segments.bounds[_segment_of(segments, symbol)]


@kernel
def _spelled_size(segments: Segments, symbols: Int32) -> int:
    size = 0
    for symbol in symbols:
        size += size_of(segments, symbol)
    return size


@kernel
def _spell(segments: Segments, symbols: Int32, out: UInt8) -> None:
    place = MARGIN
    for symbol in symbols:
        size = size_of(segments, symbol)
        if symbol == END:
            out[np.uint64(place)] = STOP
        else:
            copy_bytes(segments.spelled, segments.bounds[_segment_of(segments, symbol)], size, out, place)
            out[np.uint64(place)] = BACKWARD if symbol - FIRST >= segments.reversal else FORWARD
        place += size


@kernel
def read_steps(segments: Segments, text: UInt8, bounds: Int64, symbols: Int32, out: Int64) -> None:
    """The symbols of each walk text[bounds[w]:bounds[w + 1]], which begins with an arrow, and `out` as their bounds."""
    written = out[0] = 0
    for walk in range(len(bounds) - 1):
        arrow, end = bounds[walk], bounds[walk + 1]
        for place in range(arrow + 1, end, 64):
            arrows = arrows_from(text, place) & ALL >> np.uint64(max(0, place + 64 - end))
            while arrows:
                onward = place + lowest_bit(arrows)
                symbols[np.uint64(written)], written = symbol_at(segments, text, arrow, onward), written + 1
                arrow, arrows = onward, arrows & arrows - ONE
        symbols[np.uint64(written)] = symbol_at(segments, text, arrow, end)
        written = out[walk + 1] = written + 1
