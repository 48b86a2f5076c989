"""A VCF Zarr store, as bio2zarr and sgkit write it, as a file of genotypes."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, cached_property, partial
from itertools import chain, repeat
from typing import Any

import numpy as np

from pbwt_tunnels._base.errors import InputError, import_extra, reraise_unless_damage
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._files.encodings import decode
from pbwt_tunnels._formats import array_values
from pbwt_tunnels._formats.calls import Calls, Meta, Reading
from pbwt_tunnels._formats.companions import zipped_names
from pbwt_tunnels._formats.likelihoods import KEYS
from pbwt_tunnels._formats.records import PAD, Records, record_calls, records_at_once, texts, wanted_parts
from pbwt_tunnels._model.samples import check_field, check_names

_CELLS_HELD = 2**27
"""A stored chunk of records is unpacked once if it has no more alleles, and otherwise once for each part."""

_FIELDS = {
    "call_genotype": (3, "i"),
    "variant_contig": (1, "iu"),
    "variant_position": (1, "iu"),
    "variant_allele": (2, "OSUT"),
    "variant_id": (1, "OSUT"),
    "call_genotype_phased": (2, "b"),
}
"""The dimensions of each array that must fit the others, and its kinds of type. The last two may be absent."""


class ZarrStore:
    def __init__(self, path: str, reading: Reading) -> None:
        self.origin = path
        if os.path.isdir(path) and not {".zgroup", "zarr.json"} & set(os.listdir(path)):
            raise InputError(
                f"{path}: this is a folder, and not a VCF Zarr store. To read the files in it as one, give a quoted "
                f"glob, such as '{os.path.join(path, '*.vcf.gz')}'."
            )
        zarr = import_extra("zarr", "zarr")
        with self._naming_damage():
            group = _open_group(zarr, path)
            wanted = *_FIELDS, "sample_id", "contig_id", "variant_END", "variant_SVLEN", "call_PS"
            self._arrays = {name: array_values.zero_filled(group[name]) for name in wanted if name in group}
            self._index = array_values.zero_filled(group["region_index"]) if "region_index" in group else None
            names = {key: "call_genotype" if key == "GT" else f"call_{key}" for key in array_values.KEYS}
            self._fields = array_values.usable({key: group[name] for key, name in names.items() if name in group})
            self._reading = array_values.settled(reading, path, self._fields)
            main = next((key for key in KEYS if key in self._fields and self._reading.likelihoods), "GT")
            self._main = names[main]  # the array by which records are read
            self._arrays |= {names[key]: array for key, array in self._fields.items()}
            self._check_arrays(group)
            self.samples: list[str] = _texts(self._arrays["sample_id"][:]).tolist()
            self._contigs = _texts(self._arrays["contig_id"][:] if "contig_id" in group else group.attrs["contigs"])
            lengths = array_values.zero_filled(group["contig_length"])[:].tolist() if "contig_length" in group else ()
            self.meta = Meta()
            self.meta.declare(zip(self._contigs, chain(map(int, lengths), repeat(0)), strict=False))
        check_names(self.samples, path)
        for name in self._contigs:
            check_field(name, "contig name", path)

    def listed_contigs(self) -> list[str]:
        """Those that have records, in their order."""
        return self._listed

    @cached_property
    def _listed(self) -> list[str]:
        with self._naming_damage():
            self._check_places()
            numbers = self._arrays["variant_contig"][:]
            if not ((numbers >= 0) & (numbers < len(self._contigs))).all():
                raise self._damaged("variant_contig names a contig that the store lacks")
            runs = numbers[np.diff(numbers, prepend=-1) != 0]
        if len(parted := self._contigs[np.flatnonzero(np.bincount(runs.astype(int)) > 1)]):
            raise self._damaged(f"contig {parted[0]!r} is in parts: a chunk is lost, or it was not sorted")
        return self._contigs[runs].tolist()

    def calls(self) -> Iterator[Calls]:
        return self._reading.checked(self._calls(), self.origin, self._arrays[self._main].shape[0])

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # each codec has errors of its own
            reraise_unless_damage(error)
            if isinstance(error, OSError) and error.errno:
                raise InputError(f"{error.filename or self.origin}: cannot be read: {error.strerror}.") from None
            raise self._damaged(f"{type(error).__name__}: {error}") from None

    def _damaged(self, sign: str) -> InputError:
        return InputError(f"{self.origin}: the store is damaged or incomplete ({sign}). Copy or convert it again.")

    def _check_arrays(self, group: Any) -> None:
        for name in [self._main, *list(_FIELDS)[1:4], "sample_id"]:
            if name not in self._arrays:
                way = "Convert a VCF that has genotypes with `vcf2zarr convert`"
                way = "This is a compressed tree sequence: run `tsunzip`" if "edges" in group else way
                raise InputError(f"{self.origin}: this Zarr store has no {name!r}, so it is not VCF Zarr. {way}.")
        shape = self._arrays[self._main].shape
        for name, array in self._arrays.items():
            dimensions, kinds = _FIELDS.get(name, (array.ndim, array.dtype.kind))
            fits = name == "contig_id" or array.shape[0] == shape[name == "sample_id"]
            fits &= array.shape[1:2] == shape[1:2] or not name.startswith("call_")
            if not fits or array.ndim != dimensions or array.dtype.kind not in kinds or 0 in array.shape[2:]:
                raise self._damaged(f"{name} is {array.dtype} of shape {array.shape}, which does not fit")

    def _lacking(self, name: str) -> str:
        """Zarr reads a lost chunk as zeros or empty text. But it may also leave out a chunk that holds nothing else."""
        array = self._arrays[name]
        shape = getattr(array, "shards", None) or array.chunks
        count = math.prod(-(-size // step) for size, step in zip(array.shape, shape, strict=True))
        lacking = count - _stored_chunks(self.origin, array.path)
        return f"{lacking:,} of the {count:,} chunks of {name} are not stored" if lacking > 0 else ""

    def _check_places(self) -> None:
        """A row of `region_index` has a chunk's number, one of its contigs, and the first and last position there."""
        for name, column in {"variant_contig": 1, "variant_position": 3}.items():
            if not (sign := self._lacking(name)):
                continue
            values, step = self._arrays[name][:], self._arrays[name].chunks[0]
            if self._index is not None:
                rows = self._index[:].tolist()
                if not all(row[-1] and row[column] in values[row[0] * step : (row[0] + 1) * step] for row in rows):
                    raise self._damaged(f"{sign}, and region_index shows that they held other values")
            elif name == "variant_position":
                raise self._damaged(sign)
            elif values.any():
                self._warn_of_chunks(name, sign, f"contig {self._contigs[0]!r}")

    def _check_chunks(self) -> None:
        for name in filter(self._arrays.__contains__, ("variant_allele", "variant_id", self._main)):
            if sign := self._lacking(name):
                if name == "variant_allele" and self._arrays[name].chunks[1] >= self._arrays[name].shape[1]:
                    raise self._damaged(sign)
                self._warn_of_chunks(name, sign, "REF" if name == "call_genotype" else "empty")

    def _warn_of_chunks(self, name: str, sign: str, value: str) -> None:
        advice = "If that cannot be right, copy the store again."
        warn("zarr-chunks", f"{self.origin}: {sign}, and are read as {value} throughout. {advice}", array=name)

    def _calls(self) -> Iterator[Calls]:
        genotypes, regions = self._arrays[self._main], self._reading.regions
        listed = self.listed_contigs()
        if (bounds := regions.spans(listed) if regions else None) == {}:
            return
        cells, stored = math.prod(genotypes.shape[1:]), genotypes.chunks[0]
        step = stored * max(1, records_at_once(cells) // stored)
        held = -(-step // -(-step * cells // _CELLS_HELD))
        with self._naming_damage():
            self._check_chunks()
            for first in range(0, genotypes.shape[0], step):
                contigs = self._contigs[self._arrays["variant_contig"][first : first + step]]
                positions = self._arrays["variant_position"][first : first + step]
                for part in wanted_parts(contigs, positions, bounds, held):
                    yield from self._read(slice(first + part.start, first + part.stop), contigs[part], positions[part])

    def _read(self, rows: slice, contigs: np.ndarray, positions: np.ndarray) -> Iterator[Calls]:
        @cache
        def held(name: str) -> Any:
            return self._arrays[name][rows] if name in self._arrays else None

        def numbers(name: str, record: int) -> tuple[Any, ...]:
            values = () if held(name) is None else np.ravel(held(name)[record])
            return tuple(None if value == -1 else value for value in values if value != PAD)

        def field(part: slice, key: str) -> Any:
            return held(f"call_{key}")[part] if key in self._fields else None

        def svlen_and_end(record: int) -> tuple[Any, Any]:
            return numbers("variant_SVLEN", record), numbers("variant_END", record)

        alleles = _texts(held("variant_allele"))
        alts, ids = alleles[:, 1:], None if held("variant_id") is None else _texts(held("variant_id"))
        is_alt = np.logical_or.accumulate(((alts != "") & (alts != "."))[:, ::-1], axis=1)[:, ::-1]
        whole = Records(contigs, positions, alleles[:, 0], is_alt.sum(axis=1), alts[is_alt], ids, svlen_and_end)
        fields = {key: array[rows] for key, array in array_values.for_likelihoods(self._reading, self._fields).items()}
        step = records_at_once(math.prod(self._arrays[self._main].shape[1:]))
        for start in range(0, len(contigs), step):
            part, records = slice(start, start + step), whole.part(start, start + step)
            if self._reading.likelihoods:
                some = {key: array[part] for key, array in fields.items()}
                yield from array_values.likelihood_calls(records, self.samples, some, is_zarr=True)
                continue
            genotypes, phased, sets = held("call_genotype")[part], held("call_genotype_phased"), held("call_PS")
            phased = np.zeros(genotypes.shape[:2], bool) if phased is None else phased[part]
            if sets is not None:
                sets = sets[part] if sets.dtype.kind == "i" else _texts(sets[part])
            notes = None if sets is None else array_values.phase_sets(sets)
            parts = record_calls(records, genotypes, phased, self._reading.is_panel, notes=notes)
            yield from array_values.weighed(self._reading, self.samples, parts, partial(field, part), is_zarr=True)


def _open_group(zarr: Any, path: str) -> Any:
    if os.path.isdir(path):
        return zarr.open_group(os.path.abspath(path), mode="r")
    groups = (os.path.dirname(name) for name in zipped_names(path) if name.endswith((".zgroup", "zarr.json")))
    return zarr.open_group(zarr.storage.ZipStore(path, mode="r"), mode="r", path=min(groups, key=len))


def _stored_chunks(path: str, array: str) -> int:
    """Zarr's own count fails in a zip, where one array's name begins another's."""
    if os.path.isdir(path):
        names = [name for _, _, files in os.walk(os.path.join(path, array)) for name in files]
    else:
        names = [os.path.basename(name) for name in set(zipped_names(path)) if name.startswith(f"{array}/")]
    return sum(bool(re.fullmatch(r"(c\.)?[0-9.]+", name)) for name in names)


def _texts(values: Any) -> np.ndarray:
    array = np.asarray(values).astype(object)
    if array.size and isinstance(array.flat[0], bytes):
        return texts(list(map(decode, array.ravel()))).reshape(array.shape)
    return array
