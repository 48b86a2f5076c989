import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from panels import build, mosaic

import pbwt_tunnels as pt
from pbwt_tunnels.plot import plot_matches, plot_scan, plot_tunnels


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


def test_of_many_haplotypes_the_closest_are_named_and_all_are_counted(ax):
    alleles = np.ones((900, 1000), int)
    for haplotype in range(1000):
        alleles[: 10 + haplotype // 2, haplotype] = 0
    alleles[509:800, 999] = np.arange(509, 800) == 650
    plot_matches(build(alleles).long_matches(np.zeros(900, int), min_sites=10), ax=ax)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names[:3] == ["999 (1)", "998 (1)", "996 (1)"] and names[20:] == ["all 1,000\nhaplotypes"]
    assert len(ax.containers[0]) == 21 and [line[0, 1] for line in ax.collections[0].get_segments()] == [-0.4]
    (marks,), (heights, _, bottom) = ax.child_axes, ax.patches[-1].get_data()
    height_of = {label.get_text(): label.get_position()[1] for label in marks.get_yticklabels()}
    assert heights[[0, 700, 850]] == pytest.approx([height_of["1,000 matches"], height_of["1 match"], float(bottom)])


def test_no_matches(ax):
    assert plot_matches(build([[0]]).set_maximal_matches([1]), ax=ax).get_title().endswith("0 matches")


def test_every_leak_is_drawn(ax):
    panel = build(mosaic(2, 250, 100))
    assert len(plot_tunnels(panel, ax=ax).collections[0].get_offsets()) == panel.info()["leaks"] > 0
    assert len(ax.patches) == panel.info()["tunnels"]
    with pytest.raises(pt.InputError, match="at most 250"):
        plot_tunnels(panel, 0, 251)


def test_a_scan_has_its_highest_score_at_its_place_on_its_contig(ax):
    alleles = mosaic(1, 600, 60, common=1, founders=20, switch=0.1)
    found = build(alleles, positions=1000 * np.tile(np.arange(1, 301), 2), contigs=["$a"] * 300 + ["b"] * 300).scan(
        "nsl"
    )
    assert plot_scan(found, ax=ax) is ax
    assert [label.get_text() for label in ax.get_xticklabels()] == ["$a", "b"]
    for line, contig in zip(ax.lines, ("$a", "b"), strict=True):
        (x, y), own = line.get_data(), found["chrom"] == contig
        assert y.max() == found["z"][own].max()
        assert x[y.argmax()] - x.min() == pytest.approx(
            (found["pos"][own][found["z"][own].argmax()] - found["pos"][own][0]) / 1e6
        )
    assert ax.lines[0].get_xdata().max() < ax.lines[1].get_xdata().min()
