"""The types of the public functions' arguments."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._store.queries import Queries


class Sliced(Protocol):
    """An array that is read a slice at a time: scikit-allel's, Zarr's or Dask's."""

    @property
    def shape(self) -> Any: ...
    def __getitem__(self, key: Any, /) -> Any: ...


class Callset(Protocol):
    """The dict of `allel.read_vcf`, a Zarr group with the same fields, or an xarray Dataset."""

    def keys(self) -> Iterable[str]: ...
    def __getitem__(self, key: str, /) -> Any: ...


class Labelled(Protocol):
    """Samples' names with their populations, such as a pandas Series."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


Paths = PathLike | Iterable[PathLike]
"""A file, a glob, or several of those."""

Alleles = ArrayLike | Sliced | Callset
"""Allele numbers, with a row for each site."""

QuerySource = Paths | Alleles
AnyQueries = Queries | QuerySource
SampleNames = PathLike | Iterable[str] | None
RegionTexts = str | Iterable[str] | None

SiteTexts = str | bytes | Iterable[Any] | None
"""One text for all sites, or one for each. A site's ALT may be a list."""

GeneticMapSource = Paths | ArrayLike
"""Files, or each site's cM."""

Selection = int | np.integer | slice | Sequence[int] | ArrayLike | None
"""Numbers, a mask or a slice."""

PopulationSource = PathLike | Mapping[str, str] | Labelled

FieldNames = str | Iterable[str]
"""A list of them, or one text with commas between."""

PlaceTexts = str | int | Iterable[str | int] | None
"""Places such as "20:1500", or IDs."""

MaskSource = PathLike | ArrayLike | Mapping[str, ArrayLike]
"""A BED file, or a boolean for each base."""
