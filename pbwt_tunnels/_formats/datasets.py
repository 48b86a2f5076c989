"""An xarray Dataset, in sgkit's or MalariaGEN's layout, as a callset."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._formats.records import PAD

_LABELS = {"variants/END": "variant_END", "variants/SVLEN": "variant_SVLEN"}
_AXES = "variants", "samples"


class _Genotypes(NamedTuple):
    values: np.ndarray
    is_phased: np.ndarray | None


class _CallField:
    """It is read some sites at a time. As in a callset, -1 stands for any number that a call lacks."""

    def __init__(self, variable: Any) -> None:
        self._variable = by_site(variable)
        self.shape, self.ndim, self.dtype = self._variable.shape, variable.ndim, variable.dtype
        self.chunks = self._variable.chunks

    def __getitem__(self, sites: slice) -> Any:
        values = self._variable[sites].values
        return np.where(values == PAD, -1, values) if values.dtype.kind == "i" else values


class GenotypeField(_CallField):
    """Unlike a callset's, it tells a haploid call from a missing allele, by `PAD`."""

    def __init__(self, dataset: Any) -> None:
        super().__init__(dataset["call_genotype"])
        self.is_phased = _CallField(dataset["call_genotype_phased"]) if "call_genotype_phased" in dataset else None

    def __getitem__(self, sites: slice) -> _Genotypes:
        return _Genotypes(self._variable[sites].values, self.is_phased[sites] if self.is_phased else None)


def by_site(array: Any) -> Any:
    """A DataArray with its named dimensions in a callset's order. Anything else stays as it is."""
    is_named = hasattr(array, "coords") and _AXES[0] in getattr(array, "dims", ())
    return array.transpose(*_AXES, ..., missing_dims="ignore") if is_named else array


def as_callset(given: Any, keys: Iterable[str]) -> Any:
    """Anything else stays as it is. `keys` are those of FORMAT that are wanted."""
    if not hasattr(given, "data_vars"):
        return given
    callset: dict[str, Any] = {key: given[name].values for key, name in _LABELS.items() if name in given}
    callset |= {
        "variants/POS": _label(given, "variant_position", "variants"),
        "samples": _label(given, "sample_id", "samples"),
    }
    callset |= {f"calldata/{key}": _CallField(given[f"call_{key}"]) for key in keys if f"call_{key}" in given}
    if "call_genotype" in given:
        callset["calldata/GT"] = GenotypeField(given)
    elif not any(key.startswith("calldata/") for key in callset):
        raise InputError("the Dataset has no 'call_genotype'. Give one in sgkit's or MalariaGEN's layout.")
    if "variant_contig" in given:
        callset["variants/CHROM"] = _contigs(given)
    if "variant_id" in given:
        callset["variants/ID"] = [name or "." for name in given["variant_id"].values.tolist()]
    if "variant_allele" in given:
        alleles = by_site(given["variant_allele"]).values
        callset["variants/REF"], callset["variants/ALT"] = alleles[:, 0], alleles[:, 1:]
    return callset


def _label(dataset: Any, name: str, axis: str) -> np.ndarray:
    """`set_index` renames a variable after its dimension."""
    if name not in dataset and axis not in dataset.coords:
        raise InputError(f"the Dataset has no {name!r}. Give one in sgkit's or MalariaGEN's layout.")
    if (label := dataset[name if name in dataset else axis]).ndim != 1:
        raise InputError(
            f"the Dataset's {name} has the dimensions {label.dims}, and needs only {axis!r}. Choose with a list or a "
            f"mask, as in isel({axis}=[0]), and not with one number or with `where`."
        )
    return label.values


def _contigs(dataset: Any) -> np.ndarray:
    if (numbers := dataset["variant_contig"].values).dtype.kind not in "iu":
        return numbers
    names = dataset["contig_id"].values if "contig_id" in dataset else dataset.attrs.get("contigs", ())
    if numbers.min(initial=0) < 0 or numbers.max(initial=-1) >= len(names):
        raise InputError(
            "the Dataset's variant_contig numbers a contig that has no name. Give it 'contig_id', or attrs['contigs']."
        )
    return np.asarray(names, object)[numbers]
