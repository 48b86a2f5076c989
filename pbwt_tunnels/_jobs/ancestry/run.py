"""Painting queries with their local ancestry, window by window."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import amount
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import in_turn, log
from pbwt_tunnels._copying.markers import gather_markers, modelled_contigs
from pbwt_tunnels._copying.passes import Model
from pbwt_tunnels._copying.run import Batch, Settings, run_windows
from pbwt_tunnels._copying.windows import Markers, Window, genetic_positions
from pbwt_tunnels._formats.tables.populations import read_populations
from pbwt_tunnels._intake.queries.sources import for_model
from pbwt_tunnels._jobs.ancestry.painting import Runs, likeliest_groups
from pbwt_tunnels._jobs.ancestry.result import Ancestry, Tracts
from pbwt_tunnels._jobs.phasing.run import phased
from pbwt_tunnels._store.panel_data import PanelData

_STATES = 512
"""Shared among the populations."""


def paint(
    data: PanelData, given: Any, groups: Any, column: str | None, generations: float, settings: Settings
) -> Ancestry:
    populations = read_populations(groups, data.samples.names, data.origin, column)
    queries = for_model(data, given, settings.threads, keeps_records=False)
    if not 1 <= amount("generations", generations) <= 1e6:
        raise InputError(f"generations (--generations) must be from 1 to 1,000,000, not {generations!r}.")
    sizes = np.bincount(populations.of_sample + 1).tolist()
    listed = ", ".join(f"{name} {size:,}" for name, size in zip(populations.names, sizes[1:], strict=True))
    log.info("panel samples: %s; %s in no population, and left out", listed, f"{sizes[0]:,}")
    found, numbers = [], modelled_contigs(data, queries, "painted")
    for number in in_turn("all contigs", numbers, [data.contigs[number].n_sites for number in numbers]):
        labels = populations.of_sample[data.samples.sample_of[data.members[number]]]
        if not len(members := np.flatnonzero(labels >= 0)):
            raise InputError(
                f"{data.origin}: no sample in a population has calls on contig {data.contigs[number].name!r}. "
                "Leave it out with --region (region= in Python)."
            )
        markers = gather_markers(data, number, queries, members)
        tuned = settings.estimated_on(markers)
        runs = _runs(phased(markers, tuned), labels[members], generations, tuned)
        haplotype = queries._samples.first[runs.row // 2] + runs.row % 2
        found.append(_tracts(markers, runs._replace(row=haplotype), data.first_site[number]))
    tracts = Tracts(*map(np.concatenate, zip(*found, strict=True)))
    return Ancestry(data, queries._samples, populations.names, tracts, data.files + queries._files)


def _runs(markers: Markers, labels: np.ndarray, generations: float, settings: Settings) -> Runs:
    present = np.unique(labels)
    groups, slots = [np.flatnonzero(labels == label) for label in present], settings.slots(_STATES, len(present))

    def work_on(window: Window) -> _Work:
        return _Work(settings.model(markers, window, slots, groups, generations), window, slots)

    results = run_windows("painting", markers, markers.windows(), work_on, settings, len(groups))
    runs = Runs.joined([part for _, parts in results for part in parts])
    return runs._replace(group=present[runs.group]).take(np.argsort(runs.row, kind="stable"))


@dataclass(frozen=True)
class _Work:
    model: Model
    window: Window
    slots: int

    def __call__(self, batch: Batch) -> Runs:
        core, first = self.window.core, self.window.outer.start
        inside = range(core.start - first, core.stop - first)
        runs = likeliest_groups(self.model, batch.targets, batch.is_present, inside, self.slots)
        return runs._replace(row=runs.row + 2 * batch.samples.start, start=runs.start + first)


def _tracts(markers: Markers, runs: Runs, first_site: int) -> Tracts:
    """A tract begins at the first site past the middle of the gap before its first marker. No position is split."""
    positions = markers.positions
    gap = positions[markers.sites[runs.start - 1]], positions[markers.sites[runs.start]]
    runs = runs._replace(start=np.searchsorted(positions, (gap[0] + gap[1] + 1) // 2) * (runs.start > 0))
    runs = runs.take(runs.start < _ends(runs, len(positions))).merged()
    start, end = runs.start, _ends(runs, len(positions))
    edges, place = np.unique(np.minimum([start, end], len(positions) - 1), return_inverse=True)
    cm = genetic_positions(markers.contig, positions[edges])[place.reshape(2, -1)]
    places = first_site + start, first_site + end, positions[start], positions[end - 1]
    return Tracts(
        runs.row, *places, np.maximum(cm[1] - cm[0], 1e-9), runs.group, np.minimum(runs.chance / runs.markers, 1)
    )


def _ends(runs: Runs, sites: int) -> np.ndarray:
    return np.where(np.diff(runs.row, append=-1) == 0, np.roll(runs.start, -1), sites)
