"""Each sample's genotypes at some thousands of scattered markers. They show its quality, and its closest relatives."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._copying.kin import spread
from pbwt_tunnels._copying.misfits import WORDS, Misfits
from pbwt_tunnels._copying.windows import evenly
from pbwt_tunnels._jobs.relatives.autosomes import Autosome
from pbwt_tunnels._kernels.arrays import Int32_2d, Int64_2d, UInt64_2d
from pbwt_tunnels._kernels.bits import pack_rows
from pbwt_tunnels._kernels.intrinsics import popcount
from pbwt_tunnels._kernels.jit import kernel

_MARKERS = 10_240
_STRANGERS, _ENOUGH_SAMPLES = 33, 10
_OUT_OF_LINE, _DEVIATIONS, _LEAST_DIFFERENCE = 0.07, 4, 0.02
_ALL_PAIRS_UP_TO = 2500
"""In a larger panel, only samples that lack heterozygotes are compared with everyone."""

_CLOSE_KINSHIP = 0.05


class Sketch(NamedTuple):
    """(samples, words) of bits. A missing call has none."""

    ref: UInt64_2d  # homozygous
    alt: UInt64_2d
    het: UInt64_2d

    @classmethod
    def of(cls, planes: np.ndarray) -> "Sketch":
        """From those of a `Side`."""
        ref, alt = planes
        return cls(ref & ~alt, alt & ~ref, ref & alt)

    def part(self, samples: np.ndarray | slice) -> "Sketch":
        return Sketch(*(plane[samples] for plane in self))


class Quality(NamedTuple):
    """Per sample."""

    deviation: np.ndarray  # -1 if it has too few heterozygotes, 1 if too many, else 0
    opposite: np.ndarray  # the share of markers at which it and a stranger are opposite homozygotes
    blindness: np.ndarray  # how many times fewer those are than usual, if it has too many heterozygotes; else 1
    is_single: np.ndarray  # whether it has one haplotype, on most contigs


def sketches(parts: Sequence[Autosome], misfits: Misfits) -> tuple[Sketch, Sketch]:
    """Of the queries and of the panel. On the way, a warning names any query that fits the panel badly."""
    every, sides = min(64, max(1, sum(len(part.cm) for part in parts) // _MARKERS)), []
    for part in parts:
        ours, theirs, _ = part.genotypes()
        scattered = _scattered(theirs, every)
        sides.append((scattered if ours is theirs else _scattered(ours, every), scattered))
        if ours is not theirs:
            whole = spread(np.arange(len(part.cm) // 64), WORDS)
            sites = part.markers[(64 * whole[:, None] + np.arange(64)).ravel()]
            ref, alt, _ = Sketch.of(ours[:, :, whole])
            panel = part.contig.words_at(np.arange(part.contig.height), sites)
            misfits.check(part.contig.name, panel, part.contig.ploidy.owners()[0], alt.T, (ref | alt).T)
    first, second = (Sketch.of(np.concatenate(side, axis=2)) for side in zip(*sides, strict=True))
    return first, second


def _scattered(planes: np.ndarray, every: int) -> np.ndarray:
    """One marker in so many. Each word gives other bits, so those of several fit in one."""
    masks = pack_rows(np.arange(64) % every == np.arange(planes.shape[2])[:, None] % every)[:, 0]
    return np.bitwise_or.reduceat(planes & masks, np.arange(0, planes.shape[2], every), axis=2)


def quality_of(sketch: Sketch, panel: Sketch, names: Sequence[str], is_single: np.ndarray) -> Quality:
    """A warning names the samples whose heterozygosity is out of line with the panel's."""
    (hets, calls), (panel_hets, panel_calls) = _heterozygosity(sketch), _heterozygosity(panel)
    (diploid,) = np.nonzero(panel_calls)
    strangers = panel.part(diploid[np.unique(np.linspace(0, len(diploid) - 1, _STRANGERS).astype(int))])
    opposite, usual_opposite = (_median(_opposite_shares(side, strangers)) for side in (sketch, strangers))
    usual = float(_median(panel_hets[diploid]))
    from_fewer_calls = usual * (1 / np.maximum(calls, 1) - 1 / panel_calls.max()).clip(0)
    scatter = np.sqrt((1.48 * _median(abs(panel_hets[diploid] - usual))) ** 2 + from_fewer_calls)
    limit = np.maximum(max((_OUT_OF_LINE + 0.5 / len(diploid)) * usual, _LEAST_DIFFERENCE), _DEVIATIONS * scatter)
    deviation = np.sign(hets - usual) * (abs(hets - usual) > limit) * (calls > 0) * (len(diploid) >= _ENOUGH_SAMPLES)
    deviation[is_single] = 0
    for sign, causes in (
        (1, "Contamination does that. Its shorter segments are not counted, and a duplicate may look like a parent."),
        (-1, "Shallow sequencing does that. Its kinships may be too low, and are lost if it lacks over a quarter."),
    ):
        if len(odd := np.flatnonzero(deviation == sign)):
            names_of_odd = [names[sample] for sample in odd.tolist()]
            warn(
                "many-heterozygotes" if sign > 0 else "few-heterozygotes",
                f"sample {list_names(names_of_odd)} is heterozygous at "
                f"{'up to' if sign > 0 else 'as few as'} {sign * (sign * hets[odd]).max():.1%} of the markers, against "
                f"{usual:.1%} in the panel. {causes} {'Inbreeding or a' if sign < 0 else 'A'}nother ancestry can be "
                "the cause too.",
                sample=names_of_odd,
            )
    blindness = np.where(deviation > 0, np.clip(_median(usual_opposite) / np.maximum(opposite, 1e-9), 1, 100), 1)
    return Quality(deviation, opposite, blindness, is_single)


def close_pairs(sketch: Sketch, panel: Sketch, ours: Quality, theirs: Quality, workers: Workers) -> np.ndarray:
    """(pairs, 2) that `are_close`. Unlike the index, this finds those that errors leave no long match."""
    everyone, is_within = np.arange(len(panel.het)), ours is theirs
    is_small = len(everyone) <= _ALL_PAIRS_UP_TO

    def of(sample: int) -> np.ndarray:
        others = everyone[sample + 1 :] if is_within and is_small else everyone
        others = others if is_small or ours.deviation[sample] < 0 else shallow
        others = others[(theirs.deviation[others] <= 0) & (ours.deviation[sample] <= 0)]  # or it is close to all
        pairs = np.stack([np.full(len(others), sample), others], axis=1)
        return pairs[are_close(sketch, panel, pairs)]

    shallow = np.flatnonzero(theirs.deviation < 0)
    found = workers.map(lambda part: np.concatenate(list(map(of, part))), evenly(len(sketch.het), 64))
    pairs = np.concatenate(list(found))
    return np.sort(pairs[pairs[:, 0] != pairs[:, 1]]) if is_within else pairs


def are_close(sketch: Sketch, panel: Sketch, pairs: np.ndarray) -> np.ndarray:
    return kinship_of(_counts(sketch, panel, pairs)) > _CLOSE_KINSHIP


def kinship_of(counts: np.ndarray) -> np.ndarray:
    """KING's, from rows as `_counts` has them, as if the one with fewer heterozygotes had lost the difference."""
    both, opposite, ours, theirs = counts.T
    return (both - 2 * opposite + abs(ours - theirs)) / (2 * np.maximum(both + np.maximum(ours, theirs), 1))


def _heterozygosity(sketch: Sketch) -> tuple[np.ndarray, np.ndarray]:
    """And the calls that it is of."""
    ref, alt, het = (np.bitwise_count(plane).sum(axis=1, dtype=np.int64) for plane in sketch)
    return het / np.maximum(ref + alt + het, 1), ref + alt + het


def _opposite_shares(sketch: Sketch, strangers: Sketch) -> np.ndarray:
    pairs = np.indices((len(sketch.het), len(strangers.het))).reshape(2, -1).T
    opposite = _counts(sketch, strangers, pairs)[:, 1].reshape(len(sketch.het), -1)
    return opposite / np.maximum(_heterozygosity(sketch)[1], 1)[:, None]


def _median(values: np.ndarray) -> np.ndarray:
    return np.sort(values)[..., values.shape[-1] // 2]


def _counts(sketch: Sketch, others: Sketch, pairs: np.ndarray) -> np.ndarray:
    """(pairs, 4) of markers: both are heterozygous, they are opposite homozygotes, and each alone is heterozygous."""
    _count_pairs(sketch, others, np.ascontiguousarray(pairs), counts := np.empty((len(pairs), 4), np.int32))
    return counts


@kernel
def _count_pairs(sketch: Sketch, others: Sketch, pairs: Int64_2d, counts: Int32_2d) -> None:
    for number in range(len(pairs)):
        sample, other = pairs[number, 0], pairs[number, 1]
        ref, alt, het = sketch.ref[sample], sketch.alt[sample], sketch.het[sample]
        their_ref, their_alt, their_het = others.ref[other], others.alt[other], others.het[other]
        both = opposite = ours = theirs = 0
        for w in range(len(het)):
            both += popcount(het[w] & their_het[w])
            opposite += popcount(ref[w] & their_alt[w] | alt[w] & their_ref[w])
            ours += popcount(het[w] & (their_ref[w] | their_alt[w]))
            theirs += popcount(their_het[w] & (ref[w] | alt[w]))
        counts[number, 0], counts[number, 1], counts[number, 2], counts[number, 3] = both, opposite, ours, theirs
