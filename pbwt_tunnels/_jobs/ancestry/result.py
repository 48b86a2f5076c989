"""Local ancestry, as tracts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pbwt_tunnels._base.checks import selection
from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._files.streams import PathLike
from pbwt_tunnels._formats.tables.writer import column_of, shown, write_table
from pbwt_tunnels._model.samples import Samples
from pbwt_tunnels._store.panel_data import PanelData


class Tracts(NamedTuple):
    """By contig, haplotype and start."""

    haplotype: np.ndarray
    start: np.ndarray  # the panel's site numbers
    end: np.ndarray
    start_pos: np.ndarray
    end_pos: np.ndarray
    cm: np.ndarray  # its length, up to the next tract
    population: np.ndarray
    probability: np.ndarray


class Ancestry:
    """Each query haplotype's tracts of one population, from `Panel.paint`.

    `ancestry["population"]` is a column, as a numpy array. The columns are query, query_hap (from 1), chrom,
    start_pos, end_pos (inclusive), population and probability (its mean over the tract's typed sites).
    """

    def __init__(
        self, data: PanelData, samples: Samples, populations: Sequence[str], tracts: Tracts, files: Sequence[str]
    ) -> None:
        self._samples, self._populations, self._tracts = samples, tuple(populations), tracts
        self._n_sites, self._files = data.n_sites, files
        self._columns = {
            "query": samples.name_array[samples.sample_of[tracts.haplotype]],
            "query_hap": samples.hap_of[tracts.haplotype],
            "chrom": np.array([contig.name for contig in data.contigs], object)[data.contig_of(tracts.start)],
            "start_pos": tracts.start_pos,
            "end_pos": tracts.end_pos,
            "population": np.array(populations, object)[tracts.population],
            "probability": tracts.probability,
        }

    @property
    def populations(self) -> tuple[str, ...]:
        """Their names, sorted, in the order that numbers them."""
        return self._populations

    def __len__(self) -> int:
        return len(self._tracts.start)

    def __getitem__(self, name: str) -> np.ndarray:
        return column_of(self._columns, name)

    def __repr__(self) -> str:
        return shown(f"<Ancestry: {len(self):,} tracts>", self._columns)

    def to_dataframe(self) -> Any:
        """A pandas DataFrame of every column."""
        return import_extra("pandas", "pandas").DataFrame(self._columns)

    def to_array(self, sites: Any = None) -> np.ndarray:
        """(the panel's sites, query haplotypes): each allele's number in `populations`, or -1 if it was not painted.

        `sites` chooses some by numbers, mask or slice. `allel.HaplotypeArray` takes the result.
        """
        sites, tracts = selection("sites", slice(None) if sites is None else sites, self._n_sites), self._tracts
        result = np.full((len(sites), self._samples.n_haplotypes), -1, np.min_scalar_type(-len(self._populations)))
        order = np.argsort(tracts.haplotype, kind="stable")
        for own in np.split(order, np.flatnonzero(np.diff(tracts.haplotype[order])) + 1):
            place = np.searchsorted(tracts.start[own], sites, side="right") - 1
            inside = (place >= 0) & (sites < tracts.end[own[place]])
            result[inside, tracts.haplotype[own[0]]] = tracts.population[own[place[inside]]]
        return result

    def shares(self) -> dict[str, np.ndarray]:
        """Each sample's share of each population, by length in cM, as columns: query, population, share."""
        samples, tracts = self._samples, self._tracts
        lengths = np.zeros((len(samples.names), len(self._populations)))
        np.add.at(lengths, (samples.sample_of[tracts.haplotype], tracts.population), tracts.cm)
        totals = lengths.sum(axis=1, keepdims=True)
        return {
            "query": samples.name_array.repeat(len(self._populations)),
            "population": np.tile(np.array(self._populations, object), len(lengths)),
            "share": (lengths / np.where(totals, totals, np.nan)).ravel(),
        }

    def write(self, path: PathLike) -> None:
        """Write the tracts as TSV, as the command does. `.gz` compresses, and "-" is standard output."""
        write_table(self._columns, path, self._files)

    def write_shares(self, path: PathLike) -> None:
        """Write `shares` likewise."""
        write_table(self.shares(), path, self._files)
