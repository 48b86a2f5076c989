"""Asking packed haplotypes how many each sample really has, and whether their phase is real.

Nearly every sample shows at one or two places that it is outbred and phased, and is not looked at again.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._model.contigs import Role, human_x_middle, role_of
from pbwt_tunnels._model.heterozygosity import is_homozygous, share_in_runs
from pbwt_tunnels._model.phase import ENOUGH_HETEROZYGOTES, are_more_than_strays, is_only_marked, may_be_only_marked
from pbwt_tunnels._model.survey import Survey
from pbwt_tunnels._model.zones import Zones
from pbwt_tunnels._store.diploids import BOTH, CALLED, FALLING, LOOSE, RISING, Diploids, windows

_MOST_CONTIGS = 64
"""The longest are looked at, and the others follow them."""
_WINDOWS, _EDGE_SAMPLES, _TELLING_CALLS, _FEW_HETS = 8, 32, 6, 16
_ENOUGH_ALIKE, _UNLIKELY = 3, 0.1
_WHOLE_CONTIG = 0.1
"""The most of a herd that may be homozygous all along one contig by descent, however long it is."""
_Stretch = tuple[np.ndarray, int, int | None]
"""Some samples, and the positions between which they have one haplotype, as `Zones.with_one` takes them."""


def surveyed(
    contigs: Sequence[Diploids], infers_ploidy: bool, panel: Mapping[str, Survey] | None = None
) -> dict[str, Survey]:
    """All a file's contigs.

    Queries come with their `panel`'s surveys, and each of them is judged as if it were alone.
    """
    open_ = [own for own in contigs if len(own.samples) and not own.survey.is_plain]
    longest = sorted(open_, key=lambda own: (not _is_sex_contig(own), -own.n_sites))[:_MOST_CONTIGS]
    looks = {own: _Look(own) for own in longest}
    whole = np.zeros((CALLED + 1, len(contigs[0].survey.ploidy.copies) if contigs else 0), np.int64)
    for own, look in looks.items():
        whole[:, own.samples] += look.counts
    lines = _lines(looks, whole, sum(map(_span, open_)), panel is not None) if infers_ploidy and looks else whole[0, :0]
    surveys = {}
    for own in contigs:
        survey, found = own.survey, list[_Stretch]()
        if len(own.samples) and not survey.is_plain:
            counts = looks[own].counts if own in looks else None
            if counts is None or counts[: LOOSE + 1].sum() < ENOUGH_HETEROZYGOTES:
                counts = whole[:, own.samples]
            survey = _with_phase(own, counts, panel is not None)
            if own in looks and infers_ploidy:
                found += _single(own, looks[own].central, panel[own.contig.name] if panel else None)
            judged = np.concatenate([survey.ploidy.changes[:, 1], *(samples for samples, *_ in found)])
            found.append((np.setdiff1d(np.intersect1d(lines, own.samples), judged), 0, None))
        surveys[own.contig.name] = _with_zones(own, survey, found) if infers_ploidy else survey
    return surveys


class _Look:
    """The counts of every sample at the contig's middle, and further on for those that leave any doubt."""

    def __init__(self, own: Diploids) -> None:
        self.inner = _inner(own)
        places = windows(self.inner, _WINDOWS)
        self.counts = np.zeros((CALLED + 1, len(own.samples)), np.int64)
        self.central = doubtful = np.arange(len(own.samples))
        for turn, sites in enumerate(
            sorted(places, key=lambda part: abs(part.start + part.stop - self.inner.start - self.inner.stop))
        ):
            self.counts[:, doubtful] += own.counts(sites, doubtful)
            if turn < 2:
                hets, both = self.counts[: LOOSE + 1, self.central].sum(axis=0), self.counts[BOTH, self.central]
                self.central = self.central[hets <= 2 + both / 4]
            if not own.has_unphased:
                is_lopsided = may_be_only_marked(self.counts[RISING, doubtful], self.counts[FALLING, doubtful])
                doubtful = np.union1d(doubtful[is_lopsided], self.central if turn < 1 else self.central[:0])
            elif turn:  # it is plain by now that some lack phase
                loose, phased = self.counts[LOOSE, doubtful], self.counts[:LOOSE, doubtful].sum(axis=0)
                doubtful = doubtful[loose < np.maximum(phased, 8 * _FEW_HETS)]
            if not len(doubtful) or (turn and not own.has_unphased and self._are_only_in_runs(doubtful)):
                return

    def _are_only_in_runs(self, doubtful: np.ndarray) -> bool:
        """Whether they merely lack heterozygotes, in a file whose phase is real."""
        hets = self.counts[[RISING, FALLING]]
        return bool(hets.sum(axis=1).min() >= ENOUGH_HETEROZYGOTES and hets[:, doubtful].sum(axis=0).max() < _FEW_HETS)


def warn_of_homozygous(origin: str, names: Sequence[str], surveys: Mapping[str, Survey]) -> None:
    for contig, survey in surveys.items():
        if some := [names[sample] for sample in survey.homozygous.tolist()]:
            text = (
                f"{origin}: on contig {contig!r}, {len(some):,} sample(s) have next to no heterozygote, as males on X "
                f"or inbred lines, and count as one haplotype: {list_names(some)}. --ploidy written counts two."
            )
            warn("one-haplotype", text, contig=contig, file=origin)


def warn_of_unphased(origin: str, names: Sequence[str], surveys: Mapping[str, Survey], code: str, rule: str) -> None:
    """Where a flag has given another `rule` than to phase them."""
    for contig, survey in surveys.items():
        if some := [names[sample] for sample in (survey.unphased if rule == "keep" else survey.lacks_phase).tolist()]:
            text = (
                f"{origin}: on contig {contig!r}, the phase of {len(some):,} sample(s) is not real "
                f"({list_names(some)}), so most matches will be missed. Without --unphased (unphased=), they are "
                "phased first."
            )
            warn(code, text, contig=contig)


def _with_phase(own: Diploids, counts: np.ndarray, are_queries: bool) -> Survey:
    """An inbred line's few heterozygotes are strays, so a panel's unphased calls are set against the usual count."""
    lacking = np.union1d(own.survey.lacks_phase, own.samples[is_only_marked(*counts[[RISING, FALLING, BOTH]])])
    unphased = lacking
    if own.has_unphased and counts[LOOSE].any():
        hets = np.maximum(counts[: LOOSE + 1].sum(axis=0), 0 if are_queries else own.rate * counts[CALLED])
        is_unphased = are_more_than_strays(counts[LOOSE], hets)
        if not are_queries and counts[LOOSE].sum() > max(2, hets.sum() / 2):  # however few each sample has
            is_unphased = counts[LOOSE] > 0
        unphased = np.union1d(lacking, own.samples[is_unphased])
    return replace(own.survey, lacks_phase=lacking, unphased=np.union1d(own.survey.unphased, unphased))


def _with_zones(own: Diploids, survey: Survey, found: Sequence[_Stretch]) -> Survey:
    if survey.is_plain and len(survey.homozygous):
        return survey
    zones = Zones.written(survey.ploidy, own.positions) if len(survey.ploidy.changes) else None
    for samples, start, stop in (stretch for stretch in found if len(stretch[0])):
        zones = (zones or Zones.whole(survey.ploidy)).with_one(samples, start, stop)
        survey = replace(survey, homozygous=np.union1d(survey.homozygous, samples))
    return replace(survey, zones=zones) if zones and (zones.counts < survey.ploidy.copies).any() else survey


def _lines(looks: Mapping[Diploids, _Look], counts: np.ndarray, bp: int, are_queries: bool) -> np.ndarray:
    """The samples that are homozygous throughout the file, if runs of homozygosity could not make them so."""
    chance, called = max(share_in_runs(bp), _WHOLE_CONTIG ** len(looks)), np.count_nonzero(counts[CALLED])
    lines = np.flatnonzero((counts[CALLED] > 0) & (counts[: LOOSE + 1].sum(axis=0) <= 2 + counts[BOTH] / 4))

    def are_enough(count: int) -> bool:
        if are_queries:
            return count > 0 and chance <= _UNLIKELY
        return count >= max(chance * called, 1 if chance < _UNLIKELY else _ENOUGH_ALIKE)

    if not are_enough(len(lines)):
        return lines[:0]
    found, expected = np.zeros((2, counts.shape[1]))
    for own in looks:
        chosen = np.flatnonzero(np.isin(own.samples, lines))
        more = _heterozygosity(own, range(own.n_sites), chosen)
        found[own.samples[chosen]] += more[0]
        expected[own.samples[chosen]] += more[1]
    lines = np.flatnonzero(is_homozygous(found, expected))
    return lines if are_enough(len(lines)) else lines[:0]


def _single(own: Diploids, central: np.ndarray, panel: Survey | None) -> list[_Stretch]:
    """The samples that have one haplotype on this contig, or on all but its tips, as males have on X.

    `central` are those that may be homozygous at its middle.
    """
    ploidy, everyone = own.survey.ploidy, len(own.samples)
    chosen = central[~np.isin(own.samples[central], ploidy.changes[:, 1])] if len(ploidy.changes) else central
    if len(chosen) and panel and (stretch := _haploid_zone(panel)):
        sites = range(*np.searchsorted(own.positions, [stretch[0], stretch[1] or np.inf]).tolist())
        return [(own.samples[_homozygous(own, sites, chosen)], *stretch)]
    # A file that writes some samples as haploid would have written its other males so.
    is_hinted = _is_sex_contig(own) and not len(ploidy.changes) and ploidy.copies.min() > 1
    if not len(chosen) or not (is_hinted or (not panel and len(chosen) >= _least_share(_span(own)) * everyone)):
        return []
    inner = _inner(own)
    middle = inner[3 * len(inner) // 8 : -(-5 * len(inner) // 8)]
    found, expected = _heterozygosity(own, middle, chosen)
    if not len(chosen := chosen[found <= 2 + expected / 10]):
        return []
    # Those that are homozygous in the tips too may be all the males, or only a few whose tips lack heterozygotes.
    guides = (some for some in (_homozygous(own, inner, chosen), chosen) if len(some))
    found_by = (_between_tips(own, chosen, _without_tips(own, some, middle), is_hinted, bool(panel)) for some in guides)
    return sorted(filter(None, found_by), key=lambda stretch: -len(stretch[0]))[:1]


def _between_tips(
    own: Diploids, chosen: np.ndarray, sites: range, is_hinted: bool, are_queries: bool
) -> _Stretch | None:
    """Those that are homozygous at these sites, unless runs of homozygosity could make them so."""
    single, positions, inner, everyone = _homozygous(own, sites, chosen), own.positions, _inner(own), len(own.samples)
    bp, tips = positions[sites[-1]] - positions[sites[0]], 1 - len(sites) / own.n_sites
    if is_hinted:
        is_human = role_of(own.contig.name) is Role.X and sites.start <= inner.start and inner.stop <= sites.stop
        fits = is_human or tips <= (0.4 if len(single) >= _ENOUGH_ALIKE else 0.1)
        fits &= are_queries or len(single) >= share_in_runs(bp) / 10 * everyone
    else:
        fits = tips <= 0.25 and len(single) >= max(_ENOUGH_ALIKE, _least_share(bp) * everyone, 0.75 * len(chosen))
    stop = int(positions[sites.stop]) if sites.stop < own.n_sites else None
    return (own.samples[single], int(positions[sites.start]) if sites.start else 0, stop) if fits else None


def _least_share(bp: float) -> float:
    """Of the samples, for a contig whose name says nothing."""
    return max(share_in_runs(bp), 0.2)


def _haploid_zone(panel: Survey) -> tuple[int, int | None] | None:
    """Where a tenth of the panel's samples have one haplotype, unless all are simply written so."""
    zones = panel.zones or Zones.whole(panel.ploidy)
    (found,) = np.nonzero((zones.counts == 1).mean(axis=1) >= 0.1)
    if not len(found) or panel.ploidy.copies.max() == 1:
        return None
    return int(zones.starts[found[0]]), int(zones.starts[found[-1] + 1]) if found[-1] + 1 < len(zones.starts) else None


def _without_tips(own: Diploids, chosen: np.ndarray, middle: range) -> range:
    """The sites around the middle that these samples are homozygous at. The human edge is taken if it fits as well."""
    some, inner = chosen[:: -(-len(chosen) // _EDGE_SAMPLES)], _inner(own)
    excess = own.heterozygotes(some) - own.rate * len(some) / 4

    def tip(outside: np.ndarray, usual: int) -> int:
        gains = np.append(0, np.cumsum(outside))
        if 0 < usual < len(gains) and gains[usual] > max(0, gains.max() - _TELLING_CALLS):
            return usual
        return int(gains.argmax()) if gains.max() >= _TELLING_CALLS else 0

    first, last = tip(excess[: middle.start], inner.start), tip(excess[middle.stop :][::-1], own.n_sites - inner.stop)
    return range(first, own.n_sites - last)


def _homozygous(own: Diploids, sites: range, chosen: np.ndarray) -> np.ndarray:
    return chosen[is_homozygous(*_heterozygosity(own, sites, chosen))]


def _heterozygosity(own: Diploids, sites: range, chosen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each sample's heterozygotes at some of these sites, and those of an outbred diploid."""
    counts = sum((own.counts(part, chosen) for part in windows(sites, _WINDOWS)), np.zeros((CALLED + 1, len(chosen))))
    filled = own.survey.filled[own.samples[chosen]] if len(own.survey.filled) else 0
    return counts[: LOOSE + 1].sum(axis=0), own.rate * counts[CALLED] * (1 - filled)


def _inner(own: Diploids) -> range:
    """The sites between the human tips, on an X that has any there; and else all."""
    if role_of(own.contig.name) is Role.X:
        first, last = human_x_middle(own.positions)
        return range(*np.searchsorted(own.positions, [first, last + 1]).tolist()) or range(own.n_sites)
    return range(own.n_sites)


def _is_sex_contig(own: Diploids) -> bool:
    return role_of(own.contig.name, by_number=False).may_be_haploid


def _span(own: Diploids) -> int:
    contig = own.contig
    return contig.last_position - (contig.position(0) if contig.is_region else contig.tiles[0].first_position)
