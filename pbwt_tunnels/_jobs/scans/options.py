"""A scan's arguments, checked."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from pbwt_tunnels._arguments import MaskSource, PopulationSource
from pbwt_tunnels._base.checks import amount, choice, listed, whole
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._formats.tables.populations import Populations
from pbwt_tunnels._jobs.scans.distances import GapRules
from pbwt_tunnels._jobs.scans.homozygosity import H1X, IHS, NSL, XPEHH, XPNSL, Measure
from pbwt_tunnels._store.panel_data import PanelData

STATS = "ihs", "nsl", "xpehh", "xpnsl", "garud", "h1x"
"""In the order of their kinds."""


@dataclass(frozen=True)
class ScanOptions:
    measure: Measure
    min_maf: float | None  # with None, every site that varies is kept
    gap_scale: float | None  # with None, each of these follows the spacing of the sites
    max_gap: float | None
    window: int | None
    step: int | None  # with None, the window
    populations: tuple[str, ...]  # those to scan in turn; none for every one
    against: str | None
    is_masked: bool

    @classmethod
    def of(
        cls,
        stat: str,
        populations: PopulationSource | None,
        population: str | Iterable[str] | None,
        against: str | None,
        min_maf: float | None,
        min_core_maf: float,
        min_ehh: float,
        include_edges: bool,
        gap_scale: float | None,
        max_gap: float | None,
        window: int | None,
        step: int | None,
        mask: MaskSource | None,
    ) -> "ScanOptions":
        kind = STATS.index(choice("stat", stat, STATS))
        names = () if population is None else tuple(dict.fromkeys(map(str, listed(population))))
        _check_groups(stat, populations, names, against := None if against is None else str(against))
        if mask is not None and kind not in (IHS, XPEHH):
            raise InputError(
                f"--mask (mask=) scales distances, and {stat} has none. Leave it out, or use ihs or xpehh."
            )
        limits = _share("min_ehh", min_ehh, 1), _share("min_core_maf", min_core_maf, 0.5), bool(include_edges)
        return cls(
            Measure(kind, *limits),
            (0.05 if kind in (IHS, NSL) else None) if min_maf is None else _share("min_maf", min_maf, 0.5),
            None if gap_scale is None else amount("gap_scale", gap_scale),
            None if max_gap is None else amount("max_gap", max_gap),
            None if window is None else whole("window", window, 1),
            None if step is None else whole("step", step, 1),
            names,
            against,
            mask is not None,
        )

    @property
    def stat(self) -> str:
        return STATS[self.measure.kind]

    @property
    def is_by_allele(self) -> bool:
        return self.measure.kind in (IHS, NSL)

    @property
    def is_by_distance(self) -> bool:
        return self.measure.kind in (IHS, XPEHH)

    @property
    def gap_rules(self) -> GapRules:
        return GapRules(self.gap_scale or 0, self.max_gap or 0)

    def keeps(self, alt: np.ndarray, height: int) -> np.ndarray:
        """Which sites, by their counts of ALT among the haplotypes that are scanned."""
        minor = np.minimum(alt, height - alt)
        return minor > 0 if self.min_maf is None else minor / height >= self.min_maf

    def groups(self, data: PanelData, found: Populations | None) -> list[dict[str, np.ndarray]]:
        """For each scan: its population and any that it is compared with, each with a mask of the samples."""
        if found is None:
            return [{"": np.ones(len(data.samples.names), bool)}]
        others = [] if self.against is None else [self.against]
        if not (names := self.populations or [name for name in found.names if name != self.against]):
            raise InputError(f"every sample is in population {self.against!r}, and {self.stat} compares two.")
        return [{own: found.of_sample == _number_of(own, found) for own in (name, *others)} for name in names]


def _share(name: str, value: float, most: float) -> float:
    if amount(name, value) > most:
        raise InputError(f"{name} (--{name.replace('_', '-')}) must be from 0 to {most}, not {value!r}.")
    return float(value)


def _check_groups(stat: str, populations: PopulationSource | None, names: tuple[str, ...], against: str | None) -> None:
    compares = STATS.index(stat) in (XPEHH, XPNSL, H1X)
    if compares and (populations is None or against is None):
        raise InputError(
            f"{stat} compares two populations. Give --populations FILE, --population NAME and --against NAME "
            "(populations=, population= and against=)."
        )
    if against is not None and not compares:
        raise InputError(f"{stat} scans one population. Leave out --against (against=), or choose xpehh, xpnsl or h1x.")
    if names and populations is None:
        raise InputError("--population needs --populations FILE (populations=), with each sample's population.")
    if against in names:
        raise InputError(f"--population and --against are both {against!r}. Name two populations.")


def _number_of(name: str, found: Populations) -> int:
    if name not in found.names:
        raise InputError(
            f"no sample of the panel is in population {name!r}. Choose among {list_names(found.names)}, or take "
            "another column of the file with --column (column=)."
        )
    return found.names.index(name)
