"""Each autosome on its markers alone, with the genotypes of the panel and the queries there."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.kin import spread
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._jobs.relatives.markers import autosomes, choose_markers, closed_up
from pbwt_tunnels._jobs.relatives.shared_segments import MarkerGenotypes
from pbwt_tunnels._kernels.bits import ALL, n_words, rows_to_words, words_to_rows
from pbwt_tunnels._model.chance import STRANGERS, Chance
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.doubts import MISSING
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData, on_sites
from pbwt_tunnels._store.query_words import split_unknown

FEWEST_MARKERS = 128


class Side(NamedTuple):
    """The panel's genotypes, or the queries'. They wait in a byte store."""

    store: ByteStore
    offset: int
    words: int
    haplotypes: np.ndarray  # per sample: how many it has here, 1 or 2; 0 if it is left out

    def planes(self) -> np.ndarray:
        """uint64 (2, samples, words): where each has REF, and ALT. A missing call has neither."""
        planes = np.empty((2, len(self.haplotypes), self.words), np.uint64)
        self.store.read_into(self.offset, planes)
        return planes


@dataclass(frozen=True)
class Autosome:
    data: PanelData  # of this contig alone
    markers: np.ndarray  # their sites
    cm: np.ndarray  # per marker, with wide gaps closed up
    ours: Side
    theirs: Side  # within the panel, the same

    @property
    def contig(self) -> Contig:
        return self.data.contigs[0]

    @cached_property
    def chances(self) -> tuple[Chance, Chance]:
        """That strangers seem to share one haplotype, and both."""
        called = np.flatnonzero(self.theirs.haplotypes)
        ref, alt = self.theirs.planes()[:, spread(called, 8 * STRANGERS)]
        kinds = (np.bitwise_count(words_to_rows(own.T)).sum(axis=1) for own in (ref & ~alt, ref & alt, alt & ~ref))
        shares = np.array(list(kinds))[:, : len(self.cm)] + [[0.5], [0.5 * (self.theirs.haplotypes.max() > 1)], [0.5]]
        shares /= shares.sum(axis=0)
        some = spread(np.arange(len(ref)), STRANGERS)
        rates = 2 * shares[0] * shares[2], 1 - (shares**2).sum(axis=0)
        return Chance.measured(rates[0], ref[some], alt[some], 1), Chance.measured(rates[1], ref[some], alt[some], 2)

    def genotypes(self) -> MarkerGenotypes:
        theirs = self.theirs.planes()
        return MarkerGenotypes(theirs if self.ours is self.theirs else self.ours.planes(), theirs, self.cm)

    def blank(self, ours: np.ndarray) -> np.ndarray:
        """From the queries' planes, each one's cM in words without any call: before each word, and in all."""
        widths = np.diff(self.cm[np.minimum(64 * np.arange(self.ours.words + 1), len(self.cm) - 1)])
        return np.pad(np.cumsum((ours[0] | ours[1] == 0) * widths, axis=1), ((0, 0), (1, 0)))


def on_markers(data: PanelData, queries: QueryData | None) -> Iterator[Autosome]:
    names, store = autosomes(data, [c.name for c in data.within(queries.contigs if queries else None)]), ByteStore()
    data.check_map(True, names)
    for number, contig in enumerate(data.contigs):
        if contig.name not in names:
            continue
        usable = queries.sites_on(data, number) if queries else np.ones(contig.n_sites, bool)
        markers = choose_markers(contig, usable)
        if (count := int(markers.sum())) < FEWEST_MARKERS or np.ptp(cm := closed_up(contig.cm[markers])) <= 1e-6:
            continue
        owners = data.samples.sample_of[data.members[number]]
        ours = theirs = _side(store, *_panel_words(contig, markers), owners, data.surveys[contig.name], count)
        if queries is not None:
            words, members = queries.contigs[contig.name]
            alleles, unknown = on_sites(words, markers[usable]).with_unknown(0, count)
            owners = queries.samples.sample_of[members]
            missing = split_unknown(alleles, unknown, owners)[0]
            ours = _side(store, alleles, missing, owners, queries.surveys[contig.name], count)
        yield Autosome(data.with_contigs([contig]), np.flatnonzero(markers), cm, ours, theirs)


def _panel_words(contig: Contig, markers: np.ndarray) -> tuple[np.ndarray, np.ndarray | None]:
    """Of the alleles, and of those that were missing."""
    everyone, rows, gaps = np.arange(contig.height), [], []
    has_gaps = bool(contig.doubts and contig.doubts.counts[MISSING])
    for sites, own in contig.rows(everyone, 0, contig.n_sites, keep=False):
        rows.append(own[markers[sites]])
        if has_gaps and (marks := contig.marks(everyone, sites.start, sites.stop)) is not None:
            gaps.append(marks[MISSING][markers[sites]])
    missing = rows_to_words(np.concatenate(gaps), contig.height) if gaps else None
    return rows_to_words(np.concatenate(rows), contig.height), missing


def _side(
    store: ByteStore, alleles: np.ndarray, missing: np.ndarray | None, owners: np.ndarray, survey: Survey, sites: int
) -> Side:
    """A sample that has one haplotype anywhere on the contig, as an inbred line, counts as having one."""
    counts = np.bincount(owners, minlength=len(survey.ploidy.copies))
    last = (np.cumsum(counts) - 1).clip(0)
    first = np.minimum(last + 1 - counts, last)
    haplotypes = np.where(counts > 2, 0, counts)
    if survey.zones:
        haplotypes = np.minimum(haplotypes, survey.zones.counts.min(axis=0))
    one, other = alleles.T[first], alleles.T[last]
    called = np.where(haplotypes[:, None] > 0, ALL, np.uint64(0)).repeat(n_words(sites), axis=1)
    called[:, -1] >>= np.uint64(-sites % 64)
    if missing is not None:
        called &= ~(missing.T[first] | missing.T[last])
    offset = store.append(np.ascontiguousarray(np.stack([~(one & other) & called, (one | other) & called])))
    return Side(store, offset, n_words(sites), haplotypes)
