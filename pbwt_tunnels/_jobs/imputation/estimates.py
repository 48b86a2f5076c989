"""From the haplotypes' dosages to the fields of records."""

from collections.abc import Iterable, Sequence

import numpy as np

from pbwt_tunnels._arguments import FieldNames
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._formats.calls import NO_ALLELE
from pbwt_tunnels._formats.vcf.encoding import DR2_UNIT, FREQUENCY_UNIT, NO_DOSAGE, Chunk, Estimates
from pbwt_tunnels._formats.vcf.fields import NO_MORE, NO_NUMBER
from pbwt_tunnels._jobs.imputation.dosages import CERTAIN
from pbwt_tunnels._jobs.imputation.records import HAPLOID, IMPUTED, MISSING, Dosages
from pbwt_tunnels._kernels.arrays import Int8_2d, UInt8_2d
from pbwt_tunnels._kernels.jit import helper, kernel, wide

_FIELDS = "GT", "DS", "GP", "HDS"
_FEW_SAMPLES, _IMAGINED = 50, 0.2
"""Among fewer, a site may hardly vary by chance. So DR2 also counts this much of a sure haplotype with each allele."""

_SUMMED_AT_ONCE = 2**16
"""Their squares fit 32 bits, and such sums are twice as fast."""


def fields_of(given: FieldNames) -> tuple[str, ...]:
    """In the order in which they are written."""
    listed = given.split(",") if isinstance(given, str) else given if isinstance(given, Iterable) else [given]
    if not (names := {str(name).strip().upper() for name in listed}) or names - set(_FIELDS):
        raise InputError(f"fields (--fields) takes some of {','.join(_FIELDS)}, with commas between, not {given!r}.")
    return tuple(name for name in _FIELDS if name in names)


def as_chunk(contig: str, part: Dosages, fields: Sequence[str]) -> Chunk:
    cells = part.cells
    frequency, dr2 = np.empty((2, len(cells)), np.int32)
    estimates = Estimates(np.empty((len(cells), cells.shape[1] // 2), np.uint8), frequency, dr2, part.marker == IMPUTED)
    _summarise(cells, codes := np.empty(cells.shape, np.int8), estimates)
    if part.unphased.any():
        codes[:, 1::2] -= part.unphased
    chunk = Chunk(contig, part.sites, codes.reshape(len(cells), -1, 2), estimates)
    if numbers := [column for name in fields if name in ("GP", "HDS") for column in _numbers(name, cells)]:
        return chunk._replace(numbers=np.stack(numbers, axis=2, dtype=np.int32))
    return chunk


def _numbers(name: str, cells: np.ndarray) -> list[np.ndarray]:
    """The chances of the genotypes add up to 1, and give DS exactly."""
    first, second = cells[:, ::2].astype(np.int16), cells[:, 1::2].astype(np.int16)
    if name == "HDS":
        return [np.select([side == MISSING, side == HAPLOID], [NO_NUMBER, NO_MORE], side) for side in (first, second)]
    is_haploid, is_missing = second == HAPLOID, (first == MISSING) | (second == MISSING)
    second[is_haploid | is_missing] = 0
    both = (first * second + CERTAIN // 2) // CERTAIN
    chances = [CERTAIN - first - second + both, first + second - 2 * both, np.where(is_haploid, NO_MORE, both)]
    return [np.where(is_missing, NO_MORE if place else NO_NUMBER, each) for place, each in enumerate(chances)]


@kernel
def _summarise(cells: UInt8_2d, codes: Int8_2d, estimates: Estimates) -> None:
    """DR2 is the variance of the haplotypes' dosages, over the p(1 - p) that it would be if all were certain."""
    for site in range(len(cells)):
        row, out, dosages = cells[site], codes[site], estimates.dosage[site]
        count, ones, squares = 0, 0, 0
        for first in range(0, len(row), _SUMMED_AT_ONCE):
            sums = _sums(row[first : first + _SUMMED_AT_ONCE])
            count, ones, squares = count + sums[0], ones + sums[1], squares + sums[2]
        for i in range(len(row)):
            code = np.int8(np.int8(4 if row[i] > CERTAIN // 2 else 2) | np.int8(i & 1))
            out[i] = code if row[i] <= CERTAIN else np.int8(NO_ALLELE if row[i] == HAPLOID else i & 1)
        for sample in range(len(dosages)):
            first, second = row[np.uint64(2 * sample)], row[np.uint64(2 * sample + 1)]
            both = np.uint8(first + np.uint8(0 if second == HAPLOID else second))
            dosages[sample] = np.uint8(NO_DOSAGE) if (first == MISSING) | (second == MISSING) else both
        estimates.frequency[site] = ones / max(count, 1) / CERTAIN * FREQUENCY_UNIT + 0.5
        is_typed = not estimates.is_imputed[site]
        more = _IMAGINED if count and (len(dosages) < _FEW_SAMPLES or (is_typed and squares == CERTAIN * ones)) else 0.0
        called = count + 2 * more if count else 1.0
        mean = (ones + more * CERTAIN) / called
        variance, most = (squares + more * CERTAIN**2) / called - mean * mean, mean * (CERTAIN - mean)
        estimates.dr2[site] = variance / most * DR2_UNIT + 0.5 if most > 0 else 0


@helper
def _sums(cells: np.ndarray) -> tuple[int, int, int]:
    """Of those that are known: their number, their sum and that of their squares."""
    count = ones = squares = np.int32(0)
    for i in range(len(cells)):
        known = np.int32(cells[i] if cells[i] <= CERTAIN else 0)
        count, ones = np.int32(count + (cells[i] <= CERTAIN)), np.int32(ones + known)
        squares = np.int32(squares + np.int32(known * known))
    return wide(count), wide(ones), wide(squares)
