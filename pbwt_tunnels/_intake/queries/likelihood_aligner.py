"""Gathering one contig's likelihoods in the panel's order of sites."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.calls import Calls, Source
from pbwt_tunnels._formats.likelihoods import SUREST, log_odds_of
from pbwt_tunnels._formats.symbolic import ANY_OTHER
from pbwt_tunnels._intake.genotypes import GenotypeDecoder
from pbwt_tunnels._intake.queries.contig_aligner import ContigAligner, Page
from pbwt_tunnels._intake.queries.position_rules import OTHER_STRAND
from pbwt_tunnels._intake.queries.site_pairing import Pairs
from pbwt_tunnels._intake.request import Request
from pbwt_tunnels._model.contigs import Role
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.sites import snp_codes
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_likelihoods import QueryLikelihoods


def settled(source: Source, request: Request) -> tuple[Source, Request]:
    """The first calls tell whether likelihoods are being read."""
    first = list(islice(source.calls, 1))
    has_likelihoods = any(calls.has_likelihoods for calls in first)
    if request.likelihoods and first and not has_likelihoods:
        raise InputError(
            f"{source.origin}: this kind of file holds no likelihoods. Give a VCF, a BCF or a VCF Zarr store that has "
            "PL, GL or AD, or leave out --likelihoods (likelihoods= in Python)."
        )
    calls = _all_alike(source._replace(calls=chain(first, source.calls)), has_likelihoods)
    request = replace(request, likelihoods=True).as_genotypes() if has_likelihoods else request
    return source._replace(calls=calls), request


def _all_alike(source: Source, has_likelihoods: bool) -> Iterator[Calls]:
    """Each of several files is read for its likelihoods if it has no genotypes."""
    for calls in source.calls:
        if calls.has_likelihoods != has_likelihoods:
            raise InputError(
                f"{calls.origin or source.origin}: some of the files have genotypes (GT), and some only likelihoods. "
                "Impute each kind apart or, if all have likelihoods, use --likelihoods (likelihoods=True in Python)."
            )
        if has_likelihoods:
            calls.refuse_faults(source.origin)
        yield calls


class LikelihoodAligner(ContigAligner):
    """An allele that stands for any other, such as <*>, pairs as a record without ALT does, but only with SNPs."""

    CALLS_PER_PAGE = 2**21

    def __init__(self, name: str, contig: Contig, decoder: GenotypeDecoder, stores: Sequence[ByteStore]) -> None:
        super().__init__(name, contig, decoder, stores)
        self.log_odds = QueryLikelihoods(stores[-1])
        self._held: np.ndarray | None = None

    @staticmethod
    def new_stores() -> list[ByteStore]:
        return [ByteStore(share=ONE_OF_MANY) for _ in range(3)]

    def read(self, parts: Iterable[Calls]) -> None:
        super().read(map(self._with_dots, parts))

    def warn_of_no_reads(self, origin: str, names: Sequence[str], role: Role) -> None:
        """In place of the warning of absent haplotypes."""
        contig, is_unread = self.contig.name, self.history.called == 0
        if is_unread.any():
            unread = [names[sample] for sample in np.flatnonzero(is_unread).tolist()]
            is_left = is_unread.all() or role is Role.Y
            fate = "It is not imputed there" if is_left else "Its dosages there are only the panel's frequencies"
            text = f"{origin}: sample {list_names(unread)} has no reads on {contig}. {fate}."
            warn("not-imputed" if is_left else "no-reads", text, contig=contig, sample=unread)

    def _with_dots(self, calls: Calls) -> Calls:
        text = calls.alleles.text
        for alt in ANY_OTHER:
            text = text.replace(f"\t{alt}\n".encode(), b"\t.\n")
        self.counts["unnamed"] += text.count(b"\t.\n")
        return replace(calls, alleles=Lines(text))

    def _pair(self, page: Page, calls: Calls, repeats: np.ndarray) -> Pairs:
        """The REF of such a record is from a reference genome, so it is not taken to be on the other strand."""
        pairs, alleles = super()._pair(page, calls, repeats), calls.alleles
        is_unnamed = alleles.array[alleles.edges[pairs.calls + 1] - 2] == ord(".")
        is_snp, is_foreign = snp_codes(page.sites.alleles, pairs.sites) > 0, pairs.ways & OTHER_STRAND > 0
        kept = ~is_unnamed | (is_snp & ~is_foreign)
        self.counts["foreign REF"] += int(np.count_nonzero(is_unnamed & is_foreign))
        self.counts["named and used"] += len(np.unique(pairs.calls[~is_unnamed]))
        return Pairs(*(field[kept] for field in pairs))

    def _decode(self, page: Page, calls: Calls, sites: np.ndarray) -> None:
        super()._decode(page, calls, sites)
        log_odds = log_odds_of(calls, self._decoder.width, self._decoder.chosen)
        self._on(page)[sites] = log_odds
        self.counts["only GT"] += sum(1 for _ in calls.noted())
        self.counts["with reads"] += int(np.count_nonzero(log_odds[:, :, 0]))

    def _turn(self, page: Page) -> None:
        if self._request.absent == "ref":
            self._on(page)[~page.shared & ~(page.palindromic & (self._request.palindromic == "skip"))] = -SUREST
        self.log_odds.add(self._on(page))
        self._held = None
        super()._turn(page)

    def _on(self, page: Page) -> np.ndarray:
        if self._held is None:
            self._held = np.zeros((len(page.sites), len(self._decoder.chosen), 2), np.int8)
        return self._held
