"""`selection` gives scikit-allel's values, which come from comparing every pair."""

import inspect
from unittest import mock

import allel
import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from panels import mosaic
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels import selection

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:allel")


@st.composite
def haplotypes(draw, sites):
    traits = [st.sampled_from(values) for values in ([0.3, 1], [0, 0.01, 0.2], [1, 2, 4, 20], [0, 0.03, 0.3])]
    return mosaic(draw(st.integers(0, 999)), sites, draw(st.integers(1, 30)), *map(draw, traits))


@st.composite
def inputs(draw):
    """Two groups, positions, and the options of `xpehh`."""
    sites, rng = draw(st.integers(1, 200)), np.random.default_rng(draw(st.integers(0, 999)))
    gaps = rng.choice([0, 1, 30, 50, 51, 400], sites, p=draw(st.sampled_from([[0, 0.5, 0.5, 0, 0, 0], _ANY_GAP])))
    pos = (1 + gaps.cumsum()).astype(draw(st.sampled_from(["i4", "i8", "u4"])))
    steps = rng.random(sites) * (rng.random(sites) < draw(st.sampled_from([0.1, 1]))) - (rng.random(sites) < 0.01)
    options = {
        "map_pos": st.sampled_from([None, steps.cumsum(), steps.cumsum().astype("f4"), np.abs(steps).cumsum()]),
        "min_ehh": st.sampled_from([0, 0.05, 0.1, 1 / 3, 0.5, 1]),
        "include_edges": st.booleans(),
        "gap_scale": st.sampled_from([None, 0, 20, 50]),
        "max_gap": st.sampled_from([None, -1, 50, 399]),
        "is_accessible": st.sampled_from([None, rng.random(int(pos[-1]) + 1) < 0.7]),
        "use_threads": st.booleans(),
    }
    return draw(haplotypes(sites)), draw(haplotypes(sites)), pos, draw(st.fixed_dictionaries({}, optional=options))


_ANY_GAP = [0.03, 0.3, 0.55, 0.05, 0.05, 0.02]


def assert_as_allel(name, *arguments, **options):
    with mock.patch("pbwt_tunnels._jobs.scans.arrays.sites_at_once", lambda height: 90):
        ours = getattr(selection, name)(*arguments, **options)
    theirs = getattr(allel, name)(*arguments, **options | {"use_threads": False})
    np.testing.assert_allclose(ours, theirs, rtol=1e-12, atol=1e-13, strict=True)


@examples(3)
@given(inputs(), st.sampled_from([0, 0.05, 0.1, 0.25, 0.5]))
def test_every_option(case, min_maf):
    one, other, pos, options = case
    assert_as_allel("ihs", one, pos, min_maf=min_maf, **options)
    assert_as_allel("xpehh", one, other, pos, **options)
    assert_as_allel("nsl", one)
    if min(one.shape[1], other.shape[1]) > 1:
        assert_as_allel("xpnsl", one, other)


def test_real_haplotypes(shared):
    panel = pt.Panel.from_vcf(shared / "1000g/query.bcf")
    h = panel.to_haplotypes(slice(60), sites=slice(6000))
    assert_as_allel("ihs", h, panel.positions[:6000])
    assert_as_allel("xpehh", h[:, :25], h[:, 25:], panel.positions[:6000])
    assert np.isfinite(selection.ihs(h, panel.positions[:6000])).sum() > 100


@pytest.mark.parametrize("name", selection.__all__)
def test_the_arguments_are_the_same(name):
    ours, theirs = (inspect.signature(getattr(module, name)).parameters.values() for module in (selection, allel))
    assert [(p.name, p.default, p.kind) for p in ours] == [(p.name, p.default, p.kind) for p in theirs]


@pytest.mark.parametrize(("sites", "few"), [(50, 0), (50, 1), (0, 5)])
def test_without_a_pair_every_score_is_nan(sites, few):
    h, pos = mosaic(1, sites, 12), np.arange(sites)
    for scores in (
        selection.ihs(h[:, :few], pos, include_edges=True, min_maf=0),
        selection.nsl(h[:, :few]),
        selection.xpehh(h, h[:, :few], pos, include_edges=True),
        selection.xpnsl(h[:, :few], h),
    ):
        np.testing.assert_array_equal(scores, np.full(sites, np.nan), strict=True)


@pytest.mark.parametrize(
    "form", [allel.HaplotypeArray, np.asfortranarray, np.ndarray.tolist, lambda h: dask.array.from_array(h, (7, 5))]
)
def test_any_kind_of_array(form):
    h = mosaic(2, 100, 20)
    np.testing.assert_array_equal(selection.nsl(form(h)), allel.nsl(h))


@pytest.mark.parametrize(("allele", "called"), [(-1, "a missing call"), (2, "allele 2")])
def test_other_alleles_are_refused_with_a_way_out_that_works(allele, called):
    h1, h2 = mosaic(3, 100, 20), mosaic(4, 100, 20)
    h2[70, 3] = allele
    with pytest.raises(pt.InputError, match=f"h2: haplotype 3 has {called} at site 70") as error:
        selection.xpnsl(h1, h2)
    kept = eval(str(error.value).split("`")[1])
    assert len(selection.xpnsl(h1[kept], h2[kept])) == 99


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"pos": range(9)}, "h has 10 and pos has 9"),
        ({"map_pos": range(11)}, "pos has 10 and map_pos has 11"),
        ({"map_pos": [np.inf] * 10}, "map_pos must be"),
        ({"h": np.zeros((10, 4, 2), int)}, "to_haplotypes"),
        ({"h": np.zeros((10, 4))}, "whole numbers"),
        ({"is_accessible": [True] * 10}, "beyond the last site"),
        ({"min_ehh": "low"}, "min_ehh must be a number"),
        ({"min_ehh": -1}, "min_ehh must be 0 or more"),
        ({"max_gap": np.nan}, "max_gap must be a number"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(pt.InputError, match=message):
        selection.ihs(**{"h": mosaic(1, 10, 8), "pos": range(1, 11)} | change)


def test_a_dask_array_that_does_not_know_its_length():
    alleles = mosaic(1, 150, 30, common=0.7)
    lazy = pytest.importorskip("dask.array").from_array(alleles, chunks=40)
    np.testing.assert_array_equal(selection.nsl(lazy[lazy.any(axis=1)]), selection.nsl(alleles[alleles.any(axis=1)]))
