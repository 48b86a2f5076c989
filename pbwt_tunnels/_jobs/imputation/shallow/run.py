"""Imputing one contig from likelihoods, window by window."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._copying.markers import as_on_an_array, gather_typed
from pbwt_tunnels._copying.population_size import likeliest_rate
from pbwt_tunnels._copying.run import Settings, run_batches
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._copying.windows import Window, genetic_positions
from pbwt_tunnels._jobs.imputation.records import Dosed, at_panel_sites, by_site, packed
from pbwt_tunnels._jobs.imputation.shallow.chains import Chains, Schedule
from pbwt_tunnels._jobs.imputation.shallow.ground import Ground, Legs, ground_of, legs_of
from pbwt_tunnels._jobs.imputation.shallow.windows import Hets, Turns, last_hets, windows_of
from pbwt_tunnels._model.contigs import Role
from pbwt_tunnels._store.query_leans import GROUP

SCHEDULE = Schedule()
_STATES = 512

_MORE_SWITCHES = 0.75
"""For each cM. With too few, chains stay where they began."""

_MISFIT, _DEVIATIONS = 0.03, 4
"""Samples that are like the panel have about 1% of such sites."""


class _Sample(NamedTuple):
    """What a window says of one, besides its dosages."""

    lead: Hets
    tail: Hets
    fit: tuple[int, int]  # as `phased_dosages` returns it


def from_likelihoods(study: Study, number: int, step: int, settings: Settings) -> Iterator[Dosed]:
    """In parts of up to `step` sites."""
    typed = gather_typed(study.data, number, study.queries, study.sites(number))
    if study.data.roles[typed.contig.name] is not Role.Y:  # a sample without reads has the contig all the same
        typed = replace(typed, is_present=(np.arange(2) < typed.ploidy[:, None]).ravel())
    near = study.sites(number, with_margins=True)
    contig, positions, count = typed.contig, typed.positions, len(typed.ploidy)
    if settings.ne is None:
        settings = settings.estimated_from(
            contig.name, as_on_an_array(study.data, number, near), "common sites sampled"
        )
    assert settings.ne is not None
    rate, slots = likeliest_rate(settings.ne, contig.height) + _MORE_SWITCHES, settings.slots(_STATES)
    is_whole, leans = contig.height <= slots, study.queries.likelihoods[contig.name]

    def along(sites: range) -> np.ndarray:
        return rate * genetic_positions(contig.genetic_map, positions[sites.start : sites.stop])

    def work_on(window: Window) -> _Work:
        core, outer = window.core, window.outer
        ground = ground_of(contig, outer, positions[outer.start : outer.stop], along(outer), settings.error)
        return _Work(ground, None if is_whole else legs_of(ground), slots, SCHEDULE, core, outer.start, step)

    windows = windows_of(along(near), near, typed.wanted, is_whole)
    turns, fits = Turns(count), np.zeros((count, 2), np.int64)

    def cells_of(results: Iterator[tuple[list[bytes], list[_Sample]]]) -> Iterator[list[bytes]]:
        numbers = iter(range(count))
        for cells, samples in results:
            for own, sample in zip(samples, numbers, strict=False):
                turns.add(sample, own.lead, own.tail)
                fits[sample] += own.fit
            yield cells

    for window, results in run_batches(
        "imputing", typed, windows, work_on, lambda window, samples: leans.read(window.outer, samples), GROUP, settings
    ):
        for first, sites, major, cells in by_site(contig, window.core, cells_of(results), step):
            pairs = cells.reshape(len(cells), -1, 2)
            pairs[:, turns.is_turned] = pairs[:, turns.is_turned, ::-1]
            if (is_haploid := typed.ploidy_track.at(sites.positions) == 1).any():  # both tracks had its reads
                np.copyto(pairs[:, :, 0], (pairs[:, :, 0] + pairs[:, :, 1] + 1) // 2, where=is_haploid)
            yield at_panel_sites(typed, first, sites, major, cells, np.empty((0, 3), np.int64))
    _warn_of_misfits(contig.name, study.queries.samples.names, *fits.T)


@dataclass(frozen=True)
class _Work:
    ground: Ground
    legs: Legs | None
    slots: int
    schedule: Schedule
    core: range
    first: int  # the ground's first site, as the contig numbers it
    step: int

    def __call__(self, leans: np.ndarray) -> tuple[list[bytes], list[_Sample]]:
        found = list(map(Chains(self.ground, self.legs, self.slots, self.schedule).dosages, leans))
        start, stop = self.core.start - self.first, self.core.stop - self.first
        samples = [
            _Sample(last_hets(own[:start], self.first), last_hets(own[:stop], self.first), fit) for own, fit in found
        ]
        return packed(np.concatenate([own[start:stop] for own, _ in found], axis=1), self.step), samples


def _warn_of_misfits(contig: str, names: tuple[str, ...], covered: np.ndarray, unexplained: np.ndarray) -> None:
    limit = _MISFIT * covered
    if len(bad := np.flatnonzero(unexplained > limit + _DEVIATIONS * np.sqrt(limit + 1))):
        misfits = [names[sample] for sample in bad.tolist()]
        warn(
            "misfit",
            f"contig {contig!r}: sample {list_names(misfits)} fits the panel badly, "
            f"so its results cannot be trusted. At up to {(unexplained[bad] / covered[bad]).max():.0%} of the common "
            "sites, its reads go against the haplotypes that fit it best. Check its REF and ALT, its genome build, "
            "that it is not contaminated, and that the panel has its population.",
            contig=contig,
            sample=misfits,
        )
