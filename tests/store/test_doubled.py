"""Males on an X that begins diploid, whose one haplotype stands as two."""

import warnings

import allel
import numpy as np
import pytest
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import mosaic, vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
ALLELES = mosaic(1, 200, 20, common=0.7, noise=0.02, founders=20, switch=0.1)
MALES = np.zeros((200, 10), bool)
MALES[10:190, :4] = True


def x_with(is_haploid):
    rows = (
        " ".join(f"{a}" if one else f"{a}|{b}" for (a, b), one in zip(row.reshape(-1, 2), ones, strict=False))
        for row, ones in zip(ALLELES, is_haploid, strict=False)
    )
    names = [f"S{number}" for number in range(is_haploid.shape[1])]
    return write(vcf(names, *(f"X {site + 1} A G {calls}" for site, calls in enumerate(rows))))


@given(st.integers(0, 2**32), st.integers(2, 30))
def test_they_are_those_that_are_mostly_haploid(seed, sites):
    is_haploid = np.cumsum(np.random.default_rng(seed).random((sites, 4)) < 0.2, axis=0) % 2 == 1
    is_haploid[0] = False
    samples, stretch = pt.Panel.from_vcf(x_with(is_haploid))._data.contigs[0].mostly_haploid()
    assert samples.tolist() == np.flatnonzero(is_haploid.mean(axis=0) > 0.5).tolist()
    assert is_haploid[list(stretch)][:, samples].all()


def test_a_scan_counts_each_once_but_not_for_a_stray_call_or_in_the_tip_alone():
    (is_haploid := MALES.copy())[50, 7] = True
    alleles = ALLELES.copy()
    alleles[50, 15] = alleles[50, 14]
    panel = pt.Panel.from_vcf(x_with(is_haploid))
    found, once = panel.scan("nsl", min_maf=0), np.delete(alleles, [1, 3, 5, 7], axis=1)
    with np.errstate(all="ignore"):
        np.testing.assert_array_equal(found["score"], allel.nsl(once))
    assert np.array_equal(found["af"], once.mean(axis=1))
    assert np.array_equal(panel.subset(region="X:1-10").scan("nsl", min_maf=0)["af"], ALLELES[:10].mean(axis=1))


def test_a_search_names_the_region_that_has_no_copies():
    run("index", x_with(MALES), "-o", "x.pbwtt")
    whole = run("long", "x.pbwtt", "--min-sites", 150)
    assert "4 of the panel's samples are haploid" in whole.stderr and "--region X:11-190 " in whole.stderr
    assert "S0\t1\tS0\t2" in whole.stdout
    part = run("long", "x.pbwtt", "--min-sites", 150, "--region", "X:11-190")
    assert "haploid" not in part.stderr and "S0\t2" not in part.stdout
    with pytest.warns(pt.InputWarning, match="--region X:11-190 "):
        pt.Panel.load("x.pbwtt").long_matches(ALLELES[:, 10], min_sites=150)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert len(pt.Panel.load("x.pbwtt").set_maximal_matches(ALLELES[:, 10]))
