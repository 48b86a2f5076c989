"""The cohort's passes, against the copying model of a pair of haplotypes summed by brute force."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pbwt_tunnels._copying.passes import Model
from pbwt_tunnels._jobs.phasing.cohort.ibd2 import ibd2_spans
from pbwt_tunnels._jobs.phasing.cohort.links import LinkVotes, turn_links
from pbwt_tunnels._jobs.phasing.cohort.orders import Orders
from pbwt_tunnels._jobs.phasing.cohort.pairs import DiploidPass, Round
from pbwt_tunnels._jobs.phasing.cohort.window import CohortWindow

ERROR, RATE, WEIGHT = 0.02, 0.4, 10_000


def blocks(bits):
    return np.packbits(bits.T.astype(bool), axis=1, bitorder="little").copy().view(np.uint32).T.copy()


def likelihood(haplotype, others):
    """Markers are 1 cM apart, so that each is a step."""
    switch, value = RATE / (1 + RATE), np.full(others.shape[1], 1 / others.shape[1])
    for allele, row in zip(haplotype, others, strict=True):
        value = ((1 - switch) * value + switch * value.mean()) * np.where(row == allele, 1, ERROR / (1 - ERROR))
    return value.sum()


@given(st.integers(0, 2**32), st.integers(1, 20), st.lists(st.integers(0, 63), min_size=2, max_size=2, unique=True))
def test_a_lone_link_is_weighed_exactly(seed, samples, hets):
    rng, hets = np.random.default_rng(seed), sorted(hets)
    others, own = rng.integers(2, size=(64, 2 * samples)), rng.integers(2, size=(64, 1)).repeat(2, axis=1)
    own[hets, 1] ^= 1
    unphased = blocks(own[:, :1] != own[:, 1:])
    window = CohortWindow(blocks(np.hstack([own, others])), unphased * 0, unphased, np.arange(64.0))
    everyone = np.arange(2 * samples + 2, dtype=np.int32)
    (orders := Orders.room(window.alleles, 1, 4)).sort(window.alleles, everyone)
    model = Model.of(window.alleles, window.cm, RATE, ERROR)
    round_, found = Round(window, model, orders, ibd2_spans(window.cm), RATE, 0.3 / RATE), window.alleles.copy()
    votes = LinkVotes(np.zeros(3, np.int16), np.zeros(1, int), 1, float(WEIGHT), 0.0, np.inf)
    turn_links(round_, votes, found, DiploidPass.on(round_, 64, 4 * orders.offsets.shape[1]), np.zeros(1, int))

    chances = {}
    for first, second in product((0, 1), repeat=2):
        own[hets] = [[first, 1 - first], [second, 1 - second]]
        chances[first == second] = likelihood(own[:, 0], others) * likelihood(own[:, 1], others)
    vote = np.tanh(np.log(chances[True] / chances[False]) / 4)
    assert abs(votes.sums[1] / WEIGHT - vote) < 0.001
    first, second = (found[site // 32, 0] >> site % 32 & 1 for site in hets)
    assert abs(vote) < 0.001 or (first == second) == (vote > 0)


@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(2, 30))
def test_orders_sort_by_the_last_byte_first(seed, count, height):
    rng = np.random.default_rng(seed)
    alleles, first = blocks(rng.random((32 * count, height)) < 0.1), rng.permutation(height).astype(np.int32)
    (orders := Orders.room(alleles, 1, 4)).sort(alleles, first)
    keys = alleles.T.copy().view(np.uint8).T
    for step, (order, ranks) in enumerate(zip(orders.haplotypes, orders.ranks, strict=True)):
        assert order.tolist() == sorted(first.tolist(), key=lambda haplotype: keys[step::-1, haplotype].tolist())
        assert order[ranks[:2]].tolist() == [0, 1]


@given(st.integers(0, 2**32))
def test_a_stretch_reads_backwards(seed):
    bits = np.random.default_rng(seed).integers(2, size=(96, 6))
    found = CohortWindow(blocks(bits), blocks(bits[:, :3]), blocks(bits[:, 3:]), np.arange(96.0)).reversed()
    assert (
        np.array_equal(np.hstack(found[:3]), blocks(np.hstack([bits, bits])[::-1])) and (np.diff(found.cm) == 1).all()
    )
