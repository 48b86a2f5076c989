"""The haplotypes themselves, for comparing 64 sites at a time and for giving them back.

A tile is cut into *spans* of a few words. Each span stores its distinct *patterns* once, and
each haplotype's pattern number. A span ends when its patterns outweigh its numbers, so a taller
panel has longer spans.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.damage import Damage
from pbwt_tunnels._kernels.arrays import Int32, Int32_2d, Int64, UInt64, UInt64_2d
from pbwt_tunnels._kernels.bits import ALL, ZERO, bit, n_words, rows_to_words, words_to_rows
from pbwt_tunnels._kernels.intrinsics import leading_zeros
from pbwt_tunnels._kernels.jit import helper, kernel, wide

MAX_SPAN_WORDS = 64


class Haplotypes(NamedTuple):
    span_of: Int32  # per word
    first_word: Int64  # per span, and one more
    first_pattern: Int64  # per span: its place in `patterns`
    numbers: Int32_2d  # (spans, haplotypes)
    patterns: UInt64  # for each span, (its patterns, its words), flat


class SpanEncoder:
    """Equal patterns are neighbours in the prefix order after the span, so no hashing is needed."""

    def __init__(self) -> None:
        self._words: list[np.ndarray] = []
        self.start = 0  # the span's first site

    def add(self, words: np.ndarray) -> None:
        self._words.extend(words)

    def close(self, order: np.ndarray, divergence: np.ndarray) -> dict[str, np.ndarray]:
        """The span's stored arrays, from the prefix order after it."""
        if not self._words:
            return {}
        numbers, examples = np.empty_like(order), np.empty_like(order)
        examples = examples[: _number_patterns(order, divergence, self.start, numbers, examples)]
        changes = np.column_stack([word.take(examples) for word in self._words])
        changes[1:] ^= changes[:-1].copy()  # neighbours differ in few sites, which compresses well
        self.start += 64 * len(self._words)
        self._words = []
        return {
            "span_patterns": np.array([changes.shape[0]], np.int32),
            "span_words": np.array([changes.shape[1]], np.int32),
            "pattern_number": numbers,
            "pattern_change": changes.ravel(),
        }


@helper
def ends_span(divergence: np.ndarray, start: int, end: int) -> bool:
    """Whether the sites [start, end) are enough for a span, given the divergences after them."""
    words, patterns = (end - start + 63) >> 6, np.int32(0)
    for rank in range(len(divergence)):
        patterns = np.int32(patterns + (divergence[rank] > np.int32(start)))
    return words * wide(patterns) >= len(divergence) or words >= MAX_SPAN_WORDS


@kernel
def _number_patterns(order: Int32, divergence: Int32, start: int, numbers: Int32, examples: Int32) -> int:
    count = 0
    for rank in range(len(order)):
        examples[np.uint64(count)] = order[rank]
        count += divergence[rank] > start
        numbers[np.uint32(order[rank])] = count - 1
    return count


def decode_haplotypes(stored: Mapping[str, np.ndarray], height: int) -> Haplotypes:
    _apply_changes(haplotypes := stored_changes(stored, height))
    return haplotypes


def stored_changes(stored: Mapping[str, np.ndarray], height: int) -> Haplotypes:
    """In place of each pattern, its changes from the one before."""
    counts, widths = stored["span_patterns"], stored["span_words"]
    numbers, changes = stored["pattern_number"].reshape(len(counts), height), stored["pattern_change"]
    if (numbers.view(np.uint32).max(axis=1) >= counts).any():
        raise Damage("a pattern number is out of range")
    return _of_spans(widths, counts.astype(np.int64) * widths, numbers, changes)


def _of_spans(widths: np.ndarray, sizes: np.ndarray, numbers: np.ndarray, patterns: np.ndarray) -> Haplotypes:
    """From each span's width in words, and its size in `patterns`."""
    span_of = np.repeat(np.arange(len(widths), dtype=np.int32), widths)
    return Haplotypes(span_of, np.append(0, np.cumsum(widths)), np.append(0, np.cumsum(sizes)), numbers, patterns)


@kernel
def _apply_changes(haplotypes: Haplotypes) -> None:
    for span in range(len(haplotypes.numbers)):
        start, end = haplotypes.first_pattern[span], haplotypes.first_pattern[span + 1]
        width = haplotypes.first_word[span + 1] - haplotypes.first_word[span]
        for place in range(start + width, end):
            haplotypes.patterns[np.uint64(place)] ^= haplotypes.patterns[np.uint64(place - width)]


def joined_haplotypes(parts: Sequence[Haplotypes]) -> Haplotypes:
    """Those of consecutive tiles, as if they were one."""
    if len(parts) == 1:
        return parts[0]
    _, first_words, first_patterns, numbers, patterns = zip(*parts, strict=True)
    widths, sizes = (np.concatenate([np.diff(part) for part in firsts]) for firsts in (first_words, first_patterns))
    return _of_spans(widths, sizes, np.concatenate(numbers), np.concatenate(patterns))


def read_words(haplotypes: Haplotypes, start: int, end: int, chosen: np.ndarray) -> np.ndarray:
    """Words [start, end) of the chosen haplotypes."""
    words = np.empty((end - start, len(chosen)), np.uint64)
    _read_words(haplotypes, start, np.ascontiguousarray(chosen, np.int64), words)
    return words


def read_rows(haplotypes: Haplotypes, chosen: np.ndarray, start: int, end: int) -> np.ndarray:
    """Their packed rows at sites [start, end)."""
    return words_to_rows(read_words(haplotypes, start // 64, n_words(end), chosen))[start % 64 :][: end - start]


def read_words_from(haplotypes: Haplotypes, chosen: np.ndarray, start: int, end: int) -> np.ndarray:
    """Their words at those sites, whose first bit is site `start`."""
    if start % 64:
        return rows_to_words(read_rows(haplotypes, chosen, start, end), len(chosen))
    return read_words(haplotypes, start // 64, n_words(end), chosen)


@kernel
def _read_words(haplotypes: Haplotypes, start: int, chosen: Int64, words: UInt64_2d) -> None:
    for w in range(len(words)):
        span = haplotypes.span_of[start + w]
        for i in range(len(chosen)):
            words[w, i] = haplotypes.patterns[np.uint64(pattern_origin(haplotypes, span, chosen[i]) + start + w)]


def picked_words(haplotypes: Haplotypes, sites: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The words that the chosen haplotypes would have if there were only these sites, which rise."""
    words = np.zeros((n_words(len(sites)), len(chosen)), np.uint64)
    _pick_sites(haplotypes, sites, chosen, np.empty(haplotypes.numbers.shape[1], np.uint64), words)
    return words


@kernel
def _pick_sites(haplotypes: Haplotypes, sites: Int64, chosen: Int64, picked: UInt64, words: UInt64_2d) -> None:
    """Bits are picked once for each of a span's patterns, and then handed out."""
    first = 0
    while first < len(sites):
        span, stop = haplotypes.span_of[sites[first] >> 6], first + 1
        while stop < len(sites) and stop & 63 and haplotypes.span_of[sites[stop] >> 6] == span:
            stop += 1
        start, width = haplotypes.first_word[span], haplotypes.first_word[span + 1] - haplotypes.first_word[span]
        patterns = haplotypes.patterns[haplotypes.first_pattern[span] : haplotypes.first_pattern[span + 1]]
        for pattern in range(min(len(patterns) // width, len(picked))):
            bits = ZERO
            for i in range(first, stop):
                site = sites[np.uint64(i)]
                bits |= np.uint64(bit(patterns[np.uint64(pattern * width + (site >> 6) - start)], site)) << np.uint64(
                    i & 63
                )
            picked[pattern] = bits
        numbers, out = haplotypes.numbers[span], words[first >> 6]
        for i in range(len(chosen)):
            out[i] |= picked[np.uint32(numbers[np.uint64(chosen[i])])]
        first = stop


@helper
def pattern_origin(haplotypes: Haplotypes, span: int, haplotype: int) -> int:
    """Word w of the haplotype, for w in the span, is patterns[origin + w]."""
    first = haplotypes.first_word[span]
    number = haplotypes.numbers[np.uint64(span), np.uint64(haplotype)]
    return haplotypes.first_pattern[span] + number * (haplotypes.first_word[span + 1] - first) - first


@helper
def word_of(haplotypes: Haplotypes, haplotype: int, w: int) -> np.uint64:
    return haplotypes.patterns[pattern_origin(haplotypes, haplotypes.span_of[w], haplotype) + w]


@helper
def shared_in_tile(haplotypes: Haplotypes, haplotype: int, words: np.ndarray, query: int, end: int, floor: int) -> int:
    """Where the match that ends at `end` starts, or `floor` if that is later. `floor` must lie in the tile."""
    if end <= floor:
        return floor
    w, last = (end - 1) >> 6, floor >> 6
    mask = ALL >> np.uint64(-end & 63)
    while w >= last:
        span = haplotypes.span_of[w]
        origin, first = pattern_origin(haplotypes, span, haplotype), max(last, haplotypes.first_word[span])
        while w >= first:
            differ = (haplotypes.patterns[np.uint64(origin + w)] ^ words[np.uint64(w), np.uint64(query)]) & mask
            if differ:
                return max(floor, 64 * w + 64 - leading_zeros(differ))
            w, mask = w - 1, ALL
    return floor


@helper
def shared_by_two(haplotypes: Haplotypes, one: int, other: int, end: int, floor: int) -> int:
    """The same for two of the panel's haplotypes. A span in which they have one pattern is passed at once."""
    while end > floor:
        span = haplotypes.span_of[(end - 1) >> 6]
        origin, theirs = pattern_origin(haplotypes, span, one), pattern_origin(haplotypes, span, other)
        w, first, mask = (end - 1) >> 6, haplotypes.first_word[span], ALL >> np.uint64(-end & 63)
        while w >= first and origin != theirs:
            differ = (haplotypes.patterns[np.uint64(origin + w)] ^ haplotypes.patterns[np.uint64(theirs + w)]) & mask
            if differ:
                return max(floor, 64 * w + 64 - leading_zeros(differ))
            w, mask = w - 1, ALL
        end = 64 * first
    return floor
