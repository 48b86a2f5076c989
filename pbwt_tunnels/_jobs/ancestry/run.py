"""Painting queries with their local ancestry, contig by contig."""

from collections import defaultdict
from dataclasses import replace
from functools import cache, partial

import numpy as np

from pbwt_tunnels._arguments import RegionTexts
from pbwt_tunnels._base.checks import amount
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.progress import in_turn, log
from pbwt_tunnels._base.purpose import PAINTING_MARGIN_BP
from pbwt_tunnels._copying.markers import Markers
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._formats.tables.populations import Populations
from pbwt_tunnels._jobs.ancestry.by_site import PaintedContig
from pbwt_tunnels._jobs.ancestry.contig import NO_HAPLOTYPE, Painter, slots_for
from pbwt_tunnels._jobs.ancestry.fitting import CopyingProfiles, fit_profiles
from pbwt_tunnels._jobs.ancestry.painting import AncestryRuns
from pbwt_tunnels._jobs.ancestry.pairs import turned
from pbwt_tunnels._jobs.ancestry.references import (
    References,
    filled_words,
    own_references,
    unfitting,
    warn_of_absent_groups,
    warn_of_filled_groups,
)
from pbwt_tunnels._jobs.ancestry.result import Ancestry
from pbwt_tunnels._jobs.ancestry.tracts import Tracts
from pbwt_tunnels._jobs.phasing.run import phased
from pbwt_tunnels._model.zones import Zones
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData


def paint(
    given: PanelData,
    data: PanelData,
    queries: QueryData,
    populations: Populations,
    generations: float,
    region: RegionTexts,
    settings: Settings,
) -> Ancestry:
    """`data` is the `given` panel, once it is completed."""
    if not 1 <= amount("generations", generations) <= 1e6:
        raise InputError(f"generations (--generations) must be from 1 to 1,000,000, not {generations!r}.")
    sizes = np.bincount(populations.of_sample + 1).tolist()
    listed = ", ".join(f"{name} {size:,}" for name, size in zip(populations.names, sizes[1:], strict=True))
    log.info("panel samples: %s; %s in no population, and left out", listed, f"{sizes[0]:,}")
    study, samples = Study(data, queries, region, "painted", PAINTING_MARGIN_BP), queries.samples
    study.files += populations.files
    warn_of_filled_groups(study, populations)
    references = {number: References.on(data, number, populations) for number in study.numbers}
    if not (everyone := {own for each in references.values() for own in each.present}):
        raise InputError(f"{data.origin}: no sample in a population has calls on a contig that the query has too.")
    gathered, alike = dict[int, Markers](), defaultdict[tuple[int, ...], list[int]](list)
    for number in sorted(references, key=lambda n: -study.queries.contigs[data.contigs[n].name].words.n_sites):
        alike[references[number].present].append(number)

    def markers_on(number: int) -> Markers:
        gathered[number] = gathered.get(number) or study.markers(number, references[number].members)
        return gathered[number]

    @cache
    def profiles(present: tuple[int, ...]) -> CopyingProfiles:
        """Fitted once, on the longest of the contigs that have these populations."""
        contigs = ((markers_on(number), references[number].population) for number in alike[present])
        return fit_profiles(contigs, len(present), slots_for(len(present), settings), settings.error, settings.workers)

    found, painted, excess, named = [], [], np.zeros((len(samples.names), 2)), set[int]()
    here = replace(settings, workers=settings.workers.here)
    for number in in_turn("all contigs", study.numbers, [data.contigs[number].n_sites for number in study.numbers]):
        (members, population, present), name = references[number], data.contigs[number].name
        warn_of_absent_groups(name, populations, present)
        if not present:
            continue
        markers, survey = phased(markers_on(number), settings), queries.surveys[name]
        barred, zones = own_references(study, markers, named), survey.zones or Zones.whole(survey.ploidy)
        guessed = partial(filled_words, given.contigs[number], markers.sites, members)
        painter = Painter(markers, population, len(present), barred, zones, guessed, generations, settings)
        parts = list(painter.paint(partial(profiles, present)))
        for part in parts if len(present) == len(everyone) else ():
            np.add.at(excess, part.rows // 2, part.excess)
        runs = AncestryRuns.joined([part.runs for part in parts])
        runs = runs._replace(
            row=samples.first[runs.row // 2] + runs.row % 2, group=np.append(present, NO_HAPLOTYPE)[runs.group]
        )
        if len(present) < len(everyone):
            runs = runs._replace(chance=runs.chance * np.nan, known=runs.known * 0)
        found.append(_tracts(markers, runs.take(np.argsort(runs.row, kind="stable")), data.first_site[number]))
        markers = turned(markers, *np.hstack([np.empty((2, 0), np.int64), *(part.turns for part in parts)]))
        painted.append(PaintedContig(number, members, markers.sites, markers.planes[0], here))
        del gathered[number]
    tracts = Tracts.joined(found)
    kept = ~unfitting(samples.names, excess)[samples.sample_of[tracts.haplotype]]
    return Ancestry(study, populations.names, tracts.take(kept), painted)


def _tracts(markers: Markers, runs: AncestryRuns, first_site: int) -> Tracts:
    """A tract begins at the first site past the middle of the gap before its first marker. No position is split."""
    positions, parts = markers.positions, []
    gap = positions[markers.sites[runs.start - 1]], positions[markers.sites[runs.start]]
    starts = np.searchsorted(positions, (gap[0] + gap[1] + 1) // 2) * (np.diff(runs.row, prepend=-1) == 0)
    for wanted in markers.wanted:
        own = runs._replace(start=np.clip(starts, wanted.start, wanted.stop))
        own = own.take(own.start < _ends(own, wanted.stop)).merged()
        start, end = own.start, _ends(own, wanted.stop)
        places = first_site + start, first_site + end, positions[start], positions[end - 1]
        tracts = Tracts(own.row, *places, own.known, own.group, np.minimum(own.chance / own.markers, 1))
        parts.append(tracts.take(own.group != NO_HAPLOTYPE))
    whole = Tracts.joined(parts)
    return whole.take(np.argsort(whole.haplotype, kind="stable"))


def _ends(runs: AncestryRuns, stop: int) -> np.ndarray:
    return np.where(np.diff(runs.row, append=-1) == 0, np.roll(runs.start, -1), stop)
