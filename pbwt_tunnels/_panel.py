"""`Panel`, the one object that users hold. A job is imported when it is first asked for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pbwt_tunnels._arguments import (
    Alleles,
    AnyQueries,
    FieldNames,
    GeneticMapSource,
    MaskSource,
    Paths,
    PlaceTexts,
    PopulationSource,
    QuerySource,
    RegionTexts,
    SampleNames,
    Selection,
    SiteTexts,
)
from pbwt_tunnels._base.checks import amount, choice, selection, whole
from pbwt_tunnels._base.cluster import DaskClient
from pbwt_tunnels._base.errors import MEMBERS_OR_QUERY, InputError
from pbwt_tunnels._base.findings import warns_once
from pbwt_tunnels._base.purpose import ANY_JOB, BY_JOB, IMPUTE, LONG_SEARCH, PAINT, PHASE, RELATIVES, SEARCH
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.calls import Labels
from pbwt_tunnels._formats.inputs import Inputs
from pbwt_tunnels._formats.tables.sample_list import choose_samples, read_sample_lists
from pbwt_tunnels._intake.panel.filters import mapped
from pbwt_tunnels._intake.request import Request, read_pedigree
from pbwt_tunnels._read.panels import build_panel, chosen_from, load_indexes, open_panel, with_haplotypes
from pbwt_tunnels._read.queries import inputs_for, read_queries
from pbwt_tunnels._store import site_labels
from pbwt_tunnels._store.index_file import save_index
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import NeedsWholeFile, Queries
from pbwt_tunnels._store.summary import describe

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from pbwt_tunnels._copying.run import Settings
    from pbwt_tunnels._formats.tables.populations import Populations
    from pbwt_tunnels._formats.tables.results import Table
    from pbwt_tunnels._jobs.ancestry.result import Ancestry
    from pbwt_tunnels._jobs.coancestry.result import Coancestry
    from pbwt_tunnels._jobs.locus.clusters import Clusters
    from pbwt_tunnels._jobs.phasing.result import Genotypes
    from pbwt_tunnels._jobs.relatives.result import Relatives
    from pbwt_tunnels._jobs.scans.result import Scan
    from pbwt_tunnels._matching.result.matches import Matches, MatchingStatistics
    from pbwt_tunnels._matching.run.plans import Question


class Panel:
    """A phased reference panel and its index. Make one with `open`, `from_vcf`, `from_haplotypes` or `load`.

    Sites are numbered from 0 through all contigs, and haplotypes from 0 in sample order. A panel
    never changes, and threads may share it.

    Every search takes `queries` as the result of `read_queries`, or as anything that it reads.
    `threads` spreads the work over this machine, and `client` (a `dask.distributed.Client`) over a
    cluster; neither changes the rows or their order. Each has an `iter_` form that yields the same
    rows as `Matches` of bounded size, and always at least one. `overlap` is "CONTIG:POS", "CONTIG:START-END"
    or a list of those, and keeps only the rows that touch one, at their full length. `members`, in place of queries,
    are some of the panel's samples, as names or a file. Only their rows are found, with the member as `query`.
    """

    def __init__(self, data: PanelData) -> None:
        if not isinstance(data, PanelData):
            raise InputError("make a panel with Panel.from_vcf, Panel.from_haplotypes or Panel.load.")
        self._data = data

    @classmethod
    def open(
        cls,
        path: Paths,
        *,
        job: str | None = None,
        region: RegionTexts = None,
        samples: SampleNames = None,
        exclude_samples: SampleNames = None,
        min_mac: int = 0,
        genetic_map: GeneticMapSource | None = None,
        cm_per_mb: float | None = None,
        missing: str = "auto",
        unphased: str = "auto",
        ploidy: str = "auto",
        palindromic: str = "auto",
        pedigree: PathLike | None = None,
        likelihoods: bool | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Panel:
        """An index or a file of genotypes, whichever it is, read as the commands read their PANEL.

        With `job` "relatives", "impute", "phase", "paint", "scan" or "export", it is read for that command. Regions may
        then lie apart on a contig, and have the job's margins.
        `palindromic` "skip" drops A/T and C/G SNPs. The rest is as in `from_vcf`.
        """
        purpose = ANY_JOB if job is None else BY_JOB[choice("job", job, list(BY_JOB))]
        request = Request(
            purpose, Workers.of(threads, client), missing, unphased, "auto", palindromic, ploidy, likelihoods
        )
        request = request.filtering(region, samples, exclude_samples, min_mac)
        request = request.with_tables(genetic_map, cm_per_mb, pedigree)
        return cls(open_panel(Inputs.of(path), request))

    @classmethod
    @warns_once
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
        cm_per_mb: float | None = None,
        missing: str = "auto",
        unphased: str = "auto",
        ploidy: str = "auto",
        pedigree: PathLike | None = None,
        likelihoods: bool | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Panel:
        """Stream a VCF or a BCF into an index; or a .pgen, a .bed, a .hap or .haps, VCF Zarr or a tree sequence.

        "-" is standard input. A glob or a list names several files with the same samples, which are read as one.
        `region`, `samples`, `exclude_samples` and `min_mac` are as in `subset`, and `genetic_map` and `cm_per_mb` as
        in `with_map`.

        By default, missing calls are filled in and unphased ones are phased when a job first needs the haplotypes.
        `missing` may also be "error", "major" (fill with the commoner allele) or "skip" (drop the site).
        `unphased` may be "error", "keep" (take the alleles as written), "skip" or "phase": that phases at once, even a
        few samples, and so does a `pedigree`. With `ploidy` "written", a male on X or an inbred line counts twice if
        its calls are written as pairs. With `likelihoods` false, every GT is taken as sure.
        """
        request = Request(
            ANY_JOB, Workers.of(threads, client), missing, unphased, "auto", "auto", ploidy, likelihoods, bool(tunnels)
        )
        request = request.filtering(region, samples, exclude_samples, min_mac)
        request = request.with_tables(genetic_map, cm_per_mb, pedigree)
        return cls(build_panel(Inputs.of(path), request))

    @classmethod
    @warns_once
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
        cm_per_mb: float | None = None,
        missing: str = "auto",
        unphased: str = "auto",
        ploidy: str = "auto",
        pedigree: PathLike | None = None,
        likelihoods: bool | None = None,
        threads: int = 1,
    ) -> Panel:
        """Index an array of alleles, (sites, haplotypes) or (sites, samples, ploidy), or a callset.

        It may be a numpy, scikit-allel, Zarr or Dask array, and is read in chunks; -1 is missing.
        A callset (the dict of `allel.read_vcf`, a Zarr group like it, or an xarray Dataset) brings its own labels.
        Otherwise `positions` (bp; default 1, 2, ...), `contigs` (one name or one per site; default
        "1"), `ref` and `alt` label the sites. `sample_names` share the haplotypes out evenly; by
        default each column is a sample named by its number. The rest is as in `from_vcf`.
        """
        request = Request(
            ANY_JOB, Workers.of(threads), missing, unphased, "auto", "auto", ploidy, likelihoods, bool(tunnels)
        )
        labels = Labels(positions, contigs, ref, alt, sample_names)
        return cls(build_panel(haplotypes, request.with_tables(genetic_map, cm_per_mb, pedigree), labels))

    @classmethod
    @warns_once
    def load(
        cls,
        path: Paths,
        *,
        region: RegionTexts = None,
        samples: SampleNames = None,
        exclude_samples: SampleNames = None,
        min_mac: int = 0,
        genetic_map: GeneticMapSource | None = None,
        cm_per_mb: float | None = None,
        unphased: str = "auto",
        ploidy: str = "auto",
        verify: bool = True,
    ) -> Panel:
        """Open a saved index. Its tiles stay in the file until they are needed, and each is verified as it is read.

        A glob or a list names indexes of different contigs, with the same samples.
        `verify` also checks the whole file now, even for a region. The other arguments are as in `from_vcf`.
        """
        request = Request(unphased=unphased, ploidy=ploidy).filtering(region, samples, exclude_samples, min_mac)
        data = replace(load_indexes(Inputs.of(path), bool(verify)), rules=request.rules)
        return cls(chosen_from(data, request.with_tables(genetic_map, cm_per_mb)))

    @warns_once
    def merge(
        *panels: Panel | Paths | Iterable[Panel],
        absent: str = "auto",
        palindromic: str = "auto",
        tunnels: bool = True,
        region: RegionTexts = None,
        samples: SampleNames = None,
        exclude_samples: SampleNames = None,
        min_mac: int = 0,
        genetic_map: GeneticMapSource | None = None,
        cm_per_mb: float | None = None,
        missing: str = "auto",
        unphased: str = "auto",
        ploidy: str = "auto",
        pedigree: PathLike | None = None,
        likelihoods: bool | None = None,
        threads: int = 1,
    ) -> Panel:
        """One panel of all their samples, in order: `Panel.merge(a, b)`, `Panel.merge([a, b])` or `a.merge(b)`.

        Each is a panel, a saved index, or files as in `from_vcf`. Sites are paired as a query's are. Those that
        not all have are refused, unless `absent` is "ref" or "skip", and `palindromic` is as in `read_queries`. Their
        maps are kept, unless `genetic_map` is given. The rest is as in `from_vcf`, and `min_mac` counts among all the
        samples.
        """
        from pbwt_tunnels._read.merging import merge_panels

        parts = panels[0] if len(panels) == 1 and isinstance(panels[0], list | tuple | Iterator) else panels
        request = Request(
            ANY_JOB, Workers.of(threads), missing, unphased, absent, palindromic, ploidy, likelihoods, bool(tunnels)
        )
        request = request.filtering(region, samples, exclude_samples, min_mac)
        request = request.with_tables(genetic_map, cm_per_mb, pedigree)
        return Panel(merge_panels([one._data if isinstance(one, Panel) else Inputs.of(one) for one in parts], request))

    @warns_once
    def save(self, path: PathLike) -> None:
        """Write the index and any genetic map to one file, which appears only when complete."""
        save_index(self._haplotypes(), path)

    @warns_once
    def export(self, path: PathLike, *, sites_only: bool = False, write_index: bool = False) -> None:
        """Write the genotypes, a record per site: BCF for `.bcf`, bgzipped VCF for `.gz`, else VCF.

        With `sites_only` the file has no samples. `write_index` puts a .csi beside a `.bcf` or `.gz`.
        """
        from pbwt_tunnels._formats.vcf.export import export_panel

        export_panel(self._haplotypes(), path, sites_only, write_index)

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

    @warns_once
    def to_haplotypes(self, haplotypes: Selection = None, *, sites: Selection = None) -> Any:
        """An int8 `allel.HaplotypeArray` (sites, haplotypes): 0 for REF and 1 for ALT.

        `haplotypes` and `sites` choose by numbers, mask or slice, and only those are decoded.
        A haplotype is -1 on a contig where it has no call, and where its sample is written as haploid.
        """
        from pbwt_tunnels._formats.arrays import haplotype_array

        return haplotype_array(self._haplotypes(), haplotypes, sites)

    def to_sorted_index(self, contig: str | None = None) -> Any:
        """An `allel.SortedIndex` of the positions (bp) on the only contig, or on the one named."""
        import allel

        return allel.SortedIndex(self._data.contigs[self._data.contig_number(contig)].positions.copy())

    @warns_once
    def carriers(self, sites: Selection | Iterable[str], alleles: ArrayLike = 1) -> np.ndarray:
        """The numbers, rising, of the haplotypes that have all of these alleles.

        `sites` is a number, a slice, a mask or numbers. `alleles` is one for all or one for each: 0 for REF, 1 for ALT
        and -1 for either. In place of both, give texts such as "rs123=A" or "20:1500=G".
        """
        from pbwt_tunnels._jobs.locus.carriers import carriers, wanted_alleles

        wanted = wanted_alleles(self._data, sites, alleles)
        return carriers(self._haplotypes(), *wanted)

    @warns_once
    def distances(self, sites: Selection = None, *, haplotypes: Selection = None, threads: int = 1) -> np.ndarray:
        """int32: the number of these sites at which each pair of haplotypes differs, in the order of SciPy's `pdist`.

        It compares what `to_haplotypes` gives for these `sites` and `haplotypes`, so -1 differs from every allele.
        """
        from pbwt_tunnels._jobs.locus.distances import distances

        numbers = selection("sites", slice(None) if sites is None else sites, self.n_sites)
        chosen = selection("haplotypes", slice(None) if haplotypes is None else haplotypes, self.n_haplotypes)
        return distances(self._haplotypes(workers := Workers.of(threads)), numbers, chosen, workers)

    @warns_once
    def prefix_order(self, site: int) -> tuple[np.ndarray, np.ndarray]:
        """Durbin's two arrays before a site: the haplotypes in order, and where each one's match with the last starts.

        They are sorted by their alleles on the site's contig, read backwards, with each site's commoner allele first.
        The top one's match starts at `site`, and so is empty. `n_sites` gives the order after the last site.
        """
        from pbwt_tunnels._jobs.locus.index_parts import prefix_order

        return prefix_order(self._haplotypes(), site)

    @warns_once
    def tunnels(self, contig: str | None = None) -> Table:
        """A row for each tunnel of the only contig, or of the one named.

        The columns are chrom, start_pos, end_pos, start and end (its sites, half-open), and leaks (how many).
        """
        from pbwt_tunnels._jobs.locus.index_parts import tunnels

        return tunnels(self._haplotypes(), self._data.contig_number(contig))

    @warns_once
    def leaks(self, contig: str | None = None) -> csr_array:
        """The dominance grid, (tunnels, mouth ranks): the tunnel's column, from 1, at which each rank leaks."""
        from pbwt_tunnels._jobs.locus.index_parts import leaks

        return leaks(self._haplotypes(), self._data.contig_number(contig))

    @warns_once
    def subset(
        self,
        *,
        region: RegionTexts = None,
        samples: SampleNames = None,
        exclude_samples: SampleNames = None,
        min_mac: int = 0,
        sites: Selection = None,
    ) -> Panel:
        """A new panel, numbered afresh, as if the input had been filtered first.

        `region` is "CONTIG" or "CONTIG:START-END" (bp from 1, inclusive), or a list of those.
        `samples` is names, or a file of them; they keep the panel's order.
        `exclude_samples` are dropped, with the sites whose ALT only they carry.
        `min_mac` is the lowest minor allele count kept, among the samples that are left.
        `sites` is a mask, a slice or site numbers.
        """
        request, mask = Request().filtering(region, samples, exclude_samples, min_mac), None
        if sites is not None:
            mask = np.zeros(self.n_sites, bool)
            mask[selection("sites", sites, self.n_sites)] = True
        return Panel(chosen_from(self._data, request, mask))

    @warns_once
    def with_map(self, genetic_map: GeneticMapSource | None = None, *, cm_per_mb: float | None = None) -> Panel:
        """The same index with another genetic map: a file, glob or folder, a list of those, or cM for each site.

        For a species without a map, `cm_per_mb` is a constant rate.
        """
        if genetic_map is None and cm_per_mb is None:
            raise InputError("with_map needs a genetic map, or cm_per_mb=.")
        return Panel(mapped(self._data, Request().with_tables(genetic_map, cm_per_mb)))

    @warns_once
    def read_queries(
        self,
        source: QuerySource,
        *,
        missing: str = "auto",
        unphased: str = "auto",
        ploidy: str = "auto",
        absent: str = "auto",
        palindromic: str = "auto",
        region: RegionTexts = None,
        samples: SampleNames = None,
        sample_names: Iterable[str] | None = None,
        likelihoods: bool | None = None,
        threads: int = 1,
    ) -> Queries:
        """Align queries to the panel's sites and pack them, for any number of searches.

        Files, as in `from_vcf`, and callsets are aligned by contig, position and alleles. An array has a
        row for each panel site: (sites,), (sites, haplotypes) or (sites, samples, ploidy).
        By default, a search phases them against the panel if they lack phase, and uses the sites that they share.
        A missing call matches either allele in `long_matches` and `ibd_segments`, and is filled in for the others.
        `missing`, `unphased`, `ploidy` and `likelihoods` are otherwise as in `from_vcf`. With "any", an unphased call
        is a wildcard too. `absent`, for the panel's sites that the source lacks, may be "error", "ref" or "skip".
        `palindromic` may be "keep", to read A/T and C/G SNPs as written, or "skip". Skipped sites leave the panel too:
        results then number the sites of `Matches.panel`.
        `region` reads only that part of a file, and `samples` only those samples: names, or a file of them.
        `sample_names` name an array's samples, as in `from_haplotypes`.
        """
        request = Request(SEARCH, Workers.of(threads), missing, unphased, absent, palindromic, ploidy, likelihoods)
        return Queries(read_queries(self._data, source, request.filtering(region, samples), sample_names))

    @warns_once
    def read_genotypes(
        self,
        source: QuerySource,
        *,
        absent: str = "auto",
        palindromic: str = "auto",
        ploidy: str = "auto",
        region: RegionTexts = None,
        samples: SampleNames = None,
        sample_names: Iterable[str] | None = None,
        likelihoods: bool | None = None,
        threads: int = 1,
    ) -> Queries:
        """`read_queries` for `impute`, `phase`, `paint` and `relatives`, which take any missing or unphased call.

        It also keeps the source's own records, so that sites that the panel lacks can be written again.
        `likelihoods` is as in `impute`.
        """
        request = Request(
            IMPUTE._replace(keeps_remarks=True, margin=0), Workers.of(threads), absent=absent, palindromic=palindromic
        )
        request = replace(request, ploidy=ploidy, likelihoods=likelihoods).filtering(region, samples)
        return Queries(read_queries(self._data, source, request, sample_names))

    def set_maximal_matches(
        self,
        queries: AnyQueries | None = None,
        *,
        min_sites: int = 1,
        min_count: int = 1,
        overlap: RegionTexts = None,
        members: SampleNames = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Matches:
        """The intervals of at least `min_sites` sites that `min_count` haplotypes share with a query,
        and that cannot grow and keep so many; a row for every haplotype that shares one.

        Without queries, each panel haplotype is the query in turn, against all the others.
        """
        from pbwt_tunnels._matching.run import plans

        question = plans.set_maximal(min_sites, min_count, has_itself=members is not None)
        return next(self._search(question, queries, Workers.of(threads, client), overlap, members, whole_result=True))

    def iter_set_maximal_matches(
        self,
        queries: AnyQueries | None = None,
        *,
        min_sites: int = 1,
        min_count: int = 1,
        overlap: RegionTexts = None,
        members: SampleNames = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Iterator[Matches]:
        """The rows of `set_maximal_matches`, in chunks."""
        from pbwt_tunnels._matching.run import plans

        question = plans.set_maximal(min_sites, min_count, has_itself=members is not None)
        return self._search(question, queries, Workers.of(threads, client), overlap, members)

    def long_matches(
        self,
        queries: AnyQueries | None = None,
        *,
        min_sites: int | None = None,
        min_bp: int | None = None,
        min_cm: float | None = None,
        overlap: RegionTexts = None,
        members: SampleNames = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Matches:
        """Every match that cannot be extended and reaches the one threshold given, inclusive.

        Without queries, the matches within the panel: each pair once, the lower number as `query`.
        """
        from pbwt_tunnels._matching.run import plans

        question = plans.long(min_sites, min_bp, min_cm)
        return next(self._search(question, queries, Workers.of(threads, client), overlap, members, whole_result=True))

    def iter_long_matches(
        self,
        queries: AnyQueries | None = None,
        *,
        min_sites: int | None = None,
        min_bp: int | None = None,
        min_cm: float | None = None,
        overlap: RegionTexts = None,
        members: SampleNames = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Iterator[Matches]:
        """The rows of `long_matches`, in chunks."""
        from pbwt_tunnels._matching.run import plans

        question = plans.long(min_sites, min_bp, min_cm)
        return self._search(question, queries, Workers.of(threads, client), overlap, members)

    def ibd_segments(
        self,
        queries: AnyQueries | None = None,
        *,
        min_seed: float | None = None,
        max_gap: int | None = None,
        min_extend: float | None = None,
        min_output: float = 2.0,
        min_markers: int | None = None,
        min_mac: int = 2,
        error_rate: float | None = None,
        by: str = "haplotype",
        overlap: RegionTexts = None,
        members: SampleNames = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Matches:
        """Segments of `min_output` cM or more that are identical by descent. It needs a genetic map.

        Exact seeds grow by the evidence for descent, against how strangers of this panel agree by chance there.
        `error_rate` is the share of alleles that are wrong, such as 0.0005, and by default it is estimated. With
        `by="sample"` a segment is followed across switches of phase, and `query_hap` and `sample_hap` are 0. Sites
        whose minor allele count is under `min_mac` are passed over, but `start` and `end` still count them. Without
        queries, within the panel.

        hap-ibd's rules apply with `error_rate=0`, or if `min_seed`, `min_extend` or `max_gap` is given without a rate.
        An exact seed of `min_seed` cM (2) and `min_markers` sites (100) is then extended over gaps of up to `max_gap`
        bp (1,000; -1 for none) into exact pieces of `min_extend` cM (the lesser of 1 and `min_seed`).
        """
        from pbwt_tunnels._matching.run.ibd import ibd

        question = ibd(min_seed, max_gap, min_extend, min_output, min_markers, error_rate, by)
        return next(
            self._search(question, queries, Workers.of(threads, client), overlap, members, min_mac, whole_result=True)
        )

    def iter_ibd_segments(
        self,
        queries: AnyQueries | None = None,
        *,
        min_seed: float | None = None,
        max_gap: int | None = None,
        min_extend: float | None = None,
        min_output: float = 2.0,
        min_markers: int | None = None,
        min_mac: int = 2,
        error_rate: float | None = None,
        by: str = "haplotype",
        overlap: RegionTexts = None,
        members: SampleNames = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Iterator[Matches]:
        """The rows of `ibd_segments`, in chunks."""
        from pbwt_tunnels._matching.run.ibd import ibd

        question = ibd(min_seed, max_gap, min_extend, min_output, min_markers, error_rate, by)
        return self._search(question, queries, Workers.of(threads, client), overlap, members, min_mac)

    def cover(self, queries: AnyQueries, *, threads: int = 1, client: DaskClient | None = None) -> Matches:
        """The fewest matches that cover each query, left to right; neighbours may overlap.

        A site where no panel haplotype has the query's allele is a gap.
        """
        from pbwt_tunnels._matching.run import plans

        question = plans.witnesses(cover=True)
        return next(self._search(question, queries, Workers.of(threads, client), whole_result=True))

    def iter_cover(
        self, queries: AnyQueries, *, threads: int = 1, client: DaskClient | None = None
    ) -> Iterator[Matches]:
        """The rows of `cover`, in chunks."""
        from pbwt_tunnels._matching.run import plans

        question = plans.witnesses(cover=True)
        return self._search(question, queries, Workers.of(threads, client))

    def matching_statistics(
        self, queries: AnyQueries, *, threads: int = 1, client: DaskClient | None = None
    ) -> MatchingStatistics:
        """The longest match that ends at each site, as (sites, queries) arrays; sites skipped are left out."""
        return next(self._statistics(queries, Workers.of(threads, client), bounded=False))

    def iter_matching_statistics(
        self, queries: AnyQueries, *, threads: int = 1, client: DaskClient | None = None
    ) -> Iterator[MatchingStatistics]:
        """The (sites, queries) arrays of `matching_statistics`, a few queries at a time."""
        return self._statistics(queries, Workers.of(threads, client), bounded=True)

    @warns_once
    def clusters(
        self,
        at: PlaceTexts = None,
        *,
        every: int | None = None,
        min_sites: int | None = None,
        min_bp: int | None = None,
        min_cm: float | None = None,
        trim: float = 0,
        threads: int = 1,
    ) -> Clusters:
        """The groups of haplotypes that are joined by the long matches which span a place.

        `at` is "CONTIG:POS", "CONTIG:START-END", a site's ID, or a list of those. In its place, `every` gives each
        multiple of so many bp. There is one threshold, as in `long_matches`. With `trim`, in the threshold's unit, a
        match counts only if it goes on so far to both sides of the place.
        """
        from pbwt_tunnels._jobs.locus.clusters import Search, find_clusters

        search, workers = Search(at, every, min_sites, min_bp, min_cm, trim), Workers.of(threads)
        places = search.places(self._data)  # before any phasing
        return find_clusters(self._haplotypes(workers), search, places, workers)

    @warns_once
    def coancestry(
        self,
        queries: AnyQueries | None = None,
        *,
        min_sites: int = 1,
        populations: PopulationSource | None = None,
        column: str | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Coancestry:
        """How much of each sample's genome has its closest match in each of the panel's, as from pbwt's `-paint`.

        Without queries, each of the panel's samples receives from the others. Only set-maximal matches of `min_sites`
        count, which keeps a large cohort's matrix sparse. `populations` and `column` are as in `paint`, and sum the
        givers by group.
        """
        from pbwt_tunnels._jobs.coancestry.run import find_coancestry

        request, min_sites = Request(SEARCH, Workers.of(threads, client)), whole("min_sites", min_sites, 1)
        groups = self._populations(populations, column)
        data, read = (
            (self._haplotypes(request.workers), None) if queries is None else inputs_for(self._data, queries, request)
        )
        return find_coancestry(data, read, min_sites, groups, request.workers)

    @warns_once
    def relatives(
        self,
        queries: AnyQueries | None = None,
        *,
        min_cm: float = 7.0,
        likelihoods: bool | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Relatives:
        """The pairs of samples that share a segment of `min_cm` on an autosome, with their kinship. It needs a map.

        Without queries, the pairs within the panel. Nothing is phased. `likelihoods` is as in `impute`.
        """
        from pbwt_tunnels._jobs.relatives.run import find_relatives

        request = Request(RELATIVES, Workers.of(threads, client), likelihoods=likelihoods)
        data, read = (self._data, None) if queries is None else inputs_for(self._data, queries, request)
        data.require_map()
        return find_relatives(data, read, min_cm, request.workers)

    def impute(
        self,
        queries: AnyQueries,
        *,
        ne: float | None = None,
        error: float = 0.01,
        states: int | None = None,
        region: RegionTexts = None,
        fields: FieldNames = "GT,DS",
        likelihoods: bool | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Genotypes:
        """Each query sample's genotype and dosage at every site, and at those that only the query has.

        `queries` is the result of `read_genotypes`, or anything that it reads. Unphased calls are phased first.
        `ne` is the effective population size, by default estimated from the panel. `error` is the chance that a
        copied allele differs, and `states` the panel haplotypes that are weighed at each place.
        `region` is as in `subset`, but the typed sites on either side of it are used too.
        `fields` are those for each sample, from GT, DS, GP and HDS.
        Shallow calls count by their PL, GL or AD, and unsure imputed ones as missing. With `likelihoods` false, every
        GT is sure. With it true, or if there is no GT, all samples are read by their likelihoods, and only the panel's
        sites are written.
        """
        from pbwt_tunnels._jobs.phasing.result import all_of

        return all_of(self._impute(queries, region, fields, likelihoods, _settings(ne, error, states, threads, client)))

    def iter_impute(
        self,
        queries: AnyQueries,
        *,
        ne: float | None = None,
        error: float = 0.01,
        states: int | None = None,
        region: RegionTexts = None,
        fields: FieldNames = "GT,DS",
        likelihoods: bool | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Iterator[Genotypes]:
        """The sites of `impute`, in chunks."""
        return self._impute(queries, region, fields, likelihoods, _settings(ne, error, states, threads, client))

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
        likelihoods: bool | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Genotypes:
        """The query's own records, phased, with missing calls filled in. The arguments are as in `impute`.

        No sure call changes. A heterozygote at a site that the panel lacks stays unphased, unless `joint`
        is true: then the queries also learn from one another. `pedigree` is as in `phase_cohort`, and implies `joint`.
        """
        from pbwt_tunnels._jobs.phasing.result import all_of

        return all_of(
            self._phase(queries, region, joint, pedigree, likelihoods, _settings(ne, error, states, threads, client))
        )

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
        likelihoods: bool | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Iterator[Genotypes]:
        """The records of `phase`, in chunks."""
        return self._phase(queries, region, joint, pedigree, likelihoods, _settings(ne, error, states, threads, client))

    @warns_once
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
        likelihoods: bool | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Ancestry:
        """Each query haplotype's local ancestry, as tracts.

        `populations` is a dict from panel samples to their populations, or a file with a sample and its population
        on each line; `column` is the heading of another column to use. Samples that it does not name are left out.
        `generations` have passed since the populations mixed. The rest is as in `impute`.
        """
        from pbwt_tunnels._formats.tables.populations import read_populations
        from pbwt_tunnels._jobs.ancestry.run import paint

        settings = _settings(ne, error, states, threads, client)
        groups = read_populations(populations, self.samples, self._data.origin, column)
        data, read = inputs_for(self._data, queries, Request(PAINT, settings.workers, likelihoods=likelihoods))
        return paint(self._data, data, read, groups, generations, region, settings)

    @warns_once
    def scan(
        self,
        stat: str,
        *,
        populations: PopulationSource | None = None,
        population: str | Iterable[str] | None = None,
        against: str | None = None,
        column: str | None = None,
        min_maf: float | None = None,
        min_core_maf: float = 0.05,
        min_ehh: float = 0.05,
        include_edges: bool = False,
        gap_scale: int | None = None,
        max_gap: int | None = None,
        window: int | None = None,
        step: int | None = None,
        mask: MaskSource | None = None,
        threads: int = 1,
        client: DaskClient | None = None,
    ) -> Scan:
        """Scan every contig for recent selection. `stat` is "ihs", "nsl", "xpehh", "xpnsl", "garud" or "h1x".

        It takes all samples together, or else each of `populations`, which with `column` is as in `paint`.
        `population` names one or several of those. "xpehh", "xpnsl" and "h1x" compare each with the one named
        `against`. Sites whose minor allele is rarer than `min_maf` among those samples are dropped first: by default
        0.05 for "ihs" and "nsl". Otherwise only those that do not vary are.

        Distances are in cM if there is a map. `min_ehh`, `include_edges`, `gap_scale` and `max_gap` are as in
        `selection.ihs`, whose `min_maf` is `min_core_maf` here. The limits on gaps are higher if sites are sparse.
        `mask` is its `is_accessible`: a BED file, a boolean for each base, or a dict of those by contig.
        Garud's H and H1X are for each `window` of so many sites: by default 400, or fewer if they are sparse. Those
        start `step` sites apart, by default end to end.
        """
        from pbwt_tunnels._formats.tables.mask import Mask
        from pbwt_tunnels._jobs.scans.options import ScanOptions
        from pbwt_tunnels._jobs.scans.result import Scan
        from pbwt_tunnels._jobs.scans.run import scan, without_others

        limits = min_maf, min_core_maf, min_ehh, include_edges, gap_scale, max_gap, window, step, mask
        options, workers = ScanOptions.of(stat, populations, population, against, *limits), Workers.of(threads, client)
        found, read = self._populations(populations, column), None if mask is None else Mask.of(mask)
        accessible, scores = read.on(self.contigs) if read else {}, []
        for groups in options.groups(self._data, found):
            data, groups = without_others(self._data, groups, int(min_maf != 0))
            scores.append(scan(with_haplotypes(data, Request(workers=workers)), options, groups, accessible, workers))
        files = self._data.files + (found.files if found else ()) + (read.files if read else ())
        return Scan(stat, scores, found is not None and len(options.populations) != 1, files)

    def _populations(self, given: PopulationSource | None, column: str | None) -> Populations | None:
        from pbwt_tunnels._formats.tables.populations import read_populations

        if given is None and column is not None:
            raise InputError("--column (column=) is for the file of --populations. Give that too.")
        return None if given is None else read_populations(given, self.samples, self._data.origin, column, False)

    def _haplotypes(self, workers: Workers | None = None) -> PanelData:
        return with_haplotypes(self._data, Request(workers=workers or Workers()))

    @warns_once
    def _search(
        self,
        question: Question,
        given: AnyQueries | None,
        workers: Workers,
        overlap: RegionTexts = None,
        members: SampleNames = None,
        min_mac: int = 0,
        whole_result: bool = False,
    ) -> Iterator[Matches]:
        """With `whole_result`, there is one chunk."""
        from pbwt_tunnels._matching.result.matches import Matches, joined
        from pbwt_tunnels._matching.run import plans
        from pbwt_tunnels._matching.run.members import member_queries, without_themselves
        from pbwt_tunnels._matching.run.requests import search

        question, min_mac = plans.overlapping(question, self._data, overlap), whole("min_mac", min_mac, 0)
        purpose = (LONG_SEARCH if question.takes_wildcards else SEARCH)._replace(needs_map=question.needs_map)
        if members is not None and given is not None:
            raise InputError(MEMBERS_OR_QUERY)
        if given is None and not question.needs_queries:
            if question.needs_map:  # before any phasing
                self._data.require_map()
            lists = [replace(own, is_after_filters=True) for own in read_sample_lists(members, False, "members=")]
            chosen = choose_samples(self.samples, lists, self._data.origin) if lists else None
            data = self._haplotypes(workers)
            queries = None if chosen is None else replace(member_queries(data, chosen), files=lists[0].files)
        else:
            data, queries = inputs_for(self._data, given, Request(purpose, workers), question.places)
        try:
            found = search(data, queries, question, workers, min_mac, bounded=not whole_result)
        except NeedsWholeFile:
            assert queries and queries.whole
            data, queries = inputs_for(self._data, Queries(queries.whole()), Request(purpose, workers))
            found = search(data, queries, question, workers, min_mac, bounded=not whole_result)
        if members is not None and queries:
            found = found._replace(chunks=without_themselves(found.chunks, queries, question.takes_wildcards))
        panel = self if found.data is self._data else Panel(found.data)
        files = data.files + (queries.files if queries else ())
        chunks = (Matches(panel, found.queries, rows, question.by_sample, files) for rows in found.chunks)
        return iter([joined(chunks)]) if whole_result else chunks

    @warns_once
    def _statistics(self, given: AnyQueries, workers: Workers, bounded: bool) -> Iterator[MatchingStatistics]:
        from pbwt_tunnels._matching.run.statistics import matching_statistics

        chunks = matching_statistics(*inputs_for(self._data, given, Request(SEARCH, workers)), workers, bounded)
        return chunks if bounded else iter(list(chunks))

    @warns_once
    def _impute(
        self, given: AnyQueries, region: RegionTexts, fields: FieldNames, likelihoods: bool | None, settings: Settings
    ) -> Iterator[Genotypes]:
        from pbwt_tunnels._jobs.imputation.estimates import fields_of
        from pbwt_tunnels._jobs.imputation.run import impute

        request, names = Request(IMPUTE, settings.workers, likelihoods=likelihoods), fields_of(fields)
        return impute(*inputs_for(self._data, given, request), region, names, settings)

    @warns_once
    def _phase(
        self,
        given: AnyQueries,
        region: RegionTexts,
        joint: bool,
        pedigree: PathLike | None,
        likelihoods: bool | None,
        settings: Settings,
    ) -> Iterator[Genotypes]:
        from pbwt_tunnels._jobs.phasing.run import phase

        family, request = read_pedigree(pedigree), Request(PHASE, settings.workers, likelihoods=likelihoods)
        data, queries = inputs_for(self._data, given, request)
        if not (joint or family):
            return phase(data, queries, region, settings)
        from pbwt_tunnels._jobs.phasing.cohort.joint import phase_jointly

        return phase_jointly(data, queries, region, family, settings)


def _settings(ne: float | None, error: float, states: int | None, threads: int, client: DaskClient | None) -> Settings:
    from pbwt_tunnels._copying.run import Settings

    return Settings.of(ne, error, states, Workers.of(threads, client))
