"""Gathering one contig's likelihoods in the panel's order of sites."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._files.byte_store import ONE_OF_MANY, ByteStore
from pbwt_tunnels._formats.calls import Calls, Source
from pbwt_tunnels._formats.likelihoods import SUREST, leans_of
from pbwt_tunnels._intake.genotypes import GenotypeDecoder
from pbwt_tunnels._intake.queries.contig_aligner import ContigAligner, Page, SiteRules
from pbwt_tunnels._intake.queries.position_rules import OTHER_STRAND
from pbwt_tunnels._intake.queries.site_pairing import Pairs
from pbwt_tunnels._model.lines import Lines
from pbwt_tunnels._model.sites import snp_codes
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.query_leans import QueryLeans

_ANY_OTHER = re.compile(rb"\t<(\*|NON_REF|X)>\n")


def all_alike(source: Source, has_leans: bool) -> Iterator[Calls]:
    """Each of several files is read for its likelihoods if it has no genotypes."""
    for calls in source.calls:
        if calls.has_leans != has_leans:
            raise InputError(
                f"{calls.origin or source.origin}: some of the files have genotypes (GT), and some only likelihoods. "
                "Impute each kind apart or, if all have likelihoods, use --likelihoods (likelihoods=True in Python)."
            )
        for site, note in calls.noted() if has_leans else ():
            raise InputError(f"{calls.place(source.origin, site)}: {note.fault}")
        yield calls


class LeanAligner(ContigAligner):
    """An allele that stands for any other, such as <*>, pairs as a record without ALT does, but only with SNPs."""

    CALLS_PER_PAGE = 2**21

    def __init__(
        self, name: str, contig: Contig, decoder: GenotypeDecoder, stores: Sequence[ByteStore], rules: SiteRules
    ) -> None:
        super().__init__(name, contig, decoder, stores, rules)
        self.leans = QueryLeans(stores[-1])
        self._held: np.ndarray | None = None

    @staticmethod
    def new_stores(has_wildcards: bool) -> list[ByteStore]:
        return [ByteStore(share=ONE_OF_MANY) for _ in range(2 + has_wildcards)]

    def read(self, parts: Iterable[Calls]) -> None:
        super().read(map(self._with_dots, parts))

    def _with_dots(self, calls: Calls) -> Calls:
        alleles = Lines(_ANY_OTHER.sub(b"\t.\n", calls.alleles.text))
        self.counts["unnamed"] += alleles.text.count(b"\t.\n")
        return replace(calls, alleles=alleles)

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
        leans = leans_of(calls, self._decoder.width, self._decoder.chosen)
        self._on(page)[sites] = leans
        self.counts["with reads"] += int(np.count_nonzero(leans[:, :, 0]))

    def _turn(self, page: Page) -> None:
        if self._rules.absent == "ref":
            self._on(page)[~page.shared & ~(page.palindromic & (self._rules.palindromic == "skip"))] = -SUREST
        self.leans.add(self._on(page))
        self._held = None
        super()._turn(page)

    def _on(self, page: Page) -> np.ndarray:
        if self._held is None:
            self._held = np.zeros((len(page.sites), len(self._decoder.chosen), 2), np.int8)
        return self._held
