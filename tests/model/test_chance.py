"""What strangers share by chance."""

from itertools import combinations

import numpy as np
import pytest
from cohorts import simulated

from pbwt_tunnels._kernels.bits import pack_rows
from pbwt_tunnels._model.chance import Chance


def measured(alleles):
    shares, words = alleles.mean(axis=1), pack_rows(np.ascontiguousarray(alleles[:, :64].T))
    return Chance.measured(2 * shares * (1 - shares), words, ~words)


def clean_share(chance, alleles, information):
    """Among pairs and stretches of so much information."""
    edges = np.searchsorted(chance.information, np.arange(0, chance.information[-1], information))
    differ = np.array([alleles[:, a] != alleles[:, b] for a, b in combinations(range(alleles.shape[1]), 2)])
    return np.mean(~np.logical_or.reduceat(differ, edges[:-1], axis=1))


def test_without_linkage_the_shape_is_large_and_information_is_the_expected_mismatches():
    alleles = np.random.default_rng(1).integers(2, size=(3000, 100), dtype=np.uint8)
    chance = measured(alleles)
    assert chance.shape > 20 and chance.information[-1] == pytest.approx(1500, rel=0.05)


@pytest.mark.parametrize("information", [6, 12, 24])
def test_with_linkage_the_stated_chance_is_that_of_other_strangers(information):
    alleles = simulated(100, 3.0)[0].reshape(-1, 200).view(np.uint8)
    chance = measured(alleles)
    stated = (1 + information / chance.shape) ** -chance.shape
    assert 0.6 < clean_share(chance, alleles[:, 100:160], information) / stated < 1.4


def test_a_swept_stretch_has_less_information_than_its_frequencies_say():
    alleles = np.random.default_rng(1).integers(2, size=(3000, 100), dtype=np.uint8)
    alleles[1000:1500, ::2] = alleles[1000:1500, :1]
    swept, other = np.diff(measured(alleles).information[[1000, 1500, 2000]])
    assert swept < 0.4 * other


def test_a_gap_and_a_stretch_of_few_sites_count_for_little():
    chance, steps = Chance.of(np.arange(3001) / 3, 1.0), np.full(3000, 0.003)
    steps[1000], steps[2000:2030] = 3, 0.1
    lengths = chance.lengths(np.cumsum(steps), 10)
    assert np.diff(lengths[[0, 900]]) == pytest.approx(2.7)
    assert lengths[1001] - lengths[999] < 0.1 and lengths[2030] - lengths[1999] < 0.8
