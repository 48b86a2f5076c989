"""Turning one contig's calls into packed rows, under the rules for ploidy, phase and missing alleles."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._formats.calls import Calls, Source
from pbwt_tunnels._index.build import common_enough
from pbwt_tunnels._intake.codes import (
    BAD_ALLELE,
    BAD_PLOIDY,
    CHANGED,
    DOUBLED,
    MISSING,
    MISSING_ALLELES,
    OWN_MAJOR,
    UNKNOWN,
    UNPHASED,
    UNPHASED_CALLS,
    Layout,
    decode_sites,
    find_first_calls,
    find_missing,
)
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._intake.survey import CallHistory
from pbwt_tunnels._intake.tally import Tally
from pbwt_tunnels._kernels.bits import n_words, pack_rows
from pbwt_tunnels._model.ploidy import MAX_PLOIDY
from pbwt_tunnels._model.samples import check_height
from pbwt_tunnels._store.gaps import packed_gaps


class Decoded(NamedTuple):
    """Some consecutive calls."""

    start: int
    kept: np.ndarray  # bool
    rows: np.ndarray  # packed, of those kept, and laid out as the decoder's history says until it goes on
    unknown: np.ndarray  # likewise, their wildcards; without `any` it has no columns


class _Trial(NamedTuple):
    """What decoding some calls gave. The history does not know of it yet."""

    calls: Calls
    rows: np.ndarray
    unknown: np.ndarray
    report: np.ndarray  # empty if nothing was odd
    layout: Layout
    called: np.ndarray  # as `CallHistory.called`, before these calls


class GenotypeDecoder:
    """Each sample's ploidy is that of its first call that is kept, however late. A dropped record leaves no trace."""

    def __init__(self, source: Source, request: Request, tally: Tally, history: CallHistory | None = None) -> None:
        self.source, self.chosen, self.request, self.tally = source, source.chosen, request, tally
        self.width = len(source.samples)
        self.history = history or CallHistory.new(len(self.chosen))
        self._last_layout: Layout | None = None
        self._warns_of_phase_sets = not (request.purpose.takes_genotypes and request.has_wildcards)

    def decode(self, calls: Calls, fill: np.ndarray | None = None, min_mac: int = 0) -> Iterator[Decoded]:
        """`fill` is for each site's missing alleles. By default it is the commoner of its own."""
        calls.refuse_faults(self.source.origin)
        fill = np.full(len(calls), OWN_MAJOR, np.int8) if fill is None else fill.astype(np.int8)
        if not self.request.fills:
            fill[:] = UNKNOWN
        done, may_grow = 0, self.request.purpose.takes_genotypes or self.request.is_after_phasing
        for rest in calls.in_bytes(self.width):
            while len(rest):
                trial = self._try(rest, fill[done:])
                if may_grow and self._made_diploid(trial):
                    trial = self._try(rest, fill[done:])
                yield Decoded(done, *self._keep(trial, fill[done:], min_mac))
                done, rest = done + len(trial.calls), rest.part(len(trial.calls), len(rest))

    def _try(self, calls: Calls, fill: np.ndarray) -> _Trial:
        """It stops where a sample that has had no call changes its ploidy, so each record is judged by its own."""
        history, first = self.history, np.zeros(len(self.chosen), np.int32)
        ploidy, called, seen = history.ploidy, history.called, history.seen
        if len(waiting := np.flatnonzero(called == 0)):
            found = first[waiting]
            stop = find_first_calls(calls.codes, calls.table, self.chosen[waiting], self.source.padded, found)
            calls, first[waiting] = calls.part(0, stop), found
            if first.max() > MAX_PLOIDY:
                raise InputError(f"{calls.place(self.source.origin, 0)}: a ploidy is over the limit of {MAX_PLOIDY}.")
            ploidy, called, seen = history.with_first_calls(first)
            check_height(len(seen), self.source.origin)
        layout = self._layout(ploidy)._replace(
            called=called.copy(), seen=seen.copy(), filled=np.zeros(len(seen), np.int32)
        )
        rows, report = np.empty((len(calls), n_words(len(seen))), np.uint64), np.zeros((len(calls), CHANGED + 1), int)
        unknown = np.zeros((len(rows), rows.shape[1] * self.request.has_wildcards), np.uint64)
        is_odd = decode_sites(calls.codes, calls.table, fill, layout, rows, unknown, report)
        return _Trial(calls, rows, unknown, report if is_odd else report[:0], layout, called)

    def _made_diploid(self, trial: _Trial) -> bool:
        """Whether a sample that began haploid has a diploid call here. Its haploid calls then count as homozygous."""
        grows = np.zeros(len(self.chosen), bool)
        for site in np.flatnonzero(trial.report[:, BAD_PLOIDY]).tolist():
            grows |= (self._called_alleles(trial.calls, site) == 2) & (self.history.ploidy == 1)
        if (grows := grows & (self.history.called > 0)).any():
            self.history.make_diploid(grows)
        return bool(grows.any())

    def _keep(self, trial: _Trial, fill: np.ndarray, min_mac: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Which sites are kept, and their rows. A filled-in allele is the commoner, so it alters no minor count."""
        history = self.history
        kept = self._apply_rules(trial) if len(trial.report) else np.ones(len(trial.calls), bool)
        kept &= common_enough(trial.rows, len(trial.layout.seen), min_mac)
        if not kept.any():
            return kept, trial.rows[:0], trial.unknown[:0]
        wanted = kept
        if not kept.all() and self._may_leave_trace(trial, kept):
            trial = self._try(trial.calls.take(np.flatnonzero(kept)), fill[: len(kept)][kept])
            wanted = kept[kept]
        history.ploidy, history.called, history.seen = trial.layout.ploidy, trial.called, trial.layout.seen
        rows, unknown = (bits if wanted.all() else bits[wanted] for bits in (trial.rows, trial.unknown))
        history.sites, history.cells = history.sites + len(rows), history.cells + len(rows) * len(history.seen)
        history.decoded += len(trial.calls)
        if len(trial.report):
            if self.request.missing == "major":
                history.filled += np.maximum.reduceat(trial.layout.filled, np.cumsum(history.ploidy) - history.ploidy)
                self._note_gaps(trial.calls, np.flatnonzero(wanted & (trial.report[:, MISSING_ALLELES] > 0)))
            self.tally.counts["filled"] += int(trial.report[wanted, MISSING_ALLELES].sum())
            self.tally.counts["doubled"] += int(trial.report[wanted, DOUBLED].sum())
            history.unphased += (unphased := int(trial.report[wanted, UNPHASED_CALLS].sum()))
            self.tally.counts["blurred"] += unphased * (self.request.unphased == "any")
            for site in np.flatnonzero(trial.report[:, CHANGED]).tolist():
                self._note_ploidy_change(trial.calls, site)
        self._check_phase_sets(trial.calls, wanted)
        return kept, rows, unknown

    def _note_gaps(self, calls: Calls, sites: np.ndarray) -> None:
        if self.request.purpose.keeps_gaps and len(sites):
            is_missing = np.empty((len(sites), len(self.chosen)), np.uint8)
            find_missing(calls.codes, calls.table[sites], self.chosen, is_missing)
            self.history.gaps.append(packed_gaps(calls.positions[sites], pack_rows(is_missing)))

    def _may_leave_trace(self, trial: _Trial, kept: np.ndarray) -> bool:
        """Whether a dropped site may hold a haplotype's first call, or a change of ploidy."""
        has_first_call = trial.layout.ploidy is not self.history.ploidy or (trial.layout.seen > self.history.seen).any()
        return bool(has_first_call or (len(trial.report) and trial.report[~kept, CHANGED].any()))

    def _layout(self, ploidy: np.ndarray) -> Layout:
        if self._last_layout is None or self._last_layout.ploidy is not ploidy:
            samples, needs_phase = self.width, np.ones(ploidy.sum(), np.int8)
            needs_phase[np.cumsum(ploidy) - ploidy] = 0
            width = int(ploidy[0]) if len(self.chosen) == samples and ploidy.min() == ploidy.max() else 0
            scratch = np.zeros(64 * n_words(len(needs_phase)), np.uint8), np.empty(2 * samples, np.int8)
            self._last_layout = Layout(
                self.chosen,
                ploidy,
                ploidy,
                self.history.seen,
                ploidy,
                self.source.padded,
                self.request.unphased == "any",
                width,
                needs_phase,
                *scratch,
            )
        return self._last_layout

    def _codes(self, calls: Calls, site: int) -> np.ndarray:
        return calls.record(site, self.width)[self.chosen]

    def _called_alleles(self, calls: Calls, site: int) -> np.ndarray:
        """How many alleles each chosen sample has at a site; 0 for `.` or `./.`, which do not say."""
        codes = self._codes(calls, site)
        return np.count_nonzero(codes >= 2 * self.source.padded, axis=1).astype(np.int32) * (codes >= 2).any(axis=1)

    def _apply_rules(self, trial: _Trial) -> np.ndarray:
        """Which sites are kept."""
        calls, report = trial.calls, trial.report
        rules = {MISSING: self.request.missing, UNPHASED: self.request.unphased}
        kept = report[:, [fault for fault, rule in rules.items() if rule == "skip"]].sum(axis=1) == 0
        self.history.skipped += (skipped := int(np.count_nonzero(~kept)))
        self.tally.counts["dropped"] += skipped
        report[~kept, BAD_PLOIDY] = 0
        if len(faults := np.argwhere(report[:, :MISSING])):
            site, fault = faults[0]
            sample = report[site, fault] - 1
            why = "has an allele number beyond the record's ALTs. Correct the record."
            if fault != BAD_ALLELE:
                advice = next((note.ploidy_advice for _, note in calls.part(site, site + 1).noted()), "") or (
                    "Read the parts one at a time with --region (region=), such as X without its pseudo-autosomal "
                    "ends. If it is a stray heterozygote of a haploid sample, make it missing."
                )
                why = (
                    f"has ploidy {self._called_alleles(calls, site)[sample]}, but began the contig with "
                    f"{trial.layout.ploidy[sample]}. {advice}"
                )
            raise InputError(f"{calls.place(self.source.origin, site)}: {self._sample(sample)} {why}")
        for fault, rule in rules.items():
            if rule == "error" and len(sites := np.flatnonzero(kept & (report[:, fault] > 0))):
                self.tally.counts["polyploid"] += int(trial.layout.ploidy.max() > 2)
                self._need_flag(calls, report, sites, fault)
        return kept

    def _need_flag(self, calls: Calls, report: np.ndarray, sites: np.ndarray, fault: int) -> None:
        first, counts = int(sites[0]), self.tally.counts
        place, sample = calls.place(self.source.origin, first), self._sample(report[first, fault] - 1)
        if fault == UNPHASED:
            counts.update(unphased_sites=len(sites), unphased_calls=int(report[sites, UNPHASED_CALLS].sum()))
            self.tally.needs.setdefault("unphased", f"{place}: {sample} is an unphased heterozygote.")
        else:
            counts.update(missing_sites=len(sites), missing_alleles=int(report[sites, MISSING_ALLELES].sum()))
            blank = next((note.blank for _, note in calls.part(first, first + 1).noted()), "")
            self.tally.needs.setdefault("missing", f"{place}: {blank or f'{sample} has a missing allele'}.")

    def _sample(self, number: int) -> str:
        return f"sample {self.source.samples[self.chosen[number]]!r}"

    def _note_ploidy_change(self, calls: Calls, site: int) -> None:
        history, called = self.history, self._called_alleles(calls, site)
        samples = np.flatnonzero((called > 0) & (called != history.called))
        history.changes.append(np.stack([np.full(len(samples), calls.positions[site]), samples, called[samples]], 1))
        history.called[samples] = called[samples]

    def _check_phase_sets(self, calls: Calls, kept: np.ndarray) -> None:
        for site, note in calls.noted():
            if note.phase_sets is None or not kept[site]:
                continue
            is_another = self.history.note_phase_sets(self._codes(calls, site), note.phase_sets[self.chosen])
            if self._warns_of_phase_sets and is_another.any():
                self._warns_of_phase_sets = False
                sample = self._sample(int(is_another.argmax()))
                text = (
                    f"{calls.place(self.source.origin, site)}: {sample} has several phase "
                    "sets (PS or PSL) on the contig, and matches across them are not meaningful. Phase whole contigs "
                    "first."
                )
                warn("phase-sets", text, contig=calls.contig)
