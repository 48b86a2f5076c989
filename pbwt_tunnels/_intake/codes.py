"""The kernels that turn BCF genotype codes into packed rows, and report what is odd about each site."""

from typing import NamedTuple

import numpy as np

from pbwt_tunnels._formats.calls import ALTS, OFFSET, PACKED, TARGET, WIDTH
from pbwt_tunnels._kernels.arrays import Bools, Int8, Int32, Int64, Int64_2d, UInt8, UInt8_2d, UInt64_2d, UInt64_3d
from pbwt_tunnels._kernels.bits import ALL, ZERO, bit
from pbwt_tunnels._kernels.intrinsics import lanes_like
from pbwt_tunnels._kernels.jit import helper, kernel

OWN_MAJOR = -1
"""As a site's fill: the commoner of its own called alleles, REF if they tie."""

# Columns of a site's report.
BAD_ALLELE, MORE_ALLELES, MISSING, UNPHASED = range(4)  # the first sample with each fault, plus 1
MISSING_ALLELES, UNPHASED_CALLS, CHANGED = range(4, 7)  # counts; the last is of changes of ploidy

UNKNOWN = 2
"""A missing allele; as a site's fill, leave it so. It is also added to each allele of an unphased wildcard."""


class Layout(NamedTuple):
    sample: Int64  # the chosen samples' places in a record
    ploidy: Int32  # per chosen sample
    called: Int32  # how many alleles each had in its latest call; 0 before its first
    seen: Bools  # per haplotype: whether it has had a call
    filled: Int32  # per haplotype: how many of its alleles were filled in
    blurs_unphased: bool  # whether unphased heterozygotes are marked
    plain_width: int  # the ploidy, if all the record's samples are chosen and share it; else 0
    needs_phase: Int8  # per haplotype: 1 for all but a sample's first
    alleles: UInt8  # scratch for one site, padded to whole words
    unpacked: Int8  # scratch for the codes of a PACKED record


@kernel
def find_first_calls(codes: Int8, table: Int64_2d, samples: Int64, ploidy: Int32) -> int:
    """Fill in how many alleles each sample's first call has. `.` and `./.` do not say, and leave it 0.

    That call may yet be dropped. So this returns the sites before any of these samples has another ploidy.
    """
    all_diploid = False
    for site in range(len(table)):
        record, width = codes[table[site, OFFSET] :], table[site, WIDTH]
        if all_diploid and width == PACKED:
            continue
        for record_them in range(2):
            for i in range(len(samples)):
                called = 2 if width == PACKED else _ploidy_of(record, samples[i] * width, width)
                if record_them:
                    ploidy[i] = max(ploidy[i], called)
                elif called and ploidy[i] and called != ploidy[i]:
                    return site
        all_diploid |= width == PACKED
    return len(table)


@kernel
def find_missing(codes: Int8, table: Int64_2d, samples: Int64, is_missing: UInt8_2d) -> None:
    """Whether each call lacks either of its first two alleles. No record is PACKED."""
    for site in range(len(table)):
        record, width = codes[table[site, OFFSET] :], table[site, WIDTH]
        for i in range(len(samples)):
            first, second = record[np.uint64(samples[i] * width)], record[np.uint64(samples[i] * width + (width > 1))]
            is_missing[site, i] = (first < 2) | (np.uint8(second) < 2)


@kernel
def find_carried(codes: Int8, table: Int64_2d, samples: Int64, is_carried: Bools) -> None:
    """Whether any of these samples has each site's allele."""
    for site in range(len(table)):
        record, width, wanted = codes[table[site, OFFSET] :], table[site, WIDTH], 2 * table[site, TARGET] + 3
        is_carried[site] = False
        for sample in samples:
            if width == PACKED:
                is_carried[site] = table[site, TARGET] == 1 and record[sample >> 2] >> 2 * (sample & 3) & 3 != 0
            for slot in range(width):
                is_carried[site] |= record[np.uint64(sample * width + slot)] | 1 == wanted
            if is_carried[site]:
                break


@helper
def _ploidy_of(record: np.ndarray, first: int, width: int) -> int:
    """How many alleles a call has, or 0 if all are missing."""
    called = known = 0
    while called < width and record[np.uint64(first + called)] >= 0:
        called += 1
        known += record[np.uint64(first + called - 1)] >= 2
    return called if known else 0


@kernel
def decode_sites(
    codes: Int8, table: Int64_2d, fill: Int8, layout: Layout, rows: UInt64_2d, marks: UInt64_3d, report: Int64_2d
) -> bool:
    """Returns whether anything may have been written in the report.

    Only then are `marks` set: to the alleles that were missing, and those that are UNKNOWN once filled and blurred.
    """
    reported = False
    all_seen = False
    complete = True  # no sample's latest call is short of alleles
    for i in range(len(layout.ploidy)):
        complete &= layout.called[i] == layout.ploidy[i]
    for site in range(len(table)):
        record, width = codes[table[site, OFFSET] :], table[site, WIDTH]
        alts, target = table[site, ALTS], table[site, TARGET]
        if width == PACKED:
            words = record[: 8 * ((len(layout.unpacked) + 63) >> 6)].view(np.uint64)
            if complete and layout.plain_width == 2 and alts:
                _copy_packed(words, target, len(layout.seen), rows[site])
                all_seen = True
                continue
            record, width = layout.unpacked, 2
            for i in range(len(record)):
                record[i] = 3 + 2 * bit(words[i >> 6], i)
        is_even = complete and width == layout.plain_width
        if is_even and _decode_plain(record, alts, target, layout):
            all_seen = True
        else:
            if not reported:
                marks[:], reported = 0, True
            if not (is_even and _decode_even(record, alts, layout, report[site])):
                complete = _decode_any(record, width, alts, target, layout, report[site])
            for w in range(rows.shape[1] if report[site, MISSING] else 0):
                marks[0, site, w] = lanes_like(layout.alleles, 64 * w, UNKNOWN, UNKNOWN)
            if report[site, MISSING] or report[site, UNPHASED]:
                _fill_and_check_phase(record, width, fill[site], layout, report[site])
            if layout.blurs_unphased and report[site, UNPHASED]:
                _blur_unphased(record, width, layout)
            for w in range(rows.shape[1]):
                marks[1, site, w] = lanes_like(layout.alleles, 64 * w, UNKNOWN, UNKNOWN)
        for w in range(rows.shape[1]):
            rows[site, w] = lanes_like(layout.alleles, 64 * w, 1, 1)
    for haplotype in range(len(layout.seen) if all_seen else 0):
        layout.seen[haplotype] = True
    return reported


@helper
def _copy_packed(words: np.ndarray, target: int, height: int, row: np.ndarray) -> None:
    for w in range(len(row)):
        row[w] = words[w] if target == 1 else ZERO if target else ~words[w]
    row[len(row) - 1] &= ALL >> np.uint64(-height & 63)


@helper
def _decode_plain(record: np.ndarray, alts: int, target: int, layout: Layout) -> bool:
    """Decode in one vectorised pass, and say whether every allele was called, in range and phased."""
    highest, wanted, bad = np.int8(2 * alts + 3), np.int8(2 * target + 3), np.int8(0)
    for i in range(len(layout.needs_phase)):
        code = record[i]
        bad = np.int8(bad | np.int8((code < 2) | (code > highest)) | np.int8(layout.needs_phase[i] & ~code))
        layout.alleles[i] = np.int8(code | 1) == wanted
    return bad == 0


@helper
def _decode_even(record: np.ndarray, alts: int, layout: Layout, report: np.ndarray) -> bool:
    """Mark the missing alleles that `_decode_plain` met, in vectorised passes. False if a call is short or bad."""
    highest, bad, missing = np.int8(2 * alts + 3), np.int8(0), np.int32(0)
    alleles, seen = layout.alleles, layout.seen.view(np.uint8)
    for i in range(len(seen)):
        bad = np.int8(bad | np.int8((record[i] < 0) | (record[i] > highest)))
    if bad:
        return False
    for i in range(len(seen)):
        is_missing = np.uint8(record[i] < 2)
        alleles[i] = np.uint8(alleles[i] | np.uint8(UNKNOWN * is_missing))
        seen[i] = np.uint8(seen[i] | np.uint8(is_missing ^ 1))
        missing = np.int32(missing + is_missing)
    first = 0
    while missing and record[first] >= 2:
        first += 1
    report[MISSING], report[MISSING_ALLELES] = first // layout.plain_width + 1 if missing else 0, missing
    report[UNPHASED] = 1  # for `_fill_and_check_phase` to confirm
    return True


@helper
def _decode_any(record: np.ndarray, width: int, alts: int, target: int, layout: Layout, report: np.ndarray) -> bool:
    """Decode call by call. Returns whether every sample's latest call has its full ploidy."""
    complete, haplotype = True, 0
    for sample in range(len(layout.sample)):
        first, ploidy = layout.sample[sample] * width, layout.ploidy[sample]
        called = _ploidy_of(record, first, width)
        if called:
            report[CHANGED] += called != layout.called[sample]
            layout.called[sample] = called
            if called > ploidy:
                _note(report, MORE_ALLELES, sample)
        complete &= layout.called[sample] == ploidy
        for slot in range(ploidy):
            code = record[np.uint64(first + (slot if slot < called else 0))]
            layout.alleles[np.uint64(haplotype + slot)] = UNKNOWN if code < 2 else (code >> 1) - 1 == target
            layout.seen[np.uint64(haplotype + slot)] |= code >= 2
            if code < 2:
                _note(report, MISSING, sample)
                report[MISSING_ALLELES] += 1
            elif code > 2 * alts + 3:
                _note(report, BAD_ALLELE, sample)
            if 0 < slot < called and not code & 1:
                report[UNPHASED] = 1  # for `_fill_and_check_phase` to confirm
        haplotype += ploidy
    return complete


@helper
def _fill_and_check_phase(record: np.ndarray, width: int, fill: int, layout: Layout, report: np.ndarray) -> None:
    """A call counts as unphased only where its alleles differ for this site."""
    alleles = layout.alleles[: len(layout.needs_phase)]
    if report[MISSING] and fill != UNKNOWN:
        ones = np.int32(0)
        for i in range(len(alleles)):
            ones = np.int32(ones + np.int32(alleles[i] & 1))
        filled = np.uint8(2 * ones > len(alleles) - report[MISSING_ALLELES] if fill == OWN_MAJOR else fill)
        for i in range(len(alleles)):
            layout.filled[i] += np.int32(alleles[i] == UNKNOWN)
        for i in range(len(alleles)):
            alleles[i] = filled if alleles[i] == UNKNOWN else alleles[i]
    report[UNPHASED] = haplotype = 0
    if width == layout.plain_width == 2:
        count = np.int32(0)
        for sample in range(len(layout.sample)):
            count = np.int32(count + _is_unphased_pair(record, alleles, sample))
        while count and not _is_unphased_pair(record, alleles, haplotype >> 1):
            haplotype += 2
        report[UNPHASED], report[UNPHASED_CALLS] = (haplotype >> 1) + 1 if count else 0, count
        return
    for sample in range(len(layout.sample)):
        if _is_unphased(record, width, layout, sample, haplotype):
            _note(report, UNPHASED, sample)
            report[UNPHASED_CALLS] += 1
        haplotype += layout.ploidy[sample]


@helper
def _blur_unphased(record: np.ndarray, width: int, layout: Layout) -> None:
    """A call that also lacks an allele says nothing at all."""
    alleles, haplotype = layout.alleles, 0
    if width == layout.plain_width == 2:
        for sample in range(len(layout.sample)):
            first, second = np.uint64(2 * sample), np.uint64(2 * sample + 1)
            blur = np.uint8(UNKNOWN * _is_unphased_pair(record, alleles, sample))
            keep = np.uint8(~np.uint8(np.uint8(blur & np.uint8(alleles[first] | alleles[second])) >> 1))
            alleles[first], alleles[second] = alleles[first] & keep | blur, alleles[second] & keep | blur
        return
    for sample in range(len(layout.sample)):
        stop = haplotype + layout.ploidy[sample]
        if _is_unphased(record, width, layout, sample, haplotype):
            is_whole = True
            for place in range(haplotype, stop):
                is_whole &= alleles[place] != UNKNOWN
            for place in range(haplotype, stop):
                alleles[place] = UNKNOWN + alleles[place] * is_whole
        haplotype = stop


@helper
def _is_unphased(record: np.ndarray, width: int, layout: Layout, sample: int, haplotype: int) -> bool:
    differ = unphased = False
    for slot in range(1, min(width, layout.ploidy[sample])):
        differ |= layout.alleles[np.uint64(haplotype + slot)] != layout.alleles[np.uint64(haplotype)]
        unphased |= not record[np.uint64(layout.sample[sample] * width + slot)] & 1
    return differ and unphased


@helper
def _is_unphased_pair(record: np.ndarray, alleles: np.ndarray, sample: int) -> np.int32:
    first, second = np.uint64(2 * sample), np.uint64(2 * sample + 1)
    return np.int32(np.int32(alleles[first] != alleles[second]) & ~np.int32(record[second]))


@helper
def _note(report: np.ndarray, fault: int, sample: int) -> None:
    if not report[fault]:
        report[fault] = sample + 1
