"""Turning one contig's calls into packed rows, under the rules for ploidy, phase and missing alleles."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._bits import n_words
from pbwt_tunnels._errors import InputError
from pbwt_tunnels._io.calls import ALTS, OFFSET, TARGET, WIDTH, Calls, Source
from pbwt_tunnels._io.tally import Tally
from pbwt_tunnels._jit import helper, kernel
from pbwt_tunnels._samples import MAX_PLOIDY, check_height

OWN_MAJOR = -1
"""As a site's fill: the commoner of its own called alleles, REF if they tie."""

_BAD_ALLELE, _BAD_PLOIDY, _MISSING, _UNPHASED = range(4)  # the first sample with each fault, plus 1
_FILLED, _DOUBLED, _CHANGED = range(4, 7)  # counts of alleles, of calls, and of changes of ploidy
_UNKNOWN = 2


@dataclass(frozen=True)
class Policy:
    missing: str = "error"
    unphased: str = "error"


class _Layout(NamedTuple):
    sample: np.ndarray  # int64: the chosen samples' places in a record
    ploidy: np.ndarray  # int32, per chosen sample
    called: np.ndarray  # int32: how many alleles each had in its latest call; 0 before its first
    plain_width: int  # the ploidy, if all the record's samples are chosen and share it; else 0
    needs_phase: np.ndarray  # int8, per haplotype: 1 for all but a sample's first
    alleles: np.ndarray  # uint8: scratch for one site, padded to whole words


class GenotypeDecoder:
    """Each sample's ploidy is that of its first call in `first`."""

    def __init__(self, source: Source, chosen: np.ndarray, policy: Policy, first: Calls, tally: Tally) -> None:
        self._source, self._chosen, self._policy, self._tally = source, chosen, policy, tally
        self._refuse_unreadable(first)
        self._called = self._first_ploidy(first)
        # A sample with no call yet is taken to be like the others, until its first call confirms that.
        self.ploidy = np.where(self._called, self._called, max(1, int(self._called.max())))
        self.height = int(self.ploidy.sum())
        check_height(self.height, source.origin)
        if self.ploidy.max() > MAX_PLOIDY:
            raise InputError(f"{first.place(source.origin, 0)}: a ploidy is over the limit of {MAX_PLOIDY}.")
        plain = len(chosen) == len(source.samples) and self.ploidy.min() == self.ploidy.max()
        needs_phase = np.ones(self.height, np.int8)
        needs_phase[np.cumsum(self.ploidy) - self.ploidy] = 0
        scratch = np.zeros(64 * n_words(self.height), np.uint8)
        width = int(self.ploidy[0]) if plain else 0
        self._layout = _Layout(chosen, self.ploidy, self._called.copy(), width, needs_phase, scratch)
        self._changes = [np.empty((0, 3), np.int64)]
        self._phase_set = np.full(len(chosen), -1)

    @property
    def ploidy_changes(self) -> np.ndarray:
        return np.concatenate(self._changes)

    def decode(self, calls: Calls, fill: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """A packed row for each site, and which sites the policy keeps. `fill` is for missing alleles."""
        self._refuse_unreadable(calls)
        rows = np.empty((len(calls), n_words(self.height)), np.uint64)
        report = np.zeros((len(calls), 7), np.int64)
        fill = np.full(len(calls), OWN_MAJOR, np.int8) if fill is None else fill.astype(np.int8)
        if self._policy.missing != "major":
            fill[:] = _UNKNOWN
        _decode(calls.codes, calls.table, fill, self._layout, self._layout.alleles.view(np.uint64), rows, report)
        kept = self._apply_policy(calls, report)
        self._tally.counts["filled"] += int(report[kept, _FILLED].sum())
        self._tally.counts["doubled"] += int(report[kept, _DOUBLED].sum())
        self._tally.counts["dropped"] += int(np.count_nonzero(~kept))
        for site in np.flatnonzero(report[:, _CHANGED]).tolist():
            self._note_ploidy_change(calls, site)
        self._check_phase_sets(calls)
        return rows, kept

    def _refuse_unreadable(self, calls: Calls) -> None:
        for site in np.flatnonzero(calls.table[:, OFFSET] < 0)[:1]:
            raise InputError(f"{calls.place(self._source.origin, site)}: {calls.faults[calls.table[site, OFFSET]]}")

    def _called_alleles(self, calls: Calls, site: int) -> np.ndarray:
        """How many alleles each chosen sample has at a site; 0 for `.` or `./.`, which do not say."""
        codes = calls.record(site, len(self._source.samples))[self._chosen]
        return np.count_nonzero(codes >= 0, axis=1).astype(np.int32) * (codes >= 2).any(axis=1)

    def _first_ploidy(self, calls: Calls) -> np.ndarray:
        """0 for a sample that has no call among these."""
        ploidy = np.zeros(len(self._chosen), np.int32)
        for site in range(len(calls)):
            ploidy = np.where(ploidy, ploidy, self._called_alleles(calls, site))
            if ploidy.all():
                break
        return ploidy

    def _apply_policy(self, calls: Calls, report: np.ndarray) -> np.ndarray:
        rule = ["error", "error", self._policy.missing, self._policy.unphased]
        found = report[:, : len(rule)] > 0
        kept = found[:, [choice == "skip" for choice in rule]].sum(axis=1) == 0
        found[~kept, _MISSING:] = False
        for site, fault in np.argwhere(found & [choice == "error" for choice in rule])[:1]:
            sample = report[site, fault] - 1
            name = self._source.samples[self._chosen[sample]]
            why = [
                f"has an allele number beyond the record's {calls.table[site, ALTS]} ALT. Correct the record.",
                f"has ploidy {self._called_alleles(calls, site)[sample]}, but began the contig with "
                f"{self.ploidy[sample]}. Read the parts one at a time with --region (region=), such as X "
                "without its pseudo-autosomal ends.",
                "has a missing allele. Use --missing major to fill it with the panel's commoner allele, "
                "or --missing skip to drop such sites (missing= in Python).",
                "is an unphased heterozygote. Phase the file, or use --unphased keep to take alleles as "
                "written, or --unphased skip to drop such sites (unphased= in Python).",
            ][fault]
            raise InputError(f"{calls.place(self._source.origin, site)}: sample {name!r} {why}")
        return kept

    def _note_ploidy_change(self, calls: Calls, site: int) -> None:
        called = self._called_alleles(calls, site)
        called = np.where(called, called, self._called)
        samples = np.flatnonzero(called != self._called)
        for sample in samples[(self._called[samples] == 0) & (called[samples] != self.ploidy[samples])][:1]:
            raise InputError(
                f"{calls.place(self._source.origin, site)}: sample {self._source.samples[self._chosen[sample]]!r} has "
                "its first call only here, too late to set its ploidy. Start here with --region, or leave it out."
            )
        self._changes.append(np.stack([np.full(len(samples), calls.positions[site]), samples, called[samples]], 1))
        self._called = called

    def _check_phase_sets(self, calls: Calls) -> None:
        for sets in calls.phase_sets:
            sets = sets[self._chosen]
            self._phase_set = np.where(self._phase_set < 0, sets, self._phase_set)
            for sample in self._chosen[(sets >= 0) & (sets != self._phase_set)][:1]:
                self._tally.warnings.setdefault(
                    "phase sets",
                    f"{self._source.origin}: sample {self._source.samples[sample]!r} has several phase sets (PS) "
                    f"on {calls.contig}, and matches across them are not meaningful. Phase whole contigs first.",
                )


@kernel
def _decode(
    codes: np.ndarray,
    table: np.ndarray,
    fill: np.ndarray,
    layout: _Layout,
    octets: np.ndarray,
    rows: np.ndarray,
    report: np.ndarray,
) -> None:
    """`octets` is `layout.alleles`, eight at a time."""
    complete = True  # no sample's latest call is short of alleles
    for i in range(len(layout.ploidy)):
        complete &= layout.called[i] == layout.ploidy[i]
    for site in range(len(table)):
        record, width = codes[table[site, OFFSET] :], table[site, WIDTH]
        alts, target = table[site, ALTS], table[site, TARGET]
        if not (complete and width == layout.plain_width and _decode_plain(record, alts, target, layout)):
            complete = _decode_any(record, width, alts, target, layout, report[site])
            if report[site, _MISSING] or report[site, _UNPHASED]:
                _fill_and_check_phase(record, width, fill[site], layout, report[site])
        for w in range(rows.shape[1]):
            word = np.uint64(0)
            for i in range(8):
                # The product gathers the low bits of eight bytes in its top byte.
                low_bits = octets[np.uint64(8 * w + i)] & np.uint64(0x0101010101010101)
                word |= (low_bits * np.uint64(0x0102040810204080)) >> np.uint64(56) << np.uint64(8 * i)
            rows[site, w] = word


@helper
def _decode_plain(record: np.ndarray, alts: int, target: int, layout: _Layout) -> bool:
    """Decode in one vectorised pass, and say whether every allele was called, in range and phased."""
    highest, wanted, bad = np.int8(2 * alts + 3), np.int8(2 * target + 3), np.int8(0)
    for i in range(len(layout.needs_phase)):
        code = record[i]
        bad = np.int8(bad | np.int8((code < 2) | (code > highest)) | np.int8(layout.needs_phase[i] & ~code))
        layout.alleles[i] = np.int8(code | 1) == wanted
    return bad == 0


@helper
def _decode_any(record: np.ndarray, width: int, alts: int, target: int, layout: _Layout, report: np.ndarray) -> bool:
    """Decode call by call. Returns whether every sample's latest call has its full ploidy."""
    complete, haplotype = True, 0
    for sample in range(len(layout.sample)):
        first, ploidy, called = layout.sample[sample] * width, layout.ploidy[sample], 0
        known = False
        while called < width and record[np.uint64(first + called)] >= 0:
            known |= record[np.uint64(first + called)] >= 2
            called += 1
        if known:
            report[_CHANGED] += called != layout.called[sample]
            report[_DOUBLED] += called < ploidy
            layout.called[sample] = called
            if called != ploidy and called > 1:
                _note(report, _BAD_PLOIDY, sample)
        complete &= layout.called[sample] == ploidy
        for slot in range(ploidy):
            code = record[np.uint64(first + (slot if slot < called else 0))]
            layout.alleles[np.uint64(haplotype + slot)] = _UNKNOWN if code < 2 else (code >> 1) - 1 == target
            if code < 2:
                _note(report, _MISSING, sample)
            elif code > 2 * alts + 3:
                _note(report, _BAD_ALLELE, sample)
            if 0 < slot < called and not code & 1:
                report[_UNPHASED] = 1  # for `_fill_and_check_phase` to confirm
        haplotype += ploidy
    return complete


@helper
def _fill_and_check_phase(record: np.ndarray, width: int, fill: int, layout: _Layout, report: np.ndarray) -> None:
    """A call counts as unphased only where its alleles differ for this site."""
    alleles = layout.alleles[: len(layout.needs_phase)]
    if report[_MISSING] and fill != _UNKNOWN:
        balance = 0
        for allele in alleles:
            balance += 1 if allele == 1 else -1 if allele == 0 else 0
        fill = (1 if balance > 0 else 0) if fill == OWN_MAJOR else fill
        for i in range(len(alleles)):
            if alleles[i] == _UNKNOWN:
                alleles[i] = fill
                report[_FILLED] += 1
    report[_UNPHASED] = haplotype = 0
    for sample in range(len(layout.sample)):
        differ = unphased = False
        for slot in range(1, min(width, layout.ploidy[sample])):
            differ |= alleles[np.uint64(haplotype + slot)] != alleles[np.uint64(haplotype)]
            unphased |= not record[np.uint64(layout.sample[sample] * width + slot)] & 1
        if differ and unphased:
            _note(report, _UNPHASED, sample)
        haplotype += layout.ploidy[sample]


@helper
def _note(report: np.ndarray, fault: int, sample: int) -> None:
    if not report[fault]:
        report[fault] = sample + 1
