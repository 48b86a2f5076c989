"""Filling missing alleles, and fitting stray unphased calls, by the haplotypes that match there."""

from unittest import mock

import brute
import numpy as np
import pytest
from cohorts import cohort_vcf, simulated, texts, without_phase
from hypothesis import given
from hypothesis import strategies as st
from panels import build, mosaic
from properties import examples

import pbwt_tunnels as pt

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")]
CALLS, POSITIONS = simulated()
ALLELES = CALLS.reshape(len(CALLS), -1)


def with_gaps(alleles, share, seed=1):
    return np.where(np.random.default_rng(seed).random(alleles.shape) < share, -1, alleles)


@examples(0.4)
@given(
    st.integers(0, 2**32), st.sampled_from([1, 33, 64, 200]), st.sampled_from([2, 9, 70]), st.sampled_from([0.02, 0.3])
)
def test_a_called_allele_never_changes_and_the_search_is_of_the_filled_panel(seed, sites, height, share):
    given = with_gaps(mosaic(seed, sites, height), share, seed)
    given[0] = abs(given[0])
    panel = build(given)
    filled = np.asarray(panel.to_haplotypes())
    assert np.array_equal(filled[given >= 0], given[given >= 0]) and np.isin(filled, (0, 1)).all()
    assert brute.rows(panel.long_matches(min_sites=20)) == sorted(brute.matches_of(20, filled, None))


@examples(0.2)
@given(st.integers(0, 2**32))
def test_a_haplotype_takes_the_alleles_of_its_twin(seed):
    truth = np.random.default_rng(seed).integers(2, size=(700, 30)).repeat(2, axis=1)
    given = truth.copy()
    given[:, ::2] = with_gaps(truth[:, ::2], 0.02, seed)
    assert np.array_equal(build(given).to_haplotypes(), truth)


def test_it_makes_under_a_fifth_of_the_errors_of_the_commoner_allele_whatever_the_threads_and_pieces():
    given = with_gaps(ALLELES, 0.005)
    major, voted = (
        np.asarray(pt.Panel.from_haplotypes(given, POSITIONS, missing=rule).to_haplotypes())
        for rule in ("major", "auto")
    )
    assert 5 * (voted != ALLELES).sum() < (major != ALLELES).sum()
    with mock.patch("pbwt_tunnels._completion.votes._CORE_WORDS", (8, 8)):
        for threads in (1, 2):
            (panel := pt.Panel.from_haplotypes(given, POSITIONS)).long_matches(min_sites=3000, threads=threads)
            assert np.array_equal(panel.to_haplotypes(), voted)


def test_a_long_stretch_without_calls_makes_up_no_long_match():
    given, positions = ALLELES.copy(), 20 * POSITIONS
    given[300:, :2] = -1
    given[-300:] = ALLELES[-300:]
    found = pt.Panel.from_haplotypes(given, positions).long_matches(min_sites=len(given) // 3)
    assert not (found.query < 2).any()


def test_a_querys_gaps_are_filled_from_the_panel_alone():
    panel, queries = pt.Panel.from_haplotypes(ALLELES, POSITIONS), with_gaps(ALLELES[:, :6], 0.01)
    found = panel.set_maximal_matches(queries)
    assert {(number, number, 0, len(ALLELES)) for number in range(6)} <= set(brute.rows(found))
    assert brute.rows(panel.set_maximal_matches(queries[:, :1])) == brute.rows(found[found.query == 0])


@pytest.mark.parametrize("as_query", [False, True])
def test_stray_unphased_calls_are_fitted_to_the_given_phase(as_query):
    is_stray = np.random.default_rng(1).random(CALLS.shape[:2]) < 0.02
    path = cohort_vcf(np.where(is_stray, texts(without_phase(CALLS)), texts(CALLS, "|")), POSITIONS)
    with pytest.warns(pt.InputWarning, match="stray-phase"):
        if as_query:
            found = pt.Panel.from_haplotypes(CALLS, POSITIONS, ref="A", alt="G").set_maximal_matches(path)
            assert np.mean(np.isin(np.arange(300), found.query[found.sites == len(CALLS)])) > 0.95
        else:
            is_wrong = (np.reshape(pt.Panel.from_vcf(path).to_haplotypes(), CALLS.shape) != CALLS).any(axis=2)
            assert not is_wrong[~is_stray].any()
            assert is_wrong.sum() < 0.03 * (is_stray & (CALLS.sum(axis=2) == 1)).sum()
