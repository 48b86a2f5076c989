"""What a record's other fields say of how sure its calls are."""

import threading
from collections.abc import Callable, Sequence

import numpy as np

from pbwt_tunnels._kernels.arrays import Float32_3d, Int8, Int64_2d
from pbwt_tunnels._kernels.jit import helper, kernel

MISSING, END = np.float32(2.0**126), np.float32(2.0**127)
"""In place of a value: a dot, and one after a sample's last."""
Values = Callable[[str, np.ndarray, int], tuple[np.ndarray, np.ndarray]]
"""For a FORMAT key and some records' numbers: which have it, and of those float32 (records, samples, so many values).

A call's GT has a value for each allele.
"""
_GP, _DS, _READS, _PL, _GL = range(5)
KEYS = {"GP": (_GP, 6), "DS": (_DS, 1), "DP": (_READS, 1), "AD": (_READS, 4), "LAD": (_READS, 4)}
KEYS |= {"PL": (_PL, 6), "LPL": (_PL, 6), "GL": (_GL, 6)}
"""A record is judged by the first of these that it has: each one's kind, and how many of its values are read."""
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
        counts = np.zeros((3, len(samples)), np.int64)
        for key, (kind, width) in KEYS.items():
            if len(places):
                has_key, found = values(key, places[:, 0], width)
                _weigh(codes, places[has_key], np.ascontiguousarray(found), kind, *self._rule, counts)
                places = places[~has_key]
        with self._lock:
            self._counts.setdefault(tuple(samples), np.zeros_like(counts))[:] += counts

    def counts(self, names: Sequence[str]) -> np.ndarray:
        """(3, these samples): the calls that rest on reads, those that rest on few, and those made missing."""
        total, number = np.zeros((3, len(names) + 1), np.int64), {name: place for place, name in enumerate(names)}
        for samples, counts in self._counts.items():
            total[:, [number.get(name, -1) for name in samples]] += counts
        return total[:, :-1]


def shallow_among(names: Sequence[str], counts: np.ndarray) -> tuple[str, ...]:
    """From `Weighing.counts`. A sample is so under about 8x."""
    is_shallow = (counts[0] >= _ENOUGH_CALLS) & (counts[1] > _SHALLOW_SHARE * counts[0])
    return tuple(names[sample] for sample in np.flatnonzero(is_shallow).tolist())


@kernel
def _weigh(
    codes: Int8,
    places: Int64_2d,
    found: Float32_3d,
    kind: int,
    doubts: bool,
    doubts_phased: bool,
    halves: bool,
    counts: Int64_2d,
) -> None:
    for record in range(len(places)):
        width = places[record, 2]
        for sample in range(found.shape[1]):
            values, call = found[record, sample], codes[places[record, 1] + sample * width :][:width]
            is_pair = width > 1 and call[1] >= 0
            is_phased, is_blank = is_pair and call[1] & 1 == 1, False
            reads = _reads(values, kind) if values[0] < MISSING and kind > _DS else -1.0
            if values[0] < MISSING and kind <= _DS:
                is_blank = doubts and (doubts_phased or (is_pair and not is_phased)) and not _is_sure(values, kind)
            elif reads == 0:
                is_blank = not is_phased and call[0] >> 1 == 1 and call[width - 1] >> 1 <= 1
            elif reads > 0:
                is_weak = reads <= _FEW_READS and is_pair and not is_phased
                counts[0, sample], counts[1, sample] = counts[0, sample] + 1, counts[1, sample] + is_weak
                if is_weak and halves and width == 2 and call[0] >> 1 == call[1] >> 1:
                    call[1] = 0
            counts[2, sample] += is_blank and call[0] >= 2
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
