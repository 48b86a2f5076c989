"""Excluded samples take with them the sites that only they carry."""

import numpy as np
import pytest
from cohorts import cohort_vcf, texts
from hypothesis import given
from hypothesis import strategies as st
from panels import genotypes, mosaic, vcf, write
from properties import examples

import pbwt_tunnels as pt

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore:.*withdrawn-sites")]


@examples(0.2)
@given(st.integers(0, 2**32), st.sets(st.integers(0, 5), min_size=1, max_size=3))
def test_only_those_sites_go_in_every_way_of_excluding(seed, excluded):
    calls, positions = mosaic(seed, 150, 12, noise=0.03).reshape(150, 6, 2), np.arange(1, 151)
    names, others = [f"S{sample}" for sample in excluded], np.delete(calls, list(excluded), axis=1)
    kept = others.any(axis=(1, 2)) | ~calls.any(axis=(1, 2))
    (whole := pt.Panel.from_vcf(path := cohort_vcf(texts(calls, "|"), positions))).save("index")
    halves = [whole.subset(samples=whole.samples[part]) for part in (slice(3), slice(3, 6))]
    for panel in (
        pt.Panel.from_vcf(path, exclude_samples=names),
        pt.Panel.load("index", exclude_samples=names),
        whole.subset(exclude_samples=names),
        *([pt.Panel.merge(*halves, exclude_samples=names)] if len(excluded) < 3 else []),
    ):
        assert panel.positions.tolist() == positions[kept].tolist()
        assert genotypes(panel) == others[kept].reshape(kept.sum(), -1).tolist()
    assert pt.Panel.from_vcf(path, samples=sorted(set(whole.samples) - set(names))).n_sites == 150


def test_a_record_loses_only_the_alt_that_was_theirs():
    path = write(vcf("ABC", "1 1 A G,T 0/1 0/2 2/2", "1 2 A C 0/1 0/0 0/0", "1 3 A C 0/1 0/0 1/1"))
    found = pt.phase_cohort(path, exclude_samples=["A"])
    assert list(zip(found["variants/POS"], np.ravel(found["variants/ALT"]), strict=True)) == [(1, "T"), (3, "C")]
    assert found["calldata/GT"].sum(axis=2).tolist() == [[1, 2], [0, 2]]


@pytest.mark.parametrize("name", ["na007", "NA7", "NA0007", "NA007\N{NO-BREAK SPACE}", "NA 007"])
def test_a_name_that_is_nearly_a_samples_is_an_error(name):
    panel = pt.Panel.from_vcf(write(vcf(["NA007", "B", "C"], "1 1 A G 0|1 0|1 0|1")))
    with pytest.raises(pt.InputError, match=r"differs from the sample 'NA007' .* only in case, spaces or leading"):
        panel.subset(exclude_samples=["B", name])
    with pytest.warns(pt.InputWarning, match="unknown-to-exclude"):
        assert list(panel.subset(exclude_samples=["B", "NA070"]).samples) == ["NA007", "C"]


def test_where_alleles_come_in_any_order_a_private_ref_goes_too():
    write("".join(f"1 . {n} A G {row}\n" for n, row in enumerate(["0 1 1 1", "1 1 1 1", "1 1 0 1"], 1)), "in.haps")
    write("ID_1 ID_2 missing\n0 0 0\nA A 0\nB B 0\n", "in.sample")
    whole = pt.Panel.from_vcf("in.haps")
    for panel in (pt.Panel.from_vcf("in.haps", exclude_samples=["A"]), whole.subset(exclude_samples=["A"])):
        assert panel.positions.tolist() == [2, 3]
