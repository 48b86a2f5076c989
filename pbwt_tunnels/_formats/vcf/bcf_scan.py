"""The kernels that find the records of a BCF, and read those that are plain.

A plain record has printable ASCII in its ID and alleles, and no symbolic ALT except for one such as <*>. Its
first FORMAT field is GT, in one-byte integers, and no other is PS or PSL. For likelihoods, any fields will do.
"""

import numpy as np

from pbwt_tunnels._formats.calls import MAX_ALTS, PACKED
from pbwt_tunnels._formats.certainty import END, MISSING
from pbwt_tunnels._formats.vcf.scan import (
    ALTS,
    BASE,
    CODES,
    CONTIG,
    DATA,
    FIELD_BYTES,
    FIELDS,
    INTEGERS,
    POSITION,
    ROWS,
    SITES,
    SPAN,
    WIDTH,
    Room,
    begin_row,
    copy_bytes,
    is_any_other,
    is_symbolic,
    keep_fields,
    keep_plain,
    keep_whole,
    pack_calls,
)
from pbwt_tunnels._kernels.arrays import Bools, Float32_3d, Int64_2d, UInt8
from pbwt_tunnels._kernels.jit import helper, kernel, wide

STOPPED, BROKEN = -1, -2
"""Why a scan ends, if it is not for a new kind of record."""

FIXED_BYTES = 32
"""Two lengths, then the fields that every record has."""

_INT8, _INT32, _FLOAT, _CHAR = 1, 3, 5, 7
_MISSING_FLOAT = 0x7F800001
_BYTES_OF_KIND = (0, 1, 2, 4, 8, 4, 0, 1)
_TAB, _NEWLINE = b"\t\n"
_NO_ALT = np.frombuffer(b"\t.\n", np.uint8)
_PACKED_FORM = 2, 0xFC, 3, 0xFD, 3, 0xFD, 4, 4  # the codes 2 to 5, and an odd one for a second allele


@kernel
def scan_records(data: UInt8, place: int, kinds: Int64_2d, room: Room) -> tuple[int, int]:
    """Gather the whole records from `place` on, until the table is full. Returns the place reached, and why.

    Only the header says what the keys of a record's FORMAT fields mean. So each row of `kinds` is a
    hash of them and whether it is plain, and the scan ends with the hash of any that it does not know.
    """
    while place + FIXED_BYTES <= len(data) and room.cursor[ROWS] < len(room.table):
        shared, own = _unsigned(data, place, 4), _unsigned(data, place + 4, 4)
        fits = own >= room.samples and _unsigned(data, place + 28, 4) & 0xFFFFFF == room.samples
        if shared < FIXED_BYTES - 8 or not (fits or own == data[np.uint64(place + 31)] == 0):  # or has no FORMAT
            return place, BROKEN
        if place + 8 + shared + own > len(data):
            break
        record, row = data[place : place + 8 + shared + own], room.table[room.cursor[ROWS]]
        begin_row(room, row)
        row[CONTIG], row[ALTS] = _unsigned(record, 8, 4), (_unsigned(record, 24, 4) >> 16) - 1
        row[POSITION] = (_unsigned(record, 12, 4) + 1) & 0xFFFFFFFF
        keys, calls = _survey_fields(record, 8 + shared, room.samples, row)
        if keys < 0 or row[ALTS] < 0:
            return place, BROKEN
        kind = 0
        while kind < len(kinds) and kinds[kind, 0] != keys:
            kind += 1
        if kind == len(kinds):
            return place, keys
        size, is_plain = row[WIDTH] * room.samples, kinds[kind, 1] > 0 and row[WIDTH] > 0
        if room.keeps_columns:
            calls, size, row[WIDTH], is_plain = 8 + shared, own, own, True
        row[SPAN] = _block_span(record[: 8 + shared], row[ALTS]) if row[ALTS] <= 1 else 0
        if is_plain and row[POSITION] < 2**31 and _has_plain_site(record[: 8 + shared], row[ALTS]):
            _read_plain(record[: 8 + shared], record[calls : calls + size], record[8 + shared :], room, row)
        else:
            row[CODES] = room.cursor[DATA] + calls
            row[FIELDS], row[FIELD_BYTES] = room.cursor[DATA] + 8 + shared, own
            keep_whole(room, row, record)
        place += len(record)
    return place, STOPPED


@helper
def _survey_fields(record: np.ndarray, place: int, samples: int, row: np.ndarray) -> tuple[int, int]:
    """A hash of the FORMAT keys, or -1 if the fields do not fill the record; and the place of the first one's values.

    The hash holds the first key exactly. WIDTH stays 0 unless its values are single bytes. INTEGERS
    gets a bit for each field of integers.
    """
    keys = calls = 0
    for field in range(record[31]):
        key, place = _typed_integer(record, place)
        kind, count, place = _typed_start(record, place)
        if place > len(record):
            return -1, 0
        if not field and kind == _INT8:
            calls, row[WIDTH] = place, count
        if field < 63 and _INT8 <= kind <= _INT32:
            row[INTEGERS] |= 1 << field
        keys += ((keys >> 32) * 0x9E3779B0 + key + 1) << 32 if field else key
        place += count * samples * _BYTES_OF_KIND[kind & 7]
    return keys & (2**63 - 1) if place == len(record) else -1, calls


@helper
def _block_span(site: np.ndarray, alts: int) -> int:
    """A record states the length that its END gives it."""
    _, size, place = _typed_start(site, FIXED_BYTES)
    _, ref, place = _typed_start(site, place + size)
    span = _unsigned(site, 16, 4) if _unsigned(site, 16, 4) < 2**31 else 0
    if not alts:
        return span if span > ref else 0
    _, size, place = _typed_start(site, place + ref)
    return max(span, ref) if size >= 3 and is_any_other(site, place) else 0


@helper
def _has_plain_site(site: np.ndarray, alts: int) -> bool:
    place = FIXED_BYTES
    for field in range(alts + 2):  # ID, REF and the ALTs
        kind, size, place = _typed_start(site, place)
        if kind != _CHAR or place + size > len(site) or (field and not size):
            return False
        if field == 1 and alts * (size + 1) > len(site):  # a REF is written once for each ALT
            return False
        for i in range(place, place + size):
            if not 32 < site[np.uint64(i)] < 127 or is_symbolic(site, i):
                return False
        place += size
    for field in range(1 + 2 * (_unsigned(site, 24, 4) & 0xFFFF)):  # FILTER, then INFO's keys and values, are not read
        kind, count, place = _typed_start(site, place)
        if count and not _INT8 <= kind <= (_CHAR if field and field % 2 == 0 else _INT32):
            return False
        place += count * _BYTES_OF_KIND[kind & 7]
    return place == len(site) and alts <= MAX_ALTS


@helper
def _read_plain(site: np.ndarray, calls: np.ndarray, fields: np.ndarray, room: Room, row: np.ndarray) -> None:
    has_more = site[31] > 1
    packs = row[WIDTH] == 2 and not (room.keeps_columns or row[SPAN] or (has_more and room.keeps_fields > 1))
    size = pack_calls(calls, _PACKED_FORM, room, row) if packs else 0
    if size:
        row[WIDTH] = PACKED
    else:
        size = copy_bytes(calls, room.data, row[CODES]) - row[CODES]
    start = out = room.cursor[SITES]
    _, length, place = _typed_start(site, FIXED_BYTES)
    _, length, place = _typed_start(site, place + length)
    size = keep_fields(room, row, size, fields, has_more, site[np.uint64(place)])
    if room.reads_fields and not row[BASE]:
        out = copy_bytes(site, room.sites, out)
        for i in range(4):  # the genotypes' length, and the counts of samples and of FORMAT fields
            room.sites[np.uint64(start + 4 + i)] = room.sites[np.uint64(start + 28 + i)] = 0
    elif not room.reads_fields:
        ref = site[place : place + length]
        if not row[ALTS]:
            out = copy_bytes(_NO_ALT, room.sites, copy_bytes(ref, room.sites, out))
        for _ in range(row[ALTS]):
            _, length, place = _typed_start(site, place + length)
            tab = copy_bytes(ref, room.sites, out)
            out = copy_bytes(site[place : place + length], room.sites, tab + 1) + 1
            room.sites[np.uint64(tab)], room.sites[np.uint64(out - 1)] = _TAB, _NEWLINE
    keep_plain(room, row, size, out)


@helper
def _typed_start(data: np.ndarray, place: int) -> tuple[int, int, int]:
    """The kind and count of some values, and their place, which is past the data if these do not fit."""
    if place >= len(data):
        return 0, 0, place + 1
    kind, count = wide(data[np.uint64(place)] & 15), wide(data[np.uint64(place)] >> 4)
    count, place = _typed_integer(data, place + 1) if count == 15 else (count, place + 1)
    return kind, count, place


@helper
def _typed_integer(data: np.ndarray, place: int) -> tuple[int, int]:
    """Its value and the place after it, which is past the data if it does not fit."""
    size = _BYTES_OF_KIND[data[np.uint64(place)] & 3] if place < len(data) else 0
    return _unsigned(data, place + 1, size if place + size < len(data) else 0), place + 1 + size


@helper
def _unsigned(data: np.ndarray, place: int, size: int) -> int:
    value = 0
    for i in range(size):
        value |= wide(data[np.uint64(place + i)]) << 8 * i
    return value


@kernel
def read_values(data: UInt8, spans: Int64_2d, key: int, has_key: Bools, found: Float32_3d) -> int:
    """Returns how many records have the key."""
    count, samples = 0, found.shape[1]
    for record in range(len(spans)):
        own, place = data[spans[record, 0] : spans[record, 0] + spans[record, 1]], 0
        while place < len(own) and not has_key[record]:
            name, place = _typed_integer(own, place)
            kind, width, place = _typed_start(own, place)
            size = _BYTES_OF_KIND[kind & 7]
            has_key[record] = name == key and width > 0 and place + width * samples * size <= len(own)
            for sample in range(samples * has_key[record]):
                for i in range(found.shape[2]):
                    at = place + (sample * width + i) * size
                    found[count, sample, i] = _number(own, at, kind) if i < width else END
            place += width * samples * size
        count += has_key[record]
    return count


@helper
def _number(data: np.ndarray, place: int, kind: int) -> np.float32:
    size = _BYTES_OF_KIND[kind & 7]
    bits = _unsigned(data, place, size)
    missing = _MISSING_FLOAT if kind == _FLOAT else 1 << 8 * size >> 1
    if bits == missing or bits == missing + 1:
        return MISSING if bits == missing else END
    if kind == _FLOAT:
        return np.uint32(bits).view(np.float32)
    return np.float32(bits - 2 * (bits & missing) if 0 < kind <= _INT32 else np.nan)
