"""Reading an indexed VCF or BCF of queries only as far as their matches with a locus reach.

A stretch stands for the whole file only if every sample is diploid in it and no site is dropped. Otherwise, or if
it has any fault, the file is read whole after all, and that reading gives the result or the error.
"""

import functools
import re
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError, gathering_warnings
from pbwt_tunnels._formats.inputs import Inputs, names_files
from pbwt_tunnels._formats.sources import has_index
from pbwt_tunnels._intake.genotypes import Policy
from pbwt_tunnels._intake.panel.sources import Filters
from pbwt_tunnels._intake.queries.align import report_stretches
from pbwt_tunnels._intake.queries.contig_aligner import SiteRules
from pbwt_tunnels._intake.queries.sources import read_queries
from pbwt_tunnels._intake.tally import Tally
from pbwt_tunnels._model.region import Bounds, Region, Regions
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.paged_words import Pages
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, Queries
from pbwt_tunnels._store.query_words import QueryWords

_FIRST_SITES = 2**10
"""What is read at once, to learn the samples."""


def read_near(
    data: PanelData,
    places: Mapping[str, Sequence[Bounds]],
    given: Any,
    filters: Filters,
    policy: Policy,
    rules: SiteRules,
    read_whole: Callable[[], Queries],
) -> Queries:
    """Queries that only a search of these places may use."""
    flags = policy.missing, policy.unphased, rules.absent, rules.palindromic
    if {"skip", "phase"} & set(flags) or not names_files(given):
        return read_whole()
    if len((inputs := Inputs.of(given)).paths) > 1 or not has_index(inputs.paths[0]):
        return read_whole()
    reader, contigs = _Reader(data, inputs, filters, policy, rules, read_whole), {}
    for contig in data.within(places):
        site = min(contig.sites_before(min(places[contig.name])[0]), contig.n_sites - 1)
        if not (read := reader.stretch(contig, max(0, site - _FIRST_SITES), site + 1, Tally())):
            return read_whole()
        samples = read[0]._samples
        pages = Pages(contig.n_sites, samples.n_haplotypes, functools.partial(reader.fetch, contig))
        contigs[contig.name] = ContigQueries(pages.words(policy.has_wildcards), read[0]._contigs[contig.name].members)
    queries = Queries(samples, data.site_list, contigs, wild=policy.has_wildcards)
    queries._files, queries._report = inputs.files, reader.report
    return queries


class _Reader:
    def __init__(
        self,
        data: PanelData,
        inputs: Inputs,
        filters: Filters,
        policy: Policy,
        rules: SiteRules,
        read_whole: Callable[[], Queries],
    ) -> None:
        self._data, self._inputs, self._filters, self._policy, self._rules = data, inputs, filters, policy, rules
        self._read_whole, self._whole, self._lock = read_whole, list[Queries](), threading.Lock()
        self._totals, self._read = Tally(), dict[str, Bounds]()

    def stretch(self, contig: Contig, start: int, stop: int, totals: Tally) -> tuple[Queries, int] | None:
        """Whole positions around the sites [start, stop), and the number that `start` has among their sites."""
        data, bounds = self._data, (contig.position(start), contig.position(stop - 1))
        first = contig.sites_before(bounds[0])
        part = contig.part(first, contig.sites_before(bounds[1] + 1))
        panel = PanelData(data.origin, data.samples.names, [part], data.tunnels, cache=data.cache)
        filters = replace(self._filters, regions=Regions([Region(f"{contig.name}:{bounds}", contig.name, bounds)]))
        with suppress(InputError), gathering_warnings() as said:
            rules = replace(self._rules, totals=totals)
            read = read_queries(panel, self._inputs.paths, filters, self._policy, rules, None, 1)
            for text in said:
                totals.warnings.setdefault(re.sub(r"[\d,]+|'[^']*'", "", text), text)
            return (read, start - first) if _is_diploid(read, contig) else None
        return None

    def fetch(self, contig: Contig, start: int, stop: int) -> tuple[QueryWords, int]:
        with self._lock:
            if not self._whole and (read := self.stretch(contig, start, stop, self._totals)):
                low, high = self._read.get(contig.name, (np.inf, 0))
                self._read[contig.name] = int(min(low, contig.position(start))), max(high, contig.position(stop - 1))
                return read[0]._contigs[contig.name].words, read[1]
            self._whole = self._whole or [self._read_whole()]
        if not _is_diploid(whole := self._whole[0], contig):
            raise InputError(
                f"{self._inputs.origin}: its samples are diploid at the place of --overlap (overlap=), but not all "
                f"along {contig.name}. Keep the stretch where they are with --region (region=)."
            )
        return whole._contigs[contig.name].words, start

    def report(self) -> None:
        if self._read and not self._whole:
            where = ", ".join(f"{name}:{low}-{high}" for name, (low, high) in self._read.items())
            report_stretches(self._inputs.origin, where, self._totals, self._policy, self._rules)


def _is_diploid(queries: Queries, contig: Contig) -> bool:
    members = queries._contigs[contig.name].members if contig.name in queries._contigs else ()
    return bool((queries._samples.ploidy == 2).all()) and len(members) == queries.n_haplotypes
