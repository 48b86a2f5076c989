"""Painting the descendants of a few founders."""

import numpy as np
import pytest
from copying_model import fits, forward_backward

import pbwt_tunnels as pt

pytestmark = pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
SITES = 600


def family(haplotypes, descendants, seed=1):
    """The founders' alleles, those of mosaics of them, and the source of each of those."""
    rng = np.random.default_rng(seed)
    founders = (rng.random((SITES, haplotypes)) < rng.uniform(0.1, 0.6, (SITES, 1))).astype(np.int8)
    pieces = np.cumsum(rng.random((SITES, descendants)) < 0.02, axis=0)
    truth = np.take_along_axis(rng.integers(haplotypes, size=pieces.shape), pieces, 0)
    return founders, np.take_along_axis(founders, truth, 1), truth


def painted(founders, query, populations=None):
    panel = pt.Panel.from_haplotypes(
        founders,
        100_000 * np.arange(1, SITES + 1),
        cm_per_mb=3,
        sample_names=[f"F{n}" for n in range(founders.shape[1])],
    )
    numbers = range(len(panel.samples)) if populations is None else populations
    return panel.paint(query, {name: f"{n:02}" for name, n in zip(panel.samples, numbers, strict=True)})


def test_lines_are_painted_as_by_the_plain_copying_model():
    founders, lines, _ = family(19, 5)
    found, mix = painted(founders[:, :, None].repeat(2, 2), lines[:, :, None].repeat(2, 2)), -np.expm1(-0.03)
    steps = [(1 - mix) * np.eye(19) + mix / 19] * (SITES - 1)
    for line, own in zip(lines.T, found.to_array()[:, ::2].T, strict=True):
        chances = forward_backward(np.ones(19), steps, fits(founders, line, 0.01))[0]
        assert chances[np.arange(SITES), own] == pytest.approx(chances.max(axis=1), abs=1e-4)


def test_a_founders_missing_call_is_next_to_no_evidence():
    founders, lines, truth = family(19, 40)
    gaps = np.where(np.random.default_rng(2).random(founders.shape) < 0.15, -1, founders)
    whole, found = (
        (painted(own[:, :, None], lines[:, :, None]).to_array() == truth).mean() for own in (founders, gaps)
    )
    assert found > whole - 0.015 > 0.93


@pytest.mark.parametrize("phase", [np.array, np.sort])
@pytest.mark.parametrize("size", [1, 2])
def test_outbred_founders_and_descendants(phase, size):
    founders, query, truth = family(12, 20)
    found = painted(founders.reshape(SITES, 6, 2), phase(query.reshape(SITES, 10, 2)), np.arange(6) // size)
    pairs = (np.sort(own.reshape(SITES, 10, 2)) for own in (found.to_array(), truth // 2 // size))
    assert np.equal(*pairs).mean() > (0.95 if phase is np.array else 0.85)


def test_a_founder_is_its_own_source_and_another_line_has_none():
    founders, _, _ = family(20, 1)
    found = painted(founders[:, :19, None], founders[:, [7, 19], None])
    assert found["population"].tolist() == ["07"] and np.isnan(found.shares()["share"][19:]).all()


def test_the_magic_lines_come_from_every_founder_alike(shared):
    panel = pt.Panel.from_vcf(shared / "species/arabidopsis-founders.vcf.gz", cm_per_mb=4)
    found = panel.paint(shared / "species/arabidopsis-lines.vcf.gz", {name: name for name in panel.samples})
    shares = found.shares()["share"].reshape(703, 19)
    assert np.isnan(shares[:, 0]).sum() < 5 and np.nanmean(shares, axis=0) == pytest.approx([1 / 19] * 19, abs=0.03)
