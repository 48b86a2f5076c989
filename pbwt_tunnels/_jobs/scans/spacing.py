"""Limits on gaps, and windows, that follow the spacing of the sites. With dense ones they are the usual ones."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from pbwt_tunnels._base.progress import log
from pbwt_tunnels._index.haplotypes import read_rows
from pbwt_tunnels._jobs.scans.options import ScanOptions
from pbwt_tunnels._store.contig import Contig

_LEAST_SCALE, _SCALES_IN_GAP = 20_000, 10
_WINDOW, _LEAST_WINDOW = 400, 20
_STEPS, _ORDINARY = 2000, 0.9
"""Of so many first steps between sites that are kept, this share is not scaled."""


def suited(options: ScanOptions, scanned: Iterable[tuple[Contig, np.ndarray]]) -> ScanOptions:
    """Each contig comes with the haplotypes that are scanned."""
    if options.measure.is_by_window:
        window = options.window or max(_LEAST_WINDOW, round(_WINDOW * (_LEAST_SCALE / _scale(options, scanned)) ** 2))
        if not options.window and window < _WINDOW:
            log.info("the sites are sparse, so --window is %d", window)
        return replace(options, measure=options.measure._replace(window=window, stride=options.step or window))
    if not options.is_by_distance or None not in (options.gap_scale, options.max_gap):
        return options
    given, scale = options, _scale(options, scanned)
    options = replace(
        given,
        gap_scale=scale if given.gap_scale is None else given.gap_scale,
        max_gap=_SCALES_IN_GAP * scale if given.max_gap is None else given.max_gap,
    )
    if scale > _LEAST_SCALE:
        chosen = [f"--gap-scale is {options.gap_scale:.0f}"] if given.gap_scale is None and not given.is_masked else []
        chosen += [f"--max-gap is {options.max_gap:.0f}"] if given.max_gap is None else []
        if chosen:
            log.info("the sites are sparse, so %s", " and ".join(chosen))
    return options


def _scale(options: ScanOptions, scanned: Iterable[tuple[Contig, np.ndarray]]) -> float:
    steps = list(islice(chain.from_iterable(_steps(options, *each) for each in scanned), _STEPS))
    return max(_LEAST_SCALE, float(f"{np.quantile(steps or [0], _ORDINARY):.2g}"))


def _steps(options: ScanOptions, contig: Contig, haplotypes: np.ndarray) -> Iterator[int]:
    positions = np.empty(0, np.int64)
    for tile in contig.tiles:
        first, stop = np.clip(contig.bounds(tile), 0, tile.n_sites).tolist()
        rows = read_rows(contig.unpacked(tile, keep=False).haplotypes, haplotypes, first, stop)
        kept = options.keeps(np.bitwise_count(rows).sum(axis=1), len(haplotypes))
        positions = np.append(positions[-1:], tile.positions()[first:stop][kept])
        yield from np.diff(positions).tolist()
