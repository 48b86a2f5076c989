"""What can be wrong with the references: a query is one of them, their calls were made up, or none fits a query."""

from collections.abc import Sequence

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import log
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._copying.kin import PanelSample, haplotypes_of
from pbwt_tunnels._copying.markers import Markers
from pbwt_tunnels._copying.study import Study
from pbwt_tunnels._formats.tables.populations import Populations

_TELLING_CM, _TELLING_MARKERS = 10, 500
"""On less, two strangers may have the same genotypes."""

_MUCH_FILLED = 0.02
_TIMES, _MORE, _ENOUGH_CALLS = 1.35, 0.05, 1000
"""No population fits a sample whose calls each cost so many times those of a held-out reference, and so much more."""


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


def warn_of_absent_groups(contig: str, populations: Populations, present: np.ndarray) -> None:
    if absent := [name for number, name in enumerate(populations.names) if number not in present]:
        warn(
            "absent-population",
            f"contig {contig!r}: population {list_names(absent)} has no reference with calls there, so its stretches "
            "go to others, in the shares too. Leave the contig out with --region (region= in Python).",
            contig=contig,
            population=absent,
        )


def warn_of_unfitting(names: Sequence[str], costs: np.ndarray) -> None:
    """Per sample: the cost of its calls, that of references from the populations that it is given, and their number."""
    cost, expected, calls = costs.T
    if len(bad := np.flatnonzero((cost > _TIMES * expected + _MORE * calls) & (calls >= _ENOUGH_CALLS))):
        warn(
            "no-population-fits",
            f"no population fits sample {list_names([names[sample] for sample in bad.tolist()])}: the "
            "references explain it much worse than they explain each other, and its tracts name only the least "
            "unlike. Add references for its ancestry, or check its calls.",
        )
