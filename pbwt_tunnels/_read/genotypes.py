"""Turning one contig's calls into packed rows, under the rules for ploidy, phase and missing alleles."""

from dataclasses import dataclass

import numpy as np

from pbwt_tunnels._base.bits import n_words
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._model.samples import MAX_PLOIDY, check_height
from pbwt_tunnels._read.calls import ALTS, OFFSET, Calls, Source
from pbwt_tunnels._read.codes import (
    CHANGED,
    DOUBLED,
    FILLED,
    MISSING,
    OWN_MAJOR,
    UNKNOWN,
    Layout,
    decode_sites,
    find_first_calls,
)
from pbwt_tunnels._read.ploidy import CallHistory
from pbwt_tunnels._read.tally import Tally


@dataclass(frozen=True)
class Policy:
    missing: str = "error"
    unphased: str = "error"


class GenotypeDecoder:
    """Each sample's ploidy is that of its first call, however late. The rows are laid out as `history` then says."""

    def __init__(
        self, source: Source, chosen: np.ndarray, policy: Policy, tally: Tally, history: CallHistory | None = None
    ) -> None:
        self._source, self._chosen, self._policy, self._tally = source, chosen, policy, tally
        self.history = history or CallHistory.new(len(chosen))
        self.fills_missing = policy.missing == "major"
        self._last_layout: Layout | None = None

    def decode(self, calls: Calls, fill: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """A packed row for each site, and which sites the policy keeps. `fill` is for missing alleles."""
        self._refuse_unreadable(calls)
        history = self.history
        if not history.called.all():
            self._find_first_calls(calls)
        rows = np.empty((len(calls), n_words(len(history.seen))), np.uint64)
        report = np.zeros((len(calls), CHANGED + 1), np.int64)
        fill = np.full(len(calls), OWN_MAJOR, np.int8) if fill is None else fill.astype(np.int8)
        if not self.fills_missing:
            fill[:] = UNKNOWN
        kept = np.ones(len(calls), bool)
        if decode_sites(calls.codes, calls.table, fill, self._layout(), rows, report):
            kept = self._take_report(calls, report)
        count = int(np.count_nonzero(kept))
        history.sites, history.cells = history.sites + count, history.cells + count * len(history.seen)
        self._check_phase_sets(calls)
        return rows, kept

    def _take_report(self, calls: Calls, report: np.ndarray) -> np.ndarray:
        kept = self._apply_policy(calls, report)
        self._tally.counts["filled"] += int(report[kept, FILLED].sum())
        self._tally.counts["doubled"] += int(report[kept, DOUBLED].sum())
        self._tally.counts["dropped"] += int(np.count_nonzero(~kept))
        for site in np.flatnonzero(report[:, CHANGED]).tolist():
            self._note_ploidy_change(calls, site)
        return kept

    def _find_first_calls(self, calls: Calls) -> None:
        waiting = np.flatnonzero(self.history.called == 0)
        found, first = np.zeros(len(waiting), np.int32), np.zeros(len(self._chosen), np.int32)
        find_first_calls(calls.codes, calls.table, self._chosen[waiting], found)
        first[waiting] = found
        if first.max() > MAX_PLOIDY:
            raise InputError(f"{calls.place(self._source.origin, 0)}: a ploidy is over the limit of {MAX_PLOIDY}.")
        self.history.note_first_calls(first)
        check_height(len(self.history.seen), self._source.origin)

    def _layout(self) -> Layout:
        ploidy, seen, samples = self.history.ploidy, self.history.seen, len(self._source.samples)
        if self._last_layout is None or self._last_layout.ploidy is not ploidy:
            width = int(ploidy[0]) if len(self._chosen) == samples and ploidy.min() == ploidy.max() else 0
            needs_phase = np.ones(len(seen), np.int8)
            needs_phase[np.cumsum(ploidy) - ploidy] = 0
            scratch = np.zeros(64 * n_words(len(seen)), np.uint8), np.empty(2 * samples, np.int8)
            self._last_layout = Layout(self._chosen, ploidy, ploidy, seen, width, needs_phase, *scratch)
        return self._last_layout._replace(called=self.history.called.copy(), seen=seen)

    def _refuse_unreadable(self, calls: Calls) -> None:
        for site in np.flatnonzero(calls.table[:, OFFSET] < 0)[:1]:
            raise InputError(f"{calls.place(self._source.origin, site)}: {calls.faults[calls.table[site, OFFSET]]}")

    def _called_alleles(self, calls: Calls, site: int) -> np.ndarray:
        """How many alleles each chosen sample has at a site; 0 for `.` or `./.`, which do not say."""
        codes = calls.record(site, len(self._source.samples))[self._chosen]
        return np.count_nonzero(codes >= 0, axis=1).astype(np.int32) * (codes >= 2).any(axis=1)

    def _apply_policy(self, calls: Calls, report: np.ndarray) -> np.ndarray:
        rule = ["error", "error", self._policy.missing, self._policy.unphased]
        found = report[:, : len(rule)] > 0
        kept = found[:, [choice == "skip" for choice in rule]].sum(axis=1) == 0
        found[~kept, MISSING:] = False
        for site, fault in np.argwhere(found & [choice == "error" for choice in rule])[:1]:
            sample = report[site, fault] - 1
            name = self._source.samples[self._chosen[sample]]
            why = [
                f"has an allele number beyond the record's {calls.table[site, ALTS]} ALT. Correct the record.",
                f"has ploidy {self._called_alleles(calls, site)[sample]}, but began the contig with "
                f"{self.history.ploidy[sample]}. Read the parts one at a time with --region (region=), such as X "
                "without its pseudo-autosomal ends.",
                "has a missing allele. Use --missing major to fill it with the panel's commoner allele, "
                "or --missing skip to drop such sites (missing= in Python).",
                "is an unphased heterozygote. Phase the file, or use --unphased keep to take alleles as "
                "written, or --unphased skip to drop such sites (unphased= in Python).",
            ][fault]
            raise InputError(f"{calls.place(self._source.origin, site)}: sample {name!r} {why}")
        return kept

    def _note_ploidy_change(self, calls: Calls, site: int) -> None:
        history, called = self.history, self._called_alleles(calls, site)
        samples = np.flatnonzero((called > 0) & (called != history.called))
        history.changes.append(np.stack([np.full(len(samples), calls.positions[site]), samples, called[samples]], 1))
        history.called[samples] = called[samples]

    def _check_phase_sets(self, calls: Calls) -> None:
        for sets in calls.phase_sets:
            sets = sets[self._chosen]
            self.history.phase_set = np.where(self.history.phase_set < 0, sets, self.history.phase_set)
            for sample in self._chosen[(sets >= 0) & (sets != self.history.phase_set)][:1]:
                self._tally.warnings.setdefault(
                    "phase sets",
                    f"{self._source.origin}: sample {self._source.samples[sample]!r} has several phase sets (PS) "
                    f"on {calls.contig}, and matches across them are not meaningful. Phase whole contigs first.",
                )
