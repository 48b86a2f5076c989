"""Settling missing alleles and stray unphased calls by a vote of the haplotypes that match there.

The voters are a haplotype's neighbours in the prefix order, in one sweep from each side. Each counts by how far it
matches on both sides of the site. The orders are made of the alleles as they are filled in.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.workers import Workers
from pbwt_tunnels._kernels.arrays import Float32, Int32, Int32_2d, Int64, UInt64, UInt64_2d
from pbwt_tunnels._kernels.bits import ALL, ONE, ZERO, n_words, pack_rows, words_to_rows
from pbwt_tunnels._kernels.intrinsics import leading_zeros, popcount
from pbwt_tunnels._kernels.jit import helper, kernel, wide

_VOTERS = 3
"""On each side of a haplotype."""
_STEP = 32
"""Voters are chosen again after so many sites."""
_REACH = 8
"""A match is followed for so many words on each side."""
_MARGIN, _CORE_WORDS, _WORDS_AT_ONCE = 32, (64, 512), 2**21
_RARE = 0.005
_STALE_BP = 250_000
"""So far from a haplotype's last call, its neighbours no longer say anything of it."""
_REVERSED = np.packbits(np.unpackbits(np.arange(256, dtype=np.uint8)), bitorder="little")


class Doubtful(NamedTuple):
    """Some words of haplotypes. Only the first `donors` of those vote."""

    alleles: UInt64_2d
    missing: UInt64_2d
    unphased: UInt64_2d  # on all the haplotypes of a call
    owners: Int32  # per haplotype: its sample
    donors: int

    @classmethod
    def beside(
        cls,
        panel: np.ndarray,
        alleles: np.ndarray,
        missing: np.ndarray,
        unphased: np.ndarray | None = None,
        owners: np.ndarray | None = None,
    ) -> "Doubtful":
        """Queries, after the words of a panel that has no doubts."""
        height, sure = panel.shape[1], np.zeros_like(panel)
        unphased = np.zeros_like(missing) if unphased is None else unphased
        owners = np.append(np.arange(-height, 0), np.arange(alleles.shape[1]) if owners is None else owners)
        planes = (np.hstack(pair) for pair in ((panel, alleles), (sure, missing), (sure, unphased)))
        return cls(*(np.ascontiguousarray(plane) for plane in planes), owners.astype(np.int32), height)  # type: ignore[call-arg, arg-type]


class _Sites(NamedTuple):
    """Per word."""

    telling: UInt64  # those that count in a match. An allele that one donor has is as often an error
    common: UInt64
    follows: UInt64  # those at the position of the site before
    position: Int64
    first_vote: Int64  # its place among the votes, which are by word, haplotype and site


class _Sweep(NamedTuple):
    orders: Int32_2d  # (2, haplotypes): before and after a step
    donors: Int32  # in the order
    place: Int32  # per haplotype: the donors above it
    last_call: Int64  # per haplotype: its position
    runs: Int32_2d  # (3, haplotypes + 1): where each run of one key starts, and those runs in two orders
    counts: Int32  # (257,)


def settled_words(
    read: Callable[[int, int], Doubtful], positions: np.ndarray, height: int, label: str, workers: Workers
) -> Iterator[np.ndarray]:
    """All the words, in pieces, with every doubt settled. `read` gives some sites, from a whole word on."""
    total, size = n_words(len(positions)), int(np.clip(_WORDS_AT_ONCE // height, *_CORE_WORDS))

    def core(first: int) -> np.ndarray:
        low, high = max(0, first - _MARGIN), min(total, first + size + _MARGIN)
        window = read(64 * low, min(64 * high, len(positions)))
        _settle(window, positions[64 * low : 64 * high])
        return window.alleles[first - low : first - low + size]

    with bar(label, total) as advance:
        for words in workers.here.map(core, range(0, total, size)):
            advance(len(words))
            yield words


def _settle(window: Doubtful, positions: np.ndarray) -> None:
    doubts = np.bitwise_count(window.missing | window.unphased).sum(axis=1, dtype=np.int64)
    if not doubts.any():
        return
    known = (window.alleles & ~window.missing)[:, : window.donors], window.missing[:, : window.donors]
    ones, gaps = (np.bitwise_count(words_to_rows(words)).sum(axis=1, dtype=np.int64) for words in known)
    follows = np.pad(np.diff(positions, prepend=-1) == 0, (0, len(ones) - len(positions)))
    minor = np.minimum(ones, window.donors - gaps - ones)
    masks = pack_rows(np.stack([minor > 1, minor > _RARE * window.donors, follows]))
    sites = _Sites(masks[0], masks[1], masks[2], positions[::64].copy(), np.append(0, np.cumsum(doubts)))
    votes, height = np.zeros(sites.first_vote[-1], np.float32), len(window.owners)
    for way in (1, -1):
        orders, (donors, place) = np.tile(np.arange(height, dtype=np.int32), (2, 1)), np.empty((2, height), np.int32)
        last_call = np.full(height, sites.position[0 if way > 0 else -1])
        room = np.empty((3, height + 1), np.int32), np.empty(257, np.int32)
        _sweep(window, sites, way, _Sweep(orders, donors, place, last_call, *room), votes)


@kernel
def _sweep(window: Doubtful, sites: _Sites, way: int, sweep: _Sweep, votes: Float32) -> None:
    """A vote is positive for ALT. The second sweep adds to those of the first."""
    side, words = 0, len(window.alleles)
    for step in range(words * (64 // _STEP)):
        start = _STEP * step if way > 0 else 64 * words - _STEP * (step + 1)
        w, mask = start >> 6, ALL >> np.uint64(64 - _STEP) << np.uint64(start & 63)
        for haplotype in range(len(window.owners)):
            is_called = window.missing[w, haplotype] != ALL
            sweep.last_call[haplotype] = sites.position[w] if is_called else sweep.last_call[haplotype]
        if sites.first_vote[w + 1] > sites.first_vote[w]:
            _list_donors(sweep, side, window.donors)
            _vote(window, sites, sweep, way, w, mask, votes)
            _decide(window, sites, sweep, w, mask, votes)
        if sites.telling[w] & mask:
            _sort(window.alleles[w], sites.telling[w] & mask, start & 63, way, sweep, side)
            side = 1 - side


@helper
def _list_donors(sweep: _Sweep, side: int, donors: int) -> None:
    count = 0
    for haplotype in sweep.orders[side]:
        sweep.place[np.uint32(haplotype)], sweep.donors[np.uint64(count)] = count, haplotype
        count += haplotype < donors


@helper
def _vote(window: Doubtful, sites: _Sites, sweep: _Sweep, way: int, w: int, mask: np.uint64, votes: np.ndarray) -> None:
    """Voters that all have the allele which stands there already are not weighed, since they cannot change it.

    The exception is at a common site in the first sweep, where the second is likely to dispute it.
    """
    first = sites.first_vote[w]
    for haplotype in range(len(window.owners)):
        doubts, place = _doubts(window, w, haplotype), sweep.place[haplotype]
        if doubts & mask and abs(sites.position[w] - sweep.last_call[haplotype]) < _STALE_BP:
            stop = min(place + _VOTERS + (haplotype < window.donors), window.donors)
            own, disputed = window.alleles[w, haplotype], window.unphased[w, haplotype]
            disputed |= sites.common[w] if way > 0 else ZERO
            for rank in range(max(0, place - _VOTERS), stop):
                donor = wide(sweep.donors[np.uint64(rank)])
                disputed |= (window.alleles[w, np.uint64(donor)] ^ own) & ~_doubts(window, w, donor)
            disputed &= doubts & mask
            unopposed = (
                _without_votes(window, w, haplotype, disputed & ~sites.common[w], votes[first:]) if way < 0 else ZERO
            )
            for rank in range(max(0, place - _VOTERS), stop if disputed else 0):
                donor = wide(sweep.donors[np.uint64(rank)])
                _add_votes(window, sites, w, haplotype, donor, (disputed, unopposed), votes[first:])
        first += popcount(doubts)


@helper
def _without_votes(window: Doubtful, w: int, haplotype: int, some: np.uint64, votes: np.ndarray) -> np.uint64:
    """Of some sites: the missing ones that the first sweep did not dispute."""
    doubts, left, found = _doubts(window, w, haplotype), some & window.missing[w, haplotype], ZERO
    while left:
        site = left & ~left + ONE
        found, left = found | (ZERO if votes[popcount(doubts & site - ONE)] else site), left ^ site
    return found


@helper
def _add_votes(
    window: Doubtful,
    sites: _Sites,
    w: int,
    haplotype: int,
    donor: int,
    masks: tuple[np.uint64, np.uint64],
    votes: np.ndarray,
) -> None:
    """At the first mask. At the second, a donor that agrees also speaks for the first sweep's."""
    doubts, doubled = (
        _doubts(window, w, haplotype),
        masks[1] & ~(window.alleles[w, donor] ^ window.alleles[w, haplotype]),
    )
    wanted = masks[0] & ~_doubts(window, w, donor)
    if not wanted:
        return
    compared, differ = _compared(window, sites, w, haplotype, donor)
    before = _matched(window, sites, w, -1, haplotype, donor) if not differ & (wanted ^ wanted - ONE) else 0
    after = _matched(window, sites, w, 1, haplotype, donor) if differ < wanted else 0
    while wanted:
        site = wanted & ~wanted + ONE
        lower, higher = differ & site - ONE, differ & ~(site - ONE)
        left = popcount(compared & site - ONE & _nearer(lower, -1)) + before * (lower == 0)
        right = popcount(compared & ~(site - ONE) & _nearer(higher, 1)) + after * (higher == 0)
        weight = np.float32((left + 1) * (right + 1) * (2 if doubled & site else 1))
        votes[popcount(doubts & site - ONE)] += weight if window.alleles[w, donor] & site else -weight
        wanted ^= site


@helper
def _doubts(window: Doubtful, w: int, haplotype: int) -> np.uint64:
    return window.missing[np.uint64(w), np.uint64(haplotype)] | window.unphased[np.uint64(w), np.uint64(haplotype)]


@helper
def _compared(window: Doubtful, sites: _Sites, w: int, one: int, other: int) -> tuple[np.uint64, np.uint64]:
    """The sites at which two haplotypes can be compared, and those at which they differ."""
    row = window.alleles[np.uint64(w)]
    compared = sites.telling[np.uint64(w)] & ~(_doubts(window, w, one) | _doubts(window, w, other))
    return compared, (row[np.uint64(one)] ^ row[np.uint64(other)]) & compared


@helper
def _matched(window: Doubtful, sites: _Sites, w: int, way: int, one: int, other: int) -> int:
    """For how many sites they go on matching beyond a word."""
    length = 0
    for beyond in range(1, 1 + min(_REACH, w if way < 0 else len(sites.telling) - 1 - w)):
        compared, differ = _compared(window, sites, w + way * beyond, one, other)
        length += popcount(compared & _nearer(differ, way))
        if differ:
            break
    return length


@helper
def _nearer(differ: np.uint64, way: int) -> np.uint64:
    """The bits of a word that are met before any of these, going this way."""
    if way > 0 or not differ:
        return ~differ & differ - ONE
    return ~(ALL >> np.uint64(leading_zeros(differ)))


@helper
def _decide(window: Doubtful, sites: _Sites, sweep: _Sweep, w: int, mask: np.uint64, votes: np.ndarray) -> None:
    """An allele without votes is left as it is or, far from any call, is that of a donor taken at random.

    Going on with one neighbour there would make up a long match. But if its sample's other haplotype is called
    there, as where a male is written `1|.`, it is a copy of that.
    """
    alleles, first, height = window.alleles[w], sites.first_vote[w], len(window.owners)
    for haplotype in range(height):
        doubts, missing = _doubts(window, w, haplotype), window.missing[w, haplotype] & mask
        while missing:
            site = missing & ~missing + ONE
            vote, is_alt = votes[first + popcount(doubts & site - ONE)], alleles[haplotype] & site != 0
            if abs(sites.position[w] - sweep.last_call[haplotype]) >= _STALE_BP:
                donor = (sites.position[w] + 7919 * sweep.place[haplotype]) % window.donors
                for mate in range(max(0, haplotype - 1), min(height, haplotype + 2)):
                    if window.owners[mate] == window.owners[haplotype] and not window.missing[w, mate] & site:
                        donor = mate
                vote, is_alt = np.float32(0), alleles[donor] & site != 0
            alleles[haplotype] = alleles[haplotype] & ~site | (site if (vote > 0 if vote else is_alt) else ZERO)
            missing ^= site
        other, theirs = haplotype + 1, first + popcount(doubts)
        while (
            window.unphased[w, haplotype] & mask and other < height and window.owners[other] == window.owners[haplotype]
        ):
            _turn(window, sites, w, mask, haplotype, other, votes[first:], votes[theirs:])
            other, theirs = other + 1, theirs + popcount(_doubts(window, w, other))
        first += popcount(doubts)


@helper
def _turn(
    window: Doubtful, sites: _Sites, w: int, mask: np.uint64, one: int, other: int, ours: np.ndarray, theirs: np.ndarray
) -> None:
    """Give ALT to the haplotype that has more votes for it. Two ALTs of one position stay on different haplotypes."""
    alleles, turned = window.alleles[w], ZERO
    hets = loose = window.unphased[w, one] & (alleles[one] ^ alleles[other]) & mask
    while loose:
        site = loose & ~loose + ONE
        lead = ours[popcount(_doubts(window, w, one) & site - ONE)]
        lead -= theirs[popcount(_doubts(window, w, other) & site - ONE)]
        lead = lead if lead else ours[popcount(_doubts(window, w, one) & site - ONE)]  # as in an inbred line
        is_turned = lead < 0 if alleles[one] & site else lead > 0
        if site & sites.follows[w] & hets << ONE:
            is_turned = turned & site >> ONE != 0
        turned, loose = turned | (site if is_turned else ZERO), loose ^ site
    alleles[one] ^= turned
    alleles[other] ^= turned


@helper
def _sort(words: np.ndarray, mask: np.uint64, shift: int, way: int, sweep: _Sweep, side: int) -> None:
    """Stably, by the masked sites, of which the last one passed counts most. Runs of one key move whole."""
    order, starts, counts, runs, last = sweep.orders[side], sweep.runs[0], sweep.counts, 0, ZERO
    for rank in range(len(order)):
        key = words[np.uint32(order[rank])] & mask
        starts[np.uint64(runs)], sweep.runs[1, np.uint64(runs)] = rank, runs
        runs, last = runs + ((key != last) | (rank == 0)), key
    starts[runs] = len(order)
    for digit in range(_STEP // 8):
        byte = np.uint64(shift + 8 * (digit if way > 0 else _STEP // 8 - 1 - digit))
        before, after = sweep.runs[1 + digit % 2, :runs], sweep.runs[2 - digit % 2]
        for value in range(257):
            counts[value] = 0
        for run in before:
            counts[_digit(words[order[starts[run]]] & mask, byte, way) + 1] += 1
        for value in range(256):
            counts[value + 1] += counts[value]
        for run in before:
            value = _digit(words[order[starts[run]]] & mask, byte, way)
            after[counts[value]], counts[value] = run, counts[value] + 1
    done, sorted_order = 0, sweep.orders[1 - side]
    for run in sweep.runs[1 + _STEP // 8 % 2, :runs]:
        for rank in range(starts[run], starts[run + 1]):
            sorted_order[np.uint64(done)], done = order[np.uint64(rank)], done + 1


@helper
def _digit(word: np.uint64, byte: np.uint64, way: int) -> int:
    return wide(word >> byte & np.uint64(255)) if way > 0 else wide(_REVERSED[word >> byte & np.uint64(255)])
