"""The kernels that find the lines of a text VCF, and read those that are plain.

A plain line has tabs between its columns, and printable ASCII in those that are read. No ALT is symbolic,
except for one such as <*>. Its FORMAT begins with GT and has no PS or PSL. Each call has one or two alleles, each
`.` or a number below 63. For likelihoods, any FORMAT will do, with a column for each sample.
"""

import numpy as np

from pbwt_tunnels._formats.calls import MAX_ALTS, NO_ALLELE, PACKED
from pbwt_tunnels._formats.vcf.scan import (
    ALTS,
    BASE,
    CODES,
    CONTIG,
    POSITION,
    REMARKS,
    ROWS,
    SITES,
    SPAN,
    WIDTH,
    Room,
    begin_row,
    begins_with,
    copy_bytes,
    is_any_other,
    is_symbolic,
    keep_fields,
    keep_plain,
    keep_whole,
    pack_calls,
)
from pbwt_tunnels._kernels.arrays import UInt8
from pbwt_tunnels._kernels.jit import helper, kernel, wide

_TAB, _NEWLINE, _QUOTE, _HASH, _COMMA, _DOT, _COLON, _PHASED, _UNPHASED, _ZERO = b'\t\n"#,.:|/0'
_GT, _PS, _PSL = (int.from_bytes(key, "big") for key in (b"GT", b"PS", b"PSL"))
_LAST_POSITION = 2**31 - 2  # that every release of cyvcf2 reads
_BEFORE_POSITION, _AFTER_ALT = np.frombuffer(b"c\t", np.uint8), np.frombuffer(b"\t.\t.\t.\n", np.uint8)
_END_IS, _SEMICOLON = np.frombuffer(b"END=", np.uint8), ord(";")
_ONLY_GT = np.frombuffer(b"GT\t", np.uint8)
_PACKED_FORM = 0x7C30, 0xFFFE, 0x0930, 0xFFFE, 0x0A30, 0xFFFE, 1, 1  # a digit, then `|`, a tab or a newline


@kernel
def scan_lines(text: UInt8, place: int, contig: UInt8, number: int, room: Room) -> tuple[int, int]:
    """Gather the lines from `place` on, until the table is full or a line names another contig than this one.

    Returns the place reached, and the length of any such name. `text` ends with a newline.
    """
    while place < len(text) and room.cursor[ROWS] < len(room.table):
        row, end = room.table[room.cursor[ROWS]], _field_end(text, place)
        begin_row(room, row)
        row[POSITION], at = _position(text, end + 1) if end > place and text[place] != _HASH else (-1, place)
        if row[POSITION] >= 0:
            if end - place != len(contig) or not begins_with(text, place, contig):
                return place, end - place
            row[CONTIG] = number
            after = _read_plain(text, end + 1, at, room, row)
            if after:
                place = after
                continue
        end = _line_end(text, place)
        keep_whole(room, row, text[place:end])
        place = end
    return place, 0


@helper
def _read_plain(text: np.ndarray, position: int, name: int, room: Room, row: np.ndarray) -> int:
    """From the places of POS and ID. Returns the place after the line, or 0 if it is not plain."""
    ref = _field_end(text, name) + 1
    alt = _field_end(text, ref) + 1 if ref else 0
    alts_end = _field_end(text, alt) if alt else -1
    row[ALTS] = _count_alts(text, ref, alt, alts_end) if alts_end > 0 else -1
    calls = _format_start(text, alts_end) if 0 <= row[ALTS] <= MAX_ALTS else 0
    if calls and (row[ALTS] == 0 or (row[ALTS] == 1 and is_any_other(text, alt))):
        span = _end_position(text, alts_end, calls) - row[POSITION] + 1
        row[SPAN] = max(span, alt - ref - 1) if row[ALTS] or span >= alt - ref else 0
    keys = calls
    if room.keeps_columns:
        size, end = _columns(text, calls, room, row) if calls else (0, 0)
    else:
        calls = _format_end(text, calls) + 1 if calls else 0
        size, end = _genotypes(text, calls, room, row) if calls else (0, 0)
    if not size or row[ALTS] * (alt - ref) > end - position:  # a REF is written once for each ALT
        return 0
    size = keep_fields(room, row, size, text[keys:end], calls > keys + len(_ONLY_GT), text[np.uint64(ref)])
    out = room.cursor[SITES]
    if room.reads_fields and not row[BASE]:
        out = copy_bytes(text[position:alts_end], room.sites, copy_bytes(_BEFORE_POSITION, room.sites, out))
        out = copy_bytes(_AFTER_ALT, room.sites, out)
    elif not room.reads_fields:
        place = alt
        for _ in range(max(row[ALTS], 1)):
            out = copy_bytes(text[ref:alt], room.sites, out)
            while text[np.uint64(place)] not in (_TAB, _COMMA):
                room.sites[np.uint64(out)], out, place = text[np.uint64(place)], out + 1, place + 1
            room.sites[np.uint64(out)], out, place = _NEWLINE, out + 1, place + 1
    if room.keeps_remarks:
        row[REMARKS] = row[CODES] + size
        size = copy_bytes(text[alts_end + 1 : calls], room.data, row[REMARKS]) - row[CODES]
    keep_plain(room, row, size, out)
    return end


@helper
def _is_printable(byte: int) -> bool:
    return 32 < byte < 127 and byte != _QUOTE


@helper
def _field_end(text: np.ndarray, start: int) -> int:
    """The tab after a field of printable ASCII, or -1 if it is empty or anything else ends it."""
    place = start
    while _is_printable(text[np.uint64(place)]):
        place += 1
    return place if place > start and text[np.uint64(place)] == _TAB else -1


@helper
def _digits(text: np.ndarray, place: int) -> tuple[int, int]:
    """Their value, and the place after them. It stops once they are too many for a plain line's position."""
    value = 0
    while _ZERO <= text[np.uint64(place)] <= _ZERO + 9 and value <= _LAST_POSITION:
        value, place = 10 * value + wide(text[np.uint64(place)]) - _ZERO, place + 1
    return value, place


@helper
def _position(text: np.ndarray, start: int) -> tuple[int, int]:
    """Its value or -1, and the next field's place."""
    value, place = _digits(text, start)
    return value if place > start and value <= _LAST_POSITION and text[np.uint64(place)] == _TAB else -1, place + 1


@helper
def _count_alts(text: np.ndarray, ref: int, alt: int, end: int) -> int:
    """-1 if any allele is not plain."""
    if end == alt + 1 and text[np.uint64(alt)] == _DOT:
        return 0
    alts, first, sound = 0, alt, True
    for i in range(ref, end + 1):
        byte = text[np.uint64(i)]
        if i >= alt and byte in (_COMMA, _TAB):
            sound &= i > first + (text[np.uint64(first)] == _DOT)
            alts, first = alts + 1, i + 1
        else:
            sound &= byte != _COMMA and not is_symbolic(text, i)
    return alts if sound else -1


@helper
def _format_start(text: np.ndarray, place: int) -> int:
    """From the tab after ALT. It is 0 if the columns between are not plain."""
    for _ in range(3):  # QUAL, FILTER and INFO
        place = _unread_end(text, place + 1)
        if text[np.uint64(place)] != _TAB:
            return 0
    return place + 1


@helper
def _end_position(text: np.ndarray, start: int, stop: int) -> int:
    """The END among these columns, or 0."""
    for place in range(start + 1, stop):
        if text[np.uint64(place - 1)] in (_TAB, _SEMICOLON) and begins_with(text, place, _END_IS):
            return _digits(text, place + len(_END_IS))[0]
    return 0


@helper
def _unread_end(text: np.ndarray, place: int) -> int:
    """The next tab, newline, NUL or other low control character."""
    while text[np.uint64(place)] > _NEWLINE:
        place += 1
    return place


@helper
def _format_end(text: np.ndarray, start: int) -> int:
    end, key = _field_end(text, start), start
    for place in range(start, end + 1):
        if place == end or text[np.uint64(place)] == _COLON:
            name = 0
            for i in range(key, place if place <= key + 3 else key):
                name = name << 8 | wide(text[np.uint64(i)])
            if (name == _GT) != (key == start) or name in (_PS, _PSL):
                return -1
            key = place + 1
    return end


@helper
def _line_end(text: np.ndarray, place: int) -> int:
    """The place after the next newline."""
    while place + 64 <= len(text):
        found = False
        for i in range(64):
            found |= text[np.uint64(place + i)] == _NEWLINE
        if found:
            break
        place += 64
    while text[np.uint64(place)] != _NEWLINE:
        place += 1
    return place + 1


@helper
def _columns(text: np.ndarray, start: int, room: Room, row: np.ndarray) -> tuple[int, int]:
    """As `_genotypes`, from the place of FORMAT."""
    line, tabs, others = text[start : _line_end(text, start)], np.int32(0), np.int32(0)
    for i in range(len(line)):
        tabs = np.int32(tabs + (line[i] == _TAB))
        others = np.int32(others + ((line[i] <= 32) | (line[i] == _QUOTE)))
    if tabs != room.samples or others != tabs + 1:
        return 0, 0
    row[WIDTH] = copy_bytes(line, room.data, row[CODES]) - row[CODES]
    return row[WIDTH], start + len(line)


@helper
def _genotypes(text: np.ndarray, place: int, room: Room, row: np.ndarray) -> tuple[int, int]:
    """Returns the bytes that the calls have taken, or 0 if they are not plain; and the place after the line."""
    samples, end = room.samples, place + 4 * room.samples
    fits = end <= len(text) and text[np.uint64(end - 1)] == _NEWLINE
    size = pack_calls(text[place:end].view(np.uint16), _PACKED_FORM, room, row) if fits else 0
    if size:
        row[WIDTH] = PACKED
        return size, end
    codes = room.data[row[CODES] : row[CODES] + 2 * samples]
    if fits and _short_diploid_calls(text[place : end - 4].view(np.uint32), codes.view(np.uint16)):
        first, place, diploid = samples - 1, end - 4, samples > 1
    else:
        first, diploid = 0, False
    for sample in range(first, samples):
        code, place = _allele(text, place)
        second, mark = wide(NO_ALLELE), text[np.uint64(place)]
        if code >= 0 and mark in (_PHASED, _UNPHASED):
            second, place = _allele(text, place + 1)
            code, second, diploid = code if second >= 0 else -1, second + (mark == _PHASED), True
        if text[np.uint64(place)] == _COLON:
            place = _unread_end(text, place)
        if code < 0 or text[np.uint64(place)] != (_TAB if sample < samples - 1 else _NEWLINE):
            return 0, 0
        codes[np.uint64(2 * sample)], codes[np.uint64(2 * sample + 1)], place = code, second, place + 1
    for sample in range(0 if diploid else samples):
        codes[sample] = codes[2 * sample]
    row[WIDTH] = 1 + diploid
    return row[WIDTH] * samples, place


@helper
def _allele(text: np.ndarray, place: int) -> tuple[int, int]:
    """Its code or -1, and the place after it."""
    digit = wide(text[np.uint64(place)]) - _ZERO
    if not 0 <= digit <= 9:
        return (0, place + 1) if digit == _DOT - _ZERO else (-1, place)
    following = wide(text[np.uint64(place + 1)]) - _ZERO
    if not 0 <= following <= 9:
        return 2 * digit + 2, place + 1
    return 20 * digit + 2 * following + 2 if 10 * digit + following < 63 else -1, place + 2


@helper
def _short_diploid_calls(calls: np.ndarray, pairs: np.ndarray) -> bool:
    """Take each `0|1<tab>` as one number, in a vectorised loop. Says whether all were of that form."""
    word, odd = np.uint32, np.uint32(0)
    for i in range(len(calls)):
        call = word(calls[i] ^ word(0x09307C30))
        first, mark, second = word(call & 0xFF), word(call >> 8 & 0xFF), word(call >> 16)
        first_missing, second_missing = first == word(_DOT ^ _ZERO), second == word(_DOT ^ _ZERO)
        odd = word(odd | word((first > word(9)) ^ first_missing) | word((second > word(9)) ^ second_missing))
        odd = word(odd | word((mark != word(0)) & (mark != word(_PHASED ^ _UNPHASED))))
        first = word(0) if first_missing else word(2 * first + 2)
        second = word(0) if second_missing else word(2 * second + 2)
        pairs[i] = first | word(second << 8) | word(word(mark == word(0)) << 8)
    return odd == 0
