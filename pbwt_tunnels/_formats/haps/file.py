"""A .haps, or a .hap with its .legend, as a file of genotypes: those that `bcftools convert` would write."""

import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.limits import longest_record
from pbwt_tunnels._files.encodings import Text, bare, decode, head_text
from pbwt_tunnels._files.streams import Stream, is_regular, name_of
from pbwt_tunnels._formats.calls import Calls, Meta, Reading
from pbwt_tunnels._formats.companions import LEGENDS, beside, contig_in_name, x_end_in_name
from pbwt_tunnels._formats.haps import scan
from pbwt_tunnels._formats.haps.tables import LegendRow, read_legend, read_samples, sample_file
from pbwt_tunnels._formats.records import CELLS_AT_ONCE, Records, record_calls, split_alts, texts, whole_numbers
from pbwt_tunnels._model.contigs import LETTERED, Role, role_of
from pbwt_tunnels._model.samples import check_field

_CELLS = 5
"""Those before the alleles of a .haps: contig, ID, position, and two alleles."""

_CHROMOSOME, _NO_CONTIG = re.compile(f"(?i)(chr)?([0-9][0-9]?|{LETTERED})"), re.compile(r"$|\.$|---|rs[0-9]|SNP|.*:")
_CELL = re.compile(r"[^\0- ]+")
_FIRST_RECORDS, _ENOUGH_SITES = 1000, 100
_SORT = "Sort its lines by position, and those of any .legend alike."


class HapsFile:
    """The allele that is coded 0 is REF."""

    def __init__(self, path: str, stream: Stream, reading: Reading, has_sites: bool) -> None:
        self.origin, self._stream, self._reading = name_of(path), stream, reading
        if not is_regular(path):
            raise InputError(f"{self.origin}: haplotypes need the names of their samples. Give the file itself.")
        self._legend = None if has_sites else beside(path, LEGENDS, "Keep a .hap and its .legend together.")
        self._sample_file = sample_file(path)
        self.samples = read_samples(self._sample_file)
        self._named = contig_in_name(path)
        self._text, self._sites, self._turned = (
            Text(self.origin, stream, lambda start: longest_record(len(self.samples))),
            0,
            0,
        )

    @cached_property
    def meta(self) -> Meta:
        meta = Meta(has_any_order=not self._legend)
        meta.declare([(self._on_x_end(self._contig), 0)] if self._contig else [])
        return meta

    def listed_contigs(self) -> list[str]:
        return []

    def calls(self) -> Iterator[Calls]:
        return self._reading.checked(self._calls(), self.origin, advice=_SORT)

    @cached_property
    def _contig(self) -> str | None:
        """That of the records that do not name their own: by the others' IDs, or else by the file's name."""
        if self._legend:
            rows = [labels[1:] for labels in islice(read_legend(self._legend), _FIRST_RECORDS)]
        else:
            rows = [tuple(head_text(self._stream).split()[:_CELLS])]
        for cells in rows:
            start, _, rest = cells[1].partition(":")
            if own := self._own_contig(*cells):
                return own
            if rest.startswith(cells[2]) and _CHROMOSOME.fullmatch(start):  # as in 20:1000:A:G
                return start
        return self._named

    def _own_contig(self, first: str, name: str, position: str, ref: str, alt: str) -> str | None:
        """From a line's first cell, unless that is a second ID, or from an ID such as 20:1000_A_G."""
        if _CHROMOSOME.fullmatch(first) or not (self._named or first == name or _NO_CONTIG.match(first)):
            return first
        for text in (first, name):
            if (end := text.find(f":{position}_{ref}_{alt}")) > 0 and not text.startswith("rs"):
                return text[:end]
        return None

    def _on_x_end(self, contig: str) -> str:
        """A published X comes in three files, whose names do not sort by position."""
        return (role_of(contig) is Role.X and x_end_in_name(self.origin)) or contig

    def _calls(self) -> Iterator[Calls]:
        legend, line = read_legend(self._legend) if self._legend else None, 1
        for text in self._texts():
            count = int(np.count_nonzero(text == ord("\n")))
            room = min(count, len(text) // (4 * len(self.samples)) + 1)
            alleles, phased = np.empty((room, len(self.samples), 2), np.int8), np.ones((room, len(self.samples)), bool)
            labels = np.empty((room, 3), np.int64)
            sound, fault = scan.scan_lines(
                text, 0 if legend else _CELLS, alleles.reshape(room, -1), phased.view(np.uint8), labels
            )
            if fault != scan.SOUND:
                raise self._bad_line(line + labels[sound, scan.LINE], fault)
            if legend:
                rows = list(islice(legend, sound))
            else:
                spans = labels[:sound].tolist()
                rows = [(line + at, *_CELL.findall(decode(text[start:end].tobytes()))) for at, start, end in spans]
            if len(rows) < sound:
                raise self._misfit("more")
            line += count
            if sound:
                self._count_turned(alleles[:sound])
                yield from record_calls(self._records(rows), alleles[:sound], phased[:sound], self._reading.is_panel)
        if legend and next(legend, None):
            raise self._misfit("fewer")
        if self._sites >= _ENOUGH_SITES and 3 * self._turned > 2 * self._sites:
            warn(
                "haps-ref",
                f"{self.origin}: the allele coded 0 is taken as REF, but it is the rarer at most sites, as where PLINK "
                "or Eagle wrote the file. Sites are paired with another file's all the same, but outputs have REF "
                "and ALT exchanged. `plink2 --export haps ref-first` writes REF first.",
                file=self.origin,
            )

    def _texts(self) -> Iterator[np.ndarray]:
        """Whole lines, each with its newline. Short blocks are joined, since each costs some Python."""
        held, size = list[np.ndarray](), 0
        for block in self._text.blocks():
            if not size or block[-1] != ord("\n"):
                block = np.frombuffer(bare(block.tobytes()).removesuffix(b"\n") + b"\n", np.uint8)
            held.append(block)
            size += len(block)
            if size >= CELLS_AT_ONCE // 2:
                yield np.concatenate(held)
                held, size = [], 0
        if held:
            yield np.concatenate(held)

    def _count_turned(self, alleles: np.ndarray) -> None:
        if len(self.samples) > 4 and len(first := alleles[: max(0, _FIRST_RECORDS - self._sites)]):
            self._sites += len(first)
            self._turned += int(((first == 1).sum(axis=(1, 2)) > (first == 0).sum(axis=(1, 2))).sum())

    def _contigs(self, rows: Sequence[LegendRow], firsts: Sequence[str], ids: Sequence[str]) -> Sequence[str]:
        """Most files show at once that all these records are on one."""
        if len(distinct := set(firsts)) == 1 and _CHROMOSOME.fullmatch(firsts[0]):
            return firsts
        joined = "\n" + "\n".join(ids)
        if distinct == {""} and ("_" not in joined or joined.count(f"\n{self._contig}:") == len(ids)):
            return [self._contig or ""] * len(ids)
        return [self._own_contig(*labels[1:]) or self._contig or "" for labels in rows]

    def _records(self, rows: Sequence[LegendRow]) -> Records:
        origin, (numbers, firsts, ids, positions, ref, alt) = self._legend or self.origin, zip(*rows, strict=True)
        contigs = self._contigs(rows, firsts, ids)
        if "" in contigs:
            raise InputError(
                f"{origin}: line {numbers[contigs.index('')]}: nothing says which contig it is on. Put that in the "
                "names of the files, as in panel_chr20.hap.gz."
            )
        names = {contig: self._on_x_end(contig) for contig in set(contigs)}
        for name in names:
            check_field(name, "contig name", origin)
        return Records(
            texts([names[contig] for contig in contigs]),
            whole_numbers(origin, np.array(numbers), texts(positions)),
            texts(["N" if text == "0" else text for text in ref]),
            *split_alts(["." if text == "0" else text for text in alt]),
            texts(ids),
            lambda record: (None, "".join(re.findall(r">[:_]([0-9]+)$", ids[record]))),
        )

    def _bad_line(self, line: int, fault: int) -> InputError:
        if fault == scan.BAD_ALLELE:
            return InputError(
                f"{self.origin}: line {line}: an allele is not 0, 1, ? or -. Give haplotypes, not probabilities."
            )
        return InputError(
            f"{self.origin}: line {line} has {fault:,} alleles, and the {len(self.samples):,} samples of "
            f"{self._sample_file} need {2 * len(self.samples):,}. If the file is cut short, copy it again. If not, "
            "check that they belong together."
        )

    def _misfit(self, how: str) -> InputError:
        return InputError(
            f"{self.origin}: it has {how} records than {self._legend}. If either is cut short, copy it again. If not, "
            "check that they belong together."
        )
