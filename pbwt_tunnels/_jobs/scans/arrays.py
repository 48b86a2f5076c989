"""Scores from arrays of haplotypes."""

import numbers
from itertools import pairwise
from typing import Any

import numpy as np

from pbwt_tunnels._base.cores import cores
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._jobs.scans.distances import GapRules, distances
from pbwt_tunnels._jobs.scans.homozygosity import Measure, log_ratio, measured, sites_at_once
from pbwt_tunnels._jobs.scans.tree import new_tree
from pbwt_tunnels._kernels.bits import n_words, pack_rows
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
        tree, stride = new_tree(height) if height else None, sites_at_once(height)
        rows, gaps = rows[::way], before if way > 0 else np.roll(before[::-1], 1)
        cuts = (slice(first, first + stride) for first in range(0, max(1, len(rows)), stride))
        return np.concatenate([measured(tree, measure, rows[cut], gaps[cut]) for cut in cuts])[::way]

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
    places = (pos.astype(np.int64) - 1).tolist()
    return np.array([np.count_nonzero(mask[start:end]) for start, end in pairwise(places)])


def _packed(name: str, value: Any) -> tuple[np.ndarray, int]:
    """Its rows and its height. One that is on disk is read a part at a time."""
    is_sliced = hasattr(value, "dtype") and hasattr(value, "shape") and not np.isnan(value.shape).any()
    array = value if is_sliced else np.asarray(value)  # a Dask array that was filtered does not know its shape
    if len(array.shape) != 2 or np.dtype(array.dtype).kind not in "iub":
        raise InputError(
            f"{name} must be whole numbers, (sites, haplotypes), but is {array.dtype} of shape {array.shape}. "
            "For genotypes, give `genotypes.to_haplotypes()`."
        )
    sites, height = array.shape
    check_height(height, name)
    rows, stride = np.empty((sites, n_words(height)), np.uint64), max(1, 2**20 // max(1, height))
    stride = max(stride, _chunk_sites(array))
    for first in range(0, sites, stride):
        alleles = np.asarray(array[first : first + stride])
        if alleles.min(initial=0) < 0 or alleles.max(initial=0) > 1:
            raise _not_biallelic(name, first, alleles)
        rows[first : first + stride] = pack_rows(alleles)
    return rows, height


def _chunk_sites(array: Any) -> int:
    """Of Zarr, HDF5 or Dask, which decode a whole chunk for any part of it."""
    return int(np.max((getattr(array, "chunks", None) or [1])[0]))


def _not_biallelic(name: str, first: int, alleles: np.ndarray) -> InputError:
    site, haplotype = np.argwhere((alleles < 0) | (alleles > 1))[0]
    allele = alleles[site, haplotype]
    fill = " Or fill the calls in, with `pbwt_tunnels.phase_cohort`." if allele < 0 else ""
    return InputError(
        f"{name}: haplotype {haplotype} has {'a missing call' if allele < 0 else f'allele {allele}'} at site "
        f"{first + site}, and only 0 and 1 can be scanned. Drop such sites from every argument, with the mask "
        f"`(({name} == 0) | ({name} == 1)).all(axis=1)`.{fill}"
    )
