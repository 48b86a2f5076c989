"""`Panel.scan` and `scan`."""

import io
import pickle
import warnings
from unittest import mock

import allel
import msprime
import numpy as np
import pandas as pd
import pytest
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import build, diploid_vcf, mosaic, vcf, write

import pbwt_tunnels as pt

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning:allel")

ALLELES = mosaic(1, 900, 60, common=0.7, noise=0.02, founders=20, switch=0.1)
GROUPS = {f"S{number}": "ABC"[number % 3] for number in range(30)}
TWO = {"populations": GROUPS, "population": "A", "against": "C"}


def panel_of(alleles=ALLELES, positions=None, tile=64, plan="default", **labels):
    positions = 100 * np.arange(1, len(alleles) + 1) if positions is None else positions
    names = list(GROUPS)[: alleles.shape[1] // 2]
    return build(alleles, plan, tile, positions=positions, sample_names=names, **labels)


def by_allel(panel, stat, columns, min_maf, options):
    """The rows of each contig in turn, without `z`."""
    for contig in panel.contigs:
        sites = panel.contig_sites(contig)
        groups = [panel.to_haplotypes(own, sites=sites).values for own in columns]
        both = np.hstack(groups)
        kept = np.minimum(both.sum(axis=1), (1 - both).sum(axis=1)) / both.shape[1] >= min_maf
        groups, pos = [h[kept] for h in groups], panel.positions[sites][kept]
        if stat == "garud":
            size, step = options["window"], options["step"]
            for first in range(0, len(pos) - size + 1, step):
                yield contig, pos[first], pos[first + size - 1], *allel.garud_h(groups[0][first : first + size])
        elif len(pos):
            places = [pos, panel.cm[sites][kept] if panel._data.has_map else None] * (stat in ("ihs", "xpehh"))
            given = {name.replace("_core", ""): value for name, value in options.items()}
            scores = getattr(allel, stat)(*groups, *places, **given, use_threads=False)
            yield from zip([contig] * len(pos), pos, *(h.mean(axis=1) for h in groups), scores, strict=True)


BY_EHH = {
    "min_ehh": st.sampled_from([0, 0.3]),
    "include_edges": st.booleans(),
    "gap_scale": st.sampled_from([0, 5000]),
    "max_gap": st.sampled_from([0, 25_000]),
}
OPTIONS = {
    "ihs": st.fixed_dictionaries({}, optional=BY_EHH | {"min_core_maf": st.sampled_from([0, 0.2])}),
    "xpehh": st.fixed_dictionaries({}, optional=BY_EHH),
    "garud": st.fixed_dictionaries({"window": st.integers(1, 80), "step": st.integers(1, 100)}),
}


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@given(st.sampled_from(["ihs", "nsl", "xpehh", "xpnsl", "garud"]), st.integers(0, 999), st.data())
def test_the_rows_are_scikit_allels_on_the_sites_kept(stat, seed, data):
    rng, draw = np.random.default_rng(seed), lambda *values: data.draw(st.sampled_from(values))
    panel = panel_of(
        mosaic(seed, 600, 60, 0.8, draw(0, 0.02), draw(6, 20), draw(0.01, 0.1)),
        rng.choice([0, 300, 9000, 30_000, 250_000], 600, p=[0.02, 0.85, 0.1, 0.027, 0.003]).cumsum() + 1,
        contigs=["2"] * 400 + ["1"] * 200,
        genetic_map=draw(None, rng.random(600).cumsum()),
    )
    if draw(False, True):
        panel = panel.subset(region=[f"2:{panel.positions[70]}-{panel.positions[380]}", "1"])
    names = ["A", "C"] if stat.startswith("xp") else draw([], ["B"])
    columns = [np.repeat([group == name for group in GROUPS.values()], 2) for name in names] or [slice(None)]
    chosen = dict(zip(("populations", "population", "against"), [GROUPS, *names], strict=False)) if names else {}
    min_maf, options = draw(None, 0, 0.1), data.draw(OPTIONS.get(stat, st.just({})))
    with mock.patch("pbwt_tunnels._jobs.scans.passes.sites_at_once", lambda height: 4 * 40):
        found = panel.scan(stat, **chosen, min_maf=min_maf, **options).to_dataframe()
    usual = 0.05 if stat in ("ihs", "nsl") else 1e-9
    expected = list(by_allel(panel, stat, columns, usual if min_maf is None else min_maf, options))
    found = found.drop(columns=["id", "z"], errors="ignore")
    assert found["chrom"].tolist() == [row[0] for row in expected]
    values = np.nan_to_num([row[1:] for row in expected], nan=np.nan, posinf=np.nan, neginf=np.nan)
    np.testing.assert_allclose(found.iloc[:, 1:].to_numpy(float), values, 1e-11, 1e-12)


@pytest.mark.parametrize(("stat", "options"), [("ihs", {}), ("xpehh", TWO), ("garud", {"window": 70, "step": 9})])
def test_no_digit_depends_on_tiles_tunnels_or_threads(stat, options):
    labels = {"contigs": ["2"] * 500 + ["1"] * 400, "genetic_map": np.sqrt(np.arange(900))}
    one = panel_of(tile=4096, plan="none", **labels).scan(stat, **options)
    other = pickle.loads(pickle.dumps(panel_of(tile=64, plan="all", **labels).scan(stat, **options, threads=3)))
    pd.testing.assert_frame_equal(one.to_dataframe(), other.to_dataframe(), check_exact=True)


def test_scores_are_standardised_over_all_contigs_and_by_frequency():
    panel = panel_of(mosaic(2, 6000, 60, 1, 0.02, 8, 0.1), contigs=["1"] * 3000 + ["2"] * 3000, tile=1024)
    both = panel.scan("xpnsl", **TWO)
    np.testing.assert_allclose(both["z"], allel.standardize(both["score"]), atol=1e-10)
    found = panel.scan("nsl")
    half = found["af"] == 0.5
    assert half.sum() >= 100 and abs(np.corrcoef(found["af"], found["score"])[0, 1]) > 0.3
    assert abs(np.corrcoef(found["af"], found["z"])[0, 1]) < 0.03
    assert (found["z"].mean(), found["z"].std()) == pytest.approx((0, 1), abs=1e-9)
    np.testing.assert_allclose(found["z"][half], allel.standardize(found["score"][half]), atol=1e-10)


@pytest.mark.filterwarnings("error")
def test_limits_on_gaps_follow_the_spacing_of_the_sites():
    positions = np.random.default_rng(1).exponential(1, 900).cumsum()
    sparse, sparser = (panel_of(positions=(step * positions).astype(int) + 1).scan("ihs") for step in (6e4, 6e5))
    assert np.isfinite(sparse["z"]).mean() > 0.9
    np.testing.assert_allclose(sparse["score"], sparser["score"], atol=1e-3)


def test_the_sweep_of_the_cattle_is_found(shared):
    found = pt.Panel.from_vcf(shared / "species/cattle.vcf.gz").scan("ihs")
    assert np.isnan(found["z"]).mean() < 0.1 and 27e6 < found["pos"][np.nanargmax(abs(found["z"]))] < 31e6


@pytest.mark.parametrize("rounded", [lambda cm: cm.round(1), lambda cm: np.array([float(f"{x:.2g}") for x in cm])])
def test_a_rounded_map_gives_about_the_scores_of_a_fine_one(rounded):
    cm = np.arange(900) / 500
    fine, found = (panel_of(genetic_map=own).scan("ihs")["score"] for own in (cm, rounded(cm)))
    assert (np.isfinite(fine) == np.isfinite(found)).all() and np.nanmedian(abs(fine - found)) < 0.01


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@pytest.mark.parametrize(
    ("stat", "options"), [("xpehh", {}), ("xpnsl", {}), ("garud", {"against": None, "window": 50})]
)
def test_other_samples_and_their_sites_change_nothing(stat, options):
    calls, is_other = ALLELES.reshape(900, 30, 2).copy(), np.array(list(GROUPS.values())) == "B"
    calls[np.random.default_rng(1).random((900, 30)) < 0.01] = -1
    calls[::3, ~is_other], calls[:, is_other] = 0, np.sort(calls[:, is_other])
    sites, names = (
        np.flatnonzero(np.all([(calls[:, ~is_other] == a).any(axis=(1, 2)) for a in (0, 1)], axis=0)),
        np.array(list(GROUPS))[~is_other],
    )
    alone = build(calls[sites][:, ~is_other], positions=100 * (sites + 1), sample_names=names)
    found, expected = (
        own.scan(stat, **TWO | options).to_dataframe() for own in (panel_of(calls.reshape(900, 60)), alone)
    )
    pd.testing.assert_frame_equal(found, expected)


def test_equal_scores_have_no_z():
    found = panel_of(np.tile(np.array([0, 0, 0, 1, 1, 0], np.int8), (50, 1))).scan("nsl")
    assert (found["score"] == 0).all() and np.isnan(found["z"]).all()


def test_a_simulated_sweep_has_the_highest_scores():
    sweep = msprime.SweepGenicSelection(position=1e6, start_frequency=5e-5, end_frequency=0.7, s=0.05, dt=1e-6)
    size = {"population_size": 10_000, "sequence_length": 2e6, "recombination_rate": 1e-8}
    trees = msprime.sim_ancestry(50, **size, model=[sweep, "hudson"], random_seed=1)
    trees = msprime.sim_mutations(trees, 1e-8, model="binary", random_seed=1)
    found = pt.Panel.from_haplotypes(trees.genotype_matrix(), trees.sites_position.astype(int) + 1).scan(
        "garud", window=50
    )
    assert abs(found["start_pos"][found["h12"].argmax()] - 1e6) < 150_000


def test_the_command_writes_the_same_rows(folder):
    write(diploid_vcf(ALLELES, contig="007").replace("\t.\tA\t", "\tnan\tA\t", 40))
    write("sample\tpop\tregion\n" + "".join(f"{name}\tall\t{group}\n" for name, group in GROUPS.items()), "groups")
    choice = "--populations", "groups", "--column", "region", "--population", "A", "--against", "C"
    done = run("scan", "in.vcf", "--stat", "xpehh", *choice, "--min-maf", 0, "--plot", "scores.png")
    found = pt.Panel.from_vcf("in.vcf").scan("xpehh", **TWO, min_maf=0)
    header, *rows = (line.split("\t") for line in done.stdout.splitlines())
    assert header == ["chrom", "pos", "id", "af", "af_against", "score", "z"]
    assert [row[:3] for row in rows] == [["007", f"{site}00", "nan" if site <= 40 else "."] for site in range(1, 901)]
    for place, name in enumerate(header[3:], 3):
        assert [row[place] for row in rows] == ["NA" if x != x else f"{x:.6g}" for x in found[name]]
    assert rows[0][5] == "NA" != rows[450][5]
    assert (folder / "scores.png").read_bytes().startswith(b"\x89PNG")
    assert repr(found).splitlines()[0] == "<Scan: xpehh at 900 sites>" and repr(found).endswith("...")
    table = pd.read_csv(io.StringIO(run("scan", "in.vcf", "--stat", "garud", "--min-maf", 0).stdout), sep="\t")
    assert list(table) == ["chrom", "start_pos", "end_pos", "h1", "h12", "h123", "h2_h1"]
    assert table["end_pos"].tolist() == [40_000, 80_000]


def test_haploid_and_absent_samples_count_as_they_are(folder):
    def calls(contig, row):
        males = [str(allele) for allele in row[:10]]
        females = ["."] * 5 if contig == "Y" else [f"{row[10 + 2 * n]}|{row[11 + 2 * n]}" for n in range(5)]
        return " ".join(males + females)

    lines = [f"{c} {3_000_001 + site} A G {calls(c, row)}" for c in "XY" for site, row in enumerate(ALLELES[:200])]
    panel = pt.Panel.from_vcf(write(vcf(list(GROUPS)[:15], *lines)), missing="major")
    found = panel.scan("nsl", min_maf=0)
    expected = [allel.nsl(ALLELES[:200, :height]) for height in (20, 10)]
    np.testing.assert_array_equal(found["score"], np.concatenate(expected))
    sexes = {name: "MF"[number >= 10] for number, name in enumerate(panel.samples)}
    assert set(panel.scan("xpnsl", populations=sexes, population="M", against="F")["chrom"]) == {"X"}


@pytest.mark.parametrize(
    ("panel", "options", "cause", "cure"),
    [
        ({"positions": np.cumsum(1 + 300_000 * (np.arange(900) % 15 == 0))}, {}, "over 200,000 bp", {"max_gap": 0}),
        ({"alleles": np.tile(ALLELES[:, :6], 10)}, {}, "at the edge", {"include_edges": True}),
        ({"positions": 1 + np.arange(900) // 300}, {}, "no distance between them", None),
        ({"alleles": mosaic(1, 900, 60, 0, 0.02)}, {"min_maf": 0}, "lower --min-core-maf", None),
        ({"alleles": ALLELES[:, :2]}, {}, "fewer than two haplotypes", None),
    ],
)
def test_most_scores_being_na_draws_a_warning_with_the_cause(panel, options, cause, cure):
    with pytest.warns(pt.InputWarning, match=f"scores are NA. At [0-9]+, (?:(?! At ).)*{cause}"):
        panel_of(**panel).scan("ihs", **options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert np.isfinite((panel_of(**panel) if cure else panel_of()).scan("ihs", **cure or {})["z"]).mean() > 0.5


def test_a_small_unphased_panel_is_refused_and_a_map_that_lacks_a_contig_is_named(folder):
    with pytest.raises(pt.InputError, match="30 samples are too few"):
        panel_of(np.sort(ALLELES.reshape(900, 30, 2)).reshape(900, 60)).scan("nsl")
    labels = {"contigs": ["1"] * 450 + ["2"] * 450}
    with pytest.warns(pt.InputWarning, match="map lacks contig '2'.*in bp"):
        found = panel_of(**labels, genetic_map=write("1 . 0 1\n1 . 1 90000\n", "map")).scan("ihs")
    np.testing.assert_allclose(found["score"], panel_of(**labels).scan("ihs")["score"], atol=1e-9)


@pytest.mark.parametrize(
    ("stat", "options", "message"),
    [
        ("iHS", {}, "stat must be one of"),
        ("xpehh", {}, "compares two populations"),
        ("ihs", TWO, "Leave out --against"),
        ("ihs", {"population": "A"}, "needs --populations"),
        ("ihs", {"populations": {}, "population": "A"}, "names no sample"),
        ("ihs", {"column": "pop"}, "is for the file of --populations"),
        ("xpnsl", TWO | {"against": "A"}, "both 'A'"),
        ("xpnsl", TWO | {"against": "c"}, "population 'c'. Choose among 'A', 'B', 'C'"),
        ("nsl", {"min_maf": 5}, "from 0 to 0.5"),
        ("garud", {"window": 901}, "no contig has a whole window of 901"),
        ("garud", {"step": 0}, "step must be"),
    ],
)
def test_bad_arguments(stat, options, message):
    with pytest.raises(pt.InputError, match=message):
        panel_of().scan(stat, **options)


def test_no_common_site_is_an_error():
    with pytest.raises(pt.InputError, match="no site has a minor allele frequency of"):
        panel_of(mosaic(1, 100, 60, 0, 0)).scan("ihs")


def test_a_flag_of_another_statistic_is_refused_before_the_panel_is_read():
    assert "--window is for --stat garud" in run("scan", "absent", "--stat", "ihs", "--window", 9, status=2).stderr


@pytest.mark.parametrize(("spacing", "window"), [(1000, 400), (40_000, 100), (100_000, 20)])
def test_a_window_has_fewer_sites_where_they_are_sparse(spacing, window):
    panel = pt.Panel.from_haplotypes(ALLELES, spacing * np.arange(1, len(ALLELES) + 1))
    found = panel.scan("garud", min_maf=0)
    assert (found["end_pos"] - found["start_pos"]).tolist() == [spacing * (window - 1)] * (len(ALLELES) // window)
