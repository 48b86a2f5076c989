"""Building a panel's contigs from a source of calls."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby

import numpy as np

from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._index.build import IndexBuilder, common_enough
from pbwt_tunnels._model.sites import RepeatCounter, Sites, check_sites
from pbwt_tunnels._read.calls import Calls, Source
from pbwt_tunnels._read.genotypes import GenotypeDecoder, Policy
from pbwt_tunnels._read.maps import MapFile
from pbwt_tunnels._read.sample_list import SampleList, choose_samples
from pbwt_tunnels._read.tally import Tally
from pbwt_tunnels._store.index_file import compressed
from pbwt_tunnels._store.panel_data import Contig, PanelData


@dataclass(frozen=True)
class Recipe:
    """How a panel is filtered and built."""

    tunnels: bool = True
    samples: SampleList | None = None
    min_mac: int = 0
    policy: Policy = Policy()  # noqa: RUF009


@dataclass
class Built:
    names: list[str]
    contigs: list[Contig]
    tally: Tally

    def panel(self, origin: str, tunnels: bool) -> PanelData:
        self.tally.report(origin)
        return PanelData(origin, self.names, self.contigs, tunnels)


def build_contigs(source: Source, recipe: Recipe, maps: MapFile | None = None) -> Built:
    """`maps` is only tried, as each contig begins, so that a bad map does not cost a whole build."""
    chosen = choose_samples(source.samples, recipe.samples, source.origin)
    built = Built([source.samples[i] for i in chosen], [], Tally())
    with bar("indexing", None, " sites") as advance:
        for name, group in groupby(source.calls, lambda calls: calls.contig):
            parts = iter(group)
            if maps:
                maps.for_contig(name)
            built.contigs[-1:] = map(compressed, built.contigs[-1:])
            first = next(parts)
            decoder = GenotypeDecoder(source, chosen, recipe.policy, first, built.tally)
            builder = IndexBuilder(decoder.height, recipe.tunnels)
            sites = _add_sites(chain([first], parts), decoder, builder, recipe.min_mac, advance)
            check_sites(len(sites), source.origin)
            if len(sites):
                built.contigs.append(Contig(name, sites, decoder.ploidy, decoder.ploidy_changes, builder.finish()))
    return built


def _add_sites(
    parts: Iterator[Calls],
    decoder: GenotypeDecoder,
    builder: IndexBuilder,
    min_mac: int,
    advance: Callable[[int], object],
) -> Sites:
    pieces, counter = [], RepeatCounter()
    for calls in parts:
        rows, kept = decoder.decode(calls)
        kept &= common_enough(rows, decoder.height, min_mac)
        sites = Sites.of(calls.positions, calls.alleles, counter.count(calls.positions, calls.alleles))
        builder.add(rows if kept.all() else rows[kept])
        pieces.append(sites if kept.all() else sites.take(kept))
        advance(len(calls))
    return Sites(
        np.concatenate([piece.positions for piece in pieces]),
        b"\n".join(piece.text for piece in pieces if len(piece)),
        np.concatenate([piece.repeats for piece in pieces]),
    )
