"""The numbers in the samples' columns of a VCF or BCF. They are read from a record's bytes, from its FORMAT on."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

import numpy as np

from pbwt_tunnels._formats import likelihoods
from pbwt_tunnels._formats.calls import OFFSET, RECORD, WIDTH, Calls, Reading
from pbwt_tunnels._formats.likelihoods import END, MISSING, Values, with_log_odds
from pbwt_tunnels._formats.symbolic import ANY_OTHER
from pbwt_tunnels._kernels.arrays import Bools, Float32_3d, Int64_2d, UInt8
from pbwt_tunnels._kernels.jit import helper, kernel, wide

_TAB, _NEWLINE, _PLUS, _COMMA, _MINUS, _DOT, _SLASH, _ZERO, _COLON, _E, _I, _BAR = b"\t\n+,-./0:ei|"
_FIRST_PROBES, _LATER_PROBES, _PROBED_CALLS, _BLOCKS_PASSED = 128, 2, 2**17, 64
UNNAMED_ALTS = tuple(alt.encode() for alt in ANY_OTHER)


class FormatValues(ABC):
    """Those of one file."""

    def __init__(self, origin: str, samples: list[str], reading: Reading) -> None:
        self.origin, self.samples, self.reading = origin, samples, reading
        self._is_settled, self._wanted = reading.likelihoods is not None and reading.probe is None, _FIRST_PROBES
        self._probed: list[bytes] = []
        self._weights: list[float] = []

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
        """The first records that are read tell whether the file has genotypes, and whether it tells how sure."""
        if not self._is_settled:
            keys = self._keys_in(b"".join(blocks))  # type: ignore[arg-type]
            reading = self.reading.settled(self.origin, "GT" not in keys and not keys.isdisjoint(likelihoods.KEYS))
            self.reading = reading._replace(probe=None) if keys.isdisjoint(likelihoods.PROBED_KEYS) else reading
            self._is_settled = True

    def probe(self, block: bytes | np.ndarray) -> None:
        """It begins with a record. The first blocks are probed more, since there may be no others."""
        if self.reading.probe and (records := list(self._some(bytes(block), self._wanted, _BLOCKS_PASSED))):
            self._probed += records
            self._weights += [len(block) / len(records)] * len(records)
            self._wanted = max(_LATER_PROBES, self._wanted - len(records))
            if len(self._probed) * len(self.samples) > _PROBED_CALLS:
                self.report_probed()

    def report_probed(self) -> None:
        if self.reading.probe and self._probed:
            self.reading.probe(self.samples, self._joined(self._probed), np.array(self._weights))
            self._probed, self._weights = [], []

    def _joined(self, records: Sequence[bytes]) -> Values:
        sizes = np.array([len(record) for record in records], np.int64)
        data = np.frombuffer(bytearray().join(records), np.uint8)
        return self.values(data, np.stack([np.cumsum(sizes) - sizes, sizes], axis=1))

    def _some(self, block: bytes, count: int = _FIRST_PROBES, passed: int = 0) -> Iterator[bytes]:
        """Up to so many of a block's records. A few are its first, and more are spread along it.

        For each, so many without ALT may be `passed` over: a gVCF has those even where nothing was to be sequenced.
        """
        place, stride = 0, len(block) // count * (count > _LATER_PROBES)
        for _ in range(count):
            goal = place + stride
            for _ in range(1 + passed):
                if not (found := self._record_at(block, place, goal)):
                    return
                record, has_alt, place = found
                if has_alt or not passed:
                    yield from filter(None, [record])
                    break

    @abstractmethod
    def _read(self, data: np.ndarray, spans: np.ndarray, key: str, has_key: np.ndarray, found: np.ndarray) -> int:
        """Fill in the last two, as `Values` returns them. Returns how many records have the key."""

    @abstractmethod
    def _keys_in(self, block: bytes) -> set[str]:
        """Only GT and those that tell how sure it is are sure to be listed."""

    @abstractmethod
    def _record_at(self, block: bytes, place: int, goal: int) -> tuple[bytes, bool, int] | None:
        """One from `place` to `goal`, whether it has an ALT, and where the next after `goal` begins."""


class TextValues(FormatValues):
    def _read(self, data: np.ndarray, spans: np.ndarray, key: str, has_key: np.ndarray, found: np.ndarray) -> int:
        return _text_values(data, spans, int.from_bytes(key.encode(), "big"), has_key, found)

    def _keys_in(self, block: bytes) -> set[str]:
        return {key.decode() for record in self._some(block) for key in re.findall(rb"\w+", record.partition(b"\t")[0])}

    def _record_at(self, block: bytes, place: int, goal: int) -> tuple[bytes, bool, int] | None:
        if not (end := block.find(b"\n", place) + 1):
            return None
        columns = (block[place:end].rstrip(b" \r\n") + b"\n").split(b"\t", 8) if block[place] != ord("#") else []
        after = block.find(b"\n", max(end - 1, goal)) + 1 or len(block)
        return b"".join(columns[8:]), len(columns) > 8 and columns[4] not in (b".", *UNNAMED_ALTS), after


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
    while (
        text[np.uint64(end)] > _NEWLINE and text[np.uint64(end)] != _COLON and not _parts_values(text[np.uint64(end)])
    ):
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
