"""Reading an indexed VCF or BCF of queries only as far as their matches with a locus reach.

A stretch stands for the whole file only if every sample is diploid in it and no site is dropped. Otherwise, or if
it has any fault, the file is read whole after all, and that reading gives the result or the error.
"""

import functools
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import Findings, gathering
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._formats.calls import Labels
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.sources import has_index
from pbwt_tunnels._intake.queries.read import read_aligned
from pbwt_tunnels._intake.queries.report import report_alignment
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._intake.tally import Tally
from pbwt_tunnels._model.region import Bounds, Region, Regions
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.paged_words import Pages
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import ContigQueries, QueryData
from pbwt_tunnels._store.query_words import QueryWords

_FIRST_SITES = 2**10
"""What is read at once, to learn the samples."""


def read_near(
    data: PanelData,
    places: Mapping[str, Sequence[Bounds]],
    inputs: Inputs,
    request: Request,
    read_whole: Callable[[], QueryData],
) -> QueryData:
    """Queries that only a search of these places may use."""
    flags = request.missing, request.unphased, request.absent, request.palindromic
    if {"skip", "phase"} & set(flags) or len(inputs.paths) > 1 or not has_index(inputs.paths[0]):
        return read_whole()
    reader, contigs = _Reader(data, inputs, request, read_whole), {}
    for contig in data.within(places):
        site = min(contig.sites_before(min(places[contig.name])[0]), contig.n_sites - 1)
        if not (read := reader.stretch(contig, max(0, site - _FIRST_SITES), site + 1, Tally(), Findings())):
            return read_whole()
        samples = read[0].samples
        pages = Pages(contig.n_sites, samples.n_haplotypes, functools.partial(reader.fetch, contig))
        contigs[contig.name] = ContigQueries(pages.words(request.has_wildcards), read[0].contigs[contig.name].members)
    return QueryData(
        samples, data.site_list, contigs, has_wildcards=request.has_wildcards, files=inputs.files, report=reader.report
    )


class _Reader:
    def __init__(self, data: PanelData, inputs: Inputs, request: Request, read_whole: Callable[[], QueryData]) -> None:
        self._data, self._inputs, self._request = data, inputs, replace(request, workers=Workers())
        self._read_whole, self._whole, self._lock = read_whole, list[QueryData](), threading.Lock()
        self._totals, self._findings, self._read = Tally(), Findings(), dict[str, Bounds]()

    def stretch(
        self, contig: Contig, start: int, stop: int, totals: Tally, findings: Findings
    ) -> tuple[QueryData, int] | None:
        """Whole positions around the sites [start, stop), and the number that `start` has among their sites."""
        data, bounds = self._data, (contig.position(start), contig.position(stop - 1))
        first = contig.sites_before(bounds[0])
        part = contig.part(first, contig.sites_before(bounds[1] + 1))
        panel = data.with_contigs([part])
        request = replace(self._request, regions=Regions([Region(f"{contig.name}:{bounds}", contig.name, bounds)]))
        with suppress(InputError), gathering(findings):
            read = read_aligned(panel, self._inputs, request, Labels(), totals)
            return (read, start - first) if _is_diploid(read, contig) else None
        return None

    def fetch(self, contig: Contig, start: int, stop: int) -> tuple[QueryWords, int]:
        with self._lock:
            if not self._whole and (read := self.stretch(contig, start, stop, self._totals, self._findings)):
                low, high = self._read.get(contig.name, (np.inf, 0))
                self._read[contig.name] = int(min(low, contig.position(start))), max(high, contig.position(stop - 1))
                return read[0].contigs[contig.name].words, read[1]
            self._whole = self._whole or [self._read_whole()]
        if not _is_diploid(whole := self._whole[0], contig):
            raise InputError(
                f"{self._inputs.origin}: its samples are diploid at the place of --overlap (overlap=), but not all "
                f"along {contig.name}. Keep the stretch where they are with --region (region=)."
            )
        return whole.contigs[contig.name].words, start

    def report(self) -> None:
        if self._read and not self._whole:
            where = ", ".join(f"{name}:{low}-{high}" for name, (low, high) in self._read.items())
            self._findings.pass_on()
            report_alignment(self._inputs.origin, self._totals, self._request, f"read and checked only on {where}; ")


def _is_diploid(queries: QueryData, contig: Contig) -> bool:
    members = queries.contigs[contig.name].members if contig.name in queries.contigs else ()
    return bool((queries.samples.ploidy == 2).all()) and len(members) == queries.samples.n_haplotypes
