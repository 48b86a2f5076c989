"""Saying why most sites have no score."""

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._jobs.scans.homozygosity import IHS
from pbwt_tunnels._jobs.scans.options import ScanOptions

_RARE, _ALONE, _GAP, _EDGE, _FLAT, _OTHER, _SCORED = range(7)


class UnscoredSites:
    def __init__(self, options: ScanOptions) -> None:
        self._options, self._counts = options, np.zeros(_SCORED + 1, np.int64)

    def add(self, alt: np.ndarray, heights: np.ndarray, values: np.ndarray, scores: np.ndarray) -> None:
        """`alt` is (sites, groups), and `values` holds those of both sides."""
        options, minor = self._options, np.minimum(alt[:, 0], heights[0] - alt[:, 0])
        causes = {
            _SCORED: np.isfinite(scores),
            _RARE: (minor / heights[0] < options.measure.min_maf) & (options.measure.kind == IHS),
            _ALONE: (minor if options.is_by_allele else np.full(len(minor), heights.min())) < 2,
            _GAP: np.isnan(values).any(axis=1),
            _EDGE: (values < 0).any(axis=1),
            _FLAT: np.full(len(minor), options.is_by_distance and heights.min() > 2),
        }
        self._counts += np.bincount(np.select(list(causes.values()), list(causes), _OTHER), minlength=_SCORED + 1)

    def warn(self, origin: str, population: str) -> None:
        sites, lacking = self._counts.sum(), self._counts[:_SCORED]
        if 2 * lacking.sum() > sites:
            chief = [cause for cause in np.argsort(-lacking, kind="stable") if 4 * lacking[cause] >= lacking.max()]
            told = " ".join(f"At {lacking[cause]:,}, {self._advice(cause)}" for cause in chief)
            text = f"{origin}: {lacking.sum():,} of the {sites:,} scores are NA. {told}"
            warn("many-unscored", text, population=population)

    def _advice(self, cause: int) -> str:
        measure, rules = self._options.measure, self._options.gap_rules
        return {
            _RARE: f"the minor allele is rarer than {measure.min_maf:g}. To score those, lower --min-core-maf.",
            _ALONE: "an allele or a population has fewer than two haplotypes. Add samples, or raise --min-maf.",
            _GAP: f"a gap of over {rules.max_gap:,.0f} bp between sites comes before EHH has decayed. Check that "
            "positions are in bp. Otherwise raise --max-gap, or use nsl or xpnsl.",
            _EDGE: f"EHH is still above {measure.min_ehh:g} at the edge of the contig or region. Scan a longer "
            "stretch, and drop duplicate or inbred samples; or add --include-edges, or raise --min-ehh.",
            _FLAT: "the sites around have no distance between them. Check the positions, and any map or mask.",
            _OTHER: "the two haplotypes of a population differ, so none is shared. Add samples.",
        }[cause]
