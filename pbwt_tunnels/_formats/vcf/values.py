"""The numbers in the samples' columns of a VCF or BCF. They are read from a record's bytes, from its FORMAT on."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import islice

import numpy as np

from pbwt_tunnels._formats import likelihoods
from pbwt_tunnels._formats.calls import OFFSET, RECORD, WIDTH, Calls, Reading
from pbwt_tunnels._formats.certainty import END, MISSING, Values
from pbwt_tunnels._formats.likelihoods import with_log_odds
from pbwt_tunnels._kernels.arrays import Bools, Float32_3d, Int64_2d, UInt8
from pbwt_tunnels._kernels.jit import helper, kernel, wide

_TAB, _NEWLINE, _PLUS, _COMMA, _MINUS, _DOT, _SLASH, _ZERO, _COLON, _E, _I, _BAR = b"\t\n+,-./0:ei|"
_SPACE = ord(" ")
FIRST_RECORDS = 128


class FormatValues(ABC):
    """Those of one file."""

    def __init__(self, origin: str, samples: list[str], reading: Reading) -> None:
        self.origin, self.samples, self.reading = origin, samples, reading
        self._is_settled = bool(reading.likelihoods)

    def values(self, data: np.ndarray, spans: np.ndarray) -> Values:
        """`spans` has each record's place in the data, and its bytes."""

        def read(key: str, records: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
            has_key = np.zeros(len(records), bool)
            found = np.empty((len(records), len(self.samples), width), np.float32)
            return has_key, found[: self._read(data, spans[records], key, has_key, found)]

        return read

    def as_log_odds(self, calls: Calls) -> Calls:
        """For calls whose OFFSET and WIDTH are those of their bytes."""
        spans = np.zeros((calls.table[-1, RECORD] + 1, 2), np.int64)
        spans[calls.table[:, RECORD]] = calls.table[:, [OFFSET, WIDTH]]
        return with_log_odds(calls, self.samples, self.values(calls.codes.view(np.uint8), spans))

    def settle(self, blocks: Sequence[bytes | np.ndarray]) -> None:
        """The first records that are read tell whether the file has genotypes."""
        if not self._is_settled:
            keys = self._keys_in(b"".join(blocks))  # type: ignore[arg-type]
            self.reading = self.reading.settled(self.origin, "GT" not in keys and not keys.isdisjoint(likelihoods.KEYS))
            self._is_settled = True

    @abstractmethod
    def _read(self, data: np.ndarray, spans: np.ndarray, key: str, has_key: np.ndarray, found: np.ndarray) -> int:
        """Fill in the last two, as `Values` returns them. Returns how many records have the key."""

    @abstractmethod
    def _keys_in(self, block: bytes) -> set[str]:
        """Of its first records. Only GT and those of likelihoods are sure to be listed."""


class TextValues(FormatValues):
    def _read(self, data: np.ndarray, spans: np.ndarray, key: str, has_key: np.ndarray, found: np.ndarray) -> int:
        return _text_values(data, spans, int.from_bytes(key.encode(), "big"), has_key, found)

    def _keys_in(self, block: bytes) -> set[str]:
        keys = set[str]()
        for line in islice(re.finditer(rb"(?m)^(?!#)(?:[^\t\n]*\t){8}([^\t\n]*)", block), FIRST_RECORDS):
            if "GT" in (keys := keys | set(re.findall(r"\w+", line[1].decode("latin-1")))):
                break
        return keys


@kernel
def _text_values(text: UInt8, spans: Int64_2d, key: int, has_key: Bools, found: Float32_3d) -> int:
    """Each record ends with a newline."""
    count = 0
    for record in range(len(spans)):
        place, field, before, name = spans[record, 0], -1, 0, 0
        while spans[record, 1]:
            byte = wide(text[np.uint64(place)])
            if byte == _COLON or byte <= _NEWLINE:
                field, before, name = before if name == key else field, before + 1, 0
                if byte != _COLON:
                    break
            else:
                name = name << 8 | byte if name < 2**48 else name
            place += 1
        for sample in range(found.shape[1] * (field >= 0)):
            place = _text_column(text, place, field, found[count, sample])
        has_key[record], count = field >= 0, count + (field >= 0)
    return count


@helper
def _text_column(text: np.ndarray, place: int, field: int, values: np.ndarray) -> int:
    """From the tab before a sample's column to the one after it."""
    passed = count = 0
    place += text[np.uint64(place)] == _TAB
    while passed < field and text[np.uint64(place)] > _NEWLINE:
        passed, place = passed + (text[np.uint64(place)] == _COLON), place + 1
    place += text[np.uint64(place)] == _BAR or text[np.uint64(place)] == _SLASH  # as VCF 4.4 allows in GT
    while count < len(values):
        values[count], place = _number(text, place)
        count += 1
        if not _parts_values(text[np.uint64(place)]):
            break
        place += 1
    for rest in range(count, len(values)):
        values[rest] = END
    while text[np.uint64(place)] > _NEWLINE:
        place += 1
    return place


@helper
def _parts_values(byte: int) -> bool:
    return (byte == _COMMA) | (byte == _SLASH) | (byte == _BAR)


@helper
def _number(text: np.ndarray, start: int) -> tuple[np.float32, int]:
    """It is NaN if it cannot be read. Also returns the place after it."""
    sign = -1.0 if text[np.uint64(start)] == _MINUS else 1.0
    first = start + (text[np.uint64(start)] == _MINUS or text[np.uint64(start)] == _PLUS)
    value, _, place = _digits(text, first, 0.0)
    digits = place - first
    if text[np.uint64(place)] == _DOT:
        value, scale, after = _digits(text, place + 1, value)
        value, digits, place = value / scale, digits + after - place - 1, after
    if digits and text[np.uint64(place)] | 32 == _E:
        is_small = text[np.uint64(place + 1)] == _MINUS
        power, scale, place = _digits(text, place + 1 + (is_small or text[np.uint64(place + 1)] == _PLUS), 0.0)
        for _ in range(int(min(power, 400.0))):
            value = value / 10 if is_small else value * 10
        digits *= scale > 1
    end = place
    while text[np.uint64(end)] > _SPACE and text[np.uint64(end)] != _COLON and not _parts_values(text[np.uint64(end)]):
        end += 1
    if end == place and digits:
        return np.float32(sign * min(value, 1e30)), end
    if end == place and end - start <= (first == start):
        return MISSING, end
    is_infinite = text[np.uint64(first)] | 32 == _I and (end - first == 3 or end - first == 8)
    return np.float32(sign * np.inf if is_infinite else np.nan), end


@helper
def _digits(text: np.ndarray, place: int, value: float) -> tuple[float, float, int]:
    """The value with more digits, ten to the power of their number, and the place after them."""
    scale = 1.0
    while np.uint8(text[np.uint64(place)] - _ZERO) < 10:
        value, scale, place = 10 * value + (text[np.uint64(place)] - _ZERO), 10 * scale, place + 1
    return value, scale, place
