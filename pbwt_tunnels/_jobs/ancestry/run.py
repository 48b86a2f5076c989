"""Painting queries with their local ancestry: the evidence window by window, and then each sample's whole contig."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pbwt_tunnels._arguments import RegionTexts
from pbwt_tunnels._base.checks import amount
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import in_turn, log
from pbwt_tunnels._base.purpose import PAINTING_MARGIN_BP
from pbwt_tunnels._copying.markers import Markers, read_blocks
from pbwt_tunnels._copying.passes import chain_model
from pbwt_tunnels._copying.run import QueryBatch, Settings, run_windows
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._copying.windows import Window
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.tables.populations import Populations
from pbwt_tunnels._jobs.ancestry.by_site import PaintedContig
from pbwt_tunnels._jobs.ancestry.evidence import MarkerSteps, evidence_of
from pbwt_tunnels._jobs.ancestry.fitting import fit_profiles
from pbwt_tunnels._jobs.ancestry.painting import AncestryChain, AncestryRuns
from pbwt_tunnels._jobs.ancestry.pairs import calls_of, turned
from pbwt_tunnels._jobs.ancestry.references import (
    own_references,
    warn_of_absent_groups,
    warn_of_filled_groups,
    warn_of_unfitting,
)
from pbwt_tunnels._jobs.ancestry.result import Ancestry
from pbwt_tunnels._jobs.ancestry.tracts import Tracts
from pbwt_tunnels._jobs.phasing.run import phased
from pbwt_tunnels._model.zones import Zones
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData

_NO_HAPLOTYPE = -1
"""The group of a second copy where its sample has one haplotype."""
_STATES = 256
"""Shared among the populations."""


def paint(
    data: PanelData,
    queries: QueryData,
    populations: Populations,
    generations: float,
    region: RegionTexts,
    settings: Settings,
) -> Ancestry:
    if not 1 <= amount("generations", generations) <= 1e6:
        raise InputError(f"generations (--generations) must be from 1 to 1,000,000, not {generations!r}.")
    sizes = np.bincount(populations.of_sample + 1).tolist()
    listed = ", ".join(f"{name} {size:,}" for name, size in zip(populations.names, sizes[1:], strict=True))
    log.info("panel samples: %s; %s in no population, and left out", listed, f"{sizes[0]:,}")
    study, found, painted = Study(data, queries, region, "painted", PAINTING_MARGIN_BP), [], []
    warn_of_filled_groups(study, populations)
    costs, themselves = np.zeros((len(queries.samples.names), 3)), set[int]()
    here = replace(settings, workers=settings.workers.here)
    for number in in_turn("all contigs", study.numbers, [data.contigs[number].n_sites for number in study.numbers]):
        labels = populations.of_sample[data.samples.sample_of[data.members[number]]]
        if not len(members := np.flatnonzero(labels >= 0)):
            raise InputError(
                f"{data.origin}: no sample in a population has calls on contig {data.contigs[number].name!r}. "
                "Leave it out with --region (region= in Python)."
            )
        markers = phased(study.markers(number, members), settings)
        # In the panel's order, so that their names decide nothing.
        present = labels[members][np.sort(np.unique(labels[members], return_index=True)[1])]
        warn_of_absent_groups(markers.contig.name, populations, present)
        barred = own_references(study, markers, themselves)
        groups, survey = [np.flatnonzero(labels[members] == p) for p in present], queries.surveys[markers.contig.name]
        runs, markers = _runs(
            markers, groups, barred, survey.zones or Zones.whole(survey.ploidy), generations, costs, settings
        )
        haplotype = queries.samples.first[runs.row // 2] + runs.row % 2
        runs = runs._replace(row=haplotype, group=np.append(present, _NO_HAPLOTYPE)[runs.group])
        found.append(_tracts(markers, runs, data.first_site[number]))
        painted.append(PaintedContig(number, members, markers.sites, markers.planes[0], here))
    warn_of_unfitting(queries.samples.names, costs)
    return Ancestry(study, populations.names, Tracts(*map(np.concatenate, zip(*found, strict=True))), painted)


def _runs(
    markers: Markers,
    groups: Sequence[np.ndarray],
    barred: dict[int, np.ndarray],
    zones: Zones,
    generations: float,
    costs: np.ndarray,
    settings: Settings,
) -> tuple[AncestryRuns, Markers]:
    """Also the markers in the phase that the runs are in. It adds to `costs`, as `warn_of_unfitting` takes them."""
    slots, windows = settings.slots(_STATES, len(groups)), markers.windows(longer=4)
    profiles = fit_profiles(markers, groups, slots, settings.error, settings.workers)
    steps = MarkerSteps.of(markers, windows, zones.starts)

    copies = zones.at(markers.positions[markers.sites[steps.starts]])

    def work_on(window: Window) -> Callable[[QueryBatch], np.ndarray]:
        panel, cm = read_blocks(markers.panel, window.outer), markers.cm[window.outer.start : window.outer.stop]
        model = chain_model(panel, groups, cm, profiles.rates, settings.error, profiles.shares)
        return partial(evidence_of, model, slots, steps.edges_in(window), barred)

    # Batches give windows, and painting needs whole contigs, so the evidence waits until all is there.
    store, places = ByteStore(share=ONE_OF_MANY), []
    for _, parts in run_windows("painting", markers, windows, work_on, settings, len(groups)):
        places.append([(store.append(own), own.nbytes) for part in parts for own in np.split(part, len(part) // 2)])

    def painted(sample: int) -> tuple[AncestryRuns, np.ndarray]:
        """Also the markers where its phase is turned."""
        rows = 2 * sample + np.flatnonzero(markers.is_present[2 * sample : 2 * sample + 2])
        parts = [np.frombuffer(store.read(*own[sample]), np.float32).reshape(2, -1, 2, len(groups)) for own in places]
        evidence = np.concatenate(parts, axis=1)[rows % 2]
        known, calls = steps.called(markers, rows)
        ancestry = AncestryChain.of(evidence, known, steps.cm, generations, profiles.trust)
        pieces_per_cm = profiles.rates.diagonal().mean() * (copies[steps.wanted, sample].min() == 2)
        found = calls_of(ancestry, pieces_per_cm, not markers.is_anchored[sample])
        runs, every = [], np.arange(len(steps.sizes))
        for own, best in enumerate(np.where(found.is_turned, found.groups[::-1], found.groups)):
            summed = found.chances[own] * steps.sizes, steps.sizes, known[own]
            groups_of = np.where(rows[own] % 2 < copies[:, sample], found.groups[own], np.int64(_NO_HAPLOTYPE))
            by_step = AncestryRuns(np.full(len(best), rows[own]), steps.starts, groups_of, *summed)
            runs.append(by_step.take(steps.wanted).merged())
            expected = profiles.cost[best] * calls[own]
            # Missing calls make the others harder to foresee.
            counts = (2 * calls[own] > steps.sizes) & np.isfinite(expected)
            costs[sample] += [field[counts].sum() for field in (-evidence[own, every, 0, best], expected, calls[own])]
        return AncestryRuns.joined(runs), steps.starts[np.diff(found.is_turned, prepend=False)]

    samples = np.flatnonzero(markers.is_present.reshape(-1, 2).any(axis=1)).tolist()
    found, turns = [], [np.empty((2, 0), np.int64)]
    for sample, (runs, at) in zip(samples, settings.workers.map(painted, samples), strict=True):
        found.append(runs)
        turns.append(np.array([at, np.full(len(at), sample)]))
    return AncestryRuns.joined(found), turned(markers, *np.hstack(turns))


def _tracts(markers: Markers, runs: AncestryRuns, first_site: int) -> Tracts:
    """A tract begins at the first site past the middle of the gap before its first marker. No position is split."""
    positions, wanted = markers.positions, markers.wanted
    gap = positions[markers.sites[runs.start - 1]], positions[markers.sites[runs.start]]
    start = np.searchsorted(positions, (gap[0] + gap[1] + 1) // 2) * (np.diff(runs.row, prepend=-1) == 0)
    runs = runs._replace(start=np.clip(start, wanted.start, wanted.stop))
    runs = runs.take(runs.start < _ends(runs, wanted.stop)).merged()
    start, end = runs.start, _ends(runs, wanted.stop)
    places = first_site + start, first_site + end, positions[start], positions[end - 1]
    tracts = runs.row, *places, runs.known, runs.group, np.minimum(runs.chance / runs.markers, 1)
    return Tracts(*(column[runs.group != _NO_HAPLOTYPE] for column in tracts))


def _ends(runs: AncestryRuns, stop: int) -> np.ndarray:
    return np.where(np.diff(runs.row, append=-1) == 0, np.roll(runs.start, -1), stop)
