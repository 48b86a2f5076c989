"""A contig's calls as the model takes them. Common sites are markers, and of a rare one only the carriers are kept."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._copying.markers import read_blocks
from pbwt_tunnels._copying.states import BLOCK
from pbwt_tunnels._copying.windows import evenly
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._jobs.phasing.cohort.rare import KIND, MARKER, MISSING, SAMPLE, SITE, UNPHASED
from pbwt_tunnels._jobs.phasing.cohort.window import CohortWindow
from pbwt_tunnels._kernels.arrays import Int8, Int8_2d, Int64_2d, UInt8, UInt8_2d
from pbwt_tunnels._kernels.bits import pack_rows, unpack_rows, words_to_rows
from pbwt_tunnels._kernels.jit import kernel
from pbwt_tunnels._store.query_records import RecordPiece
from pbwt_tunnels._store.query_words import QueryWords, WordsWriter

LEFT_OUT, COMMON, RARE_ALT, RARE_REF = range(4)
"""The roles of sites."""

_RARE_SHARE, _RARE_CARRIERS, _SAMPLES_PER_CARRIER = 0.002, 3, 50
_BITS_AT_ONCE = 2**24


class Reference(NamedTuple):
    """A panel, whose haplotypes are copied too. There is an even number of them."""

    height: int
    rows: Callable[[range], tuple[np.ndarray, np.ndarray]]  # which of these sites it has, and its packed rows at all


class Members(NamedTuple):
    """The samples that have a call on the contig."""

    samples: np.ndarray
    is_haploid: np.ndarray  # uint8, for each of those: whether its first call is
    is_anchored: np.ndarray  # uint8: whether its phased calls keep their phase


class Scaffold:
    """Its first marker is no site, and has no ALT. So there is always one, and one lies before every rare site."""

    def __init__(self, pieces: Iterable[RecordPiece], members: Members, reference: Reference | None) -> None:
        self._members, self._reference, count = members, reference, len(members.samples)
        self.height = 2 * count + (reference.height if reference else 0)
        widths = 2 * count, 2 * count, self.height - 2 * count  # alleles; missing and unphased; the panel's alleles
        self._writers = [WordsWriter(ByteStore(share=ONE_OF_MANY), width) for width in widths if width]
        self._rare, self._sizes = ByteStore(share=ONE_OF_MANY), array("q")  # the rare calls, and each piece's count
        self._roles, self._carriers = array("b"), array("B")  # per site. Those of ALT are counted up to 255
        self._positions, self._counts = array("q", [0]), array("q", [0, 0])  # per marker; the rare calls before each
        for writer in self._writers:
            writer.add_reference(1)
        for piece in pieces:
            parts = evenly(len(piece.sites), max(1, _BITS_AT_ONCE // self.height))
            self._sizes.append(sum(self._add(piece, part) for part in parts))
        self._planes, self._edges = [writer.finish() for writer in self._writers], np.cumsum(self._counts)
        self.positions = np.frombuffer(self._positions, np.int64)
        self.positions[0] = self.positions[min(1, len(self.positions) - 1)]

    def window(self, markers: range, cm: np.ndarray) -> CohortWindow:
        own, doubts, *panel = (read_blocks(plane, markers) for plane in self._planes)
        stop = min(markers.start + BLOCK * len(own), len(cm))
        cm = np.pad(cm[markers.start : stop], (0, markers.start + BLOCK * len(own) - stop), "edge")
        missing, unphased = map(np.ascontiguousarray, np.hsplit(doubts, 2))
        return CohortWindow(np.hstack([own, *panel]), missing, unphased, cm)

    def rare_calls(self, markers: range, origin: int) -> np.ndarray:
        """Those that follow these markers, which they number from `origin`."""
        calls = self._read_rare(*self._edges[[markers.start, markers.stop]].tolist())
        calls[:, MARKER] -= origin
        return calls

    def modelled(
        self, pieces: Iterable[RecordPiece], words: QueryWords, rare: ByteStore
    ) -> Iterator[tuple[RecordPiece, np.ndarray]]:
        """The same pieces, each with the allele that the model gives each member's haplotypes at each site, or -1."""
        count, site, marker, done = len(self._members.samples), 0, 1, 0
        for piece, size in zip(pieces, self._sizes, strict=True):
            roles, carriers = (np.array(own[site : site + len(piece.sites)]) for own in (self._roles, self._carriers))
            has_alt, common = np.zeros((len(roles), count, 2), np.uint8), np.flatnonzero(roles == COMMON)
            has_alt[roles == RARE_REF] = 1
            if len(common):
                rows = words_to_rows(words.read(marker, len(common)))[: len(common)]
                has_alt[common] = unpack_rows(rows, 2 * count).reshape(-1, count, 2)
            calls, sides = self._read_rare(done, done + size), np.frombuffer(rare.read(done, size), np.uint8)
            calls, sides = calls[is_own := calls[:, SAMPLE] < count], sides[is_own]
            has_alt[calls[:, SITE] - site, calls[:, SAMPLE]] ^= np.stack([sides & 1, sides >> 1], axis=1)
            yield piece, _alleles(piece.allele, roles, carriers, has_alt)
            site, marker, done = site + len(roles), marker + len(common), done + size

    def _read_rare(self, first: int, stop: int) -> np.ndarray:
        return np.frombuffer(self._rare.read(16 * first, 16 * (stop - first)), np.int32).reshape(-1, 4)

    def _add(self, piece: RecordPiece, part: range) -> int:
        """Returns how many rare calls it has."""
        members, some, count = self._members, slice(part.start, part.stop), len(self._members.samples)
        codes = piece.codes[some] if count == piece.codes.shape[1] else piece.codes[some][:, members.samples]
        kinds, carriers = np.empty((len(part), count), np.uint8), np.empty((len(part), 2), np.int64)
        flat = np.ascontiguousarray(codes).reshape(len(part), -1)
        _read_kinds(flat, piece.allele[some], members.is_haploid, members.is_anchored, kinds, carriers)
        is_common, is_known, panel = carriers.min(axis=1) > _most_carriers(count), carriers.any(axis=1), None
        if self._reference:
            is_shared, panel = self._reference.rows(range(len(self._roles), len(self._roles) + len(part)))
            ones = np.bitwise_count(panel).sum(axis=1, dtype=np.int64)
            carriers += np.stack([self._reference.height - ones, ones], axis=1) * is_shared[:, None]
            is_known = is_shared | is_known & ~is_common
            is_common = is_shared & (carriers.min(axis=1) > _most_carriers(self.height // 2))
        roles = np.where(is_common, COMMON, (RARE_ALT + (carriers[:, 1] > carriers[:, 0])) * is_known).astype(np.int8)
        self._add_markers(kinds[is_common], None if panel is None else panel[is_common])
        calls = _rare_calls(kinds, roles, carriers.min(axis=1) > 0)
        if panel is not None:
            wanted = np.intersect1d(calls[calls[:, KIND] >= UNPHASED, SITE], np.flatnonzero(is_shared))
            calls = np.concatenate([calls, _panel_carriers(panel, wanted, roles, count, self.height - 2 * count)])
        calls = calls[np.argsort(2 * calls[:, SITE] + (calls[:, KIND] == MISSING), kind="stable")]
        passed = np.cumsum(is_common)[calls[:, SITE]]
        counts = np.bincount(passed, minlength=is_common.sum() + 1).tolist()
        calls[:, SITE], calls[:, MARKER] = calls[:, SITE] + len(self._roles), len(self._positions) - 1 + passed
        self._rare.append(calls)
        self._counts[-1] += counts[0]
        self._counts.extend(counts[1:])
        self._positions.extend(piece.sites.positions[some][is_common].tolist())
        self._roles.extend(roles.tolist())
        self._carriers.extend(carriers[:, 1].clip(0, 255).tolist())
        return len(calls)

    def _add_markers(self, kinds: np.ndarray, panel: np.ndarray | None) -> None:
        alleles = np.stack([kinds & 1, kinds & (2 | UNPHASED)], axis=2).reshape(len(kinds), 2 * kinds.shape[1])
        rows = pack_rows(alleles), pack_rows(np.hstack([kinds & MISSING, kinds & UNPHASED])), panel
        for writer, some in zip(self._writers, rows, strict=False):
            writer.add(some)  # type: ignore[arg-type]


def _most_carriers(samples: int) -> float:
    """Of a rare allele."""
    return max(1, min(_RARE_CARRIERS, samples // _SAMPLES_PER_CARRIER), _RARE_SHARE * samples)


def _rare_calls(kinds: np.ndarray, roles: np.ndarray, varies: np.ndarray) -> np.ndarray:
    sites = np.flatnonzero((roles >= RARE_ALT) & varies)
    own, usual = kinds[sites], (3 * (roles[sites] == RARE_REF)).astype(np.uint8)
    rows, samples = np.divmod(np.flatnonzero(own != usual[:, None]), kinds.shape[1])
    found = own[rows, samples]
    found = np.where(found < UNPHASED, found ^ usual[rows], found)
    return np.stack([sites[rows], rows, samples, found], axis=1).astype(np.int32)


def _panel_carriers(panel: np.ndarray, sites: np.ndarray, roles: np.ndarray, first: int, height: int) -> np.ndarray:
    """Each haplotype as a call of its own. Their samples are numbered from `first`."""
    rows = np.where(roles[sites, None] == RARE_REF, ~panel[sites], panel[sites])
    row, word = np.nonzero(rows)
    place, bit = np.nonzero(unpack_rows(rows[row, word, None], 64))
    site, haplotype = sites[row[place]], 64 * word[place] + bit
    calls = np.stack([site, site, first + haplotype // 2, 1 + haplotype % 2], axis=1)
    return calls[haplotype < height].astype(np.int32)


def _alleles(allele: np.ndarray, roles: np.ndarray, carriers: np.ndarray, has_alt: np.ndarray) -> np.ndarray:
    """If a haplotype has been given two ALTs of a record, the commoner is the surer."""
    found, begins = has_alt.view(np.int8) * allele[:, None, None], allele == 1
    found[roles == LEFT_OUT] = -1
    if (shared := ~begins | np.append(~begins[1:], False)).any():
        ranked = np.where(found[shared] > 0, 64 * carriers[shared, None, None].astype(np.int16), 0) + found[shared]
        best = np.maximum.reduceat(ranked, starts := np.flatnonzero(begins[shared]))
        best = np.where(np.minimum.reduceat(ranked, starts) < 0, -1, best % 64)
        found[shared] = best[np.cumsum(begins[shared]) - 1]
    return found


@kernel
def _read_kinds(
    codes: Int8_2d, allele: Int8, is_haploid: UInt8, is_anchored: UInt8, kinds: UInt8_2d, carriers: Int64_2d
) -> None:
    """As `KIND`, but with a bit for ALT. A haploid call counts as homozygous. It counts the carriers of REF and ALT."""
    byte = np.int8
    for site in range(len(codes)):
        calls, out, wanted = codes[site].view(np.int16), kinds[site], byte(allele[site] + 1)
        with_ref = with_alt = np.int32(0)
        for sample in range(len(out)):
            first, code = byte(byte(calls[sample]) >> 1), byte(calls[sample] >> 8)
            second = first if code < byte(2 * is_haploid[sample]) else byte(code >> 1)
            kind = byte(byte(first == wanted) + byte(2 * byte(second == wanted)))
            is_loose = ((first == wanted) != (second == wanted)) & (byte(code & is_anchored[sample]) == 0)
            out[sample] = kind = byte(MISSING) if (first <= 0) | (second <= 0) else byte(UNPHASED) if is_loose else kind
            with_ref = np.int32(with_ref + ((kind != 3) & (kind != MISSING)))
            with_alt = np.int32(with_alt + ((kind != 0) & (kind != MISSING)))
        carriers[site, 0], carriers[site, 1] = with_ref, with_alt
