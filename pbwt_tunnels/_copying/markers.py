"""Gathering each contig's markers for the copying model."""

from collections.abc import Iterator, Sequence

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._copying.windows import Copied, Markers, Typed, evenly, genetic_positions
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._index.build import common_enough
from pbwt_tunnels._index.haplotypes import picked_words
from pbwt_tunnels._kernels.bits import words_to_rows
from pbwt_tunnels._model.phase import keeps_phase
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData, on_sites
from pbwt_tunnels._store.query_words import QueryWords, WordsWriter, stored_pieces

_FEW_MARKERS = 20
_FEW_CALLS = 0.2
_COMMON = 0.01
_ARRAY_SITES, _ARRAY_COMMON, _ARRAY_CM, _ARRAY_MARKERS = 2**16, 0.05, 0.003, 128
_BITS_AT_ONCE = 2**25


def gather_markers(
    data: PanelData,
    number: int,
    queries: QueryData,
    wanted: range,
    members: np.ndarray | None = None,
    only_common: bool = False,
    afresh: bool = False,
) -> Markers:
    """With `members`, only those of the contig's haplotypes are copied. `afresh` leaves all phase to be found again."""
    contig, shared = data.contigs[number], _shared(data, number, queries)
    chosen = np.arange(contig.height) if members is None else members
    panel, kept = _panel_words(contig, shared, chosen, only_common * int(_COMMON * len(chosen)))
    if panel.n_sites < _FEW_MARKERS and only_common:
        panel, kept = _panel_words(contig, shared, chosen, 0)
    typed = gather_typed(data, number, queries, wanted, kept, afresh)
    _check_call_rates(contig.name, queries.samples.names, typed.planes[1])
    return Markers(**vars(_copied(data, number, panel, typed.positions[typed.sites], chosen)), **vars(typed))


def gather_typed(
    data: PanelData,
    number: int,
    queries: QueryData,
    wanted: range,
    kept: np.ndarray | None = None,
    afresh: bool = False,
) -> Typed:
    """At all the shared sites, or at those in a mask of the contig's."""
    contig, shared = data.contigs[number], _shared(data, number, queries)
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
    return _copied(data, number, _panel_words(part, kept, everyone, 0)[0], positions[kept], everyone)


def _shared(data: PanelData, number: int, queries: QueryData) -> np.ndarray:
    sites = data.sites_of(number)
    return np.ones(sites.stop - sites.start, bool) if queries.kept is None else queries.kept[sites]


def _copied(data: PanelData, number: int, panel: QueryWords, positions: np.ndarray, chosen: np.ndarray) -> Copied:
    cm, owners = genetic_positions(data.contigs[number].genetic_map, positions), data.samples.sample_of
    return Copied(
        cm, panel, np.arange(len(chosen), dtype=np.int32), owners[data.members[number][chosen]].astype(np.int32)
    )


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
            offset = contig.offset(tile)
            sites = max(offset, 0) + np.flatnonzero(shared[max(offset, 0) : offset + tile.n_sites])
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
        for start, piece in words.pieces(ONE_OF_MANY):
            unknown = words.unknown.read(start, 64 * len(piece)) if words.unknown else np.zeros_like(piece)
            alleles, unknown = (np.where(columns < 0, np.uint64(0), plane[:, columns]) for plane in (piece, unknown))
            is_pair = (columns[::2] >= 0) & (columns[1::2] >= 0)
            differ = (alleles[:, ::2] ^ alleles[:, 1::2]) * is_pair & ~(unknown[:, ::2] ^ unknown[:, 1::2])
            unphased = (differ & unknown[:, ::2]).repeat(2, axis=1)
            yield alleles, unknown & ~unphased, differ.repeat(2, axis=1), unphased

    counts = sum(np.bitwise_count(piece[2:]).sum(axis=1, dtype=np.int64) for piece in pieces())
    is_anchored = keeps_phase(counts[0], counts[1]) & ~is_loose.repeat(2)  # type: ignore[index]
    planes = (
        (piece[0] for piece in pieces()),
        (piece[1] for piece in pieces()),
        (np.where(is_anchored, piece[3], piece[2]) for piece in pieces()),
    )
    return tuple(stored_pieces(plane, words.n_sites, ONE_OF_MANY) for plane in planes), is_anchored[::2]


def _check_call_rates(contig: str, names: Sequence[str], missing: QueryWords) -> None:
    """Windows and blocks count markers, so they hold too few of such a sample's calls."""
    counts = sum(
        np.bitwise_count(words[:, ::2] & words[:, 1::2]).sum(axis=0, dtype=int)
        for _, words in missing.pieces(ONE_OF_MANY)
    )
    if sparse := [names[sample] for sample in np.flatnonzero(counts > (1 - _FEW_CALLS) * missing.n_sites).tolist()]:
        warn(
            "few-calls",
            f"contig {contig!r}: sample {list_names(sparse)} has calls at under {_FEW_CALLS:.0%} of the shared sites, "
            "which makes its results worse. If it was typed at fewer sites, give it in a file with those sites alone.",
            contig=contig,
            sample=sparse,
        )
