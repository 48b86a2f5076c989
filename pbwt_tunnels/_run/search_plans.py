"""From a search's arguments, checked, to its task on each contig."""

from typing import Any

import numpy as np

from pbwt_tunnels._base.checks import length, whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._run.search import Question
from pbwt_tunnels._search.cover import smallest_cover
from pbwt_tunnels._search.ibd import extension
from pbwt_tunnels._search.lengths import CM_TOLERANCE, latest_starts
from pbwt_tunnels._search.long import long_search
from pbwt_tunnels._search.set_maximal import SetMaximal
from pbwt_tunnels._search.tasks import QueryTask, Refine, Task, WithinTask
from pbwt_tunnels._search.within import LongWithin, SetMaximalWithin
from pbwt_tunnels._store.panel_data import Contig, PanelData


def set_maximal(min_sites: Any, min_count: Any) -> Question:
    min_sites, min_count = whole("min_sites", min_sites, 1), whole("min_count", min_count, 1)

    def task(contig: Contig, words: np.ndarray | None) -> Task | None:
        sites = len(contig.sites)
        if min_count > contig.index.height - (words is None):
            return None
        if words is None:
            return WithinTask(SetMaximalWithin(min_sites, min_count), (0, 0, 0), sites + 1)
        return QueryTask(SetMaximal(min_sites, min_count), words, 0, sites)

    return task


def witnesses(cover: bool) -> Question:
    """One haplotype for each set-maximal interval, or only for those of a smallest cover."""

    def task(contig: Contig, words: np.ndarray | None) -> Task:
        assert words is not None
        return QueryTask(SetMaximal(ties=False), words, 0, len(contig.sites), smallest_cover if cover else None)

    return task


def long(data: PanelData, min_sites: Any, min_bp: Any, min_cm: Any) -> Question:
    if sum(value is not None for value in (min_sites, min_bp, min_cm)) != 1:
        raise InputError("give exactly one of --min-sites, --min-bp and --min-cm (min_sites=, min_bp=, min_cm=).")
    sites = 1 if min_sites is None else whole("min_sites", min_sites, 1)
    span = 0.0 if min_bp is None else whole("min_bp", min_bp, 1) - 1
    if min_cm is not None:
        span = length("min_cm", min_cm, allow_zero=True) - CM_TOLERANCE
        data.require_map()

    def task(contig: Contig, words: np.ndarray | None) -> Task:
        return _long_task(
            contig, words, latest_starts(contig.sites.positions if min_cm is None else contig.cm, span, sites)
        )

    return task


def ibd(data: PanelData, min_seed: Any, max_gap: Any, min_extend: Any, min_output: Any, min_markers: Any) -> Question:
    seed, output = length("min_seed", min_seed), length("min_output", min_output)
    extend = min(1.0, seed) if min_extend is None else length("min_extend", min_extend)
    gap, markers = whole("max_gap", max_gap, -1), whole("min_markers", min_markers, 1)
    if extend > seed:
        raise InputError(f"--min-extend (min_extend=) is {extend:g} cM, and must not exceed the seed's {seed:g} cM.")
    data.require_map()

    def task(contig: Contig, words: np.ndarray | None) -> Task:
        rule = extension(contig.sites.positions, contig.cm, seed, extend, output, gap, markers)
        return _long_task(contig, words, latest_starts(contig.cm, rule.min_seed, markers), rule.refine)

    return task


def _long_task(contig: Contig, words: np.ndarray | None, latest: np.ndarray, refine: Refine | None = None) -> Task:
    sites = len(contig.sites)
    if words is None:
        return WithinTask(LongWithin(latest), (0, 0, 0), sites + 1, refine)
    return QueryTask(long_search(latest, contig.index.tunnels), words, 0, sites, refine)
