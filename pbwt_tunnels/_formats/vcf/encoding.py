"""Turning genotypes into VCF lines or BCF records.

cyvcf2 makes a record only by parsing its text, which takes several times as long as these kernels.
"""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._formats.calls import NO_ALLELE
from pbwt_tunnels._formats.symbolic import is_deletion
from pbwt_tunnels._formats.vcf.fields import COUNT, KEY, NO_MORE, UNIT, FormatLayout
from pbwt_tunnels._formats.vcf.remarks import stated_ends
from pbwt_tunnels._kernels.arrays import Bools, Int8_3d, Int32, Int32_3d, Int64, UInt8, UInt8_2d
from pbwt_tunnels._kernels.jit import helper, kernel, wide
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.sites import Sites

NO_DOSAGE = 255
BCF_POSITIONS = 2**31 - 1
FREQUENCY_UNIT, DR2_UNIT = 10**6, 10**3

_TAB, _NEWLINE, _COMMA, _DOT, _COLON, _SLASH, _BAR, _DIGIT, _MINUS = b"\t\n,.:/|0-"
_QUAL_AND_FILTER, _SVLEN_IS, _END_IS, _AF_IS, _DR2_IS, _IMPUTED = (
    np.frombuffer(text, np.uint8) for text in (b"\t.\t.\t", b"SVLEN=", b";END=", b"AF=", b";DR2=", b";IMP")
)
_INT8, _INT32, _FLOAT, _CHARACTER = 1, 3, 5, 7
_GT, _SVLEN, _END, _AF, _DR2, _IMP = range(1, 7)  # their numbers in the header, after PASS
_MISSING_FLOAT, _MISSING_INTEGER = 0x7F800001, 0x80000000  # one more ends a field
_DOSAGE_BITS = np.append(np.arange(NO_DOSAGE) / 100, 0).astype(np.float32).view(np.uint32)
_DOSAGE_BITS[NO_DOSAGE] = _MISSING_FLOAT


class Estimates(NamedTuple):
    """What imputation adds."""

    dosage: UInt8_2d  # (sites, samples), in hundredths
    frequency: Int32  # per site, in FREQUENCY_UNIT
    dr2: Int32  # in DR2_UNIT
    is_imputed: Bools


NO_ESTIMATES = Estimates(np.empty((0, 0), np.uint8), np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, bool))
_NO_NUMBERS = np.empty((0, 0, 0), np.int32)


class Chunk(NamedTuple):
    """Some records of one contig. ALT may list several alleles."""

    contig: str
    sites: Sites
    codes: np.ndarray  # int8 (sites, samples, ploidy), as in BCF
    estimates: Estimates = NO_ESTIMATES
    numbers: np.ndarray = _NO_NUMBERS  # int32 (sites, samples, values): those of `FormatLayout.others`
    remarks: Lines | None = None  # each record's own QUAL, FILTER and INFO


class Encoded(NamedTuple):
    """Bytes for each record, or for none."""

    data: UInt8
    edges: Int64

    @classmethod
    def of(cls, lines: Lines) -> "Encoded":
        return cls(lines.array, lines.edges)


_NO_REMARKS = Encoded(np.empty(0, np.uint8), np.empty(0, np.int64))


class _Fields(NamedTuple):
    positions: Int64
    lengths: Int64  # as SVLEN has them up to VCF 4.3, where a deletion's is negative
    ends: Int64  # as remarks state it, or of a symbolic allele that covers the reference; else 0
    ids: Encoded
    alleles: Encoded
    numbers: Int32_3d
    layout: FormatLayout
    remarks: Encoded
    edges: Int64  # where each record is written


def encoded(chunk: Chunk, layout: FormatLayout, bcf_contig: int | None, remarks: Encoded | None = None) -> Encoded:
    """As text, unless it is given the contig's number in a BCF header, and any remarks as BCF has them."""
    remarks = remarks or (Encoded.of(chunk.remarks) if chunk.remarks else _NO_REMARKS)
    sites, name, (count, samples, width) = chunk.sites, chunk.contig.encode(), chunk.codes.shape
    lengths = np.where(sites.lengths <= BCF_POSITIONS, sites.lengths, 0)
    ends = np.zeros_like(lengths)
    for site in np.flatnonzero(lengths).tolist():
        alleles, end = sites.alleles[site], sites.positions[site] + lengths[site]
        if end <= BCF_POSITIONS and "<INS" not in alleles.upper():
            ends[site] = end
        if is_deletion(alleles.partition("\t")[2]):
            lengths[site] *= -1
    if chunk.remarks:
        stated = stated_ends(chunk.remarks)
        ends = np.where((stated >= sites.positions) & (stated <= BCF_POSITIONS), stated, ends)
    ids, pairs, numbers = Encoded.of(sites.ids), Encoded.of(sites.alleles), np.ascontiguousarray(chunk.numbers)
    edges = np.empty(count, np.int64)
    fields = _Fields(sites.positions.copy(), lengths, ends, ids, pairs, numbers, layout, remarks, edges)
    per_site = len(name) + 200 + samples * (3 * width + 5 * bool(layout.dosage_key) + 9 * chunk.numbers.shape[2])
    out = np.empty(count * per_site + len(sites.ids.text) + len(remarks.data) + 4 * len(sites.alleles.text), np.uint8)
    codes = np.ascontiguousarray(chunk.codes)
    if bcf_contig is None:
        size = _write_text(np.frombuffer(name, np.uint8), fields, codes, chunk.estimates, out)
    else:
        flat = codes.reshape(count, samples * width).view(np.uint8)
        size = _write_bcf(bcf_contig, fields, flat, width, chunk.estimates, out)
    return Encoded(out[:size], np.append(edges, size))


@kernel
def _write_text(contig: UInt8, fields: _Fields, codes: Int8_3d, estimates: Estimates, out: UInt8) -> int:
    at = 0
    for site in range(len(codes)):
        fields.edges[site] = at
        at = _decimal(out, _byte(out, _text(out, at, contig), _TAB), fields.positions[site], 1)
        at = _column(out, _column(out, at, fields.ids, site), fields.alleles, site)
        if len(fields.remarks.edges):
            at = _column(out, at, fields.remarks, site)
        else:
            at = _text_info(out, _text(out, at, _QUAL_AND_FILTER), fields, estimates, site)
        at = _text(out, at, fields.layout.names)
        if len(fields.layout.others) or not fields.layout.has_calls:
            for sample in range(codes.shape[1]):
                at = _any_fields(out, at, fields, codes[site, sample], estimates, site, sample)
        elif fields.layout.dosage_key:
            at = _calls_with_dosages(out, at, codes[site], estimates.dosage[site])
        else:
            for sample in range(codes.shape[1]):
                at = _byte(out, _call(out, at, codes[site, sample]), _TAB)
        out[at - 1] = _NEWLINE
    return at


@helper
def _text_info(out: np.ndarray, at: int, fields: _Fields, estimates: Estimates, site: int) -> int:
    if len(estimates.dosage):
        at = _decimal(out, _text(out, at, _AF_IS), estimates.frequency[site], FREQUENCY_UNIT)
        at = _decimal(out, _text(out, at, _DR2_IS), estimates.dr2[site], DR2_UNIT)
        at = _text(out, at, _IMPUTED[: len(_IMPUTED) * estimates.is_imputed[site]])
        at = _text(out, at, _IMPUTED[: fields.lengths[site] != 0])
    if fields.lengths[site]:
        at = _text(out, at, _SVLEN_IS)
        at = _decimal(out, _byte(out, at, _MINUS) if fields.lengths[site] < 0 else at, abs(fields.lengths[site]), 1)
        return _decimal(out, _text(out, at, _END_IS), fields.ends[site], 1) if fields.ends[site] else at
    return at if len(estimates.dosage) else _byte(out, at, _DOT)


@helper
def _calls_with_dosages(out: np.ndarray, at: int, codes: np.ndarray, dosages: np.ndarray) -> int:
    for sample in range(len(dosages)):
        if dosages[sample] == 0 and codes[sample, 0] == 2 and codes[sample, 1] == 3:  # as nearly all are
            at = _byte(out, _byte(out, _byte(out, _byte(out, _byte(out, at, _DIGIT), _BAR), _DIGIT), _COLON), _DIGIT)
        else:
            at = _dosage(out, _byte(out, _call(out, at, codes[sample]), _COLON), dosages[sample])
        at = _byte(out, at, _TAB)
    return at


@helper
def _any_fields(
    out: np.ndarray, at: int, fields: _Fields, codes: np.ndarray, estimates: Estimates, site: int, sample: int
) -> int:
    layout, first = fields.layout, 0
    at = _byte(out, _call(out, at, codes), _COLON) if layout.has_calls else at
    at = _byte(out, _dosage(out, at, estimates.dosage[site, sample]), _COLON) if layout.dosage_key else at
    for field in layout.others:
        for value in fields.numbers[site, sample, first : first + field[COUNT]]:
            if value != NO_MORE:
                at = _byte(out, _byte(out, at, _DOT) if value < 0 else _decimal(out, at, value, field[UNIT]), _COMMA)
        out[at - 1], first = _COLON, first + field[COUNT]
    out[at - 1] = _TAB
    return at


@helper
def _dosage(out: np.ndarray, at: int, dosage: int) -> int:
    if dosage == 0:
        return _byte(out, at, _DIGIT)
    return _byte(out, at, _DOT) if dosage == NO_DOSAGE else _decimal(out, at, wide(dosage), 100)


@helper
def _call(out: np.ndarray, at: int, codes: np.ndarray) -> int:
    if len(codes) == 2 and np.uint8(codes[0] - 2) < 4 and np.uint8(codes[1] - 2) < 4:
        at = _byte(out, _byte(out, at, _DIGIT - 1 + (codes[0] >> 1)), _BAR if codes[1] & 1 else _SLASH)
        return _byte(out, at, _DIGIT - 1 + (codes[1] >> 1))
    for slot in range(len(codes)):
        if codes[slot] != NO_ALLELE:
            at = _byte(out, at, _BAR if codes[slot] & 1 else _SLASH) if slot else at
            at = _byte(out, at, _DOT) if codes[slot] < 2 else _decimal(out, at, (codes[slot] >> 1) - 1, 1)
    return at


@helper
def _decimal(out: np.ndarray, at: int, value: int, unit: int) -> int:
    """`value` / `unit`, without trailing zeros."""
    place = unit
    while place * 10 <= value:
        place *= 10
    while place >= unit or value:
        at = _byte(out, at, _DOT) if place * 10 == unit else at
        digit = wide(np.uint64(value) // np.uint64(place))
        at, value, place = _byte(out, at, _DIGIT + digit), value - digit * place, place // 10
    return at


@kernel
def _write_bcf(contig: int, fields: _Fields, codes: UInt8_2d, width: int, estimates: Estimates, out: UInt8) -> int:
    at, samples, layout, ids, pairs = 0, codes.shape[1] // width, fields.layout, fields.ids, fields.alleles
    for site in range(len(codes)):
        start = fields.edges[site] = at
        name = ids.data[ids.edges[site] : ids.edges[site + 1] - 1]
        at = _string(out, at + 32, name[: 0 if len(name) == 1 and name[0] == _DOT else len(name)])
        at, alleles, ref_length = _bcf_alleles(out, at, pairs.data[pairs.edges[site] : pairs.edges[site + 1] - 1])
        at, infos, quality = _bcf_info(out, at, fields, estimates, site)
        ref_length = fields.ends[site] - fields.positions[site] + 1 if fields.ends[site] else ref_length
        middle = at
        at = _text(out, _key(out, at, _GT, width, _INT8), codes[site]) if layout.has_calls else at
        if layout.dosage_key:
            at = _key(out, at, layout.dosage_key, 1, _FLOAT)
            floats, dosages = out[at : at + 4 * samples].view(np.uint32), estimates.dosage[site]
            for sample in range(samples):
                floats[sample] = _DOSAGE_BITS[dosages[sample]]
            at += 4 * samples
        at = _bcf_numbers(out, at, fields.numbers[site], layout) if len(layout.others) else at
        formats = layout.has_calls + (layout.dosage_key > 0) + len(layout.others)
        sizes, place = (middle - start - 8, at - middle), (contig, fields.positions[site] - 1, ref_length)
        for number, value in enumerate((*sizes, *place, quality, alleles << 16 | infos, formats << 24 | samples)):
            _integer(out, start + 4 * number, value)
    return at


@helper
def _bcf_info(out: np.ndarray, at: int, fields: _Fields, estimates: Estimates, site: int) -> tuple[int, int, int]:
    """With FILTER. Also returns the count of INFO's fields, and the bits of QUAL."""
    if len(fields.remarks.edges):
        own, first = fields.remarks.data[fields.remarks.edges[site] : fields.remarks.edges[site + 1]], 0
        for i in range(6):
            first |= wide(own[i]) << 8 * i
        return _text(out, at, own[6:]), first >> 32, first
    at, infos = _byte(out, at, 0), 0
    if len(estimates.dosage):
        at = _float(out, _key(out, at, _AF, 1, _FLOAT), estimates.frequency[site] / FREQUENCY_UNIT)
        at, infos = _float(out, _key(out, at, _DR2, 1, _FLOAT), estimates.dr2[site] / DR2_UNIT), 2
        if estimates.is_imputed[site]:
            at, infos = _key(out, at, _IMP, 0, 0), 3
    if fields.lengths[site]:
        at, infos = _integer(out, _key(out, at, _SVLEN, 1, _INT32), fields.lengths[site]), infos + 1
    if fields.ends[site]:
        at, infos = _integer(out, _key(out, at, _END, 1, _INT32), fields.ends[site]), infos + 1
    return at, infos, wide(_MISSING_FLOAT)


@helper
def _bcf_numbers(out: np.ndarray, at: int, numbers: np.ndarray, layout: FormatLayout) -> int:
    first = 0
    for field in layout.others:
        is_float = field[UNIT] > 1
        at = _key(out, at, field[KEY], field[COUNT], _FLOAT if is_float else _INT32)
        for sample in range(len(numbers)):
            for value in numbers[sample, first : first + field[COUNT]]:
                if value < 0:
                    at = _integer(out, at, (_MISSING_FLOAT if is_float else _MISSING_INTEGER) + (value == NO_MORE))
                else:
                    at = _float(out, at, value / field[UNIT]) if is_float else _integer(out, at, value)
        first += field[COUNT]
    return at


@helper
def _bcf_alleles(out: np.ndarray, at: int, text: np.ndarray) -> tuple[int, int, int]:
    """Also returns how many there are, and the length of REF."""
    start = count = ref_length = 0
    for end in range(len(text) + 1):
        if end == len(text) or text[end] == _TAB or text[end] == _COMMA:
            ref_length = ref_length if count else end
            if not (count and end - start == 1 and text[start] == _DOT):
                at, count = _string(out, at, text[start:end]), count + 1
            start = end + 1
    return at, count, ref_length


@helper
def _key(out: np.ndarray, at: int, key: int, count: int, kind: int) -> int:
    return _typed(out, _byte(out, _typed(out, at, 1, _INT8), key), count, kind)


@helper
def _typed(out: np.ndarray, at: int, count: int, kind: int) -> int:
    at = _byte(out, at, min(count, 15) << 4 | kind)
    return at if count < 15 else _integer(out, _byte(out, at, 1 << 4 | _INT32), count)


@helper
def _string(out: np.ndarray, at: int, text: np.ndarray) -> int:
    return _text(out, _typed(out, at, len(text), _CHARACTER), text)


@helper
def _integer(out: np.ndarray, at: int, value: int) -> int:
    for shift in range(0, 32, 8):
        at = _byte(out, at, value >> shift)
    return at


@helper
def _float(out: np.ndarray, at: int, value: float) -> int:
    out[at : at + 4].view(np.float32)[0] = value
    return at + 4


@helper
def _column(out: np.ndarray, at: int, lines: Encoded, site: int) -> int:
    return _text(out, _byte(out, at, _TAB), lines.data[lines.edges[site] : lines.edges[site + 1] - 1])


@helper
def _text(out: np.ndarray, at: int, text: np.ndarray) -> int:
    target = out[at : at + len(text)]
    for i in range(len(text)):
        target[i] = text[i]
    return at + len(text)


@helper
def _byte(out: np.ndarray, at: int, value: int) -> int:
    out[np.uint64(at)] = value
    return at + 1
