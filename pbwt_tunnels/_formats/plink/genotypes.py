"""A PLINK .pgen or .bed as a file of genotypes: those that `plink2 --export vcf` would write."""

import os
import weakref
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pgenlib

from pbwt_tunnels._base.errors import InputError, reraise_unless_damage
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.streams import Stream, is_regular, name_of
from pbwt_tunnels._formats.calls import Calls, Meta, Note, Reading
from pbwt_tunnels._formats.companions import PLINK_SAMPLES, PLINK_SITES, beside
from pbwt_tunnels._formats.plink.tables import read_psam, read_pvar, read_pvar_header
from pbwt_tunnels._formats.records import PAD, Records, record_calls, records_at_once, runs_of, texts, wanted_parts
from pbwt_tunnels._model.contigs import HUMAN_NUMBERS, Role, human_x_middle, is_human, loose_key, may_be_x_ends, role_of
from pbwt_tunnels._model.heterozygosity import SAMPLED_SITES, Heterozygosity
from pbwt_tunnels._model.region import WHOLE, Bounds
from pbwt_tunnels._model.samples import check_field

_MISSING = -9
_ENOUGH_SITES = 100
_BY_SAMPLE, _BED = b"\0", b"\1"  # the third byte of a file
_TOGETHER = "Keep PLINK's three files together."
_SORT = "Sort it with `plink2 --sort-vars --make-pgen`."
_WRONG = Note(blank="a haploid sample's call is heterozygous, and so counts as missing")


class _Haploid(NamedTuple):
    """PLINK stores a haploid call as a pair. A heterozygous one may be a wrong call, a wrong sex, or an end of X."""

    samples: np.ndarray  # bool
    bounds: Bounds = WHOLE  # outside them, all are diploid
    is_sure: bool = False  # whether a heterozygote among them is a wrong call


class _Contents(NamedTuple):
    names: dict[str, str]  # for each contig of the .pvar, that of the VCF: PAR1 and PAR2 are parts of X
    haploid: dict[str, bool]  # the contigs where some calls are: whether for males alone
    records: dict[str, range]
    human_x: dict[str, np.ndarray]  # its positions, if it may be there
    allele_edges: np.ndarray  # uintp: the alleles before each record, and one more
    meta: Meta


class PlinkFile:
    def __init__(self, path: str, stream: Stream, reading: Reading) -> None:
        self.origin, self._stream, self._reading, mode = name_of(path), stream, reading, stream.head[2:3]
        if not is_regular(path):
            raise InputError(f"{self.origin}: PLINK's genotypes cannot come from a pipe. Give the file itself.")
        if mode == _BY_SAMPLE:
            raise InputError(f"{self.origin}: this is an old .bed, by sample. Rewrite it with `plink --make-bed`.")
        order = -1 if mode == _BED else 1  # one name may have both sets
        self._pvar, self._psam = (beside(path, endings[::order], _TOGETHER) for endings in (PLINK_SITES, PLINK_SAMPLES))
        self.samples, self._is_male = read_psam(self._psam)
        self._haploid, self._wrong = dict[str, _Haploid](), Counter[str]()

    @property
    def meta(self) -> Meta:
        return self._contents.meta

    def listed_contigs(self) -> list[str]:
        return list(self.meta.kinds)

    def calls(self) -> Iterator[Calls]:
        return self._reading.checked(self._calls(), self.origin, len(self._contents.allele_edges) - 1, _SORT)

    @cached_property
    def _contents(self) -> _Contents:
        """pgenlib must know every record's count of alleles before it reads any."""
        records, counts, done = dict[str, range](), [np.zeros(1, np.uintp)], 0
        has_cm = False
        on_x_parts = defaultdict[str, list[np.ndarray]](lambda: [np.empty(0, np.int64)])  # positions, by loose key
        for block in read_pvar(self._pvar):
            counts.append(np.array([alts.count(",") + 2 for alts in block.alt], np.uintp))
            for start, end in runs_of(block.contigs):
                name = block.contigs[start]
                records[name] = range(records[name].start if name in records else done + start, done + end)
                if role_of(name) in (Role.X, Role.X_END):
                    on_x_parts[loose_key(name)].append(block.positions[start:end])
            done, has_cm = done + len(block.contigs), has_cm or len(set(block.cm.tolist()) - {"0", "."}) > 1
        kinds, header = {name: loose_key(name) for name in records}, read_pvar_header(self._pvar)
        for name in kinds:
            check_field(name, "contig name", self._pvar)
        edges = np.cumsum(np.concatenate(counts), dtype=np.uintp)

        def is_outbred(contig: str) -> bool:
            with self._opened(edges) as reader:
                return self._heterozygosity(reader, np.array(records[contig])).is_outbred

        autosomes, on_25 = header.autosomes, np.concatenate(on_x_parts[HUMAN_NUMBERS["XY"]])
        if not autosomes and may_be_x_ends(on_25) and is_human(kinds, is_outbred):
            autosomes = 22
        if autosomes:
            numbered = {str(autosomes + place): kind for place, kind in enumerate(HUMAN_NUMBERS, 1)}
            kinds = {name: numbered.get(kind, kind) for name, kind in kinds.items()}
        roles = {name: role_of(kind, False) for name, kind in kinds.items()}
        x = next((name for name, role in roles.items() if role is Role.X), "X")
        names = {name: x if kind in ("PAR1", "PAR2") else name for name, kind in kinds.items()}
        meta = Meta({name: kinds.get(name, "X") for name in names.values()})
        meta.maps, meta.has_any_order = [self._pvar] * has_cm, self._stream.head[2:3] == _BED
        meta.declare((name, length) for name, length in header.lengths.items() if name in meta.kinds)
        haploid = {
            name: name == x for name, role in roles.items() if header.is_haploid or name == x or role.has_one_parent
        }
        on_x = np.concatenate(on_x_parts[loose_key(x)])
        human_x = {x: on_x} if autosomes == 22 and len(on_x) == len(records.get(x, ())) else {}
        return _Contents(names, haploid, records, human_x, edges, meta)

    @cached_property
    def _copy(self) -> BinaryIO | None:
        """pgenlib must seek, so a compressed file is unpacked first."""
        if self._stream.descriptor is not None:
            return None
        weakref.finalize(self, (copy := self._stream.on_disk()).close)
        return copy

    @contextmanager
    def _opened(self, edges: np.ndarray) -> Iterator[Any]:
        """`edges` is as `_Contents.allele_edges`."""
        offsets = edges if edges[-1] > 2 * (len(edges) - 1) else None
        arguments = {"raw_sample_ct": len(self.samples), "variant_ct": len(edges) - 1, "allele_idx_offsets": offsets}
        path = f"/dev/fd/{self._copy.fileno()}" if self._copy else self.origin
        try:
            with pgenlib.PgenReader(os.fsencode(path), **arguments) as reader:
                yield reader
        except RuntimeError as error:
            reraise_unless_damage(error)
            cause = error.args[0].decode() if isinstance(error.args[0], bytes) else str(error)
            raise InputError(
                f"{self.origin}: it is damaged, or does not fit the {len(self.samples):,} samples of {self._psam} "
                f"and the {len(edges) - 1:,} records of {self._pvar} ({' '.join(cause.split())}). "
                "Copy or make the three again."
            ) from None

    def _bounds(self) -> dict[str, Bounds] | None:
        """What is wanted of X is wanted of XY, whatever the species numbers them."""
        if not (regions := self._reading.regions):
            return None
        bounds, named = regions.spans(self.meta.kinds), {kind: name for name, kind in self.meta.kinds.items()}
        return {named["XY"]: bounds[named["X"]]} | bounds if "XY" in named and named.get("X") in bounds else bounds

    def _calls(self) -> Iterator[Calls]:
        if (bounds := self._bounds()) == {} or len(self._contents.allele_edges) == 1:
            return
        with self._opened(self._contents.allele_edges) as reader:
            done, step = 0, records_at_once(2 * len(self.samples))
            for block in read_pvar(self._pvar):
                is_excluded = block.positions < 0
                for part in wanted_parts(self._renamed(block.contigs), block.positions, bounds, step):
                    for start, end in np.add(runs_of(is_excluded[part]), part.start).tolist():
                        if not is_excluded[start]:
                            yield from self._read(reader, done + start, block.part(start, end).records())
                done += len(block.contigs)
        if wrong := +self._wrong:
            warn(
                "haploid-heterozygotes",
                f"{self.origin}: {wrong.total():,} call(s) of haploid samples on contig {list_names(list(wrong))} are "
                "heterozygous, and count as missing.",
                contig=list(wrong),
            )

    def _renamed(self, contigs: np.ndarray) -> np.ndarray:
        return texts([self._contents.names[name] for name in contigs])

    def _read(self, reader: Any, first: int, records: Records) -> list[Calls]:
        count, samples = len(records.positions), len(self.samples)
        alleles, phased = np.empty((count, samples, 2), np.int32), np.empty((count, samples), bool)
        reader.read_alleles_and_phasepresent_range(first, first + count, alleles.reshape(count, -1), phased)
        notes = dict[int, Note]()
        for contig in (name for name in dict.fromkeys(records.contigs) if name in self._contents.haploid):
            if contig not in self._haploid:
                self._haploid[contig] = self._haploid_on(contig, reader)
            found, positions = self._haploid[contig], records.positions
            within = (records.contigs == contig) & (positions >= found.bounds[0]) & (positions <= found.bounds[1])
            haploid = within[:, None] & found.samples
            mixed = haploid & (alleles[:, :, 0] != alleles[:, :, 1])
            if found.is_sure:
                alleles[mixed] = _MISSING
                self._wrong[contig] += int(np.count_nonzero(mixed))
            alleles[:, :, 1][haploid if found.is_sure else haploid & ~mixed] = PAD
            sites = np.flatnonzero(mixed.any(axis=1)).tolist()
            notes |= dict.fromkeys(sites if found.is_sure else (), _WRONG)
        records = records._replace(contigs=self._renamed(records.contigs))
        return record_calls(records, alleles, phased, self._reading.is_panel, _MISSING, notes)

    def _haploid_on(self, contig: str, reader: Any) -> _Haploid:
        """Of the samples that PLINK takes as haploid, those whose calls agree."""
        stated = self._is_male | (not self._contents.haploid[contig])
        records, bounds = np.array(self._contents.records[contig]), WHOLE
        if (positions := self._contents.human_x.get(contig)) is not None:
            first, last = human_x_middle(positions)
            is_end = (positions < first) | (positions > last)
            if self._heterozygosity(reader, records[is_end]).is_diploid_together(stated):
                records, bounds = records[~is_end], (first, last)
        found = self._heterozygosity(reader, records)
        if loose_key(contig).isdecimal() and 2 * np.count_nonzero(stated & found.may_be_haploid) < stated.sum() > 2:
            return _Haploid(np.zeros_like(stated))  # in this species, the number is an autosome's
        if len(records) < _ENOUGH_SITES:
            return _Haploid(stated)
        if bounds != WHOLE:
            warn(
                "x-ends",
                f"{self.origin}: the pseudo-autosomal ends of X are not set apart. Males are read as diploid "
                f"before position {bounds[0]:,} and after {bounds[1]:,}.",
            )
        haploid = stated & found.may_be_haploid
        if odd := [self.samples[sample] for sample in np.flatnonzero(stated & ~haploid).tolist()]:
            text = (
                f"{self.origin}: sample {list_names(odd)} should be haploid on contig {contig!r}, but is often "
                f"heterozygous, and is read as diploid there. Check for a wrong sex in {self._psam}, or mixed DNA."
            )
            warn("wrong-sex", text, contig=contig, sample=odd)
        return _Haploid(haploid, bounds, is_sure=True)

    def _heterozygosity(self, reader: Any, records: np.ndarray) -> Heterozygosity:
        """At some of these."""

        def counts(some: np.ndarray) -> np.ndarray:
            reader.read_list(some.astype(np.uint32), found := np.empty((len(some), len(self.samples)), np.int8))
            return found

        records = records[np.linspace(0, len(records) - 1, min(len(records), SAMPLED_SITES), dtype=int)]
        step = records_at_once(len(self.samples))
        parts = (counts(records[start : start + step]) for start in range(0, len(records), step))
        return Heterozygosity.of(parts, len(self.samples))
