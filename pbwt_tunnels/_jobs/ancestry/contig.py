"""Painting one contig: the evidence window by window, and then each haplotype's whole length."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.markers import Markers, read_blocks
from pbwt_tunnels._copying.passes import Model
from pbwt_tunnels._copying.run import QueryBatch, Settings, run_windows
from pbwt_tunnels._copying.windows import Window, evenly
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._jobs.ancestry.copying import OWN, Copying
from pbwt_tunnels._jobs.ancestry.evidence import evidence_of
from pbwt_tunnels._jobs.ancestry.fitting import CopyingProfiles
from pbwt_tunnels._jobs.ancestry.founders import DESCENDANT, STRANGER, Founders
from pbwt_tunnels._jobs.ancestry.painting import AncestryChain, AncestryRuns
from pbwt_tunnels._jobs.ancestry.pairs import calls_of
from pbwt_tunnels._jobs.ancestry.steps import MarkerSteps
from pbwt_tunnels._model.zones import Zones

NO_HAPLOTYPE = -1
"""The population of a second copy where its sample has one haplotype."""

_STATES, _STATES_IN_ALL = (64, 256), 1600
_FLOATS_AT_ONCE, _BATCH_SAMPLES = 2**19, 16
_FOUNDERS_PIECES, _MENDED_CM = 2.0, 0.5
"""The pieces in a cM, for errors of phase. A shorter contig is taken to have none."""

_LONE_SHARE = 0.1
"""A haplotype is not judged if so much of it comes from populations of one family, whose cost is not known."""


class Painted(NamedTuple):
    """Some samples."""

    runs: AncestryRuns
    turns: np.ndarray  # (2, turns): the marker from which a phase is turned, and its sample
    rows: np.ndarray  # their haplotypes
    excess: np.ndarray  # (those, 2): the cost of its calls beyond that of one that fits, and their number


def slots_for(populations: int, settings: Settings) -> int:
    return settings.slots(int(np.clip(_STATES_IN_ALL // populations, *_STATES)))


@dataclass(frozen=True)
class Painter:
    markers: Markers
    population: np.ndarray  # int32, per haplotype that is copied
    count: int  # of the populations
    barred: dict[int, np.ndarray]  # by query sample: the references that are itself
    zones: Zones
    guessed: Callable[[], np.ndarray]  # as `filled_words`
    generations: float
    settings: Settings

    @cached_property
    def windows(self) -> list[Window]:
        return self.markers.windows(longer=4)

    @cached_property
    def steps(self) -> MarkerSteps:
        return MarkerSteps.of(self.markers, self.windows, self.zones.starts, self.count)

    @cached_property
    def copies(self) -> np.ndarray:
        """(steps, samples)."""
        return self.zones.at(self.markers.positions[self.markers.sites[self.steps.starts]])

    def paint(self, profiles: Callable[[], CopyingProfiles]) -> Iterator[Painted]:
        is_left = self.markers.is_present & (np.arange(2) < self.copies.max(axis=0)[:, None]).ravel()
        if founders := Founders.of(
            self.markers, self.count, self.steps, self.generations, self.settings.error, self.guessed
        ):
            work = partial(self._as_descendants, founders, founders.held_out_cost(self.markers.owners))
            for found in self.settings.workers.map(work, self._batches(is_left, len(founders.columns))):
                is_left[found.rows] = False
                yield found
        if is_left.any():
            yield from self._by_copying(is_left, profiles())

    def _batches(self, is_present: np.ndarray, sources: int) -> list[np.ndarray]:
        """The haplotypes of each."""
        size = max(1, _FLOATS_AT_ONCE // (2 * sources * len(self.steps.starts)))
        pairs = is_present.reshape(-1, 2)
        batches = (2 * part.start + np.flatnonzero(pairs[part.start : part.stop]) for part in evenly(len(pairs), size))
        return [rows for rows in batches if len(rows)]

    def _rows(self, plane: int, rows: np.ndarray) -> np.ndarray:
        words = self.markers.planes[plane].part(rows[0], rows[-1] + 1).read(0, len(self.markers.cm))
        return np.ascontiguousarray(words.T[rows - rows[0]])

    def _as_descendants(self, founders: Founders, held_out: float, rows: np.ndarray) -> Painted:
        """Those that are. A population of one sample is all that its descendants can copy, so it is never barred."""
        is_barred, missing = np.zeros((len(rows), len(founders.columns)), bool), self._rows(1, rows)
        if len(np.unique(self.markers.owners)) > self.count:
            for place in np.flatnonzero(np.isin(rows // 2, list(self.barred))):
                is_barred[place] = np.isin(founders.columns, self.barred[rows[place] // 2])
        chain, (known, calls) = (
            founders.chain(self._rows(0, rows), missing, is_barred),
            self.steps.called(self.markers, missing),
        )
        (chances, logs), counts = chain.chances(), calls.sum(axis=1)
        excess = np.stack([-logs - STRANGER * held_out * counts, counts], axis=1)
        if not founders.are_lines:
            kept = ~np.isin(rows // 2, rows[-logs >= DESCENDANT * held_out * counts] // 2)
            chain, chances, known, rows, excess = (
                chain._replace(factors=chain.factors[kept]),
                chances[kept],
                known[kept],
                rows[kept],
                excess[kept],
            )
        _, runs, turns = self._called(chain, chances, known, rows, self.population[founders.columns], _FOUNDERS_PIECES)
        return Painted(runs, turns, rows, excess)

    def _by_copying(self, is_left: np.ndarray, profiles: CopyingProfiles) -> Iterator[Painted]:
        markers, steps, everyone = replace(self.markers, is_present=is_left), self.steps, np.arange(self.count)
        slots, rate, trust = slots_for(self.count, self.settings), profiles.rates[:, OWN].mean(), profiles.trust

        def work_on(window: Window) -> Callable[[QueryBatch], np.ndarray]:
            _, core, outer = window
            cm, starts = markers.cm[outer.start : outer.stop], steps.between(outer) - outer.start
            model = Model.of(read_blocks(markers.panel, outer), cm, rate, self.settings.error)
            copying = Copying.of(model, self.population, everyone, profiles.shares, profiles.rates, cm, starts)
            return partial(
                evidence_of, copying, slots, np.append(steps.between(core), core.stop) - outer.start, self.barred
            )

        # Batches give windows, and painting needs whole contigs, so the evidence waits until all is there.
        store, places = ByteStore(share=ONE_OF_MANY), []
        for window, parts in run_windows("painting", markers, self.windows, work_on, self.settings, _BATCH_SAMPLES):
            places.append((store.size, 8 * self.count * len(steps.between(window.core))))
            for part in parts:
                store.append(part)
        before = np.cumsum(is_left) - 1

        def painted(rows: np.ndarray) -> Painted:
            first, parts = int(before[rows[0]]), []
            for at, size in places:
                floats = np.frombuffer(store.read(at + first * size, len(rows) * size), np.float32)
                parts.append(floats.reshape(len(rows), -1, 2, self.count))
            evidence, (known, calls) = np.concatenate(parts, axis=1), steps.called(markers, self._rows(1, rows))
            chain = AncestryChain.of_logs(np.float32(trust) * evidence, steps.cm, self.generations)
            chances = chain.fitted_chances(chain.tracts(known), rows // 2)
            groups, runs, turns = self._called(chain, chances, known, rows, everyone, rate)
            beyond = -np.take_along_axis(evidence[:, :, 0], groups[:, :, None], 2)[:, :, 0]
            beyond -= profiles.most_cost[groups] * calls
            counts = (2 * calls > steps.sizes) & np.isfinite(beyond)  # missing calls make the others harder to foresee
            counts &= np.isnan(beyond).mean(axis=1, keepdims=True) < _LONE_SHARE
            return Painted(
                runs, turns, rows, np.stack([own.sum(axis=1, where=counts) for own in (beyond, calls)], axis=1)
            )

        return self.settings.workers.map(painted, self._batches(is_left, self.count))

    def _called(
        self,
        chain: AncestryChain,
        chances: np.ndarray,
        known: np.ndarray,
        rows: np.ndarray,
        population: np.ndarray,
        pieces_per_cm: float,
    ) -> tuple[np.ndarray, AncestryRuns, np.ndarray]:
        """Each step's population in the phase that came, the runs in the mended one, and its turns.

        `population` is that of each source.
        """
        steps, members, turns = (
            self.steps,
            np.eye(self.count, dtype=np.float32)[population],
            [np.empty((2, 0), np.int64)],
        )
        summed = chances if np.array_equal(population, np.arange(self.count)) else chances @ members
        groups = summed.argmax(axis=2)
        chance, given = np.take_along_axis(summed, groups[:, :, None], 2)[:, :, 0], groups.copy()
        is_pair = (rows % 2 == 1) & (self.copies[steps.wanted].min(axis=0, initial=2) == 2)[rows // 2]
        for second in np.flatnonzero(is_pair & (self.count > 1) & (np.ptp(steps.cm) > _MENDED_CM)).tolist():
            pair, sample = slice(second - 1, second + 1), rows[second] // 2
            own, is_loose = chain._replace(factors=chain.factors[pair]), not self.markers.is_anchored[sample]
            if np.array_equal(*own.factors):
                continue
            if found := calls_of(own, chances[pair], own.tracts(known[pair]), members, pieces_per_cm, is_loose):
                groups[pair], chance[pair] = found.groups, found.chances
                given[pair] = np.where(found.is_turned, found.groups[::-1], found.groups)
                at = steps.starts[np.diff(found.is_turned, prepend=False)]
                turns.append(np.array([at, np.full(len(at), sample)]))
        groups[rows[:, None] % 2 >= self.copies.T[rows // 2]] = NO_HAPLOTYPE
        columns = np.broadcast_arrays(rows[:, None], steps.starts, groups, chance * steps.sizes, steps.sizes, known)
        runs = AncestryRuns(*(column[:, steps.wanted].ravel() for column in columns))
        return given, runs.merged(np.tile(steps.follows_gap[steps.wanted], len(rows))), np.hstack(turns)
