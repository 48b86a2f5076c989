"""Running the copying model over a contig: a task for each window and batch of samples, here or on a cluster."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import amount, whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.heap import release_freed_memory
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import Workers, in_order
from pbwt_tunnels._copying.markers import Copied, Markers, Typed, read_blocks
from pbwt_tunnels._copying.passes import Model, whole_slots
from pbwt_tunnels._copying.population_size import PopulationSize, switch_rate
from pbwt_tunnels._copying.states import Targets
from pbwt_tunnels._copying.windows import Window, evenly

_BATCH_SAMPLES, _SMALL_WINDOW = 64, 256
_MOST_STATES = 2**16


@dataclass(frozen=True)
class Settings:
    """The copying model's parameters, and where it runs."""

    ne: float | None = None
    error: float = 0.01
    states: int | None = None
    workers: Workers = field(default_factory=Workers)
    sizes: PopulationSize = field(default_factory=PopulationSize)  # which estimates `ne`

    @classmethod
    def of(cls, ne: float | None, error: float, states: int | None, workers: Workers) -> "Settings":
        if ne is not None and not 1 <= amount("ne", ne) <= 1e12:
            raise InputError(f"ne (--ne) must be from 1 to 1e12, not {ne!r}.")
        if not 1e-9 <= amount("error", error) < 0.5:
            raise InputError(f"error (--error) must be from 1e-9 to under 0.5, not {error!r}.")
        states = None if states is None else min(whole("states", states, 1), _MOST_STATES)
        return cls(ne and float(ne), float(error), states, workers)

    def slots(self, default: int) -> int:
        return whole_slots(self.states or default)

    def estimated_on(self, contig: str, markers: Copied, kind: object) -> "Settings":
        if self.ne is not None:
            return self
        self.sizes.say_first(contig, len(markers.cm), ne := self.sizes.of(markers, kind))
        return replace(self, ne=ne)

    def model(self, markers: Markers, window: Window, slots: int) -> Model:
        assert self.ne is not None
        height = len(markers.owners)
        panel, cm = read_blocks(markers.panel, window.outer), markers.cm[window.outer.start : window.outer.stop]
        return Model.of(panel, cm, switch_rate(self.ne, height, slots), self.error)


@dataclass(frozen=True)
class QueryBatch:
    samples: range
    targets: Targets
    is_present: np.ndarray
    is_anchored: np.ndarray


def run_windows(
    label: str,
    markers: Markers,
    windows: Sequence[Window],
    work_on: Callable[[Window], Callable[[QueryBatch], Any]],
    settings: Settings,
    most_samples: int = _BATCH_SAMPLES,
) -> Iterator[tuple[Window, Iterator[Any]]]:
    """Each window with its batches' results."""

    def batch_of(window: Window, samples: range) -> QueryBatch:
        first, stop, outer = 2 * samples.start, 2 * samples.stop, window.outer
        planes = (plane.part(first, stop).read(outer.start, len(outer)) for plane in markers.planes)
        targets = Targets(*(np.array(words.T, order="C").view(np.uint32) for words in planes))
        return QueryBatch(samples, targets, markers.is_present[first:stop], markers.is_anchored[samples])

    return run_batches(label, markers, windows, work_on, batch_of, most_samples, settings)


def run_batches(
    label: str,
    typed: Typed,
    windows: Sequence[Window],
    work_on: Callable[[Window], Callable[[Any], Any]],
    batch_of: Callable[[Window, range], Any],
    most_samples: int,
    settings: Settings,
) -> Iterator[tuple[Window, Iterator[Any]]]:
    """As `run_windows`. A task must leave its batch as it was, so that it can be run again."""
    workers, count = settings.workers, len(typed.ploidy)
    slots = workers.slots()
    size = max(1, min(most_samples, -(-count * len(windows) // slots)))

    def tasks() -> Iterator[tuple[Window, int, list[Any]]]:
        for window in windows:
            work = shared = None
            release = release_freed_memory if len(window.outer) > _SMALL_WINDOW else bool
            release()  # the last window's
            work = work_on(window)
            release()  # what it took to make this one
            shared = workers.shared(work)
            for samples in evenly(count, size):
                yield window, len(samples), [shared, batch_of(window, samples)]

    total = count * sum(len(window.outer) for window in windows)
    with workers.pool() as (submit, _), bar(f"{label} {typed.contig.name}", total) as advance:

        def start(task: tuple[Window, int, list[Any]]) -> Any:
            work, batch = task[2]
            task[2].clear()  # a task is remembered until the next is done, and must not keep its window
            return workers.send(_call, work, batch) if workers.is_cluster else submit(work, batch)

        def results() -> Iterator[tuple[Window, Any]]:
            for (window, samples, _), result in in_order(tasks(), start, slots):
                advance(samples * len(window.outer))
                yield window, result

        for window, some in groupby(results(), lambda pair: pair[0]):
            yield window, (result for _, result in some)


def _call(work: Callable[[Any], Any], batch: Any) -> Any:
    return work(batch)
