"""Completing a panel whose file had missing or unphased calls, once a job needs its haplotypes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._completion.votes import Doubtful, settled_words
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._kernels.bits import rows_to_words, words_to_rows
from pbwt_tunnels._model.ploidy import Ploidy
from pbwt_tunnels._model.survey import LEAST_CALLED, Survey, are_hardly_called
from pbwt_tunnels._model.zones import Zones
from pbwt_tunnels._store.cache import Cache
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.doubts import MISSING, UNPHASED
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.query_words import QueryWords, stored_pieces
from pbwt_tunnels._store.tile_writer import TileWriter

_BITS_AT_ONCE = 2**25


class Draft(NamedTuple):
    """A contig that is to be completed."""

    contig: Contig
    planes: np.ndarray  # bool: which of its doubts' planes are to be settled
    ploidy: Ploidy  # without the samples that are left out
    chosen: np.ndarray  # the haplotypes that this leaves

    def marks(self, start: int, end: int) -> np.ndarray:
        marks = self.contig.marks(self.chosen, start, end)
        return (
            np.zeros((2, end - start, -(-len(self.chosen) // 64)), np.uint64)
            if marks is None
            else marks * self.planes[:, None, None]
        )


def completed_panel(data: PanelData, request: Request, store: ByteStore) -> PanelData:
    """Its new tiles go to `store`."""
    drafts, unphased, counts = {}, [], np.zeros((2, len(data.names)), np.int64)
    for contig in data.contigs:
        if request.pedigree or data.lacks(contig).any():
            drafts[contig.name], own = _draft(data, contig, data.rules.planes)
            counts += own
            if request.phases_at_once or (data.rules.phases and len(data.surveys[contig.name].unphased)):
                unphased.append(drafts[contig.name])
    words = {}
    if unphased:
        from pbwt_tunnels._completion.cohort import phased_words

        words = phased_words(data, unphased, request)
    warn_of_filled(data.origin, data.names, counts[MISSING] * ~data.is_shallow)
    warn_of_strays(data.origin, data.names, counts[UNPHASED] * (not unphased))
    contigs = []
    for contig in data.contigs:
        if draft := drafts.get(contig.name):
            settled = words.get(contig.name) or _voted(draft, data.surveys[contig.name].zones, request)
            contig = tiled(draft, settled, data.tunnels, store)
        contigs.append(contig)
    return replace(data, contigs=contigs, from_index=False, file_bytes=None, cache=Cache(data.cache.budget))


def warn_of_filled(origin: str, names: Sequence[str], counts: np.ndarray) -> None:
    if counts.any():
        text = (
            f"{counts.sum():,} missing allele(s) of {_some(names, counts)} are filled from the haplotypes that match "
            "there"
        )
        warn("filled", f"{origin}: {text}.", file=origin)


def warn_of_strays(origin: str, names: Sequence[str], counts: np.ndarray) -> None:
    """`counts` are of the alleles in them."""
    if counts.any():
        text = f"a few unphased calls of {_some(names, counts)} are fitted to the phase that the others have"
        warn("stray-phase", f"{origin}: {text}.", file=origin)


def _some(names: Sequence[str], counts: np.ndarray) -> str:
    """Those that have most come first."""
    order = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    return f"{len(order):,} sample(s) ({list_names([names[sample] for sample in order.tolist()])})"


def _draft(data: PanelData, contig: Contig, planes: np.ndarray) -> tuple[Draft, np.ndarray]:
    """Also each sample's marks in each plane. One with next to no calls is left out, as a female is on Y."""
    ploidy, (owners, _), step = contig.ploidy, contig.ploidy.owners(), max(64, _BITS_AT_ONCE // contig.height)
    draft, counts = Draft(contig, planes, ploidy, np.arange(contig.height)), np.zeros((2, len(data.names)))
    for start in range(0, contig.n_sites * bool(contig.doubts), step):
        for count, rows in zip(counts, draft.marks(start, min(start + step, contig.n_sites)), strict=True):
            count += np.bincount(owners, np.bitwise_count(rows_to_words(rows, contig.height)).sum(axis=0), len(count))
    copies = ploidy.copies - ploidy.absent_counts
    is_left = are_hardly_called((contig.n_sites - counts[MISSING] / np.maximum(copies, 1)) * (copies > 0)) & (
        copies > 0
    )
    if is_left.any() and not is_left[owners].all():
        names = [data.names[sample] for sample in np.flatnonzero(is_left).tolist()]
        text = f"sample {list_names(names)} has under {LEAST_CALLED:.0%} as many calls as the best called"
        warn(
            "stray-calls",
            f"{data.origin}: on contig {contig.name!r}, {text}, and is left out there.",
            contig=contig.name,
            sample=names,
        )
        absent = np.union1d(ploidy.absent, np.flatnonzero(is_left.repeat(ploidy.copies))).astype(np.int32)
        draft = draft._replace(ploidy=replace(ploidy, absent=absent), chosen=np.flatnonzero(~is_left[owners]))
    return draft, (counts * ~is_left).astype(np.int64)


def _voted(draft: Draft, zones: Zones | None, request: Request) -> QueryWords:
    contig, height, owners = draft.contig, len(draft.chosen), draft.ploidy.owners()[0]

    def window(start: int, stop: int) -> Doubtful:
        missing, unphased = (rows_to_words(rows, height) for rows in draft.marks(start, stop))
        return Doubtful(contig.words(draft.chosen, start, stop), missing, unphased, owners, height)

    def pieces(start: int = 0) -> Iterator[np.ndarray]:
        for words in settled_words(window, contig.positions, height, f"filling {contig.name}", request.workers):
            stop = min(start + 64 * len(words), contig.n_sites)
            if zones:  # a copy that does not count stays the same as the first
                missing = rows_to_words(draft.marks(start, stop)[MISSING], height)
                copied = missing & zones.absent_words(draft.ploidy, contig.positions[start:stop])
                words = words & ~copied | words[:, np.searchsorted(owners, owners)] & copied
            start = stop
            yield words

    return stored_pieces(pieces(), contig.n_sites)


def tiled(draft: Draft, words: QueryWords, tunnels: bool, store: ByteStore) -> Contig:
    contig, writer = draft.contig, TileWriter(store, len(draft.chosen), tunnels)
    step = max(64, _BITS_AT_ONCE // len(draft.chosen))
    with bar(f"indexing {contig.name}", contig.n_sites) as advance:
        for part in (
            sites.part(start, start + step) for sites in contig.sites() for start in range(0, len(sites), step)
        ):
            writer.add(part, words_to_rows(words.read(writer.n_sites, len(part)))[: len(part)])
            advance(len(part))
    return replace(contig.on_tiles(writer.finish(), 0, writer.n_sites), survey=Survey(draft.ploidy))
