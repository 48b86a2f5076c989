"""Telling from some of a file's records whether its calls rest on few reads, or are an imputation's guesses."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from pbwt_tunnels._base.errors import FlagsNeeded
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._formats.calls import Source
from pbwt_tunnels._formats.likelihoods import DEPTH_KEYS, MISSING, Values

_FEW_READS, _PHRED_PER_READ = 5, 3
_SHALLOW_SHARE, _ENOUGH_CALLS = 0.25, 5
_WIDTH = 6
_UNSURE_DOSAGE, _UNSURE_SHARE, _ENOUGH_DOSAGES = 0.25, 0.15, 100


class Depths:
    def __init__(self) -> None:
        self._sums: dict[tuple[str, ...], np.ndarray] = {}
        self._keys: set[str] = set()
        self._dosages = np.zeros(3)  # how many were seen, their weight, and that of those far from any genotype

    def add(self, samples: Sequence[str], values: Values, weights: np.ndarray) -> None:
        """Each record stands for so much of its file."""
        has_calls, calls = values("GT", np.arange(len(weights)), 1)
        records, is_called = np.flatnonzero(has_calls), calls[:, :, 0] < MISSING
        has_key, dosages = values("DS", records, 1)
        is_known, weight = dosages[:, :, 0] < MISSING, weights[records[has_key], None]
        is_unsure = is_known & (abs(dosages[:, :, 0].clip(0, 64) % 1 - 0.5) < 0.5 - _UNSURE_DOSAGE)
        self._dosages += is_known.sum(), (weight * is_known).sum(), (weight * is_unsure).sum()
        sums = self._sums.setdefault(tuple(samples), np.zeros((3, len(samples))))
        for key in DEPTH_KEYS:
            has_key, found = values(key, records, 1 if key == "DP" else _WIDTH)
            reads, weight = _reads(key, found), weights[records[has_key], None]
            is_known = is_called[has_key] & ~np.isnan(reads)
            for row, terms in enumerate((is_known, weight * is_known, weight * (is_known & (reads <= _FEW_READS)))):
                sums[row] += terms.sum(axis=0)
            if is_known.any():
                self._keys.add(key)
            records, is_called = records[~has_key], is_called[~has_key]

    @contextmanager
    def warning(self, source: Source) -> Iterator[None]:
        """Once the source has been read. Flags may be asked for, but would not help."""
        try:
            yield
        except FlagsNeeded:
            self._warn(source)
            raise
        self._warn(source)

    def _warn(self, source: Source) -> None:
        if not self._sums:
            return
        count, every, unsure = self._dosages
        if count >= _ENOUGH_DOSAGES and unsure > _UNSURE_SHARE * every:
            warn(
                "unsure-dosages",
                f"{source.origin}: it is imputed, and by DS about {unsure / every:.0%} of its calls are unsure. GT is "
                "taken as certain, so results such as ancestry can be far out, and yet look sure. Give the genotypes "
                "from before the imputation if there are any, or blank the calls whose highest GP is under 0.9.",
                file=source.origin,
            )
        sums = defaultdict[str, np.ndarray](lambda: np.zeros(3))
        for samples, columns in self._sums.items():
            for name, column in zip(samples, columns.T, strict=True):
                sums[name] += column
        judged = (name for name in source.names if name in sums and sums[name][0] >= _ENOUGH_CALLS)
        if shallow := [name for name in judged if sums[name][2] > _SHALLOW_SHARE * sums[name][1]]:
            _, calls, few = sum(map(sums.__getitem__, shallow), np.zeros(3))
            warn(
                "low-coverage",
                f"{source.origin}: the calls of {list_names(shallow)} are from low coverage: by "
                f"{' and '.join(sorted(self._keys))}, {few / calls:.0%} of them rest on {_FEW_READS} reads or fewer. "
                "Many heterozygotes are then called as homozygous, and GT is taken as certain, so results cannot be "
                "trusted. Run `pbwt-tunnels impute PANEL QUERY --likelihoods` (likelihoods=True in Python), which "
                "reads PL, GL or AD, and use its output.",
                file=source.origin,
                sample=shallow,
            )


def _reads(key: str, values: np.ndarray) -> np.ndarray:
    """Per call, or NaN. Each read sets a homozygote a little further from a heterozygote."""
    if key in ("DP", "AD"):
        depths = np.where(values >= MISSING, 0, values.clip(0, 1e9)).sum(axis=2)
        return np.where(values[:, :, 0] < MISSING, depths, np.nan)
    phreds = np.where(values < MISSING, np.abs(values).clip(0, 1e9), np.nan) * (10 if key == "GL" else 1)
    ranked = np.sort(phreds, axis=2)
    return np.floor((ranked[:, :, 1] - ranked[:, :, 0]) / _PHRED_PER_READ)
