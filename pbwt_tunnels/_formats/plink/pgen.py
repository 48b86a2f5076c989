"""A PLINK 2 .pgen as a file of genotypes: those that `plink2 --export vcf` would write."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError, import_extra, reraise_unless_damage
from pbwt_tunnels._files.encodings import decode
from pbwt_tunnels._files.streams import Stream, name_of
from pbwt_tunnels._formats.calls import Calls, Note, Reading, checked_calls
from pbwt_tunnels._formats.plink.endings import PSAM_ENDINGS, PVAR_ENDINGS
from pbwt_tunnels._formats.plink.tables import autosomes_of, beside, pvar_records, read_psam, read_pvar
from pbwt_tunnels._formats.records import PAD, Records, record_calls, records_at_once, texts, wanted_runs
from pbwt_tunnels._model.contig_names import HUMAN_NUMBERS, loose_key, may_be_human
from pbwt_tunnels._model.samples import check_field

_MISSING = -9
_HETEROZYGOUS = Note(
    ploidy_advice="PLINK takes it as haploid here, yet it is heterozygous. Use `plink2 --split-par` for the ends of X, "
    "and `plink2 --set-hh-missing` for calls that are wrong."
)


class _Survey(NamedTuple):
    names: dict[str, str]  # for each contig of the .pvar, that of the VCF: PAR1 and PAR2 are parts of X
    haploid: dict[str, bool]  # the contigs where some calls are: whether for males alone
    allele_edges: np.ndarray  # uintp: the alleles before each record, and one more


class PgenFile:
    def __init__(self, path: str, stream: Stream, reading: Reading) -> None:
        self.origin, self._reading = name_of(path), reading
        if stream.descriptor is None:
            raise InputError(f"{self.origin}: a .pgen cannot be compressed or come from a pipe. Give the file itself.")
        self._pgenlib = import_extra("pgenlib", "pgen")
        self._pvar, self._psam = beside(path, PVAR_ENDINGS), beside(path, PSAM_ENDINGS)
        self.samples, self._is_male = read_psam(self._psam)

    def listed_contigs(self) -> list[str]:
        return list(dict.fromkeys(self._survey.names.values()))

    def calls(self) -> Iterator[Calls]:
        records = len(self._survey.allele_edges) - 1
        return checked_calls(self.origin, self._reading.ahead(self._calls(), self.origin, records))

    @cached_property
    def _survey(self) -> _Survey:
        """pgenlib must know every record's count of alleles before it reads any."""
        contigs, counts = dict[bytes, None](), [np.zeros(1, np.uintp)]
        for rows in read_pvar(self._pvar, 2**14):
            contigs.update((cells[0], None) for _, cells in rows)
            counts.append(np.array([cells[4].count(b",") + 2 for _, cells in rows], np.uintp))
        kinds = {name: loose_key(name) for name in map(decode, contigs)}
        for name in kinds:
            check_field(name, "contig name", self._pvar)
        if autosomes := autosomes_of(self._pvar) or 22 * may_be_human(kinds):
            numbered = {str(autosomes + place): kind for place, kind in enumerate(HUMAN_NUMBERS, 1)}
            kinds = {name: numbered.get(kind, kind) for name, kind in kinds.items()}
        x = next((name for name, kind in kinds.items() if kind == "X"), "X")
        return _Survey(
            {name: x if kind in ("PAR1", "PAR2") else name for name, kind in kinds.items()},
            {name: kind == "X" for name, kind in kinds.items() if kind in ("X", "Y", "MT")},
            np.cumsum(np.concatenate(counts), dtype=np.uintp),
        )

    @contextmanager
    def _naming_damage(self) -> Iterator[None]:
        try:
            yield
        except RuntimeError as error:
            reraise_unless_damage(error)
            cause = error.args[0].decode() if isinstance(error.args[0], bytes) else str(error)
            raise InputError(
                f"{self.origin}: it is damaged, or does not fit the {len(self.samples):,} samples of {self._psam} and "
                f"the {len(self._survey.allele_edges) - 1:,} records of {self._pvar} ({' '.join(cause.split())}). "
                "Copy or make the three again."
            ) from None

    def _calls(self) -> Iterator[Calls]:
        edges, regions, done = self._survey.allele_edges, self._reading.regions, 0
        if (bounds := regions.on(self.listed_contigs()) if regions else None) == {} or len(edges) == 1:
            return
        offsets = edges if edges[-1] > 2 * (len(edges) - 1) else None
        arguments = {"raw_sample_ct": len(self.samples), "variant_ct": len(edges) - 1, "allele_idx_offsets": offsets}
        with self._naming_damage(), self._pgenlib.PgenReader(os.fsencode(self.origin), **arguments) as reader:
            for rows in read_pvar(self._pvar, records_at_once(2 * len(self.samples))):
                block = pvar_records(self._pvar, rows)
                for run in wanted_runs(self._renamed(block.contigs), block.positions, bounds):
                    records = block if len(run) == len(rows) else pvar_records(self._pvar, rows[run.start : run.stop])
                    yield from self._read(reader, done + run.start, records)
                done += len(rows)

    def _renamed(self, contigs: np.ndarray) -> np.ndarray:
        return texts([self._survey.names[name] for name in contigs])

    def _read(self, reader: Any, first: int, records: Records) -> list[Calls]:
        count, samples = len(records.positions), len(self.samples)
        alleles, phased = np.empty((count, samples, 2), np.int32), np.empty((count, samples), bool)
        reader.read_alleles_and_phasepresent_range(first, first + count, alleles.reshape(count, -1), phased)
        notes = dict[int, Note]()
        for contig, males_only in self._survey.haploid.items():
            # A .pgen stores a haploid call as a homozygous one.
            if not (on_it := records.contigs == contig).any():
                continue
            haploid = on_it[:, None] & (self._is_male | (not males_only))
            same = alleles[:, :, 0] == alleles[:, :, 1]
            alleles[:, :, 1][haploid & same] = PAD
            notes |= dict.fromkeys(np.flatnonzero((haploid & ~same).any(axis=1)).tolist(), _HETEROZYGOUS)
        records = records._replace(contigs=self._renamed(records.contigs))
        return record_calls(records, alleles, phased, self._reading.is_panel, _MISSING, notes)
