"""Imputing one contig from likelihoods, window by window."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._copying.markers import as_on_an_array, gather_typed, genetic_positions
from pbwt_tunnels._copying.population_size import likeliest_rate
from pbwt_tunnels._copying.run import Settings, run_batches
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._copying.windows import Seams, Window, cut_cores, with_margins, within
from pbwt_tunnels._jobs.imputation.dosages import CERTAIN
from pbwt_tunnels._jobs.imputation.records import Dosages, at_panel_sites, by_site, packed
from pbwt_tunnels._jobs.imputation.shallow.chains import GibbsChains, Schedule
from pbwt_tunnels._jobs.imputation.shallow.panel_window import PanelWindow, SiteBins, bins_of, panel_window
from pbwt_tunnels._jobs.imputation.shallow.runs import Runs
from pbwt_tunnels._kernels.bits import n_words, pack_rows
from pbwt_tunnels._model.contigs import Role
from pbwt_tunnels._store.query_likelihoods import GROUP

SCHEDULE = Schedule()
_STATES = 512

_MORE_SWITCHES = 0.75
"""For each cM. With too few, chains stay where they began."""

_CORE_SWITCHES, _WHOLE_PANEL_SWITCHES = 6.0, 24.0
"""A window's states must hold all that a sample copies in it, unless they are the whole panel."""

_WINDOW_SITES = 2**17
"""With its margins. This bounds the memory."""

_MARGIN_SITES, _MARGIN_SWITCHES = 24_000, 1.0
_SURE_HET = 0.8 * CERTAIN

_MISFIT, _DEVIATIONS = 0.03, 4
"""Samples that are like the panel have about 1% of such sites."""


_Batch = tuple[range, np.ndarray]  # samples, and their log odds


class _Imputed(NamedTuple):
    """A batch in one window."""

    samples: range
    cells: list[bytes]
    lead: np.ndarray  # this and `tail` are as `Seams.turns` takes them
    tail: np.ndarray
    fits: np.ndarray  # per sample, as `phased_dosages` returns it


def from_likelihoods(study: Study, number: int, step: int, settings: Settings) -> Iterator[Dosages]:
    """In parts of up to `step` sites."""
    typed = gather_typed(study.data, number, study.queries, study.sites(number))
    if study.data.roles[typed.contig.name] is not Role.Y:  # a sample without reads has the contig all the same
        typed = replace(typed, is_present=(np.arange(2) < typed.ploidy[:, None]).ravel())
    margins = study.sites(number, with_margins=True)
    near = range(margins[0].start, margins[-1].stop)
    contig, positions, count = typed.contig, typed.positions, len(typed.ploidy)
    if settings.ne is None:
        settings = settings.estimated_on(
            contig.name, as_on_an_array(study.data, number, max(margins, key=len)), "reads"
        )
    assert settings.ne is not None
    rate, slots = likeliest_rate(settings.ne, contig.height) + _MORE_SWITCHES, settings.slots(_STATES)
    is_whole, log_odds = contig.height <= slots, study.queries.likelihoods[contig.name]

    is_always_diploid = (typed.ploidy == 2) & (study.queries.rules.ploidy == "auto")
    is_always_diploid &= ~np.isin(np.arange(count), typed.ploidy_track.changes[:, 1])
    runs = Runs.of(log_odds, contig, near, is_always_diploid)

    def along(sites: range) -> np.ndarray:
        return rate * genetic_positions(contig.genetic_map, positions[sites.start : sites.stop])

    def work_on(window: Window) -> Callable[..., _Imputed]:
        outer = window.outer
        panel = panel_window(contig, outer, positions[outer.start : outer.stop], along(outer), settings.error)
        return partial(_impute_batch, window, panel, None if is_whole else bins_of(panel), slots, SCHEDULE, step)

    switches = _WHOLE_PANEL_SWITCHES if is_whole else _CORE_SWITCHES
    parts = ((own, wanted) for own in margins for wanted in typed.wanted if wanted.start in own)
    windows = [window for own, wanted in parts for window in _windows(along(own), own, wanted, switches)]
    seams, is_turned, fits = defaultdict[range, Seams](Seams), np.zeros(count, bool), np.zeros((count, 2), np.int64)

    def cells_of(results: Iterator[_Imputed]) -> Iterator[list[bytes]]:
        for samples, cells, lead, tail, fit in results:
            is_turned[samples] = seams[samples].turns(lead, tail)
            fits[samples] += fit
            yield cells

    def batch_of(window: Window, samples: range) -> _Batch:
        outer = window.outer
        return samples, runs.as_haploid(log_odds.read(outer, samples), positions[outer.start : outer.stop], samples)

    for window, results in run_batches("imputing", typed, windows, work_on, batch_of, GROUP, settings):
        for first, sites, major, cells in by_site(contig, window.sites, cells_of(results), step):
            pairs = cells.reshape(len(cells), -1, 2)
            pairs[:, is_turned] = pairs[:, is_turned, ::-1]
            is_single = (typed.ploidy_track.at(sites.positions) == 1) | runs.at(sites.positions)
            if is_single.any():  # both tracks had its reads
                np.copyto(pairs, (pairs[:, :, :1] + pairs[:, :, 1:] + 1) // 2, where=is_single[:, :, None])
            yield at_panel_sites(typed, first, sites, major, cells, np.empty((0, 3), np.int64))
    _warn_of_misfits(contig.name, study.queries.samples.names, *fits.T)


def _windows(along: np.ndarray, near: range, wanted: range, switches: float) -> list[Window]:
    """They depend on the panel alone. `along` is for the sites that are `near` enough to learn from.

    A word costs its share of a core's `switches` or of its sites, whichever would run out first around it.
    """
    sites = _WINDOW_SITES - 2 * _MARGIN_SITES * (len(near) > _WINDOW_SITES)
    markers = range((wanted.start - near.start) & -64, wanted.stop - near.start)
    at = along[[*markers[::64], markers.stop - 1]] / switches
    low, high = np.searchsorted(at, at[:-1] - 0.5), np.searchsorted(at, at[1:] + 0.5, side="right") - 1
    is_by_switches, windows = (at[high] - at[low]) / (high - low) > 64 / sites, []
    for core in cut_cores(markers, np.where(is_by_switches, np.diff(at).clip(max=1), 64 / sites), 1):
        outer = with_margins(along, core, _MARGIN_SWITCHES, _MARGIN_SITES)
        windows.append(Window(*(near[part.start : part.stop] for part in (core, core, outer))))
    return within(windows, [wanted])


def _impute_batch(
    window: Window, panel: PanelWindow, bins: SiteBins | None, slots: int, schedule: Schedule, step: int, batch: _Batch
) -> _Imputed:
    (samples, log_odds), (sites, core, outer) = batch, window
    dosages, fits = zip(*map(GibbsChains(panel, bins, slots, schedule).dosages, log_odds), strict=True)
    lead, tail = (_last_hets(dosages, edge - outer.start) for edge in (core.start, core.stop))
    cells = np.hstack([own[sites.start - outer.start : sites.stop - outer.start] for own in dosages])
    return _Imputed(samples, packed(cells, step), lead, tail, np.array(fits))


def _last_hets(dosages: Sequence[np.ndarray], stop: int) -> np.ndarray:
    """In the longest margin before a site: where the first haplotype's dosage is the higher, and where that is sure."""
    last = slice(max(0, stop - 64 * n_words(_MARGIN_SITES)), stop)
    excess = np.array([own[last, 0] - own[last, 1] for own in dosages]).view(np.int8)
    return np.stack([pack_rows(excess > 0).T, pack_rows(np.abs(excess) >= _SURE_HET).T])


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
