"""Writing ancestry by site: as FLARE's VCF, and as RFMix's .msp."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._copying.markers import Markers, gather_markers, genetic_positions, sample_columns
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._copying.windows import evenly
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._files.extensions import MSP, format_of
from pbwt_tunnels._files.output import open_compressing
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.calls import NO_ALLELE
from pbwt_tunnels._formats.vcf.encoding import Chunk
from pbwt_tunnels._formats.vcf.fields import ANCESTRIES, NO_NUMBER
from pbwt_tunnels._formats.vcf.writer import Header, write_vcf
from pbwt_tunnels._jobs.ancestry.tracts import BySite, Tracts
from pbwt_tunnels._jobs.phasing.own_records import marker_records
from pbwt_tunnels._jobs.phasing.run import phased
from pbwt_tunnels._kernels.bits import words_to_rows
from pbwt_tunnels._store.query_words import QueryWords, WordsWriter

_CELLS_AT_ONCE = 2**19


@dataclass(frozen=True)
class PaintedContig:
    """The phase that was painted. It is kept only at the markers, which are the common sites."""

    number: int
    members: np.ndarray
    sites: np.ndarray
    alleles: QueryWords
    settings: Settings

    def on_all_sites(self, study: Study) -> Markers:
        """The rare heterozygotes are fitted to that phase."""
        markers = gather_markers(study.data, self.number, study.queries, study.sites(self.number), self.members)
        is_painted, width = np.isin(markers.sites, self.sites), len(self.alleles.columns)
        (alleles, unphased), first, done = (WordsWriter(ByteStore(share=ONE_OF_MANY), width) for _ in range(2)), 0, 0
        for rows, loose in zip(markers.planes[0].rows(), markers.planes[2].rows(), strict=True):
            mask = is_painted[first : first + len(rows)]
            if count := int(np.count_nonzero(mask)):
                rows[mask], loose[mask] = words_to_rows(self.alleles.read(done, count))[:count], 0
            alleles.add(rows)
            unphased.add(loose)
            first, done = first + len(rows), done + count
        planes = alleles.finish(), markers.planes[1], unphased.finish()
        return phased(replace(markers, planes=planes, is_anchored=np.ones_like(markers.is_anchored)), self.settings)


class SiteWriter:
    """Each sample has two ancestries, even if its second is a dot, since the programs that read these count on that."""

    def __init__(
        self, study: Study, populations: Sequence[str], tracts: Tracts, contigs: Sequence[PaintedContig]
    ) -> None:
        self._study, self._populations, self._tracts, self._contigs = study, populations, tracts, contigs
        self._samples = samples = study.queries.samples
        self._columns = sample_columns(samples, np.arange(samples.n_haplotypes))
        self._by_site = BySite(tracts, samples.n_haplotypes, study.data.n_sites)

    def write_vcf(self, path: PathLike, workers: Workers, write_index: bool) -> None:
        study = self._study
        names = [study.data.contigs[contig.number].name for contig in self._contigs]
        fields, lines = ("GT", *ANCESTRIES), _ancestry_lines(self._populations)
        header = Header(self._samples.names, names, fields, study.data.origin, study.files, study.lengths, lines=lines)
        chunks = (chunk for contig in self._contigs for chunk in self._chunks(contig))
        write_vcf(header, chunks, path, workers, write_index)

    def write_msp(self, path: PathLike) -> None:
        codes = "\t".join(f"{name}={number}" for number, name in enumerate(self._populations))
        columns = "".join(f"\t{name}.0\t{name}.1" for name in self._samples.names)
        with open_compressing(path, self._study.files) as (file, pack):
            format_of(path, MSP)
            file.write(pack(f"#Subpopulation order/codes: {codes}\n".encode()))
            file.write(pack(f"#chm\tspos\tepos\tsgpos\tegpos\tn snps{columns}\n".encode()))
            for text in (
                text
                for own in self._contigs
                for sites in self._study.sites(own.number)
                for text in self._msp_rows(own, sites)
            ):
                file.write(pack(text.encode()))

    def _at(self, contig: PaintedContig, sites: np.ndarray) -> np.ndarray:
        """(sites, samples, 2)."""
        found = self._by_site.at(self._study.data.first_site[contig.number] + sites.astype(np.int64))
        return np.where(self._columns < 0, -1, found[:, self._columns])

    def _chunks(self, contig: PaintedContig) -> Iterator[Chunk]:
        markers = contig.on_all_sites(self._study)
        for numbers, piece in marker_records(markers):
            is_missing = markers.records(1, numbers) > 0
            found = self._at(contig, markers.sites[numbers])
            is_haploid = markers.ploidy_track.at(piece.sites.positions) == 1
            found[:, :, 1] = np.where(is_haploid, -1, np.where(found[:, :, 1] < 0, found[:, :, 0], found[:, :, 1]))
            codes = np.where(is_missing | (found < 0), np.array([0, 1], np.int8), piece.codes)
            codes[:, :, 1] = np.where(is_haploid, NO_ALLELE, codes[:, :, 1])
            ancestries = np.where(found < 0, NO_NUMBER, found).astype(np.int32)
            yield Chunk(markers.contig.name, piece.sites, codes, numbers=ancestries)

    def _msp_rows(self, painted: PaintedContig, wanted: range) -> Iterator[str]:
        """A row for each stretch in which no haplotype changes. Its end is the next one's start."""
        data = self._study.data
        contig, starts = data.contigs[painted.number], np.unique(self._tracts.start) - data.first_site[painted.number]
        if not len(starts := starts[(starts >= wanted.start) & (starts < wanted.stop)]):
            return
        positions = np.append(contig.positions[starts], contig.position(wanted.stop - 1) + 1)
        shared = np.flatnonzero(self._study.queries.sites_on(data, painted.number))
        typed = np.searchsorted(shared, np.append(starts, wanted.stop))
        cm = genetic_positions(contig.genetic_map, positions)
        texts = np.array([*map(str, range(len(self._populations))), "."])
        for part in evenly(len(starts), max(1, _CELLS_AT_ONCE // self._columns.size)):
            rows = texts[self._at(painted, starts[part.start : part.stop]).reshape(len(part), -1)].tolist()
            yield "".join(
                f"{contig.name}\t{positions[n]}\t{positions[n + 1]}\t{cm[n]:.2f}\t{cm[n + 1]:.2f}\t"
                + "\t".join([str(typed[n + 1] - typed[n]), *row])
                + "\n"
                for n, row in zip(part, rows, strict=True)
            )


def _ancestry_lines(populations: Sequence[str]) -> list[str]:
    """FLARE's line has the names as keys, which take few kinds of character. So each also has a line of its own."""
    keys = [re.sub(r"^(?=[0-9.])|[^0-9A-Za-z_.]", "_", name) for name in populations]
    if len(set(keys)) < len(keys):
        keys = [f"{key}_{number}" for number, key in enumerate(keys)]
    quoted = (re.sub(r'["\\]', r"\\\g<0>", name) for name in populations)
    return [
        f"##ANCESTRY=<{','.join(f'{key}={number}' for number, key in enumerate(keys))}>",
        *(f'##POPULATION=<ID={number},Name="{name}">' for number, name in enumerate(quoted)),
    ]
