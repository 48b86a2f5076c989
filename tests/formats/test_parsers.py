"""Mutated input gives a result or an InputError, never another exception."""

import gzip
from pathlib import Path

import numpy as np
import pytest
from hypothesis import strategies as st
from map_forms import FORMS
from panels import vcf
from properties import fuzzer, mutated

import pbwt_tunnels as pt

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")]
TEXT = vcf("AB", "X 1000 A G,T 0|1 2", "X 2000 AT A 1|1 0", "Y 5 C <DEL> 0|0 1|0").encode()
TEXT = TEXT.replace(b".\tC\t<DEL>\t.\t.\t.", b"sv1\tC\t<DEL>\t.\t.\tEND=9;SVLEN=-4")


def panel():
    return pt.Panel.from_haplotypes([[0, 1], [1, 1]], [1000, 2000], contigs="X", sample_names=["A", "B"])


@fuzzer(content=mutated(*(text.encode() for text in FORMS.values())))
def test_maps(content):
    Path("map").write_bytes(content)
    cm = panel().with_map("map").cm
    assert np.isfinite(cm).all() and cm[0] <= cm[1]


@fuzzer(content=mutated(b"A\nB\n", b'"A";\r\n', "B".encode("utf-16")))
def test_sample_lists(content):
    Path("list").write_bytes(content)
    assert panel().subset(samples="list").samples in [("A",), ("B",), ("A", "B")]


@fuzzer(content=mutated(b"chrX:1,000-2,000", b"X", b"X:5-"))
def test_regions(content):
    assert panel().subset(region=content.decode(errors="surrogateescape")).n_sites in (1, 2)


def survives(content):
    """Whatever is read can be written and read again."""
    Path("in").write_bytes(content)
    read = pt.Panel.from_vcf("in", missing="major", unphased="keep")
    read.export("out.vcf")
    read.save("index")
    for again in (pt.Panel.load("index"), pt.Panel.from_vcf("out.vcf", missing="major")):
        assert np.array_equal(again.to_haplotypes(), read.to_haplotypes())


@fuzzer(content=mutated(TEXT[TEXT.index(b"#CHROM") :]))
def test_vcf_text(content):
    survives(content)


@fuzzer(data=st.data())
def test_bcf(data):
    Path("seed.vcf").write_bytes(TEXT)
    pt.Panel.from_vcf("seed.vcf").export("seed.bcf")
    content = bytearray(gzip.decompress(Path("seed.bcf").read_bytes()))
    for _ in range(data.draw(st.integers(1, 3))):
        content[-data.draw(st.integers(1, len(content)))] = data.draw(st.integers(0, 255))
    survives(content)
