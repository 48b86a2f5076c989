"""What a caller asks of one input: its filters, the rules for its calls and sites, and the job that it is read for."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from pbwt_tunnels._arguments import GeneticMapSource, RegionTexts, SampleNames
from pbwt_tunnels._base.checks import amount, choice, whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.purpose import ANY_JOB, Purpose
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.tables.sample_list import SampleList, read_sample_lists
from pbwt_tunnels._model.genetic_map import MAX_CM_PER_MB, MIN_CM_PER_MB
from pbwt_tunnels._model.region import Regions
from pbwt_tunnels._store.panel_data import Rules

if TYPE_CHECKING:
    from pbwt_tunnels._formats.tables.maps import GeneticMaps
    from pbwt_tunnels._formats.tables.pedigree import Pedigree


@dataclass(frozen=True)
class Request:
    """The fields are the public arguments of those names."""

    purpose: Purpose = ANY_JOB
    workers: Workers = field(default_factory=Workers)
    missing: str = "auto"
    unphased: str = "auto"
    absent: str = "auto"
    palindromic: str = "auto"
    ploidy: str = "auto"
    likelihoods: bool | None = None  # with None, the calls decide. A query without GT is always read by them
    tunnels: bool | None = None  # with None, an index stays as it was built, and a new one has them
    regions: Regions | None = None
    samples: tuple[SampleList, ...] = ()
    min_mac: int = 0
    genetic_map: GeneticMaps | np.ndarray | float | None = None  # a number is a constant rate, in cM/Mb
    pedigree: Pedigree | None = None

    def __post_init__(self) -> None:
        wild = ["any"] if self.has_wildcards or self.purpose is not ANY_JOB else []  # which a panel is not offered
        choice("missing", self.missing, ["auto", "error", "major", "skip", *wild])
        choice("unphased", self.unphased, ["auto", "error", "keep", "skip", "phase", *wild])
        choice("absent", self.absent, ("auto", "error", "ref", "skip"))
        choice("palindromic", self.palindromic, ("auto", "keep", "skip"))
        choice("ploidy", self.ploidy, ("auto", "written"))
        object.__setattr__(self, "likelihoods", None if self.likelihoods is None else bool(self.likelihoods))

    def filtering(
        self, region: RegionTexts = None, samples: SampleNames = None, excluded: SampleNames = None, min_mac: int = 0
    ) -> Request:
        """Lists of samples are read now, before any long work begins."""
        lists = *read_sample_lists(samples, drops=False), *read_sample_lists(excluded, drops=True)
        regions = None if region is None else Regions.parse(region, self.purpose.takes_gaps)
        return replace(self, regions=regions, samples=lists, min_mac=whole("min_mac", min_mac, 0))

    def with_tables(
        self, genetic_map: GeneticMapSource | None, cm_per_mb: float | None, pedigree: PathLike | None = None
    ) -> Request:
        """These are read now too."""
        if genetic_map is not None and cm_per_mb is not None:
            raise InputError("give --map (genetic_map=) or --cm-per-mb (cm_per_mb=), not both.")
        maps = _constant_rate(cm_per_mb) if genetic_map is None else _genetic_map(genetic_map)
        return replace(self, genetic_map=maps, pedigree=read_pedigree(pedigree))

    @property
    def files(self) -> tuple[str, ...]:
        """Those of its tables."""
        tables = *self.samples, self.genetic_map, self.pedigree
        return tuple(path for table in tables for path in getattr(table, "files", ()))

    @property
    def has_wildcards(self) -> bool:
        return "any" in (self.missing, self.unphased)

    @property
    def rules(self) -> Rules:
        return Rules(self.missing, self.unphased, self.ploidy, self.absent)

    @property
    def phases_at_once(self) -> bool:
        """Whether a panel is phased as it is read, whatever its calls show and whatever the job."""
        return self.unphased == "phase" or self.pedigree is not None

    def check_for_panel(self) -> None:
        if self.has_wildcards:
            raise InputError('"any" is for queries alone: give it to read_queries.')
        if self.pedigree and self.unphased not in ("auto", "phase"):
            raise InputError(f"--pedigree (pedigree=) is for phasing. Leave it out, or --unphased {self.unphased}.")

    def with_margins(self) -> Request:
        """With the regions as wide as the job reads them."""
        margin = self.purpose.margin
        return replace(self, regions=self.regions.widened(margin)) if self.regions and margin else self

    def as_genotypes(self) -> Request:
        """It keeps what each call says, and guesses nothing."""
        return replace(self, purpose=self.purpose._replace(takes_genotypes=True), missing="any", unphased="any")

    def for_worker(self) -> Request:
        """Without what stays on this machine."""
        return replace(self, workers=Workers(), genetic_map=None)

    def try_map(self, contig: str) -> None:
        """As each contig begins, so that a bad map does not cost a whole build."""
        if self.genetic_map is not None and not isinstance(self.genetic_map, np.ndarray | float):
            self.genetic_map.try_contig(contig, self.purpose.maps_every_contig)


def read_pedigree(path: PathLike | None) -> Pedigree | None:
    if path is None:
        return None
    from pbwt_tunnels._formats.tables.pedigree import Pedigree

    return Pedigree(path)


def _constant_rate(cm_per_mb: float | None) -> float | None:
    if cm_per_mb is None:
        return None
    if not MIN_CM_PER_MB <= (rate := amount("cm_per_mb", cm_per_mb)) <= MAX_CM_PER_MB:
        raise InputError(
            f"--cm-per-mb (cm_per_mb=) is {rate:g}, and must lie between {MIN_CM_PER_MB:g} and {MAX_CM_PER_MB:,}. "
            "People have about 1.2, so write 1e-8 for each bp as 1."
        )
    return rate


def _genetic_map(given: GeneticMapSource) -> GeneticMaps | np.ndarray:
    from pbwt_tunnels._formats.tables.maps import GeneticMaps

    items: list = list(given) if isinstance(given, list | tuple | set | Iterator) else [given]
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        return GeneticMaps(items)
    return np.asarray(items if isinstance(given, Iterator) else given)
