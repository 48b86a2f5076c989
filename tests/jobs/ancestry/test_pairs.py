"""Painting a sample's two haplotypes together, against the plain chain and against the truth."""

import cyvcf2
import numpy as np
import pytest
from copying_model import forward_backward
from hypothesis import given
from hypothesis import strategies as st
from peoples import Peoples, painted

import pbwt_tunnels as pt
from pbwt_tunnels._jobs.ancestry import pairs
from pbwt_tunnels._store import query_words


@given(st.integers(0, 2**32), st.sampled_from([2, 4]), st.sampled_from([1, 2, 30]))
def test_chances_and_likelihood_are_those_of_the_chain_over_all_pairs(seed, count, length):
    rng = np.random.default_rng(seed)
    factors, shares = np.exp(rng.normal(0, 3, (2, length, 2, count))), rng.dirichlet(np.ones(count))
    mixing, errors = np.append(1, rng.random(length - 1) / 10), np.append(0, rng.random(length - 1) / 2)
    reverse = np.eye(count**2)[np.arange(count**2).reshape(count, count).T.ravel()]
    steps = [
        np.kron(*((1 - mix) * np.eye(count) + mix * shares * own[1] for own in both)) * (1 - error)
        + error * reverse * np.kron(*both[:, 1])
        for mix, error, both in zip(mixing, errors, factors.swapaxes(0, 1), strict=True)
    ]
    fit = np.array([np.kron(*both[:, 0]) for both in factors.swapaxes(0, 1)])
    likelihood = np.linalg.multi_dot([np.eye(count**2), *(steps * fit[:, None]), np.ones(count**2)])[0]

    chain, sums = pairs._PairChain(*map(np.float32, (factors, mixing, errors, shares))), np.empty((2, count))
    for room in (2, length):
        pairs._forward(chain, found := np.empty((room, count, count)), sums, totals := np.empty(length))
        assert np.log(totals).sum() == pytest.approx(np.log(likelihood), abs=1e-3)
    pairs._backward(chain, found, np.empty((2, count, count)), sums)
    assert found.reshape(length, -1) == pytest.approx(forward_backward(steps[0][0], steps[1:], fit)[0], abs=1e-4)


def right_in_either_order(found, truth):
    found, truth = (names.reshape(len(names), -1, 2) for names in (found, truth))
    return np.maximum((found == truth).mean(axis=2), (found == truth[:, :, ::-1]).mean(axis=2)).mean()


@pytest.fixture(scope="module")
def study():
    """So few references phase badly."""
    peoples = Peoples(11, A=4, B=4, C=4)
    return *peoples.panel(A=10, B=10, C=10), *peoples.admixed(8, A=0.4, B=0.4, C=0.2)


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("words", [2**19, 1], ids=["whole", "in pieces"])
def test_an_unphased_query_gets_whole_tracts_and_the_phase_that_goes_with_them(study, words, monkeypatch):
    panel, names, query, truth = study
    monkeypatch.setattr(query_words, "_WORDS_AT_ONCE", words)
    (calls := np.sort(query))[::97] = -1
    found = panel.paint(calls, names)
    right = right_in_either_order(painted(found), truth)
    assert right > 0.98 and len(found) < 1.1 * (16 + np.count_nonzero(truth[1:] != truth[:-1]))
    claimed = np.average(found["probability"], weights=found["end_pos"] - found["start_pos"])
    assert claimed == pytest.approx(right, abs=0.02)
    found.write_vcf("out.bcf")
    written = np.array([record.genotype.array()[:, :2] for record in cyvcf2.VCF("out.bcf")])
    assert np.array_equal(np.sort(written), np.sort(calls))
    source = (
        np.take_along_axis(n.reshape(query.shape), np.argsort(a), 2)
        for n, a in [(painted(found), written), (truth, query)]
    )
    assert np.equal(*source)[calls.sum(axis=2) == 1].mean() > 0.85, "each allele of a heterozygote has its own source"


def test_a_phase_that_came_with_errors_is_kept_and_its_tracts_change_places(study):
    panel, names, query, truth = study
    is_turned = (np.cumsum(np.random.default_rng(1).random(query.shape[:2]) < 0.01, axis=0) % 2 == 1)[:, :, None]
    query, truth = (
        np.where(is_turned, a.reshape(query.shape)[:, :, ::-1], a.reshape(query.shape)) for a in (query, truth)
    )
    found = painted(panel.paint(query, names))
    assert right_in_either_order(found, truth) > 0.98 and (found == truth.reshape(found.shape)).mean() > 0.93


def test_an_inbred_line_has_one_haplotype_or_the_same_tracts_twice(study):
    panel, names, query, _ = study
    lines = query[:, :, :1].repeat(2, axis=2)
    with pytest.warns(pt.InputWarning, match="count as one haplotype"):
        once = panel.paint(lines, names).to_array()
    twice = panel.paint(panel.read_genotypes(lines, ploidy="written"), names).to_array()
    assert (once[:, 1::2] == -1).all() and (once[:, ::2] == twice[:, ::2]).mean() > 0.99
    assert np.array_equal(twice[:, ::2], twice[:, 1::2])


@pytest.mark.parametrize("diversity", [60, 2000])
def test_probability_is_not_too_high_among_populations_that_hardly_differ(diversity):
    peoples = Peoples(5, A=diversity, B=diversity)
    (panel, names), (query, truth) = peoples.panel(A=20, B=20), peoples.admixed(12, A=0.6, B=0.4)
    found = panel.paint(np.sort(query), names)
    claimed = np.average(found["probability"], weights=found["end_pos"] - found["start_pos"])
    assert claimed < right_in_either_order(painted(found), truth) + 0.08
