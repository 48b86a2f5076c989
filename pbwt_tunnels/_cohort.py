"""The functions that phase a cohort, which needs no panel."""

from collections.abc import Iterable, Iterator

from numpy.typing import ArrayLike

from pbwt_tunnels._arguments import GeneticMapSource, QuerySource, RegionTexts, SampleNames, SiteTexts
from pbwt_tunnels._base.cluster import DaskClient
from pbwt_tunnels._base.findings import warns_once
from pbwt_tunnels._base.purpose import PHASE
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.calls import Labels
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._jobs.phasing.cohort import run
from pbwt_tunnels._jobs.phasing.result import Genotypes, all_of
from pbwt_tunnels._read.cohorts import read_cohort


def phase_cohort(
    source: QuerySource,
    *,
    genetic_map: GeneticMapSource | None = None,
    cm_per_mb: float | None = None,
    pedigree: PathLike | None = None,
    region: RegionTexts = None,
    samples: SampleNames = None,
    exclude_samples: SampleNames = None,
    min_mac: int = 0,
    positions: ArrayLike | None = None,
    contigs: SiteTexts = None,
    sample_names: Iterable[str] | None = None,
    ne: float | None = None,
    error: float = 0.01,
    states: int | None = None,
    likelihoods: bool | None = None,
    threads: int = 1,
    client: DaskClient | None = None,
) -> Genotypes:
    """A cohort's own records, phased from one another, with missing calls filled in. No sure call changes.

    `source` is files as in `Panel.from_vcf`, a callset, or an array (sites, samples, 2). `positions`, `contigs` and
    `sample_names` label an array, as in `Panel.from_haplotypes`. `pedigree` is a PLINK .fam or .ped, whose parents
    fix their children's phase, with the father's allele first. `genetic_map`, `samples`, `exclude_samples` and
    `min_mac` are as in `Panel.from_vcf`, and the rest as in `Panel.phase`.
    """
    request = Request(PHASE, Workers.of(threads, client), likelihoods=likelihoods)
    request = request.filtering(region, samples, exclude_samples, min_mac)
    labels, settings = Labels(positions, contigs, samples=sample_names), Settings.of(ne, error, states, request.workers)
    return all_of(cohort_chunks(source, request.with_tables(genetic_map, cm_per_mb, pedigree), settings, labels))


def iter_phase_cohort(
    source: QuerySource,
    *,
    genetic_map: GeneticMapSource | None = None,
    cm_per_mb: float | None = None,
    pedigree: PathLike | None = None,
    region: RegionTexts = None,
    samples: SampleNames = None,
    exclude_samples: SampleNames = None,
    min_mac: int = 0,
    positions: ArrayLike | None = None,
    contigs: SiteTexts = None,
    sample_names: Iterable[str] | None = None,
    ne: float | None = None,
    error: float = 0.01,
    states: int | None = None,
    likelihoods: bool | None = None,
    threads: int = 1,
    client: DaskClient | None = None,
) -> Iterator[Genotypes]:
    """The records of `phase_cohort`, in chunks."""
    request = Request(PHASE, Workers.of(threads, client), likelihoods=likelihoods)
    request = request.filtering(region, samples, exclude_samples, min_mac)
    labels, settings = Labels(positions, contigs, samples=sample_names), Settings.of(ne, error, states, request.workers)
    return cohort_chunks(source, request.with_tables(genetic_map, cm_per_mb, pedigree), settings, labels)


@warns_once
def cohort_chunks(source: QuerySource, request: Request, settings: Settings, labels: Labels) -> Iterator[Genotypes]:
    return run.phase_cohort(read_cohort(source, request, labels), request, settings)
