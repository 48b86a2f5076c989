"""Random panels of several contigs, with males on X and samples that a contig lacks."""

from dataclasses import dataclass

import numpy as np
from hypothesis import strategies as st
from panels import mosaic, tiles_of, vcf, write

import pbwt_tunnels as pt

HAPLOID = -2


@dataclass
class Genome:
    calls: np.ndarray  # (sites, samples, 2), with -1 where a sample has no call
    contigs: np.ndarray
    positions: np.ndarray

    @property
    def cm(self):
        """In eighths, which add up exactly."""
        return self.positions // 20 / 8

    @property
    def is_copy(self):
        return (self.calls >= 0).any(axis=0)

    @property
    def owners(self):
        return np.nonzero(self.is_copy)[0]

    @property
    def alleles(self):
        """(sites, haplotypes), negative where one does not exist."""
        return self.calls[:, self.is_copy]

    def apart(self, first=2):
        """Where a haplotype does not exist, it has an allele that nothing else has."""
        return np.where(self.alleles < 0, first + np.arange(len(self.owners)), self.alleles)

    def by_contig(self):
        return [np.flatnonzero(self.contigs == name) for name in dict.fromkeys(self.contigs)]

    def of_samples(self, samples):
        return Genome(self.calls[:, samples], self.contigs, self.positions)

    def file(self, name="panel.vcf"):
        texts = np.where(self.calls < 0, ".", self.calls.astype(str)).astype(object)
        texts = np.where(self.calls[:, :, 1] == HAPLOID, texts[:, :, 0], texts[:, :, 0] + "|" + texts[:, :, 1])
        rows = zip(self.contigs, self.positions, texts, strict=True)
        lines = [f"{contig} {position}@rs{n} A G {' '.join(row)}" for n, (contig, position, row) in enumerate(rows)]
        return write(vcf([f"S{n}" for n in range(self.calls.shape[1])], *lines), name)

    def panel(self, mapped=False):
        with tiles_of(64):
            return pt.Panel.from_vcf(self.file(), genetic_map=self.cm if mapped else None, unphased="keep")


@st.composite
def genomes(draw, samples=7):
    rng = np.random.default_rng(seed := draw(st.integers(0, 2**32)))
    sizes = dict(zip(("2", "7", "X"), draw(st.sampled_from([(0, 0, 200), (70, 130, 0), (40, 64, 150)])), strict=True))
    contigs = np.array(list(sizes)).repeat(list(sizes.values()))
    noise = draw(st.sampled_from([0.002, 0.02]))
    calls = mosaic(seed, len(contigs), 2 * samples, noise=noise, switch=0.01).reshape(len(contigs), samples, 2)
    first, stop = draw(st.sampled_from([(0, 200), (20, 128), (64, 200)]))
    calls[np.ix_(np.flatnonzero(contigs == "X")[first:stop], rng.random(samples) < 0.4, [1])] = HAPLOID
    calls[contigs == "7", 1] = -1
    positions = np.concatenate([np.cumsum(rng.choice([1, 10, 40], size)) for size in sizes.values()])
    return Genome(calls, contigs, positions)
