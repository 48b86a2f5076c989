"""Turning one contig's calls into packed rows, under the rules for ploidy, phase and missing alleles."""

from dataclasses import dataclass

import numpy as np

from pbwt_tunnels._base.bits import n_words
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._model.samples import MAX_PLOIDY, check_height
from pbwt_tunnels._read.calls import ALTS, OFFSET, Calls, Source
from pbwt_tunnels._read.codes import CHANGED, DOUBLED, FILLED, MISSING, OWN_MAJOR, UNKNOWN, Layout, decode_sites
from pbwt_tunnels._read.tally import Tally


@dataclass(frozen=True)
class Policy:
    missing: str = "error"
    unphased: str = "error"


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
        self._layout = Layout(chosen, self.ploidy, self._called.copy(), width, needs_phase, scratch)
        self._changes = [np.empty((0, 3), np.int64)]
        self._phase_set = np.full(len(chosen), -1)

    @property
    def ploidy_changes(self) -> np.ndarray:
        return np.concatenate(self._changes)

    def decode(self, calls: Calls, fill: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """A packed row for each site, and which sites the policy keeps. `fill` is for missing alleles."""
        self._refuse_unreadable(calls)
        rows = np.empty((len(calls), n_words(self.height)), np.uint64)
        report = np.zeros((len(calls), CHANGED + 1), np.int64)
        fill = np.full(len(calls), OWN_MAJOR, np.int8) if fill is None else fill.astype(np.int8)
        if self._policy.missing != "major":
            fill[:] = UNKNOWN
        decode_sites(calls.codes, calls.table, fill, self._layout, self._layout.alleles.view(np.uint64), rows, report)
        kept = self._apply_policy(calls, report)
        self._tally.counts["filled"] += int(report[kept, FILLED].sum())
        self._tally.counts["doubled"] += int(report[kept, DOUBLED].sum())
        self._tally.counts["dropped"] += int(np.count_nonzero(~kept))
        for site in np.flatnonzero(report[:, CHANGED]).tolist():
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
        found[~kept, MISSING:] = False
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
