"""What a contig's calls say of each sample's haplotypes. That is certain only at the contig's end."""

from dataclasses import dataclass, field

import numpy as np

from pbwt_tunnels._model.samples import columns_for
from pbwt_tunnels._model.sites import list_names
from pbwt_tunnels._read.tally import Tally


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
    changes: list[np.ndarray] = field(default_factory=list)  # as `Contig.ploidy_changes`
    sites: int = 0  # kept so far
    cells: int = 0  # their alleles, in the layout that each had

    @classmethod
    def new(cls, samples: int) -> "CallHistory":
        return cls(
            np.ones(samples, np.int32), np.zeros(samples, np.int32), np.full(samples, -1), np.zeros(samples, bool)
        )

    @property
    def ploidy_changes(self) -> np.ndarray:
        return np.concatenate([np.empty((0, 3), np.int64), *self.changes])

    def note_first_calls(self, first: np.ndarray) -> None:
        """`first` is the ploidy of each sample's next call, or 0. It counts only for those that have had none."""
        known = np.where(self.called, self.ploidy, first)
        ploidy = np.where(known, known, max(1, known.max())).astype(np.int32)
        self.called = np.where(self.called, self.called, first).astype(np.int32)
        if not np.array_equal(ploidy, self.ploidy):
            self.seen, self.ploidy = self.seen[columns_for(ploidy, self.ploidy)], ploidy

    def resumed(self) -> "CallHistory":
        """What the reading of later records needs, with nothing counted yet."""
        return CallHistory(self.ploidy, self.called.copy(), self.phase_set, np.zeros_like(self.seen))

    def resumes_as(self, other: "CallHistory") -> bool:
        return all(
            np.array_equal(getattr(self, name), getattr(other, name)) for name in ("ploidy", "called", "phase_set")
        )

    def extend(self, later: "CallHistory") -> None:
        """Take in what came of `resumed`."""
        self.seen = self.seen[columns_for(later.ploidy, self.ploidy)] | later.seen
        self.ploidy, self.called, self.phase_set = later.ploidy, later.called, later.phase_set
        self.changes += later.changes
        self.sites, self.cells = self.sites + later.sites, self.cells + later.cells

    def close(self, origin: str, contig: str, names: list[str], tally: Tally) -> np.ndarray:
        """The haplotypes that never had a call. They are named in a warning, and were not filled in after all."""
        absent = np.flatnonzero(~self.seen if self.sites else []).astype(np.int32)
        tally.counts["filled"] += (len(self.seen) - len(absent)) * self.sites - self.cells
        if len(absent):
            samples = np.unique(np.searchsorted(np.cumsum(self.ploidy), absent, side="right"))
            tally.warnings[f"absent on {contig}"] = (
                f"{origin}: {len(absent):,} haplotype(s) have no call on {contig}, and are left out of its searches. "
                f"They belong to {list_names([names[sample] for sample in samples])}."
            )
        return absent

    def final_columns(self, earlier: np.ndarray, absent: np.ndarray) -> np.ndarray:
        """For rows laid out by an earlier ploidy, the column of each haplotype that the contig turns out to have."""
        return np.delete(columns_for(self.ploidy, earlier), absent)
