"""Imputed or phased genotypes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warns_once
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.vcf.encoding import DR2_UNIT, FREQUENCY_UNIT, NO_DOSAGE, Chunk
from pbwt_tunnels._formats.vcf.fields import number_columns
from pbwt_tunnels._formats.vcf.writer import Header, write_vcf

_DOSAGES = np.append(np.arange(NO_DOSAGE) / 100, np.nan).astype(np.float32)


def _allele(chunk: Chunk, number: int) -> np.ndarray:
    return np.array([text.split("\t")[number] for text in chunk.sites.alleles.strings()], object)


def _hundredths(columns: slice, chunk: Chunk) -> np.ndarray:
    return _DOSAGES[np.maximum(chunk.numbers[:, :, columns], -1)]


_FIELDS: dict[str, Callable[[Chunk], np.ndarray]] = {
    "variants/CHROM": lambda chunk: np.full(len(chunk.sites), chunk.contig, object),
    "variants/POS": lambda chunk: chunk.sites.positions,
    "variants/ID": lambda chunk: np.array(chunk.sites.ids.strings(), object),
    "variants/REF": lambda chunk: _allele(chunk, 0),
    "variants/ALT": lambda chunk: _allele(chunk, 1),
    "calldata/GT": lambda chunk: np.maximum((chunk.codes >> 1) - 1, -1),
}
_ESTIMATES: dict[str, Callable[[Chunk], np.ndarray]] = {
    "calldata/DS": lambda chunk: _DOSAGES[chunk.estimates.dosage],
    "variants/AF": lambda chunk: chunk.estimates.frequency / FREQUENCY_UNIT,
    "variants/DR2": lambda chunk: chunk.estimates.dr2 / DR2_UNIT,
    "variants/IMP": lambda chunk: chunk.estimates.is_imputed,
}


class Genotypes(Mapping[str, np.ndarray]):
    """The result of `Panel.impute` or `Panel.phase`: a read-only dict of arrays, like that of `allel.read_vcf`.

    Its keys are "samples", "variants/CHROM", "variants/POS", "variants/ID", "variants/REF", "variants/ALT" (as a
    VCF has it) and "calldata/GT": int8 (sites, samples, 2), with -1 for a missing allele or a haploid call's second.
    `impute` adds "calldata/DS", float32 (sites, samples), and "variants/AF", "variants/DR2" and "variants/IMP".
    Its `fields` may add "calldata/GP" (sites, samples, 3) and "calldata/HDS" (sites, samples, 2), padded with NaN.
    """

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __init__(self, header: Header, chunks: Sequence[Chunk]) -> None:
        self._header, self._chunks = header, chunks
        fields = _FIELDS | (_ESTIMATES if header.has_estimates else {})
        for name, first, count in number_columns(header.fields):
            fields[f"calldata/{name}"] = partial(_hundredths, slice(first, first + count))
        self._fields = {key: make for key, make in fields.items() if key != "calldata/DS" or "DS" in header.fields}
        self._made = {"samples": np.array(header.samples, object)}

    @property
    def n_sites(self) -> int:
        """The number of records."""
        return sum(len(chunk.sites) for chunk in self._chunks)

    def __getitem__(self, key: str) -> np.ndarray:
        if key not in self:
            raise KeyError(f"there is no field {key!r}. The fields are {', '.join(self)}.")
        if key not in self._made:
            self._made[key] = np.concatenate([self._fields[key](chunk) for chunk in self._chunks])
        return self._made[key]

    def __contains__(self, key: object) -> bool:
        return key == "samples" or key in self._fields

    def __iter__(self) -> Iterator[str]:
        return chain(["samples"], self._fields)

    def __len__(self) -> int:
        return 1 + len(self._fields)

    def __repr__(self) -> str:
        return f"<Genotypes: {self.n_sites:,} sites x {len(self._header.samples):,} samples>"

    def to_genotype_array(self) -> Any:
        """An `allel.GenotypeArray`, whose `is_phased` says which calls are."""
        import allel

        array = allel.GenotypeArray(self["calldata/GT"], copy=False)
        array.is_phased = np.concatenate([chunk.codes[:, :, 1] & 1 == 1 for chunk in self._chunks])
        return array

    def write(self, path: PathLike, *, write_index: bool = False) -> None:
        """As `write_genotypes`."""
        write_genotypes(self, path, write_index=write_index)


@warns_once
def write_genotypes(
    genotypes: Genotypes | Iterable[Genotypes], path: PathLike, *, threads: int = 1, write_index: bool = False
) -> int:
    """Write genotypes, or the chunks of `iter_impute` or `iter_phase`, and return the number of records.

    The file is BCF for `.bcf`, bgzipped VCF for `.gz`, and else VCF; "-" is standard output. It appears under
    its name only when complete. `write_index` puts a .csi beside a `.bcf` or `.gz`.
    """
    parts = iter([genotypes] if isinstance(genotypes, Genotypes) or not isinstance(genotypes, Iterable) else genotypes)
    workers, first = Workers.of(threads), next(parts, None)
    if not isinstance(first, Genotypes):
        raise InputError("write_genotypes takes the result of impute or phase, or unused chunks of their iter_ forms.")

    def chunks() -> Iterator[Chunk]:
        for part in chain([first], parts):
            if not isinstance(part, Genotypes) or part._header[:3] != first._header[:3]:
                raise InputError("these chunks are not all from one call of iter_impute or iter_phase.")
            yield from part._chunks

    return write_vcf(first._header, chunks(), path, workers, write_index)


def all_of(parts: Iterable[Genotypes]) -> Genotypes:
    kept = list(parts)
    return Genotypes(kept[0]._header, [chunk for part in kept for chunk in part._chunks])


def at_least_one(header: Header, chunks: Iterator[Chunk], origin: str = "the query") -> Iterator[Genotypes]:
    chunk = None
    for chunk in chunks:
        yield Genotypes(header, [chunk])
    if chunk is None:
        raise InputError(f"{origin} has no record in the region. Widen --region (region=).")
