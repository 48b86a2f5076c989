"""What can be wrong with the references: a query is one of them, their calls were made up, or none fits a query."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import log
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._copying.kin import PanelSample, haplotypes_of
from pbwt_tunnels._copying.markers import Markers
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._formats.tables.populations import Populations
from pbwt_tunnels._kernels.bits import n_words, rows_to_words
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.doubts import MISSING
from pbwt_tunnels._store.panel_data import PanelData

_TELLING_CM, _TELLING_MARKERS = 10, 500
"""On less, two strangers may have the same genotypes."""

_MUCH_FILLED, _SITES_AT_ONCE = 0.02, 1024
_ENOUGH_CALLS, _BEYOND_CHANCE = 500, 20


class References(NamedTuple):
    """On one contig."""

    members: np.ndarray  # the haplotypes that have a population
    population: np.ndarray  # int32: each one's place in `present`
    present: tuple[int, ...]  # in the panel's order, so that their names decide nothing

    @classmethod
    def on(cls, data: PanelData, number: int, populations: Populations) -> "References":
        labels = populations.of_sample[data.samples.sample_of[data.members[number]]]
        members, places = np.flatnonzero(labels >= 0), np.zeros(len(populations.names), np.int32)
        present = list(dict.fromkeys(labels[members].tolist()))
        places[present] = np.arange(len(present))
        return cls(members, places[labels[members]], tuple(present))


def filled_words(given: Contig, sites: np.ndarray, members: np.ndarray) -> np.ndarray:
    """uint64 (words, members): which alleles at these sites were missing in the panel's file. An index has none."""
    words = np.zeros((n_words(len(sites)), len(members)), np.uint64)
    for start in range(0, len(sites) if given.doubts else 0, _SITES_AT_ONCE):
        some = given.first + sites[start : start + _SITES_AT_ONCE]
        rows = given.doubts.between(int(some[0]), int(some[-1]) + 1)[MISSING, some - some[0]]  # type: ignore[union-attr]
        words[start // 64 :][: n_words(len(some))] = rows_to_words(rows, given.height)[:, members]
    return words


def own_references(study: Study, markers: Markers, named: set[int]) -> dict[int, np.ndarray]:
    """By query sample: the haplotypes of any reference that has its name or its genotypes. It adds to those `named`."""
    names, number_of = study.queries.samples.names, {study.data.samples.names[n]: n for n in markers.owners.tolist()}
    same = {sample: [number_of[name]] for sample, name in enumerate(names) if name in number_of}
    if np.ptp(markers.cm) >= _TELLING_CM and len(markers.sites) >= _TELLING_MARKERS:
        sampled = PanelSample.of(markers, 0, len(markers.sites))
        alleles, missing = (plane.at(sampled.starts).T for plane in markers.planes[:2])
        for sample in np.flatnonzero(markers.is_present[::2]).tolist():
            close = sampled.close_samples(alleles[[2 * sample] * 2].T, missing[2 * sample])
            if len(close) and markers.is_present[2 * sample + 1]:
                second = sampled.close_samples(alleles[[2 * sample + 1] * 2].T, missing[2 * sample + 1])
                close = np.intersect1d(close, second)
            if len(close):
                same.setdefault(sample, []).extend(close.tolist())
    if new := [names[sample] for sample in sorted(set(same) - named)]:
        log.info("sample %s is also a reference, and does not copy from itself", list_names(new))
        named.update(same)
    return {sample: haplotypes_of(markers.owners, np.array(own)) for sample, own in same.items()}


def warn_of_filled_groups(study: Study, populations: Populations) -> None:
    """Only a panel that was just read from its genotypes knows this."""
    contigs = [study.data.contigs[number] for number in study.numbers]
    filled = {contig.name: contig.survey.filled for contig in contigs if len(contig.survey.filled)}
    if not filled:
        return
    for number, name in enumerate(populations.names):
        share, contig = max((own[populations.of_sample == number].mean(), contig) for contig, own in filled.items())
        if share > _MUCH_FILLED:
            warn(
                "filled-references",
                f"{study.data.origin}: {share:.0%} of the calls of population {name!r} on contig "
                f"{contig!r} are missing, and were filled in with the commoner allele. "
                "Its share may be misjudged. Fill them with `phase` first, or drop those sites with --missing skip.",
                population=name,
            )


def warn_of_absent_groups(contig: str, populations: Populations, present: Sequence[int]) -> None:
    if absent := [name for number, name in enumerate(populations.names) if number not in present]:
        warn(
            "absent-population",
            f"contig {contig!r}: population {list_names(absent)} has no reference with calls there, so tracts there "
            "have no probability, and do not count in the shares.",
            contig=contig,
            population=absent,
        )


def unfitting(names: Sequence[str], excess: np.ndarray) -> np.ndarray:
    """A mask of the samples, from their sums of `Painted.excess`."""
    if (is_bad := (excess[:, 0] > _BEYOND_CHANCE) & (excess[:, 1] >= _ENOUGH_CALLS)).any():
        warn(
            "no-population-fits",
            f"no population fits sample {list_names([names[sample] for sample in np.flatnonzero(is_bad).tolist()])}, "
            "so it has no tracts and no shares. Add references for its ancestry, or check its calls.",
        )
    return is_bad
