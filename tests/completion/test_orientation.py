"""Queries on the other strand, with REF and ALT exchanged, on another build, or of variants alone."""

import brute
import numpy as np
import pytest
from cohorts import simulated, texts
from panels import vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")
CALLS, POSITIONS = simulated()
SITES, TRUTH = np.arange(len(CALLS)), CALLS[:, :10]
IS_PALINDROMIC = SITES % 7 == 0
REF, ALT = np.full(len(SITES), "A"), np.where(IS_PALINDROMIC, "T", "G")
PANEL = pt.Panel.from_haplotypes(CALLS[:, 10:], POSITIONS, ref=REF, alt=ALT)
IS_COMMON = abs(CALLS.mean(axis=(1, 2)) - 0.5) < 0.45


def query(calls=TRUTH, turned=False, sites=SITES, shift=0):
    """A caller that reads an A/T SNP on the other strand counts its other allele."""
    turned = np.broadcast_to(turned, SITES.shape)
    is_plain = turned & ~IS_PALINDROMIC
    calls = texts(calls ^ (turned & IS_PALINDROMIC)[:, None, None], "|")
    rows = zip(POSITIONS + shift, np.where(is_plain, "T", REF), np.where(is_plain, "C", ALT), calls, strict=True)
    records = np.array([f"1 {position} {ref} {alt} {' '.join(row)}" for position, ref, alt, row in rows])
    return write(vcf([f"Q{n}" for n in range(calls.shape[1])], *records[sites]))


def wrong_sites(path, sites=SITES, **options):
    found = PANEL.impute(PANEL.read_genotypes(path, **options))["calldata/GT"]
    return np.count_nonzero((found.sum(axis=2) != TRUTH.sum(axis=2))[sites].any(axis=1))


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@pytest.mark.parametrize("share", [0.1, 0.5, 1])
def test_palindromic_snps_are_turned_as_they_fit(share):
    path = query(turned=np.random.default_rng(1).random(len(SITES)) < share, sites=IS_COMMON)
    assert wrong_sites(path, IS_COMMON) <= 0.1 * wrong_sites(path, IS_COMMON, palindromic="keep")


def test_a_search_of_a_file_on_the_other_strand_is_that_of_the_clean_one():
    clean = brute.rows(PANEL.set_maximal_matches(query()))
    with pytest.warns(pt.InputWarning, match=rf"So were {IS_PALINDROMIC.sum()} of the {IS_PALINDROMIC.sum()} A/T"):
        assert brute.rows(PANEL.set_maximal_matches(query(turned=True))) == clean


@pytest.mark.filterwarnings("error")
def test_nothing_is_turned_in_a_file_on_the_panels_strand_however_badly_it_fits():
    calls = TRUTH ^ (np.random.default_rng(1).random(len(SITES)) < 0.2)[:, None, None]
    expected = brute.matches_of(30, CALLS[:, 10:].reshape(len(SITES), -1), calls.reshape(len(SITES), -1))
    assert brute.rows(PANEL.long_matches(query(calls), min_sites=30)) == sorted(expected)


def test_exchanged_alleles_are_turned_back():
    clean = brute.rows(PANEL.set_maximal_matches(query()))
    with pytest.warns(pt.InputWarning, match="exchanged-alleles"):
        assert brute.rows(PANEL.set_maximal_matches(query(1 - TRUTH))) == clean
    assert brute.rows(PANEL.set_maximal_matches(PANEL.read_queries("in.vcf", palindromic="keep"))) != clean


@pytest.mark.parametrize("job", [PANEL.set_maximal_matches, PANEL.impute])
def test_another_build_is_refused(job):
    with pytest.raises(pt.InputError, match="another genome build"):
        job(query(shift=1234))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sites", [IS_COMMON, SITES % 40 == 0, SITES < 200], ids=["array", "sparse", "region"])
def test_a_query_with_few_of_the_sites_is_searched_on_those(sites):
    expected = brute.matches_of(20, *(own[sites].reshape(sites.sum(), -1) for own in (CALLS[:, 10:], TRUTH[:, :2])))
    assert brute.rows(PANEL.long_matches(query(TRUTH[:, :2], sites=sites), min_sites=20)) == sorted(expected)


@pytest.mark.parametrize("samples", [1, 10])
def test_a_file_of_variants_alone_needs_to_be_told_what_its_other_sites_are(samples):
    calls = TRUTH[:, :samples]
    clean, path = brute.rows(PANEL.set_maximal_matches(query(calls))), query(calls, sites=calls.any(axis=(1, 2)))
    with pytest.raises(pt.InputError, match=r"lists only its samples' variants.*--absent ref"):
        PANEL.set_maximal_matches(path)
    assert brute.rows(PANEL.set_maximal_matches(PANEL.read_queries(path, absent="ref"))) == clean


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@pytest.mark.parametrize("form", [{"turned": True}, {"turned": SITES % 3 == 0}, {"calls": 1 - TRUTH}])
def test_a_later_panel_of_a_merge_is_turned_as_a_query_is(form):
    merged = np.reshape(pt.Panel.merge(PANEL, path := query(**form)).to_haplotypes(), CALLS.shape)
    assert np.array_equal(merged[:, :-10], CALLS[:, 10:])
    assert np.array_equal(merged[:, -10:], PANEL.impute(path)["calldata/GT"])
    assert np.array_equal(merged[IS_COMMON, -10:], TRUTH[IS_COMMON])
