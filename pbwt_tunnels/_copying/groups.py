"""Query samples that need a model of their own: those typed at other sites, and descendants of a few references."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.kin import spread
from pbwt_tunnels._copying.markers import Markers, as_blocks
from pbwt_tunnels._copying.passes import Barred, Model
from pbwt_tunnels._copying.population_size import likeliest_rate, log_likelihoods, switch_rate
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._copying.states import Targets
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._kernels.bits import ALL, unpack_rows
from pbwt_tunnels._store.queries import on_sites
from pbwt_tunnels._store.query_words import stored_pieces

_WORDS, _LEAST_MARKERS = 32, 40
_SPARSE, _ALIKE, _MOST_ARRAYS = 0.6, 0.8, 8
"""A sample with under the first share of the markers is modelled on its own, with any that has the second of those."""

_FEW_HAPLOTYPES, _TELLING_CM = 256, 10
_DESCENDANTS_RATE, _LEAST_LOG_ODDS = 0.1, 2
"""The switches in a cM after ten generations. The references are far less like one another."""


class Group(NamedTuple):
    samples: np.ndarray  # a mask
    kept: np.ndarray  # a mask of the markers
    markers: Markers  # those alone, with the other samples absent
    settings: Settings


def groups_of(markers: Markers, settings: Settings) -> list[Group]:
    """The first has every marker, and maybe no sample. Each has its Ne."""
    groups = []
    for number, (samples, kept) in enumerate(_by_sites(markers)):
        own = with_only(markers, samples, kept)
        tuned = (
            settings.estimated_on(own.contig.name, own, number)
            if own.is_present.any()
            else replace(settings, ne=settings.ne or 1.0)
        )
        descendants = _descendants(own, tuned) if settings.ne is None else samples & False
        if not descendants.any():
            groups.append(Group(samples, kept, own, tuned))
            continue
        slow = replace(tuned, ne=_DESCENDANTS_RATE / switch_rate(1, len(markers.owners), _FEW_HAPLOTYPES))
        for some, chosen in (samples & ~descendants, tuned), (descendants, slow):
            groups.append(Group(some, kept, with_only(own, some), chosen))
    return groups


def with_only(markers: Markers, samples: np.ndarray, kept: np.ndarray | None = None) -> Markers:
    """Both are masks."""
    if ((is_present := markers.is_present & samples.repeat(2)) != markers.is_present).any():
        planes = (
            stored_pieces((w * is_present for _, w in p.pieces()), p.n_sites, ONE_OF_MANY) for p in markers.planes
        )
        markers = replace(markers, planes=tuple(planes), is_present=is_present)
    if kept is None or kept.all():
        return markers
    panel, *others = (on_sites(own, kept, ByteStore(share=ONE_OF_MANY)) for own in (markers.panel, *markers.planes))
    return replace(markers, panel=panel, planes=tuple(others), sites=markers.sites[kept], cm=markers.cm[kept])


def _sampled(markers: Markers) -> tuple[list[int], np.ndarray]:
    """The starts of some words, and those of the missing plane. Beyond the last marker all is missing."""
    starts = spread(np.arange(0, len(markers.cm), 64), _WORDS).tolist()
    missing = markers.planes[1].at(starts)
    missing[-1] |= ~(ALL >> np.uint64(-len(markers.cm) % 64))
    return starts, missing


def _by_sites(markers: Markers) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Masks of samples and of their markers. Windows and blocks count markers, so they would hold too few calls."""
    left, arrays = np.ones(len(markers.ploidy), bool), list[np.ndarray]()
    if len(markers.cm) >= _LEAST_MARKERS:
        called = _called(_sampled(markers)[1], markers)
        counts = np.bitwise_count(called).sum(axis=0)
        is_sparse = (counts < _SPARSE * (64 * len(called) - -len(markers.cm) % 64)) & (counts > 0)
        while is_sparse.any() and len(arrays) < 4 * _MOST_ARRAYS:
            shared = np.bitwise_count(called & called[:, [first := is_sparse.argmax()]]).sum(axis=0)
            arrays.append(is_sparse & (shared >= _ALIKE * np.maximum(counts, counts[first])))
            is_sparse &= ~arrays[-1]
        if len(arrays) > _MOST_ARRAYS:  # their calls are missing at random
            arrays = sorted((own for own in arrays if own.sum() > 1), key=np.sum)[-_MOST_ARRAYS:]
    yield left & ~np.any(arrays, axis=0), np.ones(len(markers.cm), bool)
    for samples in arrays:
        words = [np.bitwise_or.reduce(_called(w, markers)[:, samples], 1) for _, w in markers.planes[1].pieces()]
        yield samples, unpack_rows(np.concatenate(words)[None], len(markers.cm))[0] > 0


def _called(missing: np.ndarray, markers: Markers) -> np.ndarray:
    called = ~missing * markers.is_present
    return called[:, ::2] | called[:, 1::2]


def _descendants(markers: Markers, settings: Settings) -> np.ndarray:
    """A mask of the samples whose first haplotypes, where those are known, copy the references in such long pieces."""
    found, height = np.zeros(len(markers.ploidy), bool), len(markers.owners)
    if height > _FEW_HAPLOTYPES or len(markers.cm) < _LEAST_MARKERS or markers.cm[-1] - markers.cm[0] < _TELLING_CM:
        return found
    if not len(samples := np.flatnonzero(markers.is_present[::2])):
        return found
    assert settings.ne is not None
    starts, missing = _sampled(markers)
    alleles, unphased = (plane.at(starts) for plane in markers.planes[::2])
    planes = (words[:, 2 * samples] for words in (alleles, missing | unphased, unphased))
    targets = Targets(*(np.array(words.T, order="C").view(np.uint32) for words in planes))
    panel, cm = (
        as_blocks(markers.panel.at(starts)),
        markers.cm.take(np.add.outer(starts, np.arange(64)).ravel(), mode="clip"),
    )
    models = [Model.of(panel, cm, r, settings.error) for r in (_DESCENDANTS_RATE, likeliest_rate(settings.ne, height))]
    slow, usual = log_likelihoods(models, targets, Barred(np.zeros(len(samples) + 1, np.int64), np.empty(0, np.int32)))
    found[samples] = slow > usual + _LEAST_LOG_ODDS
    return found
