"""A sample's first call may come late or never, and then the contig's height is not what it seemed."""

import logging
import warnings
from pathlib import Path

import brute
import numpy as np
import pytest
from commands import run_process
from hypothesis import given
from hypothesis import strategies as st
from panels import genotypes, in_pieces, mosaic, tiles_of, vcf

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
SITES, NAMES = 200, "ABCDE"


@st.composite
def late_calls(draw):
    """Each sample's ploidy, and alleles that are -1 until each haplotype's first call."""
    ploidy = [2, *(draw(st.sampled_from([1, 2, 3])) for _ in NAMES[1:])]
    first = np.repeat([0, *(draw(st.sampled_from([0, 1, 63, 64, 150, 199, 200])) for _ in NAMES[1:])], ploidy)
    first[-1] = max(first[-1], draw(st.sampled_from([0, 170, 200])))
    alleles = mosaic(draw(st.integers(0, 2**32)), SITES, sum(ploidy), common=1, noise=0.05)
    return ploidy, np.where(np.arange(SITES)[:, None] < first, -1, alleles)


def write(name, ploidy, alleles):
    def call(alleles):
        return "|".join(map(str, alleles)).replace("-1", ".") if alleles.max() >= 0 else "."

    rows = (" ".join(map(call, np.split(row, np.cumsum(ploidy)[:-1]))) for row in alleles)
    Path(name).write_text(vcf(NAMES, *(f"Y {site + 1} A G {calls}" for site, calls in enumerate(rows))))


def numbered(ploidy, alleles, fill):
    """Filled in, with -1 for a haplotype without a call. A sample without any has the highest ploidy of the others."""
    samples = np.split(alleles, np.cumsum(ploidy)[:-1], axis=1)
    highest = max(sample.shape[1] for sample in samples if sample.max() >= 0)
    alleles = np.hstack([sample if sample.max() >= 0 else np.full((len(alleles), highest), -1) for sample in samples])
    return np.where((alleles < 0) & (alleles.max(axis=0) >= 0), fill[:, None], alleles), alleles


@given(late_calls(), st.sampled_from([7, 1000]), st.sampled_from([0, 2]))
def test_a_panel(caplog, case, piece, min_mac):
    write("in.vcf", *case)
    ones, zeros = ((case[1] == allele).sum(axis=1) for allele in (1, 0))
    kept = np.minimum(ones, zeros) >= min_mac
    if not kept.any():
        return
    expected, given = numbered(case[0], case[1][kept], (ones > zeros)[kept])
    present = np.flatnonzero(expected[0] >= 0)
    caplog.clear(), caplog.set_level(logging.INFO, "pbwt_tunnels")
    with in_pieces(piece), tiles_of(64), warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        pt.Panel.from_vcf("in.vcf", missing="major", min_mac=min_mac).save("index")
    panel = pt.Panel.load("index")
    assert genotypes(panel) == expected.tolist()
    pairs = brute.set_maximal(expected[:, present], None)
    assert brute.rows(panel.set_maximal_matches()) == [(present[q], present[h], s, e) for q, h, s, e in pairs]
    assert len(said) == (len(present) < expected.shape[1])
    assert ("missing calls filled" in caplog.text) >= (given[:, present] < 0).any()


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@given(late_calls(), st.sampled_from([7, 1000]))
def test_a_query(case, piece):
    write("query.vcf", *case)
    alleles = mosaic(1, SITES, 9, common=1)
    with tiles_of(64):
        panel = pt.Panel.from_haplotypes(alleles, contigs="Y", ref="A", alt="G")
    expected = numbered(*case, alleles.sum(axis=1) > 4)[0]
    present = np.flatnonzero(expected[0] >= 0)
    with in_pieces(piece):
        queries = panel.read_queries("query.vcf", missing="major")
    assert queries.n_haplotypes == expected.shape[1]
    pairs = brute.set_maximal(alleles, expected[:, present])
    assert brute.rows(panel.set_maximal_matches(queries)) == [(present[q], h, s, e) for q, h, s, e in pairs]


def test_a_late_first_call_after_sites_that_were_skipped():
    Path("in.vcf").write_text(vcf("FM", "X 1 A G 0|1 .", "X 2 A G 0|1 1"))
    with in_pieces(1):
        assert genotypes(pt.Panel.from_vcf("in.vcf", missing="skip")) == [[0, 1, 1]]


ABSENT = vcf("FMN", "1 1 A G 0|1 1|0 0|0", "Y 1 A G . 1 0", "Y 2 A G ./. 1 1", "Z 1 A G 1|1 0|. .|1")


def test_absent_haplotypes_survive_filters_and_export():
    Path("in.vcf").write_text(ABSENT)
    with pytest.warns(pt.InputWarning) as said:
        panel = pt.Panel.from_vcf("in.vcf", missing="major")
    assert [str(warning.message) for warning in said] == [
        "in.vcf: 1 haplotype(s) have no call on Y, and are left out there. They belong to 'F'. The same goes for "
        "1 more contig(s) ('Z') and 2 more sample(s) ('M', 'N'). [sample-uncalled]"
    ]
    expected = np.array([[0, 1, 1, 0, 0, 0], [-1, -1, 1, -1, 0, -1], [-1, -1, 1, -1, 1, -1], [1, 1, 0, -1, -1, 1]])
    assert genotypes(panel) == expected.tolist()
    assert genotypes(panel.subset(samples=["F", "N"])) == expected[:, [0, 1, 4, 5]].tolist()
    assert genotypes(panel.subset(min_mac=1)) == expected[[0, 1, 3]].tolist()
    assert panel.subset(samples=["F"]).contigs == ("1", "Z")
    for name in ("out.vcf", "out.bcf"):
        panel.export(name)
        with pytest.warns(pt.InputWarning):
            assert genotypes(pt.Panel.from_vcf(name, missing="major")) == expected.tolist()


@pytest.mark.parametrize("output", ["index", "-"])
def test_the_command_redoes_a_contig_that_came_through_a_pipe(output):
    Path("in.vcf").write_text(ABSENT)
    with open("index" if output == "-" else "other", "wb") as file:
        run_process("index", "-", "--missing", "major", "-o", output, input=ABSENT.encode(), stdout=file)
    with pytest.warns(pt.InputWarning):
        pt.Panel.from_vcf("in.vcf", missing="major").save("expected")
    assert Path("index").read_bytes() == Path("expected").read_bytes()
