"""What one contig's calls show of their samples. Panels, queries and cohorts each have one for every contig."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pbwt_tunnels._model.ploidy import Ploidy


def _unknown() -> np.ndarray:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Survey:
    """An index stores only the ploidy. The arrays are per sample, and empty where they are not known."""

    ploidy: Ploidy
    has_unphased: bool = False  # whether there is phase to be found; in a panel, whether there is much
    lacks_phase: np.ndarray = field(default_factory=_unknown)  # whether its phase is of no use, as in several sets
    filled: np.ndarray = field(default_factory=_unknown)  # the share of its calls that were filled in
    calls: np.ndarray = field(default_factory=_unknown)  # at how many sites it has one

    @classmethod
    def joined(cls, parts: Sequence["Survey"]) -> "Survey":
        """Of several panels' samples, in turn."""
        return cls(Ploidy.joined([part.ploidy for part in parts]), any(part.has_unphased for part in parts))
