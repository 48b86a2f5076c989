"""Turning one contig's calls into packed rows, under the rules for ploidy, phase and missing alleles."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.limits import MAX_PLOIDY, check_ploidy
from pbwt_tunnels._formats.calls import Calls, Source
from pbwt_tunnels._index.build import common_enough
from pbwt_tunnels._intake.codes import (
    BAD_ALLELE,
    CHANGED,
    MISSING,
    MISSING_ALLELES,
    MORE_ALLELES,
    OWN_MAJOR,
    UNKNOWN,
    UNPHASED,
    UNPHASED_CALLS,
    Layout,
    decode_sites,
    find_first_calls,
)
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._intake.survey import CallHistory
from pbwt_tunnels._kernels.bits import n_words
from pbwt_tunnels._model.ploidy import columns_for
from pbwt_tunnels._model.samples import check_height

_ADVICE = {
    MISSING: ("missing", "has a missing allele", "fill such calls"),
    UNPHASED: ("unphased", "is an unphased heterozygote", "phase such calls"),
}


class Decoded(NamedTuple):
    """Some consecutive calls."""

    start: int
    kept: np.ndarray  # bool
    rows: np.ndarray  # packed, of those kept, and laid out as the decoder's history says until it goes on
    # Likewise, if any call is in doubt. A panel's are as `Doubts` takes them, and a query's second are its wildcards.
    marks: np.ndarray | None


class _Trial(NamedTuple):
    """What decoding some calls gave. The history does not know of it yet."""

    calls: Calls
    rows: np.ndarray
    marks: np.ndarray
    report: np.ndarray  # empty if nothing was odd
    layout: Layout
    called: np.ndarray  # as `CallHistory.called`, before these calls


class GenotypeDecoder:
    """A sample has as many haplotypes as its largest call that is kept has alleles. A dropped record leaves no trace.

    `counts` are of the alleles that were "missing", the calls that were "unphased", and the sites that were "dropped".
    """

    def __init__(self, source: Source, request: Request, is_panel: bool, history: CallHistory | None = None) -> None:
        self.source, self.chosen, self.request, self.counts = source, source.chosen, request, Counter[str]()
        self.width, self.history = len(source.samples), history or CallHistory.new(len(self.chosen))
        self.fills = is_panel or request.missing == "major"
        self._marks_missing = request.missing != "major" or (is_panel and request.purpose.keeps_gaps)
        self._marks_unphased = is_panel or request.unphased != "keep"
        self._last_layout: Layout | None = None

    def decode(self, calls: Calls, fill: np.ndarray | None = None, min_mac: int = 0) -> Iterator[Decoded]:
        """`fill` is for each site's missing alleles, if it `fills`. By default it is the commoner of its own."""
        calls.refuse_faults(self.source.origin)
        done, usual = 0, OWN_MAJOR if self.fills else UNKNOWN
        fill = np.full(len(calls), usual, np.int8) if fill is None else fill.astype(np.int8)
        for rest in calls.in_bytes(self.width):
            while len(rest):
                trial = self._try(rest, fill[done:])
                yield Decoded(done, *self._keep(trial, fill[done:], min_mac))
                done, rest = done + len(trial.calls), rest.part(len(trial.calls), len(rest))

    def _try(self, calls: Calls, fill: np.ndarray) -> _Trial:
        """It stops where a sample that has had no call changes its ploidy, so each record is judged by its own."""
        history, first = self.history, np.zeros(len(self.chosen), np.int32)
        ploidy, called, seen = history.ploidy, history.called, history.seen
        if len(waiting := np.flatnonzero(called == 0)):
            found = first[waiting]
            stop = find_first_calls(calls.codes, calls.table, self.chosen[waiting], found)
            calls, first[waiting] = calls.part(0, stop), found
            ploidy, called, seen = history.with_first_calls(first)
        trial = self._decoded(calls, fill, ploidy, called, seen)
        if not len(rising := np.flatnonzero(trial.report[:, MORE_ALLELES])):
            return trial
        if rising[0]:
            return self._try(calls.part(0, int(rising[0])), fill)
        more = np.maximum(ploidy, self._called_alleles(calls, 0))
        return self._decoded(calls.part(0, 1), fill, more, called, seen[columns_for(more, ploidy)])

    def _decoded(
        self, calls: Calls, fill: np.ndarray, ploidy: np.ndarray, called: np.ndarray, seen: np.ndarray
    ) -> _Trial:
        if ploidy is not self.history.ploidy:
            if ploidy.max() > MAX_PLOIDY:
                check_ploidy(int(ploidy.max()), calls.place(self.source.origin, 0))
            check_height(len(seen), self.source.origin)
        layout = self._layout(ploidy)._replace(
            called=called.copy(), seen=seen.copy(), filled=np.zeros(len(seen), np.int32)
        )
        rows, report = np.empty((len(calls), n_words(len(seen))), np.uint64), np.zeros((len(calls), CHANGED + 1), int)
        marks = np.empty((2, *rows.shape), np.uint64)
        is_odd = decode_sites(calls.codes, calls.table, fill, layout, rows, marks, report)
        return _Trial(calls, rows, marks, report if is_odd else report[:0], layout, called)

    def _keep(self, trial: _Trial, fill: np.ndarray, min_mac: int) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Which sites are kept, and their rows. A filled-in allele is the commoner, so it alters no minor count."""
        history = self.history
        kept = self._apply_rules(trial) if len(trial.report) else np.ones(len(trial.calls), bool)
        kept &= common_enough(trial.rows, len(trial.layout.seen), min_mac)
        if not kept.any():
            return kept, trial.rows[:0], None
        wanted = kept
        if not kept.all() and self._may_leave_trace(trial, kept):
            trial = self._try(trial.calls.take(np.flatnonzero(kept)), fill[: len(kept)][kept])
            wanted = kept[kept]
        history.begin(trial.layout.ploidy, trial.called, trial.layout.seen)
        rows = trial.rows if wanted.all() else trial.rows[wanted]
        history.sites, history.decoded = history.sites + len(rows), history.decoded + len(trial.calls)
        self._note_phase_sets(trial.calls, wanted)
        if not len(trial.report):
            return kept, rows, None
        if self.request.missing == "major":
            history.filled += np.maximum.reduceat(trial.layout.filled, np.cumsum(history.ploidy) - history.ploidy)
        missing, unphased = trial.report[wanted][:, [MISSING_ALLELES, UNPHASED_CALLS]].sum(axis=0).tolist()
        self.counts.update(missing=missing, unphased=unphased)
        history.unphased += unphased
        for site in np.flatnonzero(trial.report[:, CHANGED]).tolist():
            self._note_ploidy_change(trial.calls, site)
        if not self._marks_missing:
            trial.marks[0] = missing = 0
        has_marks = missing or (unphased and self._marks_unphased)
        return kept, rows, (trial.marks if wanted.all() else trial.marks[:, wanted]) if has_marks else None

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
                self._marks_unphased,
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
        return np.count_nonzero(codes >= 0, axis=1).astype(np.int32) * (codes >= 2).any(axis=1)

    def _apply_rules(self, trial: _Trial) -> np.ndarray:
        """Which sites are kept."""
        calls, report = trial.calls, trial.report
        rules = {BAD_ALLELE: "error", MISSING: self.request.missing, UNPHASED: self.request.unphased}
        kept = report[:, [fault for fault, rule in rules.items() if rule == "skip"]].sum(axis=1) == 0
        self.history.skipped += (skipped := int(np.count_nonzero(~kept)))
        self.counts["dropped"] += skipped
        for fault in (fault for fault, rule in rules.items() if rule == "error"):
            if len(sites := np.flatnonzero((report[:, fault] > 0) & (kept | (fault == BAD_ALLELE)))):
                raise self._refusal(calls, int(sites[0]), report[sites[0], fault] - 1, fault)
        return kept

    def _refusal(self, calls: Calls, site: int, sample: int, fault: int) -> InputError:
        place, who = calls.place(self.source.origin, site), self._sample(sample)
        if fault == BAD_ALLELE:
            return InputError(f"{place}: {who} has an allele number beyond the record's ALTs. Correct the record.")
        flag, cause, remedy = _ADVICE[fault]
        blank = next((note.blank for _, note in calls.part(site, site + 1).noted() if fault == MISSING), "")
        return InputError(f"{place}: {blank or f'{who} {cause}'}. To {remedy}, leave out --{flag} error ({flag}=).")

    def _sample(self, number: int) -> str:
        return f"sample {self.source.samples[self.chosen[number]]!r}"

    def _note_ploidy_change(self, calls: Calls, site: int) -> None:
        history, called = self.history, self._called_alleles(calls, site)
        samples = np.flatnonzero((called > 0) & (called != history.called))
        if len(samples):
            history.changes.append(
                np.stack([np.full(len(samples), calls.positions[site]), samples, called[samples]], 1)
            )
        history.called[samples] = called[samples]

    def _note_phase_sets(self, calls: Calls, kept: np.ndarray) -> None:
        for site, note in calls.noted():
            if note.phase_sets is not None and kept[site]:
                self.history.note_phase_sets(self._codes(calls, site), note.phase_sets[self.chosen])
