"""Surveying a contig's calls as they are read. What they show is certain only at the contig's end."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._model.ploidy import Ploidy, columns_for
from pbwt_tunnels._model.survey import Survey

_MUCH_FILLED, _ENOUGH_SITES = 0.05, 5000
_STRAY_SHARE = 0.01


@dataclass
class CallHistory:
    """Plain data, so that the reading of a contig can go on from another machine.

    Until its first call, a sample is taken to be like the others. If that call differs, `ploidy`
    is replaced, and the rows before it have to be laid out again. Nothing is lost by that: all the
    sample's columns in them hold the same filled-in allele.
    """

    ploidy: np.ndarray  # int32, per sample: the layout of the rows now being decoded. It is never changed in place
    called: np.ndarray  # int32: how many alleles each had in its latest call; 0 before its first
    phase_set: np.ndarray  # each sample's first; negative before it
    seen: np.ndarray  # bool, per haplotype of `ploidy`: whether it has had a call
    in_blocks: np.ndarray  # bool, per sample: whether it has had several phase sets
    filled: np.ndarray  # int64, per sample: its calls that `major` has filled in
    decoded: int = 0  # the sites that those are among
    changes: list[np.ndarray] = field(default_factory=list)  # as `Ploidy.changes`
    sites: int = 0  # kept so far
    skipped: int = 0  # sites that a `skip` flag has dropped
    unphased: int = 0  # heterozygotes at the sites kept

    @classmethod
    def new(cls, samples: int) -> "CallHistory":
        called, (seen, in_blocks) = np.zeros(samples, np.int32), np.zeros((2, samples), bool)
        return cls(called + 1, called, np.full(samples, -1), seen, in_blocks, np.zeros(samples, np.int64))

    @property
    def filled_calls(self) -> int:
        """Without those of the samples that have had no call."""
        return int(self.filled[self.called > 0].sum())

    def with_first_calls(self, first: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """What `ploidy`, `called` and `seen` would be. `first` is the ploidy of each sample's first call, or 0."""
        known = np.where(self.called, self.ploidy, first)
        ploidy = np.where(known, known, max(1, known.max())).astype(np.int32)
        called = np.where(self.called, self.called, first).astype(np.int32)
        if np.array_equal(ploidy, self.ploidy):
            return self.ploidy, called, self.seen
        return ploidy, called, self.seen[columns_for(ploidy, self.ploidy)]

    def begin(self, ploidy: np.ndarray, called: np.ndarray, seen: np.ndarray) -> None:
        """Take the layout of calls that are kept. A sample that gains copies had them, and lost them at position 0."""
        if len(samples := np.flatnonzero((ploidy > self.ploidy) & (self.called > 0))):
            self.changes.insert(0, np.stack([np.zeros_like(samples), samples, self.ploidy[samples]], axis=1))
        self.ploidy, self.called, self.seen = ploidy, called, seen

    def note_phase_sets(self, codes: np.ndarray, sets: np.ndarray) -> None:
        """From a record. Only a phased call belongs to a set."""
        is_phased = ((codes[:, 1:] > 0) & (codes[:, 1:] & 1 == 1)).any(axis=1) & (codes >= 2).any(axis=1)
        sets = np.where(is_phased, sets, -1)
        self.phase_set = np.where(self.phase_set < 0, sets, self.phase_set)
        self.in_blocks |= (sets >= 0) & (sets != self.phase_set)

    def resumed(self) -> "CallHistory":
        """What the reading of later records needs, with nothing counted yet."""
        blank = (np.zeros_like(field) for field in (self.seen, self.in_blocks, self.filled))
        return CallHistory(self.ploidy, self.called.copy(), self.phase_set, next(blank), next(blank), next(blank))

    def resumes_as(self, other: "CallHistory") -> bool:
        return all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in ("ploidy", "called", "phase_set")
        )

    def extend(self, later: "CallHistory") -> None:
        """Take in what came of `resumed`."""
        self.seen = self.seen[columns_for(later.ploidy, self.ploidy)] | later.seen
        self.ploidy, self.called, self.phase_set = later.ploidy, later.called, later.phase_set
        self.changes = [*(own for own in later.changes if not own[0, 0]), *self.changes]
        self.changes += [own for own in later.changes if own[0, 0]]
        self.sites += later.sites
        self.skipped, self.unphased = self.skipped + later.skipped, self.unphased + later.unphased
        self.in_blocks, self.filled = self.in_blocks | later.in_blocks, self.filled + later.filled
        self.decoded += later.decoded

    def survey(self) -> Survey:
        """Once the contig has been read."""
        changes = np.concatenate([np.empty((0, 3), np.int64), *self.changes])
        absent = np.flatnonzero(~self.seen if self.sites else []).astype(np.int32)
        has_many_unphased = self.unphased > max(2, _STRAY_SHARE * self.sites * len(self.called))
        return Survey(
            Ploidy(self.ploidy, changes[np.argsort(changes[:, 0], kind="stable")], absent),
            np.flatnonzero(self.in_blocks),
            self.filled * (self.called > 0) / self.decoded if self.filled.any() else np.empty(0),
            unphased=np.flatnonzero((self.ploidy > 2) & has_many_unphased),  # only diploids are looked at later
        )

    def close(self, origin: str, contig: str, names: Sequence[str]) -> Survey:
        """`survey`, with warnings of what has few calls or none."""
        self._warn(origin, contig, names, (survey := self.survey()).ploidy)
        return survey

    def _warn(self, origin: str, contig: str, names: Sequence[str], ploidy: Ploidy) -> None:
        is_poor = (self.filled > _MUCH_FILLED * max(self.decoded, _ENOUGH_SITES)) & (self.called > 0)
        if poor := [names[sample] for sample in np.flatnonzero(is_poor).tolist()]:
            text = (
                f"{origin}: over {_MUCH_FILLED:.0%} of the calls of {list_names(poor)} on {contig} are missing, and "
                "were filled in. That cuts their true matches, and can make them look related to each other in a "
                "search or a saved index. Without --missing major, they are filled from the haplotypes that match."
            )
            warn("much-filled", text, contig=contig, sample=poor)
        if self.skipped and not self.sites:
            text = (
                f"{origin}: no site on {contig} is left after --missing skip or --unphased skip. If some samples "
                "have no call there, as females on Y, leave the flag out: that keeps the sites, and not those samples."
            )
            warn("contig-skipped", text, contig=contig)
        elif not ploidy.height:
            warn(
                "contig-uncalled", f"{origin}: no sample has a call (GT) on {contig}, so it is left out.", contig=contig
            )
        elif len(ploidy.absent):
            owners = [names[sample] for sample in np.flatnonzero(ploidy.absent_counts).tolist()]
            text = (
                f"{origin}: {len(ploidy.absent):,} haplotype(s) have no call on {contig}, and are left out there. "
                f"They belong to {list_names(owners)}."
            )
            warn("sample-uncalled", text, contig=contig, sample=owners)
