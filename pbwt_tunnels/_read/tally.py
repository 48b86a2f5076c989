"""What happened to the input as it was read."""

import warnings
from collections import Counter
from dataclasses import dataclass, field

from pbwt_tunnels._base.errors import InputWarning
from pbwt_tunnels._base.progress import log


@dataclass
class Tally:
    """Plain data, so that a worker on another machine can send it back."""

    counts: Counter[str] = field(default_factory=Counter)
    warnings: dict[str, str] = field(default_factory=dict)  # the first of each kind

    def add(self, other: "Tally") -> None:
        self.counts.update(other.counts)
        self.warnings = other.warnings | self.warnings

    def report(self, origin: str, alignment: str = "") -> None:
        """Give the warnings, and one line of counts unless there is nothing to count."""
        for text in self.warnings.values():
            warnings.warn(text, InputWarning, stacklevel=4)
        counts = self.counts
        if alignment or counts["filled"] or counts["dropped"] or counts["doubled"]:
            doubled = f"; {counts['doubled']:,} haploid calls read as homozygous" if counts["doubled"] else ""
            changes = f"{counts['filled']:,} missing alleles filled; {counts['dropped']:,} sites dropped{doubled}"
            log.info("%s: %s%s", origin, alignment, changes)
