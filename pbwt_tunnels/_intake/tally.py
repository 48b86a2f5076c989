"""What happened to the input as it was read."""

from collections import Counter
from dataclasses import dataclass, field

from pbwt_tunnels._base.errors import FlagsNeeded
from pbwt_tunnels._base.progress import log

_CHOICES = {
    "missing": (
        "major",
        "In all, {missing_alleles:,} allele(s) are missing, at {missing_sites:,} site(s). Use --missing major to "
        "fill them with the panel's commoner allele, or --missing skip to drop those sites.",
    ),
    "unphased": (
        "phase",
        "In all, {unphased_calls:,} call(s) are unphased, at {unphased_sites:,} site(s). Use --unphased phase to phase "
        "them first, which also fills missing calls. If they are only a few, --unphased skip drops those sites.",
    ),
    "absent": (
        "skip",
        "Use --absent skip to match on the rest (an array), or --absent ref to read them as reference (a sequenced "
        "sample).",
    ),
}
"""For each flag, a value that reads any file, and the advice."""

_POLYPLOID = (
    "keep",
    "In all, {unphased_calls:,} call(s) are unphased, at {unphased_sites:,} site(s), and polyploid samples cannot be "
    "phased here. Phase the file first. If they are only a few, --unphased keep takes them as written.",
)


@dataclass
class Tally:
    """Plain data, so that a worker on another machine can send it back."""

    counts: Counter[str] = field(default_factory=Counter)
    # The first place that needs each flag. Reading goes on, so that one error can name them all.
    needs: dict[str, str] = field(default_factory=dict)

    def add(self, other: "Tally") -> None:
        self.counts.update(other.counts)
        self.needs = other.needs | self.needs

    def require_flags(self) -> None:
        if needed := {flag: choice for flag, choice in _CHOICES.items() if flag in self.needs}:
            if "unphased" in needed and self.counts["polyploid"]:
                needed["unphased"] = _POLYPLOID
            causes = (f"{self.needs[flag]} {advice.format_map(self.counts)}" for flag, (_, advice) in needed.items())
            raise FlagsNeeded("\n".join(causes), {flag: value for flag, (value, _) in needed.items()})

    def report(self, origin: str, alignment: str = "", missing_is_any: bool = False) -> None:
        """One line of counts, unless there is nothing to count."""
        counts = self.counts
        if alignment or counts["filled"] or counts["dropped"] or counts["doubled"]:
            doubled = f"; {counts['doubled']:,} haploid calls read as homozygous" if counts["doubled"] else ""
            filled = f"{counts['filled']:,} missing alleles {'read as wildcards' if missing_is_any else 'filled'}"
            blurred = f"; {counts['blurred']:,} unphased calls read as wildcards" if counts["blurred"] else ""
            changes = f"{filled}{blurred}; {counts['dropped']:,} sites dropped{doubled}"
            log.info("%s: %s%s", origin, alignment, changes)
