"""Random panels with the structure of real ones, and VCF text for them."""

import shutil
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from unittest import mock

import cyvcf2
import numpy as np
import pytest
from hypothesis import strategies as st

import pbwt_tunnels as pt
from pbwt_tunnels._index.plan import Costs
from pbwt_tunnels._store.blocks import Block

needs_bcftools = pytest.mark.skipif(not shutil.which("bcftools"), reason="bcftools is not installed")
needs_plink2 = pytest.mark.skipif(not shutil.which("plink2"), reason="plink2 is not installed")

PLANS = {
    "none": Costs(step=0.0),
    "default": Costs(),
    "eager": Costs(fall=500.0, walk=100.0),
    "all": Costs(leak=0.0, fall=0.0, walk=0.0),
}


def tiles_of(sites):
    """While this lasts, every index that is built has tiles of so many sites."""
    return mock.patch("pbwt_tunnels._index.build.MAX_TILE_SITES", sites)


@contextmanager
def in_pieces(records, block=1000):
    """While this lasts, a file is inflated in blocks of so many bytes, and parsed in pieces of so many records."""
    limits = {
        "_formats.vcf.scan.PIECE_RECORDS": records,
        "_formats.vcf.scan.BLOCK_BYTES": block,
        "_files.streams._PIECE": block,
    }
    with ExitStack() as stack:
        for name, value in limits.items():
            stack.enter_context(mock.patch(f"pbwt_tunnels.{name}", value))
        yield


@contextmanager
def sections_read():
    """Yield the names of the sections that are unpacked meanwhile, by their block's extent."""
    read, unpack = defaultdict(set), Block.__getitem__
    with mock.patch.object(
        Block, "__getitem__", lambda block, name: read[block.extent].add(name) or unpack(block, name)
    ):
        yield read


def planned(plan):
    """Small panels rarely repay a tunnel, so tests also plan them with other costs."""
    return mock.patch("pbwt_tunnels._index.build.Costs", lambda: PLANS[plan])


def build(alleles, plan="eager", tile=64, **labels):
    with planned(plan), tiles_of(tile):
        return pt.Panel.from_haplotypes(alleles, **labels)


def mosaic(seed, sites, haplotypes, common=0.3, noise=0.01, founders=4, switch=0.03):
    """Mosaics of a few founders, with private alleles, and REF the rare allele at some sites."""
    rng = np.random.default_rng(seed)
    source = (rng.random((sites, founders)) < 0.5) & (rng.random((sites, 1)) < common)
    turns = np.cumsum((rng.random((sites, haplotypes)) < switch) * rng.integers(1, 9, (sites, haplotypes)), axis=0)
    alleles = np.take_along_axis(source, (turns + rng.integers(founders, size=haplotypes)) % founders, axis=1)
    return (alleles ^ (rng.random(alleles.shape) < noise) ^ (rng.random((sites, 1)) < 0.2)).astype(np.int8)


@dataclass
class Case:
    """The panel is a region of a longer contig, which has `before` and `after` it."""

    alleles: np.ndarray
    queries: np.ndarray
    positions: np.ndarray
    cm: np.ndarray  # in eighths, which add up exactly
    plan: str
    tile: int
    before: np.ndarray
    after: np.ndarray

    def panel(self):
        lead, trail = len(self.before), len(self.after)
        first, last = self.positions[[0, -1]]
        positions = np.concatenate([[first - 1] * lead, self.positions, [last + 1] * trail])
        cm = np.pad(self.cm, (lead, trail), "edge")
        labels = {"positions": positions, "genetic_map": None if cm[0] == cm[-1] else cm}
        whole = build(np.vstack([self.before, self.alleles, self.after]), self.plan, self.tile, **labels)
        return whole.subset(region=f"1:{first}-{last}") if lead or trail else whole


@st.composite
def cases(draw, regions=True):
    seed = draw(st.integers(0, 2**32))
    sites = draw(st.sampled_from([200, 330, 150, 128, 100, 256, 65, 64, 63, 40, 17, 5, 2, 1]))
    lead, trail = (draw(st.sampled_from([0, 0, 0, 1, 28, 63, 64, 100, 191] if regions else [0])) for _ in range(2))
    height, queries = draw(st.sampled_from([24, 11, 40, 6, 70, 3, 2, 1])), draw(st.sampled_from([1, 3, 18, 33]))
    common, noise = draw(st.sampled_from([0.3, 0.05, 1, 0])), draw(st.sampled_from([0.003, 0.02, 0.001, 0, 0.1, 0.5]))
    switch = draw(st.sampled_from([0.03, 0.003]))
    before, alleles, after = np.split(
        mosaic(seed, lead + sites + trail, height + queries, common, noise, switch=switch), [lead, lead + sites]
    )
    positions = 1 + np.cumsum(np.random.default_rng(seed).choice([0, 1, 3, 40], sites))
    cm = np.cumsum(np.random.default_rng(seed).choice([0, 0, 0.125, 1], positions[-1] + 1))[positions] // 1 / 8
    layout = draw(st.sampled_from(list(PLANS))), draw(st.sampled_from([64, 128]))
    return Case(alleles[:, :height], alleles[:, height:], positions, cm, *layout, before[:, :height], after[:, :height])


HEADER = '##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'


INFO = "".join(f'##INFO=<ID={key},Number={n},Type=Integer,Description="">\n' for key, n in (("END", 1), ("SVLEN", ".")))


def vcf(samples, *records):
    """Text for records written as 'CONTIG POS REF ALT CALL CALL ...'. POS may be 'POS@ID', and ALT 'ALT@INFO'."""
    fields = [record.split() for record in records]
    contigs = "".join(f"##contig=<ID={name}>\n" for name in dict.fromkeys(f[0] for f in fields))
    lines = [["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]]
    for contig, position, ref, alt, *calls in fields:
        (position, name), (alt, info) = (f"{field}@.".split("@")[:2] for field in (position, alt))
        lines.append([contig, position, name, ref, alt, ".", ".", info, "GT", *calls])
    return (
        HEADER + INFO * any("@" in f[3] for f in fields) + contigs + "".join("\t".join(line) + "\n" for line in lines)
    )


def records(alleles, contig="20"):
    """Diploid records at positions 100, 200, ..."""
    calls = [" ".join(f"{a}|{b}" for a, b in row.reshape(-1, 2).tolist()) for row in alleles]
    return [f"{contig} {100 * (site + 1)} A G {text}" for site, text in enumerate(calls)]


def diploid_vcf(alleles, prefix="S", contig="20"):
    return vcf([f"{prefix}{i}" for i in range(alleles.shape[1] // 2)], *records(alleles, contig))


def write(content, name="in.vcf"):
    with open(name, "wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
    return name


def as_bcf(text, mode="wb"):
    reader = cyvcf2.VCF(write(text, "source.vcf"))
    writer = cyvcf2.Writer("made.bcf", reader, mode=mode)
    for variant in reader:
        writer.write_record(variant)
    writer.close()
    with open("made.bcf", "rb") as file:
        return file.read()


def genotypes(panel):
    return np.asarray(panel.to_haplotypes()).tolist()
