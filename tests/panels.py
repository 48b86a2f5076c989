"""Random panels with the structure of real ones, and VCF text for them."""

import shutil
import subprocess
import sys
from dataclasses import dataclass
from unittest import mock

import numpy as np
import pytest
from hypothesis import strategies as st

import pbwt_tunnels as pt
from pbwt_tunnels._index.plan import Costs

needs_bcftools = pytest.mark.skipif(not shutil.which("bcftools"), reason="bcftools is not installed")

PLANS = {
    "none": Costs(step=0.0),
    "default": Costs(),
    "eager": Costs(fall=500.0, walk=100.0),
    "all": Costs(leak=0.0, fall=0.0, walk=0.0),
}


def build(alleles, plan="eager", **labels):
    """Small panels rarely repay a tunnel, so tests also plan them with other costs."""
    with mock.patch("pbwt_tunnels._index.build.Costs", lambda: PLANS[plan]):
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
    alleles: np.ndarray
    queries: np.ndarray
    positions: np.ndarray
    cm: np.ndarray  # in eighths, which add up exactly
    plan: str

    def panel(self):
        flat = self.cm[0] == self.cm[-1]
        return build(self.alleles, self.plan, positions=self.positions, genetic_map=None if flat else self.cm)


@st.composite
def cases(draw):
    seed = draw(st.integers(0, 2**32))
    sites = draw(st.sampled_from([1, 2, 5, 17, 40, 63, 64, 65, 100, 128, 150]))
    height, queries = draw(st.sampled_from([1, 2, 3, 6, 11, 24, 40, 70])), draw(st.sampled_from([1, 3, 18]))
    common, noise = draw(st.sampled_from([0, 0.05, 0.3, 1])), draw(st.sampled_from([0, 0.003, 0.02, 0.1, 0.5]))
    alleles = mosaic(seed, sites, height + queries, common, noise)
    positions = 1 + np.cumsum(np.random.default_rng(seed).choice([0, 1, 3, 40], sites))
    cm = np.cumsum(np.random.default_rng(seed).choice([0, 0, 0.125, 1], positions[-1] + 1))[positions] // 1 / 8
    return Case(alleles[:, :height], alleles[:, height:], positions, cm, draw(st.sampled_from(list(PLANS))))


HEADER = '##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'


def vcf(samples, *records):
    """Text for records written as 'CONTIG POS REF ALT CALL CALL ...'."""
    fields = [record.split() for record in records]
    contigs = "".join(f"##contig=<ID={name}>\n" for name in dict.fromkeys(f[0] for f in fields))
    lines = [["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *samples]]
    lines += [[f[0], f[1], ".", f[2], f[3], ".", ".", ".", "GT", *f[4:]] for f in fields]
    return HEADER + contigs + "".join("\t".join(line) + "\n" for line in lines)


def records(alleles, contig="20"):
    """Diploid records at positions 100, 200, ..."""
    calls = [" ".join(f"{a}|{b}" for a, b in row.reshape(-1, 2)) for row in alleles]
    return [f"{contig} {100 * (site + 1)} A G {text}" for site, text in enumerate(calls)]


def diploid_vcf(alleles, prefix="S", contig="20"):
    return vcf([f"{prefix}{i}" for i in range(alleles.shape[1] // 2)], *records(alleles, contig))


def genotypes(panel):
    return np.asarray(panel.to_haplotypes()).tolist()


COMMAND = [sys.executable, "-m", "pbwt_tunnels"]


def run(*arguments, status=0, **options):
    """Run the command in a process of its own."""
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, timeout=300, **options)
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done
