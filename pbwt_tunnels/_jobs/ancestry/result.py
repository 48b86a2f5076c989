"""Local ancestry, as tracts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pbwt_tunnels._arguments import Selection
from pbwt_tunnels._base.checks import selection
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warns_once
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._copying.windows import evenly
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.tables.results import HeldTable
from pbwt_tunnels._jobs.ancestry.by_site import PaintedContig, SiteWriter
from pbwt_tunnels._jobs.ancestry.tracts import BySite, Tracts

_CELLS_AT_ONCE = 2**19


class Ancestry(HeldTable):
    """Each query haplotype's tracts of one population, from `Panel.paint`.

    `ancestry["population"]` is a column, as a numpy array. The columns are query, query_hap (from 1), chrom,
    start_pos, end_pos (inclusive), population and probability (its mean over the tract's typed sites).
    """

    def __init__(
        self, study: Study, populations: Sequence[str], tracts: Tracts, contigs: Sequence[PaintedContig]
    ) -> None:
        data, samples = study.data, study.queries.samples
        self._samples, self._populations, self._tracts = samples, tuple(populations), tracts
        self._n_sites = data.n_sites
        self._writer: SiteWriter | None = SiteWriter(study, populations, tracts, contigs)
        columns = {
            "query": samples.name_array[samples.sample_of[tracts.haplotype]],
            "query_hap": samples.hap_of[tracts.haplotype],
            "chrom": data.contig_names[data.contig_of(tracts.start)],
            "start_pos": tracts.start_pos,
            "end_pos": tracts.end_pos,
            "population": np.array(populations, object)[tracts.population],
            "probability": tracts.probability,
        }
        super().__init__(columns, study.files)

    def __getstate__(self) -> dict[str, Any]:
        """Without the panel and the queries."""
        return vars(self) | {"_writer": None}

    @property
    def populations(self) -> tuple[str, ...]:
        """Their names, sorted, in the order that numbers them."""
        return self._populations

    def _title(self) -> str:
        return f"Ancestry: {len(self):,} tracts"

    def to_array(self, sites: Selection = None) -> np.ndarray:
        """(the panel's sites, query haplotypes): each allele's number in `populations`, or -1 if it was not painted.

        `sites` chooses some by numbers, mask or slice. `allel.HaplotypeArray` takes the result.
        """
        sites = selection("sites", slice(None) if sites is None else sites, self._n_sites)
        width = self._samples.n_haplotypes
        result = np.empty((len(sites), width), np.min_scalar_type(-len(self._populations)))
        by_site = BySite(self._tracts, width, self._n_sites)
        for part in evenly(len(sites), max(64, _CELLS_AT_ONCE // width)):
            result[part.start : part.stop] = by_site.at(sites[part.start : part.stop])
        return result

    def shares(self) -> dict[str, np.ndarray]:
        """Each sample's share of each population, by the cM in which it has calls: query, population, share."""
        samples, tracts = self._samples, self._tracts
        lengths = np.zeros((len(samples.names), len(self._populations)))
        np.add.at(lengths, (samples.sample_of[tracts.haplotype], tracts.population), tracts.cm)
        totals = lengths.sum(axis=1, keepdims=True)
        return {
            "query": samples.name_array.repeat(len(self._populations)),
            "population": np.tile(np.array(self._populations, object), len(lengths)),
            "share": (lengths / np.where(totals, totals, np.nan)).ravel(),
        }

    def write_shares(self, path: PathLike) -> None:
        """Write `shares` as `write` writes the tracts."""
        self._write_other(self.shares(), path)

    @warns_once
    def write_vcf(self, path: PathLike, *, threads: int = 1, write_index: bool = False) -> None:
        """Write `GT:AN1:AN2` at each site that query and panel share, as FLARE does, in the phase that was painted.

        The file is BCF for `.bcf`, bgzipped VCF for `.gz`, and else VCF. `write_index` puts a .csi beside those two.
        """
        self._by_site().write_vcf(path, Workers.of(threads), write_index)

    def write_msp(self, path: PathLike) -> None:
        """Write RFMix's .msp: a row for each stretch in which no haplotype changes its population."""
        self._by_site().write_msp(path)

    def _by_site(self) -> SiteWriter:
        if self._writer is None:
            raise InputError("an Ancestry that was pickled no longer has the genotypes. Write by site before that.")
        return self._writer
