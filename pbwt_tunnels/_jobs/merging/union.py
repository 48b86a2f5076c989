"""The sites that any of several panels has on one contig, a stretch at a time, with each panel's rows for them."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._intake.queries.position_rules import SWAPPED
from pbwt_tunnels._intake.queries.site_pairing import pair_sites
from pbwt_tunnels._jobs.merging.parts import PartContig
from pbwt_tunnels._kernels.arrays import Int64, UInt64_2d
from pbwt_tunnels._kernels.bits import n_words, pack_rows
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.sites import MAX_POSITION, Sites, first_listings, reduced

_Held = tuple[Sites, np.ndarray]


class Union(NamedTuple):
    sites: Sites
    row_of: np.ndarray  # int64 (parts, sites): the row that each has for each site, or -1
    rows: list[np.ndarray]  # each part's, with the union's REF and ALT
    own: list[int]  # each part's count of sites with an ALT
    ways: list[np.ndarray]  # each part's, as `Pairs.ways`, for its sites that an earlier part has
    sources: list[np.ndarray]  # each part's: which of its sites each of its first rows is from

    def joined(self, sites: np.ndarray, heights: Sequence[int]) -> np.ndarray:
        """The rows of all the haplotypes at these sites. Those of a part that lacks one are REF."""
        return _side_by_side(self.rows, self.row_of[:, sites], heights)

    def ways_at(self, sites: np.ndarray) -> np.ndarray:
        """int8 (parts, sites), with -1 where a part or all those before it lack the site."""
        pairs = zip(self.ways, self.row_of[:, sites], strict=True)
        return np.array([np.append(ways, -1)[np.minimum(row_of, len(ways))] for ways, row_of in pairs], np.int8)

    def joined_marks(self, sites: np.ndarray, heights: Sequence[int], marks: Sequence[np.ndarray | None]) -> np.ndarray:
        """Likewise of the doubts, from those that each part has at its own sites."""
        site_of = [
            np.full(len(sites), -1) if own is None else np.append(source, -1)[np.minimum(row_of[sites], len(source))]
            for own, source, row_of in zip(marks, self.sources, self.row_of, strict=True)
        ]
        none = np.empty((2, 0, 0), np.uint64)
        planes = zip(*(none if own is None else own for own in marks), strict=True)
        return np.stack([_side_by_side(plane, site_of, heights) for plane in planes])


def _side_by_side(parts: Sequence[np.ndarray], rows_of: Iterable[np.ndarray], heights: Sequence[int]) -> np.ndarray:
    rows_of = [np.ascontiguousarray(row_of, np.int64) for row_of in rows_of]
    joined, offset = np.zeros((len(rows_of[0]), n_words(sum(heights))), np.uint64), 0
    for rows, row_of, height in zip(parts, rows_of, heights, strict=True):
        _put_bits(np.require(rows, requirements=["C", "W"]), row_of, offset, joined)
        offset += height
    return joined


def unions(contigs: Sequence[PartContig], any_order: Sequence[bool]) -> Iterator[Union]:
    """Each has all the sites at its positions. `any_order` is each part's, as `pair_sites` takes it."""
    parts, heights = [contig.rows() for contig in contigs], [contig.height for contig in contigs]
    parts += [((sites, np.empty((len(sites), 0), np.uint64)) for sites in contig.invariant) for contig in contigs]
    held: list[_Held | None] = [None] * len(parts)
    reached = [-1] * len(parts)  # a part's sites before this position have all been read
    while min(reached) <= MAX_POSITION:
        number = reached.index(min(reached))
        if (piece := next(parts[number], None)) is None:
            reached[number] = MAX_POSITION + 1
        else:
            own, reached[number] = held[number], int(piece[0].positions[-1])
            held[number] = (Sites.joined([own[0], piece[0]]), np.concatenate([own[1], piece[1]])) if own else piece
        taken: list[_Held | None] = [None] * len(parts)
        for number, own in enumerate(held):
            if own and (count := int(np.searchsorted(own[0].positions, min(reached)))):
                taken[number] = own[0].part(0, count), own[1][:count]
                held[number] = (own[0].part(count, len(own[0])), own[1][count:]) if count < len(own[0]) else None
        if any(named := taken[: len(contigs)]):
            union = _union(named, heights, any_order)
            for number, own in enumerate(taken[len(contigs) :]):
                if own:
                    _add_invariant(union, number, own[0], heights[number])
            yield union


def _union(parts: Sequence[_Held | None], heights: Sequence[int], any_order: Sequence[bool]) -> Union:
    union, places, rows, ways, sources = next(filter(None, parts))[0], list[np.ndarray](), [], [], []
    for number, (part, height) in enumerate(zip(parts, heights, strict=True)):
        sites, own = part or (union.part(0, 0), np.empty((0, 0), np.uint64))
        place, way = np.arange(len(sites)), np.zeros(len(sites) * any(map(len, places)), np.int8)
        source = place
        if len(sites) and not _are_same(sites, union):
            pairs = pair_sites(sites, union, any(any_order[: number + 1]))
            unpaired, way = np.setdiff1d(source, pairs.calls), pairs.ways
            source, place = np.append(pairs.calls, unpaired), np.append(pairs.sites, np.full(len(unpaired), -1))
            swapped = np.flatnonzero(way & SWAPPED)
            own, given = own[source], own
            own[swapped], sites = _swapped(sites, given, source[swapped], height), sites.chosen(source)
            if len(new := np.flatnonzero(place < 0)):
                place[new], union = len(union) + np.arange(len(new)), Sites.joined([union, sites.chosen(new)])
                order = np.argsort(union.positions, kind="stable")
                union, moved = union.chosen(order), np.argsort(order)
                places, place = [moved[earlier] for earlier in places], moved[place]
        union = _with_ids(union, sites, place)
        places.append(place)
        rows.append(own)
        ways.append(way)
        sources.append(source)
    row_of = np.full((len(parts), len(union)), -1)
    for row, place in zip(row_of, places, strict=True):
        row[place] = np.arange(len(place))
    if union.repeats.any():  # a variant that one part lists twice is not absent from a part that lists it once
        row_of = np.where(row_of < 0, row_of[:, first_listings(union)], row_of)
    return Union(union, row_of, rows, [len(part[0]) if part else 0 for part in parts], ways, sources)


def _add_invariant(union: Union, part: int, sites: Sites, height: int) -> None:
    """Where the part lacks a site, but has one of its alleles throughout."""
    pairs, rows = pair_sites(sites, union.sites), union.rows[part]
    if (is_new := union.row_of[part, pairs.sites] < 0).any():
        added = pack_rows(np.array([[0], [1]], np.uint8).repeat(height, axis=1))
        union.row_of[part, pairs.sites[is_new]] = len(rows) + (pairs.ways[is_new] & SWAPPED > 0)
        union.rows[part] = np.concatenate([rows.reshape(-1, added.shape[1]), added])


def _are_same(one: Sites, other: Sites) -> bool:
    numbers = ((sites.positions, sites.lengths, sites.repeats) for sites in (one, other))
    return one.alleles == other.alleles and all(map(np.array_equal, *numbers))


def _with_ids(union: Sites, sites: Sites, place: np.ndarray) -> Sites:
    """A site has the first ID that any part gives it."""
    if sites.ids == union.ids or not len(new := np.flatnonzero(_lacks_id(union.ids)[place] & ~_lacks_id(sites.ids))):
        return union
    chosen = np.arange(len(union))
    chosen[place[new]] = len(union) + new
    return replace(union, ids=Lines.joined([union.ids, sites.ids]).take(chosen))


def _lacks_id(ids: Lines) -> np.ndarray:
    return (np.diff(ids.edges) == 2) & (ids.array[ids.edges[:-1]] == ord("."))


def _swapped(sites: Sites, rows: np.ndarray, swapped: np.ndarray, height: int) -> np.ndarray:
    """For those sites, rows of the haplotypes that have REF, which are those without any of its ALTs."""
    others = rows[swapped]
    first, stop = (np.searchsorted(sites.positions, sites.positions[swapped] + past) for past in (0, 1))
    for at in np.flatnonzero(stop - first > 1).tolist():
        ref = reduced(sites.alleles[swapped[at]])[0]
        for site in range(first[at], stop[at]):
            if (alleles := reduced(sites.alleles[site]))[0] == ref and len(alleles[1]) == 1:
                others[at] |= rows[site]
    return ~others & pack_rows(np.ones((1, height), np.uint8))


@kernel
def _put_bits(rows: UInt64_2d, row_of: Int64, offset: int, joined: UInt64_2d) -> None:
    """From the bit `offset` of each joined row on."""
    first, shift = offset >> 6, np.uint64(offset & 63)
    for site in range(len(joined)):
        if row_of[site] >= 0:
            source, target = rows[row_of[site]], joined[site, first:]
            for w in range(len(source)):
                target[w] |= source[w] << shift
            for w in range(min(len(source), len(target) - 1) if shift else 0):
                target[w + 1] |= source[w] >> (np.uint64(64) - shift)
