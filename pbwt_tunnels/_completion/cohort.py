"""Phasing a panel's samples from one another, as `phase` does a cohort's."""

from collections.abc import Iterator, Sequence
from itertools import groupby

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.purpose import PHASE
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._completion.panel import Draft
from pbwt_tunnels._copying.run import Settings
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._formats.calls import MAX_ALTS, Calls, Source
from pbwt_tunnels._formats.vcf.export import as_codes
from pbwt_tunnels._intake.cohort import record_cohort
from pbwt_tunnels._intake.records import as_calls
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._jobs.phasing.cohort.run import FEW_SAMPLES, phased_records
from pbwt_tunnels._kernels.bits import pack_rows, unpack_rows
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.query_records import RecordPiece
from pbwt_tunnels._store.query_words import QueryWords, WordsWriter

_CALLS_AT_ONCE = 2**22


def phased_words(data: PanelData, drafts: Sequence[Draft], request: Request) -> dict[str, QueryWords]:
    """By contig, with missing calls filled in too."""
    lacking = np.unique(np.concatenate([data.surveys[draft.contig.name].unphased for draft in drafts]))
    names = list_names([data.names[sample] for sample in lacking.tolist()])
    if data.samples.ploidy.max() > 2:
        raise InputError(
            f"{data.origin}: it lacks phase, and polyploid samples cannot be phased here. Phase the file first. If few "
            "calls are unphased, --unphased keep (unphased=) takes them as written."
        )
    if len(data.names) < FEW_SAMPLES and not request.phases_at_once:
        raise InputError(
            f"{data.origin}: sample {names} lacks phase, and {len(data.names)} samples are too few to phase one "
            f"another well: it takes {FEW_SAMPLES}. Give a phased panel first and this file second. To phase them all "
            "the same, "
            'use --unphased phase (unphased="phase"), or --unphased keep to take the alleles as written.'
        )
    if not request.phases_at_once:
        warn(
            "phased",
            f"{data.origin}: {len(lacking):,} sample(s) lack phase ({names}), so the samples are phased first.",
        )
    source = Source(data.origin, data.names, (calls for draft in drafts for calls in _calls(data, draft)))
    maps, by_name = [draft.contig.genetic_map for draft in drafts], {draft.contig.name: draft for draft in drafts}
    pieces = phased_records(
        record_cohort(source, Request(PHASE)), maps, request.pedigree, Settings(workers=request.workers)
    )
    found, store = {}, ByteStore()
    for name, own in groupby(pieces, lambda item: item[0]):
        (samples, numbers), writer = by_name[name].ploidy.owners(), WordsWriter(store, len(by_name[name].chosen))
        for _, piece in own:
            codes = np.where(piece.codes < 0, piece.codes[:, :, :1], piece.codes)[:, samples, numbers]
            writer.add(pack_rows(codes >> 1 == piece.allele[:, None] + 1))
        found[name] = writer.finish()
    return found


def _calls(data: PanelData, draft: Draft) -> Iterator[Calls]:
    """As its file had them."""
    contig, height, (owners, _), done = draft.contig, len(draft.chosen), draft.ploidy.owners(), 0
    step, lacking = max(64, _CALLS_AT_ONCE // height), data.surveys[contig.name].lacks_phase
    for sites, rows, _ in contig.records(draft.chosen):
        for start in range(0, len(sites), step):
            part = sites.part(start, start + step)
            missing, unphased = (unpack_rows(own, height).view(bool) for own in draft.marks(done, done + len(part)))
            alleles = np.where(missing, np.int8(-1), unpack_rows(rows[start : start + step], height).view(np.int8))
            codes = as_codes(contig, draft.ploidy, part.positions, alleles, width=2)
            is_half = data.is_shallow & (codes[:, :, 1] >> 1 == 0)  # its GT is the best start for its likelihoods
            codes[:, :, 1] = np.where(is_half, codes[:, :, 0] | 1, codes[:, :, 1])
            is_loose, done = np.zeros(codes.shape[:2], bool), done + len(part)
            is_loose[:, owners], is_loose[:, lacking] = unphased, True
            codes[:, :, 1] -= (is_loose | (codes[:, :, 0] < 2)) & (codes[:, :, 1] > 0)
            yield as_calls(contig.name, _as_records(part, codes))


def _as_records(sites: Sites, codes: np.ndarray) -> RecordPiece:
    """Sites are one record's ALTs if they have one position, ID and REF, and no haplotype has two of them."""
    allele = np.ones(len(sites), np.int8)
    for site in (1 + np.flatnonzero(np.diff(sites.positions) == 0)).tolist():
        before, own = codes[site - 1], codes[site]
        refs = {sites.alleles[at].partition("\t")[0] for at in (site - 1, site)}
        is_alike = len(refs) == 1 and sites.ids[site - 1] == sites.ids[site] and allele[site - 1] < MAX_ALTS
        if is_alike and not (((before < 2) != (own < 2)) | ((before >= 4) & (own >= 4))).any():
            allele[site] = allele[site - 1] + 1
            both = np.where(own >= 4, own + 2 * allele[site - 1], before) & (before & own | -2)
            codes[site + 1 - int(allele[site]) : site + 1] = both
    return RecordPiece(sites, allele, codes)
