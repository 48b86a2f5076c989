"""What a record's other fields say of how sure its calls are."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._kernels.arrays import Bools, Bools_2d, Float32_3d, Int8, Int64, Int64_2d
from pbwt_tunnels._kernels.jit import helper, kernel

MISSING, END = np.float32(2.0**126), np.float32(2.0**127)
"""In place of a value: a dot, and one after a sample's last."""
Values = Callable[[str, np.ndarray, int], tuple[np.ndarray, np.ndarray]]
"""For a FORMAT key and some records' numbers: which have it, and of those float32 (records, samples, so many values).

A call's GT has a value for each allele.
"""
_GP, _DS, _READS, _PL, _GL = range(5)
_OF_READS = {"DP": (_READS, 1), "AD": (_READS, 4), "LAD": (_READS, 4), "PL": (_PL, 6), "LPL": (_PL, 6), "GL": (_GL, 6)}
_OF_IMPUTATION = {"GP": (_GP, 6), "DS": (_DS, 1)}
"""A call is judged by the first that it has of each set. Each key has its kind, and how many values are read."""
KEYS = *_OF_READS, *_OF_IMPUTATION
READ, FEW_READS, WEAK, BLANKED = range(4)
"""Rows of counts: the calls that rest on reads, on few, on few and are unphased, and those that are made missing."""
_SURE = np.float32(0.895)
_FEW_READS, _PHRED_PER_READ = 4, 3
_SHALLOW_SHARE, _ENOUGH_CALLS = 0.1, 20


class Weighing:
    """An unphased 0/0 on no reads is made missing. So is an imputed call that is unsure, if it `doubts` them.

    That is only an unphased one, unless it `doubts_phased`. If it `halves`, an unphased homozygote on few reads keeps
    only the allele that they show. Either way such calls are counted.
    """

    def __init__(self, doubts: bool, doubts_phased: bool, halves: bool) -> None:
        self.doubts_phased, self._rule = doubts_phased, (doubts, doubts_phased, halves)
        self._counts, self._lock = dict[tuple[str, ...], np.ndarray](), threading.Lock()

    def apply(self, samples: Sequence[str], codes: np.ndarray, places: np.ndarray, values: Values) -> None:
        """In place. `places` has each record's number for `values`, and the offset and the width of its codes."""
        counts = np.zeros((BLANKED + 1, len(samples)), np.int64)
        for keys in (_OF_READS, _OF_IMPUTATION):
            left, is_judged = np.arange(len(places)), np.zeros((len(places), len(samples)), bool)
            for key, (kind, width) in keys.items():
                if len(left):
                    has_key, found = values(key, places[left, 0], width)
                    some, is_done = left[has_key], np.ones(np.count_nonzero(has_key), bool)
                    found = np.ascontiguousarray(found)
                    _weigh(codes, places, some, found, kind, *self._rule, is_judged, is_done, counts)
                    left = np.setdiff1d(left, some[is_done], assume_unique=True)
        with self._lock:
            self._counts.setdefault(tuple(samples), np.zeros_like(counts))[:] += counts

    def counts(self, names: Sequence[str]) -> np.ndarray:
        """(kinds of call, these samples)."""
        total = np.zeros((BLANKED + 1, len(names) + 1), np.int64)
        number = {name: place for place, name in enumerate(names)}
        for samples, counts in self._counts.items():
            total[:, [number.get(name, -1) for name in samples]] += counts
        return total[:, :-1]


def shallow_among(names: Sequence[str], counts: np.ndarray, kind: int = WEAK) -> tuple[str, ...]:
    """From `Weighing.counts`. A sample is so under about 8x."""
    is_shallow = (counts[READ] >= _ENOUGH_CALLS) & (counts[kind] > _SHALLOW_SHARE * counts[READ])
    return tuple(names[sample] for sample in np.flatnonzero(is_shallow).tolist())


def shallow_in_panel(origin: str, names: Sequence[str], counts: np.ndarray) -> tuple[str, ...]:
    """As `shallow_among`, with a warning of the other samples' calls that were made missing."""
    warn_of_blanked(origin, blanked(names, counts, shallow := shallow_among(names, counts)))
    return shallow


def blanked(names: Sequence[str], counts: np.ndarray, shallow: Sequence[str]) -> int:
    """The calls that were made missing, but for those of shallow samples, which are all made afresh."""
    return int(counts[BLANKED].sum(where=~np.isin(names, shallow) if shallow else True))


def warn_of_blanked(origin: str, count: int) -> None:
    if count:
        text = (
            f"{origin}: {count:,} call(s) rest on no reads, or are an imputation's unsure guess, and are taken as "
            "missing. --no-likelihoods takes them as sure."
        )
        warn("unsure-calls", text, file=origin)


@kernel
def _weigh(
    codes: Int8,
    places: Int64_2d,
    records: Int64,
    found: Float32_3d,
    kind: int,
    doubts: bool,
    doubts_phased: bool,
    halves: bool,
    is_judged: Bools_2d,
    is_done: Bools,
    counts: Int64_2d,
) -> None:
    """`found` and `is_done` are for these `records`. One is not done while a call of it lacks a value."""
    for number in range(len(records)):
        record = records[number]
        width = places[record, 2]
        for sample in range(found.shape[1]):
            values, call = found[number, sample], codes[places[record, 1] + sample * width :][:width]
            if is_judged[record, sample] or values[0] >= MISSING:
                is_done[number] &= is_judged[record, sample] or call[0] < 2
                continue
            is_pair, is_judged[record, sample] = width > 1 and call[1] >= 0, True
            is_phased, is_blank = is_pair and call[1] & 1 == 1, False
            if kind <= _DS:
                is_blank = doubts and (doubts_phased or (is_pair and not is_phased)) and not _is_sure(values, kind)
            elif _reads(values, kind) == 0:
                is_blank = not is_phased and call[0] >> 1 == 1 and call[width - 1] >> 1 <= 1
            else:
                has_few = is_pair and _reads(values, kind) <= _FEW_READS
                counts[READ, sample] += 1
                counts[FEW_READS, sample] += has_few
                counts[WEAK, sample] += has_few and not is_phased
                if has_few and not is_phased and halves and width == 2 and call[0] >> 1 == call[1] >> 1:
                    call[1] = 0
            counts[BLANKED, sample] += is_blank and call[0] >= 2
            for slot in range(width if is_blank else 0):
                call[slot] = min(call[slot], 0)


@helper
def _is_sure(values: np.ndarray, kind: int) -> bool:
    """Some programs write GP as phreds."""
    if kind == _DS:
        return abs(values[0] - np.floor(min(max(values[0], 0), 64) + 0.5)) <= 1 - _SURE
    highest = total = np.float32(0)
    for value in values:
        highest, total = (max(highest, value), total + value) if value < MISSING else (highest, total)
    return _reads(values, _PL) >= 3 if highest > 1 else bool(highest >= _SURE or total < 0.5)


@helper
def _reads(values: np.ndarray, kind: int) -> float:
    """Each read sets a homozygote a little further from a heterozygote."""
    total, lowest, second = np.float32(0), MISSING, MISSING
    for value in values:
        if value < MISSING:
            cost = abs(value) * np.float32(10 if kind == _GL else 1)
            total, lowest, second = total + cost, min(lowest, cost), min(second, max(lowest, cost))
    if kind == _READS or not total:
        return float(total)
    return max(1, np.floor((second - lowest) / _PHRED_PER_READ))
