"""Rare markers are set apart as lists of carriers, and still settle a sequenced query's phase."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

import pbwt_tunnels as pt
from pbwt_tunnels._copying.rare_markers import alt_counts, parted


def blocks_of(alleles):
    padded = np.pad(alleles, ((0, -len(alleles) % 32), (0, 0))).T.astype(np.uint8, order="C")
    return np.packbits(padded, axis=1, bitorder="little").view(np.uint32).T.copy()


@given(st.integers(0, 2**32), st.sampled_from([32, 320]), st.sampled_from([3, 500, 9000]))
def test_each_marker_is_a_guide_or_has_its_few_carriers_listed(seed, markers, height):
    rng = np.random.default_rng(seed)
    alleles = rng.random((markers, height)) < rng.choice([0, 0.001, 0.004, 0.3, 0.999, 1], (markers, 1))
    counts = alt_counts(blocks := blocks_of(alleles))
    guides, rare = parted(blocks, counts)
    is_minor = alleles != (alleles.mean(axis=1, keepdims=True) > 0.5)
    assert np.array_equal(counts, alleles.sum(axis=1))
    assert np.array_equal(guides.panel, blocks_of(alleles[guides.markers]))
    assert set(np.flatnonzero(is_minor.sum(axis=1) >= 0.005 * height)) <= set(guides.markers)
    for marker, carriers in enumerate(map(np.flatnonzero, is_minor)):
        expected = [] if marker in guides.markers or len(carriers) > 32 else carriers.tolist()
        assert rare.carriers[rare.edges[marker] : rare.edges[marker + 1]].tolist() == expected


def test_rare_alleles_of_one_panel_haplotype_are_put_together():
    rng = np.random.default_rng(1)
    alleles, own = np.zeros((640, 4000), np.int8), np.arange(5, 640, 10)
    alleles[::10] = rng.random((64, 1)) < 0.5
    alleles[::10, :200] = rng.random((64, 200)) < 0.5  # the others are alike at every common site
    alleles[own, np.where(np.arange(64) % 3, 1234, 2345)] = 1
    panel = pt.Panel.from_haplotypes(alleles.reshape(640, -1, 2), genetic_map=np.arange(640) / 10_000)
    truth = alleles[:, None, [1234, 2345]]
    is_right = (panel.phase(np.sort(truth), ne=10_000, states=64)["calldata/GT"] == truth)[own, 0, 0]
    assert len(set(is_right)) == 1


def test_an_allele_that_the_panel_lacks_goes_to_the_haplotype_with_the_shorter_match():
    alleles = np.random.default_rng(1).integers(0, 2, (600, 40), np.int8)
    alleles[300] = 0
    pieces = alleles[np.arange(600), 1 + np.arange(600) // 40]
    truth = np.stack([alleles[:, 0], pieces], axis=1)[:, None]
    truth[300, 0] = 0, 1
    panel = pt.Panel.from_haplotypes(alleles.reshape(600, -1, 2), genetic_map=np.arange(600) / 100)
    found = panel.phase(np.sort(truth), ne=100)["calldata/GT"][280:320, 0]
    assert any(np.array_equal(found, truth[280:320, 0, ::way]) for way in (1, -1))
