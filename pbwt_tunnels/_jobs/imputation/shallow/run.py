"""Imputing one contig from likelihoods, window by window."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputWarning
from pbwt_tunnels._copying.markers import as_on_an_array, gather_typed
from pbwt_tunnels._copying.population_size import likeliest_rate
from pbwt_tunnels._copying.run import Settings, run_batches
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._copying.windows import Typed, Window, genetic_positions
from pbwt_tunnels._jobs.imputation.dosages import CERTAIN
from pbwt_tunnels._jobs.imputation.records import Dosed, at_panel_sites, by_site, packed
from pbwt_tunnels._jobs.imputation.shallow.chains import Chains, Schedule
from pbwt_tunnels._jobs.imputation.shallow.ground import Ground, Legs, ground_of, legs_of
from pbwt_tunnels._jobs.phasing.ploidy import ploidy_at, ploidy_changes
from pbwt_tunnels._model.contig_names import ONE_SEX_CONTIGS, loose_key
from pbwt_tunnels._model.sites import list_names
from pbwt_tunnels._store.query_leans import GROUP

SCHEDULE = Schedule()
_STATES = 512

_MORE_SWITCHES = 0.75
"""For each cM. With too few, chains stay where they began."""

CORE_SITES, CORE_SWITCHES, WHOLE_PANEL_SWITCHES = 2**17, 6.0, 24.0
"""A window's states must hold all that a sample copies in it, unless they are the whole panel."""

_MARGIN_SITES, _MARGIN_SWITCHES = 24_000, 1.0
_SEAM_HETS, _SURE_HET = 5, 0.8 * CERTAIN
_MISFIT, _DEVIATIONS = 0.03, 4
"""Samples that are like the panel have about 1% of such sites."""

Hets = dict[int, bool]
"""Sure heterozygotes: by site, whether the rarer allele is on the first haplotype."""


class _Result(NamedTuple):
    cells: list[bytes]
    leads: list[Hets]  # per sample: the last before the core
    tails: list[Hets]  # and the last in it
    fits: list[tuple[int, int]]  # as `phased_dosages` returns them


def from_likelihoods(study: Study, number: int, step: int, settings: Settings) -> Iterator[Dosed]:
    """In parts of up to `step` sites."""
    typed, near = (
        _with_everyone(gather_typed(study.data, number, study.queries, study.sites(number))),
        study.sites(number, True),
    )
    contig, positions, count = typed.contig, typed.positions, len(typed.ploidy)
    if settings.ne is None:
        settings = settings.estimated_from(contig.name, as_on_an_array(study.data, number, near))
    assert settings.ne is not None
    rate, slots = likeliest_rate(settings.ne, contig.height) + _MORE_SWITCHES, settings.slots(_STATES)
    is_whole, leans = contig.height <= slots, study.queries._leans[contig.name]
    changes = ploidy_changes(typed, study.queries._ploidy_changes[contig.name])

    def along(sites: range) -> np.ndarray:
        return rate * genetic_positions(contig.genetic_map, positions[sites.start : sites.stop])

    def work_on(window: Window) -> _Work:
        core, outer = window.core, window.outer
        ground = ground_of(contig, outer, positions[outer.start : outer.stop], along(outer), settings.error)
        return _Work(ground, None if is_whole else legs_of(ground), slots, SCHEDULE, core, outer.start, step)

    windows = _windows(along(near), near, typed.wanted, WHOLE_PANEL_SWITCHES if is_whole else CORE_SWITCHES)
    seams, fits = _Seams(count), np.zeros((count, 2), np.int64)

    def cells_of(results: Iterator[_Result]) -> Iterator[list[bytes]]:
        done = 0
        for result in results:
            seams.add(done, result.leads, result.tails)
            fits[done : (done := done + len(result.fits))] += result.fits
            yield result.cells

    for window, results in run_batches(
        "imputing", typed, windows, work_on, lambda window, samples: leans.read(window.outer, samples), GROUP, settings
    ):
        for first, sites, major, cells in by_site(contig, window.core, cells_of(results), step):
            pairs = cells.reshape(len(cells), -1, 2)
            pairs[:, seams.is_turned] = pairs[:, seams.is_turned, ::-1]
            if (is_haploid := ploidy_at(typed, changes, sites.positions) == 1).any():  # both tracks had its reads
                np.copyto(pairs[:, :, 0], (pairs[:, :, 0] + pairs[:, :, 1] + 1) // 2, where=is_haploid)
            yield at_panel_sites(typed, first, sites, major, cells, changes, np.empty((0, 3), np.int64))
    _warn_of_misfits(contig.name, study.queries.samples, *fits.T)


def _with_everyone(typed: Typed) -> Typed:
    """A sample without reads has the contig all the same, unless only one sex has it."""
    if loose_key(typed.contig.name) in ONE_SEX_CONTIGS:
        return typed
    return replace(typed, is_present=(np.arange(2) < typed.ploidy[:, None]).ravel())


def _windows(along: np.ndarray, near: range, wanted: range, switches: float) -> list[Window]:
    """They depend on the panel alone. `along` is for the sites that are near enough to learn from."""
    own, edges = along[wanted.start - near.start : wanted.stop - near.start], [0]
    while edges[-1] < len(own):
        rest = own[edges[-1] :]
        parts = max(len(rest) / CORE_SITES, (rest[-1] - rest[0]) / switches, 1)
        most = np.searchsorted(rest, rest[0] + switches * parts / np.ceil(parts), side="right")
        edges.append(edges[-1] + (len(rest) if parts == 1 else int(min(most, CORE_SITES * parts / np.ceil(parts) + 1))))
    windows = []
    for start, stop in pairwise(wanted.start - near.start + edge for edge in edges):
        low, high = np.searchsorted(
            along, [along[start] - _MARGIN_SWITCHES, along[stop - 1] + _MARGIN_SWITCHES]
        ).tolist()
        low, high = max(min(low, start - 64), start - _MARGIN_SITES, 0), min(max(high, stop + 64), stop + _MARGIN_SITES)
        windows.append(Window(near[start:stop], near[start:stop], near[low:high]))
    return windows


@dataclass(frozen=True)
class _Work:
    ground: Ground
    legs: Legs | None
    slots: int
    schedule: Schedule
    core: range
    first: int  # the ground's first site, as the contig numbers it
    step: int

    def __call__(self, leans: np.ndarray) -> _Result:
        chains = Chains(self.ground, self.legs, self.slots, self.schedule)
        (cells, fits), start = zip(*map(chains.dosages, leans), strict=True), self.core.start - self.first
        stop = start + len(self.core)
        leads, tails = ([self._last_hets(own[:end]) for own in cells] for end in (start, stop))
        core = packed(np.concatenate([own[start:stop] for own in cells], axis=1), self.step)
        return _Result(core, leads, tails, list(fits))

    def _last_hets(self, cells: np.ndarray) -> Hets:
        lean = cells[:, 0].astype(np.int16) - cells[:, 1]
        sites = np.flatnonzero(np.abs(lean) >= _SURE_HET)[-4 * _SEAM_HETS :]
        return dict(zip((self.first + sites).tolist(), (lean[sites] > 0).tolist(), strict=True))


class _Seams:
    """A sample's haplotypes are exchanged in a window if that fits the last heterozygotes of the one before."""

    def __init__(self, samples: int) -> None:
        self.is_turned, self._tails = np.zeros(samples, bool), [Hets() for _ in range(samples)]

    def add(self, first: int, leads: list[Hets], tails: list[Hets]) -> None:
        for sample, (lead, tail) in enumerate(zip(leads, tails, strict=True), first):
            before = self._tails[sample]
            differ = [side != before[site] for site, side in lead.items() if site in before][-_SEAM_HETS:]
            self.is_turned[sample] ^= 2 * sum(differ) + sum(differ[-1:]) > len(differ)
            self._tails[sample] = tail


def _warn_of_misfits(contig: str, names: tuple[str, ...], covered: np.ndarray, unexplained: np.ndarray) -> None:
    limit = _MISFIT * covered
    if len(bad := np.flatnonzero(unexplained > limit + _DEVIATIONS * np.sqrt(limit + 1))):
        warnings.warn(
            f"contig {contig!r}: sample {list_names([names[sample] for sample in bad.tolist()])} fits the panel badly, "
            f"so its results cannot be trusted. At up to {(unexplained[bad] / covered[bad]).max():.0%} of the common "
            "sites, its reads go against the haplotypes that fit it best. Check its REF and ALT, its genome build, "
            "that it is not contaminated, and that the panel has its population.",
            InputWarning,
            stacklevel=2,
        )
