import io
from itertools import pairwise

import numpy as np
import pytest
from matplotlib.figure import Figure
from panels import build, mosaic

import pbwt_tunnels as pt
from pbwt_tunnels.plot import plot_matches, plot_tunnels


@pytest.fixture
def ax():
    axes = Figure().subplots()
    yield axes
    axes.figure.savefig(io.BytesIO())  # text is parsed only as it is drawn


def test_a_few_matches_are_named_bars_and_dollars_stay_dollars(ax):
    name = r"$\nonsense$"
    panel = pt.Panel.from_haplotypes([[0], [0], [1]], [10**6, 2 * 10**6, 4 * 10**6], sample_names=[name], contigs=name)
    assert plot_matches(panel.set_maximal_matches([0, 0, 0]), ax=ax) is ax
    assert [label.get_text() for label in ax.get_yticklabels()] == [f"{name} (1)"]
    assert [(bar.get_x(), bar.get_width()) for bar in ax.patches] == [pytest.approx((1, 1), abs=1e-5)]


def test_more_matches_are_stacked_without_overlap(ax):
    alleles = mosaic(1, 200, 61)
    found = build(alleles[:, 1:]).long_matches(alleles[:, 0], min_sites=30)
    segments = sorted((a[1], a[0], b[0]) for a, b in plot_matches(found, ax=ax).collections[0].get_segments())
    assert len(segments) == len(found)
    assert all(one[0] < two[0] or one[2] < two[1] for one, two in pairwise(segments))


def test_very_many_matches_are_shaded_by_count(ax):
    found = build(np.zeros((10, 1000), int)).set_maximal_matches(np.zeros(10, int))
    assert set(plot_matches(found, ax=ax).collections[0].get_array().compressed()) == {1000}


def test_no_matches(ax):
    assert plot_matches(build([[0]]).set_maximal_matches([1]), ax=ax).get_title().endswith("0 matches")


def test_every_leak_is_drawn(ax):
    panel = build(mosaic(2, 250, 100))
    assert len(plot_tunnels(panel, ax=ax).collections[0].get_offsets()) == panel.info()["leaks"] > 0
    assert len(ax.patches) == panel.info()["tunnels"]
    with pytest.raises(pt.InputError, match="at most 250"):
        plot_tunnels(panel, 0, 251)
