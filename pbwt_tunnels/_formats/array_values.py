"""The numbers for each call in a VCF Zarr store or a scikit-allel callset."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pbwt_tunnels._formats import certainty, likelihoods
from pbwt_tunnels._formats.calls import ALTS, MAX_ALTS, OFFSET, RECORD, TARGET, WIDTH, Calls, Note, Reading
from pbwt_tunnels._formats.certainty import END, MISSING, Values
from pbwt_tunnels._formats.likelihoods import with_log_odds
from pbwt_tunnels._formats.phase_sets import phase_set_numbers
from pbwt_tunnels._formats.records import PAD, Records, record_calls

KEYS = "GT", "LAA", "MIN_DP", *certainty.KEYS

_ZARR_NANS = {0x7F800001: MISSING, 0x7F800002: END}
_FIRST_RECORDS = 1024


def zero_filled(array: Any) -> Any:
    """Where a chunk is not stored and there is no fill value, zarr 3 reads zeros, but zarr 2 leaves stale memory."""
    if type(array).__module__ == "zarr.core" and array.fill_value is None:
        return array.view(fill_value="" if array.dtype.kind in "OSU" else 0)
    return array


def usable(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Of the arrays of some `KEYS`: GT, and any others that hold numbers for each call of the first."""
    shape = np.shape(next(iter(fields.values()), ()))[:2]

    def fits(array: Any) -> bool:
        return (
            hasattr(array, "dtype") and array.dtype.kind in "iuf" and array.shape[:2] == shape and 2 <= array.ndim <= 3
        )

    return {key: zero_filled(array) for key, array in fields.items() if key == "GT" or fits(array)}


def settled(reading: Reading, origin: str, fields: Mapping[str, Any]) -> Reading:
    """`fields` are `usable`. A header may declare a GT that no record has."""
    keys = [key for key in likelihoods.KEYS if key in fields]
    if reading.likelihoods or not keys or "GT" not in fields:
        return reading.settled(origin, bool(keys))
    if reading.is_panel:  # a panel, whose first chunk may be costly
        return reading
    calls, *given = (fields[key] for key in ("GT", *keys))
    has_reads = (np.abs(np.asarray(own[:_FIRST_RECORDS])) > 2 for own in given)
    return reading.settled(
        origin, np.asarray(calls[:_FIRST_RECORDS]).max(initial=-1) < 0 and any(map(np.any, has_reads))
    )


def weighed(
    reading: Reading, samples: Sequence[str], parts: list[Calls], held: Callable[[str], Any], is_zarr: bool
) -> list[Calls]:
    """The calls of some records, as sure as their other fields say. `held` gives a field's array for those, or None."""
    for calls in parts if reading.weighing else ():
        assert reading.weighing
        begins = (calls.table[:, TARGET] == 1) & (calls.table[:, ALTS] <= MAX_ALTS)
        places = calls.table[begins][:, [RECORD, OFFSET, WIDTH]].copy()
        if reading.weighing.doubts_phased or not (calls.codes & 1).all():
            reading.weighing.apply(samples, calls.codes, places, _values(held, len(samples), is_zarr))
    return parts


def for_likelihoods(reading: Reading, fields: Mapping[str, Any]) -> dict[str, Any]:
    """The arrays that `likelihood_calls` reads, if it is to."""
    return {key: array for key, array in fields.items() if key not in ("GP", "DS") and reading.likelihoods}


def likelihood_calls(
    records: Records, samples: Sequence[str], held: Mapping[str, np.ndarray], is_zarr: bool
) -> list[Calls]:
    parts = record_calls(records, np.zeros((len(records.positions), 1, 1), np.int8), None, is_panel=False)
    return [with_log_odds(calls, samples, _values(held.get, len(samples), is_zarr)) for calls in parts]


def _values(held: Callable[[str], Any], samples: int, is_zarr: bool) -> Values:
    """A record lacks a key if all its values are missing."""

    def read(key: str, records: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
        if (given := held(key)) is None:
            return np.zeros(len(records), bool), np.empty((0, samples, width), np.float32)
        values = _marked(np.atleast_3d(given[records])[:, :, :width], is_zarr)
        has_key = np.count_nonzero(~(values >= MISSING), axis=(1, 2)) > 0
        values = np.pad(values[has_key], ((0, 0), (0, 0), (0, width - values.shape[2])), constant_values=END)
        if not is_zarr and key in ("PL", "GL", "AD"):
            _unpad(key, values, given.shape[-1])
        return has_key, values

    return read


def _marked(given: np.ndarray, is_zarr: bool) -> np.ndarray:
    """scikit-allel has one mark for both, so there a sample's values end at its last."""
    values = given.astype(np.float32)
    if is_zarr and given.dtype.kind == "f":
        for bits, mark in _ZARR_NANS.items():
            values[(values.view(np.uint32) | 0x400000) == (bits | 0x400000)] = mark  # which a copy may have made quiet
        return values
    values[np.isnan(values) if given.dtype.kind == "f" else given == -1] = MISSING
    is_end = given == PAD if is_zarr else np.logical_and.accumulate(values[:, :, ::-1] == MISSING, axis=2)[:, :, ::-1]
    values[is_end] = END
    return values


def _unpad(key: str, values: np.ndarray, stored: int) -> None:
    """Values that stop after a whole allele's are a diploid's, cut by `allel.read_vcf` or by merging files."""
    counts = (values != END).sum(axis=2, keepdims=True)
    is_cut = counts >= min(2, stored) if key == "AD" else np.isin(counts, np.cumsum(np.arange(1, values.shape[2]))[1:])
    is_cut |= (counts == 1) & (stored < values.shape[2] - 1)
    values[:, :, :-1][is_cut & (values[:, :, :-1] == END)] = MISSING


def phase_sets(sets: np.ndarray) -> dict[int, Note]:
    """By record, from the values of PS."""
    rows = sets.reshape(*sets.shape[:2], -1)[:, :, 0]
    numbers = rows.astype(np.int32) if rows.dtype.kind == "i" else map(phase_set_numbers, rows.astype(str))
    return {record: Note(phase_sets=row) for record, row in enumerate(numbers) if row.max() >= 0}
