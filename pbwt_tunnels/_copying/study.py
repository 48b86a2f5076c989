"""What a model is run on: a panel, its queries, and the regions that are wanted. It says where there is too little."""

import numpy as np

from pbwt_tunnels._arguments import RegionTexts
from pbwt_tunnels._base.errors import InputError
from pbwt_tunnels._base.findings import warn
from pbwt_tunnels._base.purpose import MARGIN_BP
from pbwt_tunnels._base.wording import list_names
from pbwt_tunnels._copying.groups import with_only
from pbwt_tunnels._copying.kin import spread
from pbwt_tunnels._copying.markers import Markers, gather_markers, genetic_positions
from pbwt_tunnels._copying.misfits import WORDS, Misfits
from pbwt_tunnels._model.region import WHOLE, Bounds, Regions, are_inside, joined_bounds, widened
from pbwt_tunnels._store.contig import Contig
from pbwt_tunnels._store.panel_data import PanelData
from pbwt_tunnels._store.queries import QueryData, without_sites

_FEW_MARKERS, _FEW_PER_CM, _FEW_TO_JUDGE = 20, 3, 64


class Study:
    """`numbers` are the contigs that can be modelled. Warnings name the others, and those without a map.

    `records` are the query's own, on the contigs that are wanted. `lengths` go by both sides' names for contigs.
    """

    def __init__(
        self, data: PanelData, queries: QueryData, region: RegionTexts, verb: str, margin: int = MARGIN_BP
    ) -> None:
        check_ploidy(queries)
        self.data, self._margin, self._misfits = data, margin, Misfits(queries.samples.names)
        names = [contig.name for contig in data.contigs]
        self._bounds = {name: [WHOLE] for name in names + [own.name for own in queries.records if not own.panel_name]}
        if region is not None:
            regions = Regions.parse(region, gaps=True)
            self._bounds = regions.on(self._bounds)
            regions.check(data.origin, names, (contig.name for contig in data.contigs if self._sites(contig, 0)))
            queries = self._near_regions(queries)
        self.queries, self.has_regions = queries, region is not None
        self.files, self.lengths = data.files + queries.files, data.lengths(queries.lengths)
        self.records = [own for own in queries.records if (own.panel_name or own.name) in self._bounds]
        self.numbers = [number for number, name in enumerate(names) if name in queries.contigs]
        where = "" if region is None else f" within {margin / 1e6:g} Mb of the region"
        if not self.numbers:
            advice = "Give a file with genotypes (GT)" + (" there, or widen --region (region=)" if where else "")
            raise InputError(f"no query sample has a call at a site of the panel{where}. {advice}.")
        if others := [name for name in self._bounds if name not in queries.contigs]:
            warn(
                "contig-not-shared",
                f"contig {list_names(others)}: the query and the panel share no called site{where or ' there'}, "
                f"so it is not {verb}. If they should, check that both are on the same genome build.",
            )
        warn_of_unmapped([names[n] for n in self.numbers if data.contigs[n].genetic_map is None], data.has_map)
        if not queries.likelihoods:  # whose file may list only the sites that have reads
            self._check_densities()

    def inside(self, contig: str, positions: np.ndarray, with_margins: bool = False) -> np.ndarray:
        return are_inside(self._stretches(contig, self._margin * with_margins), positions)

    def sites(self, number: int, with_margins: bool = False) -> list[range]:
        """Those of a contig that are wanted."""
        return self._sites(self.data.contigs[number], self._margin * with_margins)

    def markers(
        self, number: int, members: np.ndarray | None = None, afresh: bool = False, left_out: np.ndarray | None = None
    ) -> Markers:
        """As `gather_markers`, without the samples that are `left_out`. A warning names any that fits badly."""
        wanted = self.sites(number)
        markers = gather_markers(self.data, number, self.queries, wanted, members, members is not None, afresh)
        if left_out is not None:
            markers = with_only(markers, ~left_out)
        if len(markers.sites) < _FEW_TO_JUDGE:
            return markers
        starts = spread(np.arange(0, len(markers.sites), 64), WORDS).tolist()
        panel, alleles, missing = (plane.at(starts) for plane in (markers.panel, *markers.planes[:2]))
        spare = np.clip(np.array(starts) + 64 - len(markers.sites), 0, 63).astype(np.uint64)[:, None]
        unusable = missing[:, ::2] | (missing[:, 1::2] | alleles[:, ::2] ^ alleles[:, 1::2]) * markers.is_present[1::2]
        usable = (~unusable << spare >> spare) * markers.is_present[::2]
        self._misfits.check(markers.contig.name, panel, markers.owners, alleles[:, ::2], usable)
        return markers

    def _sites(self, contig: Contig, margin: int) -> list[range]:
        return [sites for own in self._stretches(contig.name, margin) if (sites := range(*contig.sites_within(own)))]

    def _stretches(self, contig: str, margin: int) -> list[Bounds]:
        return joined_bounds(widened(bounds, margin) for bounds in self._bounds.get(contig, []))

    def _near_regions(self, queries: QueryData) -> QueryData:
        dropped = np.ones(self.data.n_sites, bool)
        for number, contig in enumerate(self.data.contigs):
            for near in self._sites(contig, self._margin):
                dropped[self.data.sites_of(number)][near.start : near.stop] = False
        return without_sites(queries, self.data, dropped)

    def _check_densities(self) -> None:
        sparse = []
        for contig in (self.data.contigs[number] for number in self.numbers):
            margins = self._sites(contig, self._margin)
            ends = [contig.position(site) for near in margins for site in (near[0], near[-1])]
            count = self.queries.contigs[contig.name].words.n_sites
            span = np.diff(genetic_positions(contig.genetic_map, np.array(ends)))[::2].sum()
            if count < min(max(_FEW_MARKERS, _FEW_PER_CM * span), sum(map(len, margins)) / 2):
                sparse.append((contig.name, count, span))
        if sparse:
            (name, count, span), others = sparse[0], [name for name, *_ in sparse[1:]]
            also = f", as it is on {list_names(others)}" if others else ""
            warn(
                "few-shared-sites",
                f"contig {name!r}: the query shares only {count:,} site(s) with the panel in {span:,.1f} cM. That is "
                f"too few{also}, and results there say little more "
                "than allele frequencies do. Check that both are on the same genome build and cover the same region.",
            )


def warn_of_unmapped(contigs: list[str], others_have: bool) -> None:
    if contigs:
        what = (
            f"the genetic map lacks, or is flat on, contig {list_names(contigs)}"
            if others_have
            else "there is no genetic map"
        )
        warn("no-map", f"{what}, so 1 cM/Mb is assumed. A map (--map, or genetic_map= in Python) gives better results.")


def check_ploidy(queries: QueryData) -> None:
    samples = queries.samples
    if (is_polyploid := samples.ploidy > 2).any():
        sample = is_polyploid.argmax()
        raise InputError(
            f"query sample {samples.names[sample]!r} has ploidy {samples.ploidy[sample]}, and only haploid and diploid "
            "samples are modelled. Leave it out with --query-samples (samples= in Python)."
        )
