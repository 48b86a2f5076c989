"""Scores from arrays of haplotypes."""

import numbers
from collections.abc import Iterator
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import whole
from pbwt_tunnels._base.cores import cores
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._formats.tables.mask import Accessible
from pbwt_tunnels._jobs.scans.decay import identical_pairs
from pbwt_tunnels._jobs.scans.distances import GapRules, distances
from pbwt_tunnels._jobs.scans.homozygosity import GARUD, Measure, log_ratio, measured, sites_at_once
from pbwt_tunnels._jobs.scans.tree import new_tree
from pbwt_tunnels._kernels.bits import pack_rows
from pbwt_tunnels._model.samples import check_height


def scores(measure: Measure, groups: dict[str, Any], steps: np.ndarray | None, use_threads: Any) -> np.ndarray:
    """`groups` are by argument. Of two, the first is the upper part of the ratio. `steps` has one for each site."""
    packed = [_packed(name, value) for name, value in reversed(groups.items())]
    counts = {name: len(rows) for name, (rows, _) in zip(groups, reversed(packed), strict=True)}
    if steps is not None:
        counts["pos"] = len(steps)
    if len(set(counts.values())) > 1:
        raise _unequal(counts)
    before = np.zeros(len(packed[0][0])) if steps is None else steps

    def side(task: tuple[tuple[np.ndarray, int], int]) -> np.ndarray:
        (rows, height), way = task
        return _along(measure, rows[::way], height, before if way > 0 else np.roll(before[::-1], 1))[::way]

    tasks = [(group, way) for way in (1, -1) for group in packed]
    sides = list(Workers(min(len(tasks), cores()) if use_threads else 1).map(side, tasks))
    return log_ratio(np.hstack(sides[: len(packed)]), np.hstack(sides[len(packed) :]))


def steps_before(pos: Any, map_pos: Any, gap_scale: Any, max_gap: Any, is_accessible: Any) -> np.ndarray:
    """The distance to each site from the last."""
    pos = _coordinates("pos", pos)
    mapped = pos if map_pos is None else _coordinates("map_pos", map_pos)
    if len(mapped) != len(pos):
        raise _unequal({"pos": len(pos), "map_pos": len(mapped)})
    gap_scale, max_gap = (0 if limit is None else limit for limit in (gap_scale, max_gap))
    rules = GapRules(number("gap_scale", gap_scale), number("max_gap", max_gap))
    accessible = None if is_accessible is None else _accessible_bases(np.asarray(is_accessible), pos)
    return np.append(0.0, distances(np.diff(pos), np.diff(mapped), rules, accessible))[: len(pos)]


def number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or value != value:
        raise InputError(f"{name} must be a number, not {value!r}.")
    return float(value)


def least_ehh(value: Any) -> float:
    """Below 0, scikit-allel reads past the end of an array, so it has no values to match."""
    if number("min_ehh", value) < 0:
        raise InputError(f"min_ehh must be 0 or more, not {value!r}. Give 0 to follow haplotypes until all part.")
    return float(value)


def _unequal(counts: dict[str, int]) -> InputError:
    told = " and ".join(f"{name} has {count:,}" for name, count in counts.items())
    return InputError(f"the arguments must have the same sites, but {told}. Filter them all with one mask.")


def _coordinates(name: str, value: Any) -> np.ndarray:
    array = np.asarray(value)
    if array.ndim != 1 or array.dtype.kind not in "iuf" or np.isinf(array).any():
        raise InputError(f"{name} must be a one-dimensional array with a finite number for each site.")
    return array


def _accessible_bases(mask: np.ndarray, pos: np.ndarray) -> np.ndarray:
    if mask.ndim != 1 or pos.dtype.kind == "f" or (pos[-1:] >= len(mask)).any():
        raise InputError(
            "is_accessible must have a value for each base of the contig, to beyond the last site, and pos must be "
            "whole numbers from 1."
        )
    return np.diff(Accessible.of_bases(mask).before(pos.astype(np.int64)))


def decay(h: Any, truncate: bool) -> np.ndarray:
    rows, height, planes = _in_planes(h, takes_missing=False)
    pairs = identical_pairs(rows, height)[planes - 1 :: planes]
    with np.errstate(invalid="ignore"):
        return (pairs[: np.count_nonzero(pairs)] if truncate else pairs) / (height * (height - 1) // 2)


def moving_garud(h: Any, size: int, start: int, stop: int | None, step: int | None) -> np.ndarray:
    """(4, windows)."""
    size, start = whole("size", size, 1), whole("start", start, 0)
    step, stop = size if step is None else whole("step", step, 1), 2**31 if stop is None else whole("stop", stop, 0)
    rows, height, planes = _in_planes(h, takes_missing=True)
    measure = Measure(GARUD, window=min(size, 2**31) * planes, stride=min(step, 2**31) * planes)
    values = _along(measure, rows[start * planes : stop * planes], height, np.zeros(len(rows)))
    return values[measure.window - 1 :: measure.stride].T.copy()


def _along(measure: Measure, rows: np.ndarray, height: int, gaps: np.ndarray) -> np.ndarray:
    tree, stride = new_tree(height) if height else None, sites_at_once(height)
    cuts = (slice(first, first + stride) for first in range(0, max(1, len(rows)), stride))
    return np.concatenate([measured(tree, measure, rows[cut], gaps[: len(rows)][cut]) for cut in cuts])


def _packed(name: str, value: Any) -> tuple[np.ndarray, int]:
    """Its rows and its height."""
    parts = []
    for first, alleles in _parts(name, value):
        if alleles.min(initial=0) < 0 or alleles.max(initial=0) > 1:
            raise _unfit_allele(name, first, alleles, (alleles < 0) | (alleles > 1))
        parts.append(pack_rows(alleles))
    return np.concatenate(parts), alleles.shape[1]


def _in_planes(value: Any, takes_missing: bool) -> tuple[np.ndarray, int, int]:
    """Packed rows in which a site has one for each bit of its alleles. Also the height, and the rows to a site."""
    parts = []
    for first, alleles in _parts("h", value):
        lowest, highest = int(alleles.min(initial=0)), int(alleles.max(initial=0))
        if lowest < 0 and not takes_missing:
            raise _unfit_allele("h", first, alleles, alleles < 0)
        codes = alleles.astype(np.int64) - lowest if lowest else alleles
        bits = (highest - lowest).bit_length()
        parts.append(np.stack([pack_rows(codes >> bit & 1 if bits > 1 else codes) for bit in range(bits or 1)], axis=1))
    planes = max(part.shape[1] for part in parts)
    parts = [
        part if part.shape[1] == planes else np.pad(part, ((0, 0), (0, planes - part.shape[1]), (0, 0)))
        for part in parts
    ]
    rows = np.concatenate(parts)
    return rows.reshape(len(rows) * planes, rows.shape[2]), alleles.shape[1], planes


def _parts(name: str, value: Any) -> Iterator[tuple[int, np.ndarray]]:
    """At least one, each after its first site. An array that is on disk is never read whole."""
    is_sliced = hasattr(value, "dtype") and hasattr(value, "shape") and not np.isnan(value.shape).any()
    array = value if is_sliced else np.asarray(value)  # a Dask array that was filtered does not know its shape
    if len(array.shape) != 2 or np.dtype(array.dtype).kind not in "iub":
        raise InputError(
            f"{name} must be whole numbers, (sites, haplotypes), but is {array.dtype} of shape {array.shape}. "
            "For genotypes, give `genotypes.to_haplotypes()`."
        )
    sites, height = array.shape
    check_height(height, name)
    stride = max(1, 2**20 // max(1, height), _chunk_sites(array))
    return ((first, np.asarray(array[first : first + stride])) for first in range(0, max(1, sites), stride))


def _chunk_sites(array: Any) -> int:
    """Of Zarr, HDF5 or Dask, which decode a whole chunk for any part of it."""
    return int(np.max((getattr(array, "chunks", None) or [1])[0]))


def _unfit_allele(name: str, first: int, alleles: np.ndarray, is_unfit: np.ndarray) -> InputError:
    site, haplotype = np.argwhere(is_unfit)[0]
    allele = alleles[site, haplotype]
    fill = " Or fill the calls in, with `pbwt_tunnels.phase_cohort`." if allele < 0 else ""
    return InputError(
        f"{name}: haplotype {haplotype} has {'a missing call' if allele < 0 else f'allele {allele}'} at site "
        f"{first + site}, which cannot be scanned. Drop such sites from every argument, with the mask "
        f"`(({name} == 0) | ({name} == 1)).all(axis=1)`.{fill}"
    )
