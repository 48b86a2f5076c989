"""`Panel`, the one object that users hold."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pbwt_tunnels._arguments import (
    Alleles,
    AnyQueries,
    DaskClient,
    FieldNames,
    GeneticMapSource,
    Paths,
    PopulationSource,
    QuerySource,
    RegionTexts,
    SampleNames,
    Selection,
    SiteTexts,
)
from pbwt_tunnels._base.checks import amount, whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats import arrays
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.vcf.export import export_panel
from pbwt_tunnels._intake.panel import sources as panel_sources
from pbwt_tunnels._intake.panel.sources import Filters, policy_of
from pbwt_tunnels._intake.queries import sources as query_sources
from pbwt_tunnels._jobs.ancestry.result import Ancestry
from pbwt_tunnels._jobs.ancestry.run import paint
from pbwt_tunnels._jobs.imputation.run import impute
from pbwt_tunnels._jobs.merging.run import merge
from pbwt_tunnels._jobs.phasing.flags import phase_queries, phaser_for
from pbwt_tunnels._jobs.phasing.result import Genotypes, all_of
from pbwt_tunnels._jobs.phasing.run import read_phased
from pbwt_tunnels._jobs.relatives.result import Relatives
from pbwt_tunnels._jobs.relatives.run import find_relatives
from pbwt_tunnels._jobs.scans.request import Request
from pbwt_tunnels._jobs.scans.result import Scan
from pbwt_tunnels._jobs.scans.run import scan
from pbwt_tunnels._matching.result.matches import Matches, MatchingStatistics, joined
from pbwt_tunnels._matching.run import plans
from pbwt_tunnels._matching.run.requests import Found, search
from pbwt_tunnels._matching.run.statistics import matching_statistics
from pbwt_tunnels._store import site_labels
from pbwt_tunnels._store.alleles import carriers
from pbwt_tunnels._store.index_file import save_index
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import Queries
from pbwt_tunnels._store.summary import describe


class Panel:
    """A phased reference panel and its index. Make one with `from_vcf`, `from_haplotypes` or `load`.

    Sites are numbered from 0 through all contigs, and haplotypes from 0 in sample order. A panel
    never changes, and threads may share it.

    Every search takes `queries` as the result of `read_queries`, or as anything that it reads.
    `threads` spreads the work over this machine, and `client` (a `dask.distributed.Client`) over a
    cluster; neither changes the rows or their order. Each has an `iter_` form that yields the same
    rows as `Matches` of bounded size, and always at least one. `overlap` is "CONTIG:POS", "CONTIG:START-END"
    or a list of those, and keeps only the rows that touch one, at their full length.
    """

    def __init__(self, data: PanelData) -> None:
        if not isinstance(data, PanelData):
            raise InputError("make a panel with Panel.from_vcf, Panel.from_haplotypes or Panel.load.")
        self._data = data

    @classmethod
    def from_vcf(
        cls,
        path: Paths,
        *,
        tunnels: bool = True,
        region: RegionTexts = None,
        samples: SampleNames = None,
        exclude_samples: SampleNames = None,
        min_mac: int = 0,
        genetic_map: GeneticMapSource | None = None,
        missing: str = "error",
        unphased: str = "error",
        pedigree: PathLike | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> "Panel":
        """Stream a VCF or a BCF into an index; or a .pgen, a .bed, a .hap or .haps, VCF Zarr or a tree sequence.

        "-" is standard input. A glob or a list names several files with the same samples, which are read as one.
        `region`, `samples`, `exclude_samples` and `min_mac` are as in `subset`, and `genetic_map` as in `with_map`.
        `missing` is "error", "major" (fill with the commoner allele) or "skip" (drop the site).
        `unphased` is "error", "phase" (phase it first as `phase_cohort` does, with any `pedigree`, which also fills
        missing calls), "keep" (take the alleles as written) or "skip".
        """
        policy, threads = policy_of(missing, unphased), whole("threads", threads, 1)
        filters = Filters.of(region, samples, min_mac, genetic_map, exclude_samples)
        inputs, phaser = Inputs.of(path), phaser_for(policy, filters, pedigree, threads, client)
        return cls(panel_sources.from_genotypes(inputs, filters, policy, bool(tunnels), threads, client, phaser))

    @classmethod
    def from_haplotypes(
        cls,
        haplotypes: Alleles,
        positions: ArrayLike | None = None,
        *,
        tunnels: bool = True,
        contigs: SiteTexts = None,
        ref: SiteTexts = None,
        alt: SiteTexts = None,
        sample_names: Iterable[str] | None = None,
        genetic_map: GeneticMapSource | None = None,
        missing: str = "error",
        unphased: str = "error",
        pedigree: PathLike | None = None,
        threads: int = 1,
    ) -> "Panel":
        """Index an array of alleles, (sites, haplotypes) or (sites, samples, ploidy), or a callset.

        It may be a numpy, scikit-allel, Zarr or Dask array, and is read in chunks; -1 is missing.
        A callset (the dict of `allel.read_vcf`, or a Zarr group like it) brings its own labels.
        Otherwise `positions` (bp; default 1, 2, ...), `contigs` (one name or one per site; default
        "1"), `ref` and `alt` label the sites. `sample_names` share the haplotypes out evenly; by
        default each column is a sample named by its number. The rest is as in `from_vcf`.
        """
        labels, filters = (
            arrays.Labels(positions, contigs, ref, alt, sample_names),
            Filters.of(genetic_map=genetic_map),
        )
        phaser = phaser_for(policy := policy_of(missing, unphased), filters, pedigree, whole("threads", threads, 1))
        return cls(panel_sources.from_array(haplotypes, labels, filters, policy, bool(tunnels), phaser))

    @classmethod
    def load(
        cls,
        path: Paths,
        *,
        region: RegionTexts = None,
        samples: SampleNames = None,
        exclude_samples: SampleNames = None,
        min_mac: int = 0,
        genetic_map: GeneticMapSource | None = None,
        verify: bool = True,
    ) -> "Panel":
        """Open a saved index. Its tiles stay in the file until they are needed, and each is verified as it is read.

        A glob or a list names indexes of different contigs, with the same samples.
        `verify` also checks the whole file now, even for a region. The other arguments are as in `from_vcf`.
        """
        filters = Filters.of(region, samples, min_mac, genetic_map, exclude_samples)
        return cls(panel_sources.filtered(panel_sources.from_indexes(Inputs.of(path), bool(verify)), filters))

    def merge(
        *panels: "Panel | Paths | Iterable[Panel]",
        absent: str = "error",
        palindromic: str = "keep",
        tunnels: bool = True,
        region: RegionTexts = None,
        samples: SampleNames = None,
        exclude_samples: SampleNames = None,
        min_mac: int = 0,
        genetic_map: GeneticMapSource | None = None,
        missing: str = "error",
        unphased: str = "error",
        pedigree: PathLike | None = None,
        threads: int = 1,
    ) -> "Panel":
        """One panel of all their samples, in order: `Panel.merge(a, b)`, `Panel.merge([a, b])` or `a.merge(b)`.

        Each is a panel, a saved index, or files as in `from_vcf`. Sites are paired as a query's are. `absent`, for
        those that not all have, is "error", "ref" or "skip", and `palindromic` is as in `read_queries`. Their maps are
        kept, unless `genetic_map` is given. The rest is as in `from_vcf`, and `min_mac` counts among all the samples.
        """
        parts = panels[0] if len(panels) == 1 and isinstance(panels[0], list | tuple | Iterator) else panels
        filters, policy = (
            Filters.of(region, samples, min_mac, genetic_map, exclude_samples),
            policy_of(missing, unphased),
        )
        given = [part._data if isinstance(part, Panel) else Inputs.of(part) for part in parts]
        rules, threads = query_sources.rules_of(absent, palindromic), whole("threads", threads, 1)
        return Panel(merge(given, filters, policy, rules, bool(tunnels), pedigree, threads))

    def save(self, path: PathLike) -> None:
        """Write the index and any genetic map to one file, which appears only when complete."""
        save_index(self._data, path)

    def export(self, path: PathLike, *, sites_only: bool = False, write_index: bool = False) -> None:
        """Write the genotypes, a record per site: BCF for `.bcf`, bgzipped VCF for `.gz`, else VCF.

        With `sites_only` the file has no samples. `write_index` puts a .csi beside a `.bcf` or `.gz`.
        """
        export_panel(self._data, path, sites_only, write_index)

    @property
    def n_sites(self) -> int:
        """The number of sites, over all contigs."""
        return self._data.n_sites

    @property
    def n_haplotypes(self) -> int:
        """The number of haplotypes. A sample has as many as on the contig where it has most."""
        return self._data.samples.n_haplotypes

    @property
    def samples(self) -> tuple[str, ...]:
        """The sample names, in the order that numbers their haplotypes."""
        return self._data.samples.names

    @property
    def contigs(self) -> tuple[str, ...]:
        """The contig names, in the order that numbers their sites."""
        return tuple(contig.name for contig in self._data.contigs)

    @property
    def positions(self) -> np.ndarray:
        """int64 (sites,), read-only: each site's VCF position, in bp from 1."""
        return self._data.positions

    @cached_property
    def ref(self) -> np.ndarray:
        """str (sites,), read-only: each site's REF allele."""
        return site_labels.site_labels(self._data, site_labels.REF)

    @cached_property
    def alt(self) -> np.ndarray:
        """str (sites,), read-only: each site's ALT allele."""
        return site_labels.site_labels(self._data, site_labels.ALT)

    @cached_property
    def ids(self) -> np.ndarray:
        """str (sites,), read-only: the ID of each site's record, or "."."""
        return site_labels.site_labels(self._data, site_labels.ID)

    def find_sites(self, what: str | int) -> np.ndarray:
        """The numbers, rising, of the sites with an ID such as "rs4988235", or at "CONTIG:POS" or "CONTIG:START-END".

        On a panel of one contig, a number is a position. The result is empty if there is no such site.
        """
        return site_labels.find_sites(self._data, what)

    @property
    def cm(self) -> np.ndarray:
        """float64 (sites,), read-only: each site's genetic position. It needs a map, and is NaN on a contig without."""
        return self._data.cm

    @property
    def cache_mb(self) -> float:
        """The megabytes of unpacked tiles that are kept for later searches: 2,000 until you set it.

        A panel shares its cache with those that `with_map` or a region make from it.
        """
        return self._data.cache.budget / 1e6

    @cache_mb.setter
    def cache_mb(self, megabytes: float) -> None:
        self._data.resize_cache(1e6 * amount("cache_mb", megabytes))

    def contig_sites(self, contig: str) -> slice:
        """The site numbers of one contig."""
        return self._data.sites_of(self._data.contig_number(contig))

    def info(self) -> dict[str, Any]:
        """Counts of samples, sites, tunnels and leaks, and the saved size: what `info --json` prints."""
        return describe(self._data)

    def __repr__(self) -> str:
        return f"<Panel: {self.n_haplotypes:,} haplotypes x {self.n_sites:,} sites on {len(self.contigs)} contig(s)>"

    def to_haplotypes(self, haplotypes: Selection = None, *, sites: Selection = None) -> Any:
        """An int8 `allel.HaplotypeArray` (sites, haplotypes): 0 for REF and 1 for ALT.

        `haplotypes` and `sites` choose by numbers, mask or slice, and only those are decoded.
        A haplotype that does not exist on a contig is -1 there.
        """
        return arrays.haplotype_array(self._data, haplotypes, sites)

    def to_sorted_index(self, contig: str | None = None) -> Any:
        """An `allel.SortedIndex` of the positions (bp) on the only contig, or on the one named."""
        return arrays.sorted_index(self._data, contig)

    def carriers(self, site: int) -> np.ndarray:
        """The numbers, rising, of the haplotypes that have the ALT allele at a site number."""
        return carriers(self._data, site)

    def subset(
        self,
        *,
        region: RegionTexts = None,
        samples: SampleNames = None,
        exclude_samples: SampleNames = None,
        min_mac: int = 0,
        sites: Selection = None,
    ) -> "Panel":
        """A new panel, numbered afresh, as if the input had been filtered first.

        `region` is "CONTIG" or "CONTIG:START-END" (bp from 1, inclusive), or a list of those.
        `samples` is names, or a file of them; they keep the panel's order. `exclude_samples` are dropped.
        `min_mac` is the lowest minor allele count kept, among the samples that are left.
        `sites` is a mask, a slice or site numbers.
        """
        filters = Filters.of(region, samples, min_mac, None, exclude_samples)
        return Panel(panel_sources.chosen(self._data, filters, sites))

    def with_map(self, genetic_map: GeneticMapSource) -> "Panel":
        """The same index with another genetic map: a file, glob or folder, a list of those, or cM for each site."""
        return Panel(panel_sources.filtered(self._data, Filters.of(genetic_map=genetic_map)))

    def read_queries(
        self,
        source: QuerySource,
        *,
        missing: str = "error",
        unphased: str = "error",
        absent: str = "error",
        palindromic: str = "keep",
        region: RegionTexts = None,
        samples: SampleNames = None,
        sample_names: Iterable[str] | None = None,
        threads: int = 1,
    ) -> Queries:
        """Align queries to the panel's sites and pack them, for any number of searches.

        Files, as in `from_vcf`, and callsets are aligned by contig, position and alleles. An array has a
        row for each panel site: (sites,), (sites, haplotypes) or (sites, samples, ploidy).
        `missing` and `unphased` are as in `from_vcf`, or "any": such a call then matches either allele,
        in `long_matches` and `ibd_segments`. "phase" phases against this panel. `absent`, for its sites that the source
        lacks, is "error", "ref" or "skip". `palindromic` is "keep", or "skip" to drop A/T and C/G
        SNPs. Skipped sites leave the panel too: results then number the sites of `Matches.panel`.
        `region` reads only that part of a file, and `samples` only those samples: names, or a file of them.
        `sample_names` name an array's samples, as in `from_haplotypes`.
        """
        policy, rules = policy_of(missing, unphased, for_queries=True), query_sources.rules_of(absent, palindromic)
        filters, threads = Filters.of(region, samples), whole("threads", threads, 1)
        if policy.unphased == "phase":
            return read_phased(self._data, source, filters, policy, rules, sample_names, Settings.usual(threads))
        return query_sources.read_haplotypes(self._data, source, filters, policy, rules, sample_names, threads)

    def read_genotypes(
        self,
        source: QuerySource,
        *,
        absent: str = "skip",
        palindromic: str = "keep",
        region: RegionTexts = None,
        samples: SampleNames = None,
        sample_names: Iterable[str] | None = None,
        likelihoods: bool = False,
        threads: int = 1,
    ) -> Queries:
        """`read_queries` for `impute`, `phase`, `paint` and `relatives`, which take any missing or unphased call.

        It also keeps the source's own records, so that sites that the panel lacks can be written again.
        With `likelihoods`, or if there is no GT, it reads those as `impute` does, and then only `impute` takes them.
        """
        rules = query_sources.rules_of(absent, palindromic, keeps_records=True, likelihoods=bool(likelihoods) or None)
        filters = Filters.of(region, samples)
        policy, threads = query_sources.AS_GENOTYPES, whole("threads", threads, 1)
        return query_sources.read_queries(self._data, source, filters, policy, rules, sample_names, threads)

    def set_maximal_matches(
        self,
        queries: AnyQueries | None = None,
        *,
        min_sites: int = 1,
        min_count: int = 1,
        overlap: RegionTexts = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Matches:
        """The intervals of at least `min_sites` sites that `min_count` haplotypes share with a query,
        and that cannot grow and keep so many; a row for every haplotype that shares one.

        Without queries, each panel haplotype is the query in turn, against all the others.
        """
        question = plans.set_maximal(min_sites, min_count)
        found = search(self._data, queries, question, threads, client, overlap, bounded=False)
        return joined(self._matches(found))

    def iter_set_maximal_matches(
        self,
        queries: AnyQueries | None = None,
        *,
        min_sites: int = 1,
        min_count: int = 1,
        overlap: RegionTexts = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Iterator[Matches]:
        """The rows of `set_maximal_matches`, in chunks."""
        question = plans.set_maximal(min_sites, min_count)
        return self._matches(search(self._data, queries, question, threads, client, overlap))

    def long_matches(
        self,
        queries: AnyQueries | None = None,
        *,
        min_sites: int | None = None,
        min_bp: int | None = None,
        min_cm: float | None = None,
        overlap: RegionTexts = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Matches:
        """Every match that cannot be extended and reaches the one threshold given, inclusive.

        Without queries, the matches within the panel: each pair once, the lower number as `query`.
        """
        question = plans.long(self._data, min_sites, min_bp, min_cm)
        found = search(self._data, queries, question, threads, client, overlap, bounded=False)
        return joined(self._matches(found))

    def iter_long_matches(
        self,
        queries: AnyQueries | None = None,
        *,
        min_sites: int | None = None,
        min_bp: int | None = None,
        min_cm: float | None = None,
        overlap: RegionTexts = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Iterator[Matches]:
        """The rows of `long_matches`, in chunks."""
        question = plans.long(self._data, min_sites, min_bp, min_cm)
        return self._matches(search(self._data, queries, question, threads, client, overlap))

    def ibd_segments(
        self,
        queries: AnyQueries | None = None,
        *,
        min_seed: float = 2.0,
        max_gap: int = 1000,
        min_extend: float | None = None,
        min_output: float = 2.0,
        min_markers: int = 100,
        min_mac: int = 2,
        error_rate: float = 0.0,
        overlap: RegionTexts = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Matches:
        """Segments that are identical by descent, by hap-ibd's method. It needs a genetic map.

        An exact seed of `min_seed` cM and `min_markers` sites is extended over gaps of up to
        `max_gap` bp (-1 for none) into exact pieces of `min_extend` cM (default: the lesser of 1 and
        `min_seed`), and kept if it reaches `min_output` cM. Sites whose minor allele count is under
        `min_mac` are passed over, but `start` and `end` still count them. Without queries, within the panel.

        `error_rate` is the share of alleles that are wrong, such as 0.0005. With one, seeds are as short as those
        errors require, and grow by a score, so `max_gap` and `min_extend` are not used.
        """
        question = plans.ibd(self._data, min_seed, max_gap, min_extend, min_output, min_markers, error_rate)
        found = search(self._data, queries, question, threads, client, overlap, min_mac, bounded=False)
        return joined(self._matches(found))

    def iter_ibd_segments(
        self,
        queries: AnyQueries | None = None,
        *,
        min_seed: float = 2.0,
        max_gap: int = 1000,
        min_extend: float | None = None,
        min_output: float = 2.0,
        min_markers: int = 100,
        min_mac: int = 2,
        error_rate: float = 0.0,
        overlap: RegionTexts = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Iterator[Matches]:
        """The rows of `ibd_segments`, in chunks."""
        question = plans.ibd(self._data, min_seed, max_gap, min_extend, min_output, min_markers, error_rate)
        return self._matches(search(self._data, queries, question, threads, client, overlap, min_mac))

    def cover(self, queries: AnyQueries, *, threads: int = 1, client: DaskClient | None = None) -> Matches:
        """The fewest matches that cover each query, left to right; neighbours may overlap.

        A site where no panel haplotype has the query's allele is a gap.
        """
        question = plans.witnesses(cover=True)
        found = search(self._data, queries, question, threads, client, bounded=False)
        return joined(self._matches(found))

    def iter_cover(
        self, queries: AnyQueries, *, threads: int = 1, client: DaskClient | None = None
    ) -> Iterator[Matches]:
        """The rows of `cover`, in chunks."""
        question = plans.witnesses(cover=True)
        return self._matches(search(self._data, queries, question, threads, client))

    def matching_statistics(
        self, queries: AnyQueries, *, threads: int = 1, client: DaskClient | None = None
    ) -> MatchingStatistics:
        """The longest match that ends at each site, as (sites, queries) arrays; sites skipped are left out."""
        return next(matching_statistics(self._data, queries, threads, client, bounded=False))

    def iter_matching_statistics(
        self, queries: AnyQueries, *, threads: int = 1, client: DaskClient | None = None
    ) -> Iterator[MatchingStatistics]:
        """The (sites, queries) arrays of `matching_statistics`, a few queries at a time."""
        return matching_statistics(self._data, queries, threads, client)

    def relatives(
        self,
        queries: AnyQueries | None = None,
        *,
        min_cm: float = 7.0,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Relatives:
        """The pairs of samples that share a segment of `min_cm` on an autosome, with their kinship. It needs a map.

        Without queries, the pairs within the panel. A query may have missing and unphased calls, and lack sites.
        """
        return find_relatives(self._data, queries, min_cm, threads, client)

    def impute(
        self,
        queries: AnyQueries,
        *,
        ne: float | None = None,
        error: float = 0.01,
        states: int | None = None,
        region: RegionTexts = None,
        fields: FieldNames = "GT,DS",
        likelihoods: bool = False,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Genotypes:
        """Each query sample's genotype and dosage at every site, and at those that only the query has.

        `queries` is the result of `read_genotypes`, or anything that it reads. Unphased calls are phased first.
        `ne` is the effective population size, by default estimated from the panel. `error` is the chance that a
        copied allele differs, and `states` the panel haplotypes that are weighed at each place.
        `region` is as in `subset`, but the typed sites on either side of it are used too.
        `fields` are those for each sample, from GT, DS, GP and HDS.
        With `likelihoods`, or if there is no GT, it reads PL, else GL, else AD, and writes only the panel's sites.
        """
        settings = Settings.of(ne, error, states, threads, client)
        return all_of(impute(self._data, queries, region, fields, likelihoods, settings))

    def iter_impute(
        self,
        queries: AnyQueries,
        *,
        ne: float | None = None,
        error: float = 0.01,
        states: int | None = None,
        region: RegionTexts = None,
        fields: FieldNames = "GT,DS",
        likelihoods: bool = False,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Iterator[Genotypes]:
        """The sites of `impute`, in chunks."""
        settings = Settings.of(ne, error, states, threads, client)
        return impute(self._data, queries, region, fields, likelihoods, settings)

    def phase(
        self,
        queries: AnyQueries,
        *,
        ne: float | None = None,
        error: float = 0.01,
        states: int | None = None,
        region: RegionTexts = None,
        joint: bool = False,
        pedigree: PathLike | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Genotypes:
        """The query's own records, phased, with missing calls filled in. The arguments are as in `impute`.

        No called allele changes. A heterozygote at a site that the panel lacks stays unphased, unless `joint`
        is true: then the queries also learn from one another. `pedigree` is as in `phase_cohort`, and implies `joint`.
        """
        settings = Settings.of(ne, error, states, threads, client)
        return all_of(phase_queries(self._data, queries, region, joint, pedigree, settings))

    def iter_phase(
        self,
        queries: AnyQueries,
        *,
        ne: float | None = None,
        error: float = 0.01,
        states: int | None = None,
        region: RegionTexts = None,
        joint: bool = False,
        pedigree: PathLike | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Iterator[Genotypes]:
        """The records of `phase`, in chunks."""
        settings = Settings.of(ne, error, states, threads, client)
        return phase_queries(self._data, queries, region, joint, pedigree, settings)

    def paint(
        self,
        queries: AnyQueries,
        populations: PopulationSource,
        *,
        column: str | None = None,
        generations: float = 10.0,
        ne: float | None = None,
        error: float = 0.01,
        states: int | None = None,
        region: RegionTexts = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Ancestry:
        """Each query haplotype's local ancestry, as tracts.

        `populations` is a dict from panel samples to their populations, or a file with a sample and its population
        on each line; `column` is the heading of another column to use. Samples that it does not name are left out.
        `generations` have passed since the populations mixed. The rest is as in `impute`.
        """
        settings = Settings.of(ne, error, states, threads, client)
        return paint(self._data, queries, populations, column, generations, region, settings)

    def scan(
        self,
        stat: str,
        *,
        populations: PopulationSource | None = None,
        population: str | None = None,
        against: str | None = None,
        column: str | None = None,
        min_maf: float | None = None,
        min_core_maf: float = 0.05,
        min_ehh: float = 0.05,
        include_edges: bool = False,
        gap_scale: int = 20_000,
        max_gap: int = 200_000,
        window: int = 400,
        step: int | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Scan:
        """Scan every contig for recent selection. `stat` is "ihs", "nsl", "xpehh", "xpnsl" or "garud".

        It takes all samples, or one `population` of `populations`, which with `column` is as in `paint`. "xpehh" and
        "xpnsl" compare it with the one named `against`. Sites whose minor allele is rarer than `min_maf` among those
        samples are dropped first: by default 0.05 for "ihs" and "nsl", and otherwise 0.

        Distances are in cM if there is a map. `min_ehh`, `include_edges`, `gap_scale` and `max_gap` are as in
        `selection.ihs`, whose `min_maf` is `min_core_maf` here. Garud's H is for each `window` of so many sites, and
        those start `step` sites apart, by default end to end.
        """
        limits = min_maf, min_core_maf, min_ehh, include_edges, gap_scale, max_gap, window, step
        request = Request.of(stat, populations, population, against, *limits)
        return scan(self._data, request, populations, column, threads, client)

    def _matches(self, found: Found) -> Iterator[Matches]:
        panel = self if found.data is self._data else Panel(found.data)
        return (Matches(panel, found.queries, rows) for rows in found.chunks)
