"""Each contig's markers, which are the sites that query and panel share, as the copying model takes them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._copying.states import BLOCK
from pbwt_tunnels._copying.windows import Window, evenly, marker_cores, marker_margins
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._index.build import common_enough
from pbwt_tunnels._index.haplotypes import picked_words
from pbwt_tunnels._kernels.bits import unpack_rows, words_to_rows
from pbwt_tunnels._model.genetic_map import GeneticMap
from pbwt_tunnels._model.phase import keeps_phase
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData, on_sites
from pbwt_tunnels._store.query_words import QueryWords, WordsWriter, stored_pieces

_FEW_MARKERS, _FEW_SITES = 20, 1024
_COMMON = 0.01
_ARRAY_SITES, _ARRAY_COMMON, _ARRAY_CM, _ARRAY_MARKERS = 2**16, 0.05, 0.003, 128
_BITS_AT_ONCE = 2**25


@dataclass(frozen=True)
class Copied:
    """The haplotypes that are copied, at the markers."""

    cm: np.ndarray  # per marker
    panel: QueryWords
    owners: np.ndarray  # int32: the number of each haplotype's sample


@dataclass(frozen=True)
class Typed:
    """The queries on one contig, at the markers."""

    contig: Contig
    wanted: list[range]  # the sites for which results are given
    positions: np.ndarray  # of all the contig's sites
    sites: np.ndarray  # int32, per marker
    planes: tuple[QueryWords, ...]  # those of `Targets`, with two columns for each query sample
    is_present: np.ndarray  # bool, per column
    ploidy: np.ndarray  # per sample
    is_anchored: np.ndarray  # bool, per sample: whether the phase that it came with is kept
    changes: np.ndarray  # as `Ploidy.changes`

    @cached_property
    def ploidy_track(self) -> Ploidy:
        """A male's ploidy changes where the panel's does, unless his calls say otherwise."""

        def typed(sample: int) -> np.ndarray:
            words = self.planes[1].part(2 * sample, 2 * sample + 1).read(0, len(self.sites))
            return self.positions[self.sites[unpack_rows(words.reshape(1, -1), len(self.sites))[0] == 0]]

        samples = np.flatnonzero(self.is_present[::2]).tolist()
        return Ploidy(self.ploidy, self.changes).at_edges_of(self.contig.ploidy, samples, typed)

    def records(self, plane: int, markers: np.ndarray) -> np.ndarray:
        """uint8 (markers, samples, 2): one plane's bits at some markers that lie close together."""
        first = int(markers.min()) & -64
        words = self.planes[plane].read(first, int(markers.max()) + 1 - first).view(np.uint8)
        places = markers - first
        bytes_ = words.reshape(len(words), -1, 8)[places >> 6, :, places >> 3 & 7]
        return (bytes_ >> (places & 7).astype(np.uint8)[:, None] & 1).reshape(len(markers), -1, 2)


@dataclass(frozen=True)
class Markers(Typed, Copied):
    def windows(self, most_sites: int | None = None, longer: int = 1) -> list[Window]:
        """They depend on the markers alone. Without `most_sites`, each core begins on a whole word."""
        starts = [core.start for core in marker_cores(len(self.sites), longer)]
        edges = [0, *self.sites[starts[1:]].tolist(), self.contig.n_sites]
        return [self._around(sites) for a, b in pairwise(edges) for sites in evenly(b - a, most_sites or b - a, a)]

    def _around(self, sites: range) -> Window:
        core = range(*np.searchsorted(self.sites, np.array([sites.start, sites.stop], np.int32)).tolist())
        return Window(sites, core, marker_margins(self.cm, core))


def read_blocks(plane: QueryWords, markers: range) -> np.ndarray:
    """uint32 (blocks, columns)."""
    return as_blocks(plane.read(markers.start, len(markers)))[: -(-len(markers) // BLOCK)]


def as_blocks(words: np.ndarray) -> np.ndarray:
    halves = words.view(np.uint32).reshape(len(words), -1, 2).transpose(0, 2, 1)
    return np.array(halves, order="C").reshape(2 * len(words), -1)


def as_words(blocks: np.ndarray) -> np.ndarray:
    words = blocks[::2].astype(np.uint64)
    words[: len(blocks) // 2] |= blocks[1::2].astype(np.uint64) << np.uint64(BLOCK)
    return words


def genetic_positions(points: GeneticMap | None, positions: np.ndarray) -> np.ndarray:
    """1 cM/Mb without a map. Where a map is flat they still rise a little, so that sites keep their places."""
    if points is None:
        return positions / 1e6
    return points.interpolate(positions) + positions / 1e9


def gather_markers(
    data: PanelData,
    number: int,
    queries: QueryData,
    wanted: list[range],
    members: np.ndarray | None = None,
    only_common: bool = False,
    afresh: bool = False,
) -> Markers:
    """With `members`, only those of the contig's haplotypes are copied. `afresh` leaves all phase to be found again."""
    contig, shared = data.contigs[number], queries.sites_on(data, number)
    chosen = np.arange(contig.height) if members is None else members
    panel, kept = _panel_words(contig, shared, chosen, int(_COMMON * len(chosen)) if only_common else 0)
    if panel.n_sites < _FEW_MARKERS and only_common:
        panel, kept = _panel_words(contig, shared, chosen, 0)
    typed = gather_typed(data, number, queries, wanted, kept, afresh)
    cm = genetic_positions(contig.genetic_map, typed.positions[typed.sites])
    return Markers(**vars(typed), cm=cm, panel=panel, owners=_owners(data, number)[chosen])


def gather_typed(
    data: PanelData,
    number: int,
    queries: QueryData,
    wanted: list[range],
    kept: np.ndarray | None = None,
    afresh: bool = False,
) -> Typed:
    """At all the shared sites, or at those in a mask of the contig's."""
    contig, shared = data.contigs[number], queries.sites_on(data, number)
    (words, haplotypes), kept = queries.contigs[contig.name], shared if kept is None else kept
    columns = sample_columns(queries.samples, haplotypes)
    is_loose = queries.lacks_phase(contig.name) | afresh
    planes, is_anchored = _planes(on_sites(words, kept[shared]), columns.ravel(), is_loose)
    ploidy = np.where((columns >= 0).any(axis=1), 1 + (columns[:, 1] >= 0), queries.samples.ploidy)
    sites, changes = np.flatnonzero(kept).astype(np.int32), queries.surveys[contig.name].ploidy.changes
    return Typed(contig, wanted, contig.positions, sites, planes, columns.ravel() >= 0, ploidy, is_anchored, changes)


def as_on_an_array(data: PanelData, number: int, sites: range) -> Copied:
    """The panel at common sites that lie a little apart, from the middle of these. No query has a say in them."""
    middle = (sites.start + sites.stop) // 2
    part = data.contigs[number].part(max(sites.start, middle - _ARRAY_SITES), min(sites.stop, middle + _ARRAY_SITES))
    counts, positions = part.minor_counts(), part.positions
    common = np.flatnonzero(counts >= min(_ARRAY_COMMON * part.height, counts.max()))
    places = genetic_positions(part.genetic_map, positions[common]) // _ARRAY_CM
    kept, everyone = np.zeros(part.n_sites, bool), np.arange(part.height)
    kept[common[np.unique(places, return_index=True)[1]]] = True
    kept[common] |= np.count_nonzero(kept) < _ARRAY_MARKERS and len(common) < 16 * _ARRAY_MARKERS
    cm = genetic_positions(part.genetic_map, positions[kept])
    return Copied(cm, _panel_words(part, kept, everyone, 0)[0], _owners(data, number))


def _owners(data: PanelData, number: int) -> np.ndarray:
    return data.samples.sample_of[data.members[number]].astype(np.int32)


def sample_columns(samples: Samples, haplotypes: np.ndarray) -> np.ndarray:
    """(samples, 2): each one's places among these haplotypes, or -1."""
    columns = np.full((len(samples.names), 2), -1)
    columns[samples.sample_of[haplotypes], samples.hap_of[haplotypes] - 1] = np.arange(len(haplotypes))
    return columns


def _panel_words(contig: Contig, shared: np.ndarray, chosen: np.ndarray, min_mac: int) -> tuple[QueryWords, np.ndarray]:
    """At the shared sites that are common enough, and a mask of those."""
    writer, kept = WordsWriter(ByteStore(share=ONE_OF_MANY), len(chosen)), shared.copy()
    with bar(f"reading {contig.name}", len(contig.tiles)) as advance:
        for tile in contig.tiles:
            offset, (start, end) = contig.offset(tile), contig.inside(tile)
            sites = start + np.flatnonzero(shared[start:end])
            unpacked = contig.unpacked(tile, keep=False)
            for part in evenly(len(sites), max(64, _BITS_AT_ONCE // len(chosen))):
                some = sites[part.start : part.stop]
                rows = words_to_rows(picked_words(unpacked.haplotypes, some - offset, chosen))[: len(some)]
                kept[some] = common_enough(rows, len(chosen), min_mac)
                writer.add(rows[kept[some]])
            advance(1)
    return writer.finish(), kept


def _planes(words: QueryWords, columns: np.ndarray, is_loose: np.ndarray) -> tuple[tuple[QueryWords, ...], np.ndarray]:
    """Also which samples keep the phase that they came with. None that `is_loose` does."""

    def pieces() -> Iterator[tuple[np.ndarray, ...]]:
        """The alleles, and which are missing, heterozygous and unphased."""
        for _, piece, unknown in words.marked_pieces(ONE_OF_MANY):
            alleles, unknown = (np.where(columns < 0, np.uint64(0), plane[:, columns]) for plane in (piece, unknown))
            is_pair = (columns[::2] >= 0) & (columns[1::2] >= 0)
            differ = (alleles[:, ::2] ^ alleles[:, 1::2]) * is_pair & ~(unknown[:, ::2] ^ unknown[:, 1::2])
            unphased = (differ & unknown[:, ::2]).repeat(2, axis=1)
            yield alleles, unknown & ~unphased, differ.repeat(2, axis=1), unphased

    # A short contig's are made only once.
    again = pieces if words.n_sites > _FEW_SITES else list(pieces()).copy
    counts = sum(np.bitwise_count(piece[2:]).sum(axis=1, dtype=np.int64) for piece in again())
    is_anchored = keeps_phase(counts[0], counts[1]) & ~is_loose.repeat(2)  # type: ignore[index]
    planes = (
        (piece[0] for piece in again()),
        (piece[1] for piece in again()),
        (np.where(is_anchored, piece[3], piece[2]) for piece in again()),
    )
    return tuple(stored_pieces(plane, words.n_sites, ONE_OF_MANY) for plane in planes), is_anchored[::2]
