"""Reading an indexed VCF or BCF of queries only as far as their matches with a locus reach.

A stretch stands for the whole file only if it leaves nothing to decide: every sample is diploid and phased in it, and
no site is dropped or turned. Otherwise, or if it has any fault, the file is read whole after all.
"""

import functools
import threading
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import Findings, gathering
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._formats.calls import Labels
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.sources import has_index
from pbwt_tunnels._intake.queries.judging import may_be_exchanged
from pbwt_tunnels._intake.queries.read import read_aligned
from pbwt_tunnels._intake.queries.report import report_alignment
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._model.contigs import role_of
from pbwt_tunnels._model.phase import may_be_only_marked
from pbwt_tunnels._model.region import Bounds, Region, Regions
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.diploids import FALLING, RISING, QueryDiploids
from pbwt_tunnels._store.paged_words import Pages
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, NeedsWholeFile, QueryData
from pbwt_tunnels._store.query_words import QueryWords

_FIRST_SITES, _MOST_LOOKS = 2**10, 6
"""So many sites are read at once, at so many places at most, to learn the samples."""


def read_near(
    data: PanelData, places: Mapping[str, Sequence[Bounds]], inputs: Inputs, request: Request
) -> QueryData | None:
    """Queries that only a search of these places may use. None if the file must be read whole."""
    flags = request.missing, request.unphased, request.absent, request.palindromic
    if {"skip", "phase"} & set(flags) or request.likelihoods or len(inputs.paths) > 1 or not has_index(inputs.paths[0]):
        return None
    reader, contigs = _Reader(data, inputs, request), {}
    try:
        for contig in data.within(places):
            read = reader.first_look(contig, min(contig.sites_before(min(places[contig.name])[0]), contig.n_sites - 1))
            fetch = functools.partial(reader.fetch, contig)
            pages = Pages(contig.n_sites, read.samples.n_haplotypes, request.has_wildcards, fetch)
            contigs[contig.name] = ContigQueries(pages.words(), read.contigs[contig.name].members)
    except NeedsWholeFile:
        return None
    return replace(read, aligned_to=data.site_list, contigs=contigs, surveys={}, report=reader.report)


class _Reader:
    def __init__(self, data: PanelData, inputs: Inputs, request: Request) -> None:
        strict = {flag: getattr(request, flag).replace("auto", "error") for flag in ("missing", "unphased", "absent")}
        self._data, self._inputs, self._request = data, inputs, replace(request, workers=Workers(), **strict)
        self._counts, self._findings, self._read = Counter[str](), Findings(), dict[str, Bounds]()
        self._lock = threading.Lock()

    def first_look(self, contig: Contig, site: int) -> QueryData:
        """At the place, and then elsewhere until each sample has shown heterozygotes in both orders."""
        if self._data.surveys[contig.name].zones or role_of(contig.name).may_be_haploid:
            raise NeedsWholeFile
        counts = np.zeros((2, 1), np.int64)
        for stop in [site + 1, *(contig.n_sites * (look + 1) // _MOST_LOOKS for look in range(_MOST_LOOKS))]:
            part, queries, _ = self._stretch(contig, max(0, stop - _FIRST_SITES), max(stop, 1), Counter(), Findings())
            words, everyone = queries.contigs[contig.name].words, np.ones(part.n_sites, bool)
            nobody = np.zeros(len(queries.samples.names), bool)
            own = QueryDiploids(part, queries.surveys[contig.name], words, everyone, everyone[:0], nobody)
            counts = counts + own.counts(range(part.n_sites), np.arange(len(own.samples)))[[RISING, FALLING]]
            if self._request.palindromic == "auto" and may_be_exchanged(part, words, everyone):
                break
            if not may_be_only_marked(*counts).any():
                return queries
        raise NeedsWholeFile

    def _stretch(
        self, contig: Contig, start: int, stop: int, counts: Counter[str], findings: Findings
    ) -> tuple[Contig, QueryData, int]:
        """Whole positions around the sites [start, stop), and the number that `start` has among their sites."""
        data, bounds = self._data, (contig.position(start), contig.position(stop - 1))
        first = contig.sites_before(bounds[0])
        part = contig.part(first, contig.sites_before(bounds[1] + 1))
        request = replace(self._request, regions=Regions([Region(f"{contig.name}:{bounds}", contig.name, bounds)]))
        with suppress(InputError), gathering(findings):
            queries, own, _, shallow, _ = read_aligned(data.with_contigs([part]), self._inputs, request, Labels())
            survey = queries.surveys[contig.name]
            is_diploid = len(survey.ploidy.diploids()[0]) == len(queries.samples.names) and not len(
                survey.ploidy.changes
            )
            if is_diploid and not (own["other strand"] or shallow or queries.likelihoods or len(survey.lacks_phase)):
                counts.update(own)
                return part, queries, start - first
        raise NeedsWholeFile

    def fetch(self, contig: Contig, start: int, stop: int) -> tuple[QueryWords, int]:
        with self._lock:
            _, queries, lead = self._stretch(contig, start, stop, self._counts, self._findings)
            low, high = self._read.get(contig.name, (np.inf, 0))
            self._read[contig.name] = int(min(low, contig.position(start))), max(high, contig.position(stop - 1))
        return queries.contigs[contig.name].words, lead

    def report(self) -> None:
        if self._read:
            where = ", ".join(f"{name}:{low}-{high}" for name, (low, high) in self._read.items())
            self._findings.pass_on()
            report_alignment(self._inputs.origin, self._counts, self._request, f"read and checked only on {where}; ")
