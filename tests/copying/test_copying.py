"""Imputing, phasing and painting give what the plain model gives, however the work is divided."""

from unittest import mock

import numpy as np
import pytest
from copying_model import Study, dosages, posterior, switch_errors, windows_of
from hypothesis import given
from hypothesis import strategies as st
from panels import PLANS, build, mosaic, vcf, write
from peoples import Peoples
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels._copying import states

pytestmark = pytest.mark.filterwarnings("ignore:.*too few", "ignore:.*has calls at under")


@st.composite
def small(draw, heights=(24, 2, 7, 64, 65, 130)):
    """A panel that fits the states, two queries with missing alleles, and the model's numbers."""
    seed, sites = draw(st.integers(0, 2**32)), draw(st.sampled_from([200, 129, 64, 33, 3]))
    rng, height = np.random.default_rng(seed), draw(st.sampled_from(heights))
    alleles = mosaic(seed, sites, height + 2, draw(st.sampled_from([0.3, 1])), draw(st.sampled_from([0.01, 0.2])))
    queries = np.where(rng.random((sites, 2)) < draw(st.sampled_from([0, 0.1, 0.2])), -1, alleles[:, height:])
    typed = rng.random(sites) < draw(st.sampled_from([0.4, 0.05, 1]))
    called = rng.integers(sites)
    typed[called], queries[called] = True, alleles[called, height:]
    positions, cm = 100 * np.arange(1, sites + 1), np.cumsum(rng.choice([0.01, 0.05, 1], sites))
    labels = {"positions": positions, "genetic_map": cm, "ref": "A", "alt": "G"}
    panel = build(alleles[:, :height], draw(st.sampled_from(list(PLANS))), draw(st.sampled_from([64, 128])), **labels)
    callset = {"samples": np.array(["Q", "R"]), "calldata/GT": queries[typed, :, None].astype(np.int8)}
    for field, value in {"CHROM": "1", "POS": positions, "REF": "A", "ALT": "G"}.items():
        callset[f"variants/{field}"] = np.broadcast_to(value, sites)[typed]
    numbers = {"ne": draw(st.sampled_from([500, 20, 1e5])), "error": draw(st.sampled_from([0.01, 1e-4, 0.3]))}
    return panel, callset, numbers, alleles[:, :height], queries, typed, cm


@given(small())
def test_dosages_are_those_of_forward_backward_over_all_haplotypes(case):
    panel, callset, numbers, alleles, queries, typed, cm = case
    found, rate = panel.impute(callset, **numbers), 0.04 * numbers["ne"] / alleles.shape[1]
    expected = np.array([dosages(alleles, query, typed, cm, rate, numbers["error"]) for query in queries.T]).T
    # Unlikely states are left out, and so is a slight pull towards the frequency.
    assert np.abs(found["calldata/DS"] - expected).max() < 0.03 + 1e-3 * alleles.shape[1]
    assert np.abs(found["calldata/DS"] - expected).mean() < 0.008
    assert (found["calldata/GT"][:, :, 0] == (found["calldata/DS"] > 0.5)).all()
    assert (found["variants/IMP"] == ~typed).all()


@examples(1 / 2)
@given(small())
def test_a_missing_allele_is_filled_with_the_likelier(case):
    panel, callset, numbers, alleles, queries, typed, cm = case
    with mock.patch("pbwt_tunnels._jobs.phasing.turning._STEP_IN_FILLING", 0.0):
        found, rate = panel.phase(callset, **numbers)["calldata/GT"], 0.04 * numbers["ne"] / alleles.shape[1]
    for query, filled in zip(queries.T, found[:, :, 0].T, strict=True):
        along = np.log1p(rate * np.diff(cm[typed], prepend=0)).cumsum() / rate  # a gap's odds are its switches
        chances, _ = posterior(alleles[typed], query[typed], along, rate, numbers["error"])
        chance = np.where(query[typed] < 0, (chances * alleles[typed]).sum(axis=1), query[typed])
        assert (filled == (chance > 0.5))[np.abs(chance - 0.5) > 1e-3].all()


@given(st.integers(0, 2**32), st.sampled_from([1, 9, 200]), st.sampled_from([1, 5]))
def test_neighbours_are_those_in_the_order_of_the_latest_bytes(seed, height, queries):
    keys = np.packbits(mosaic(seed, 96, height + queries, noise=0.003).T, axis=1, bitorder="little")
    blocks, ranks = np.ascontiguousarray(keys).view(np.uint32), np.array([[-2, -1, 0, 1]])
    targets = states.Targets(blocks[height:], *np.zeros((2, queries, 3), np.uint32))
    near = states.neighbours(blocks[:height].T.copy(), targets, ranks, False)
    for query, found in enumerate(near.reshape(queries, 12, 4)):
        order = [*range(height // 2), height + query, *range(height // 2, height)]
        for step in range(12):
            order.sort(key=keys[:, step].__getitem__)
            others, place = [h for h in order if h < height], order.index(height + query)
            assert found[step].tolist() == [others[rank] for rank in np.clip(place + ranks[0], 0, height - 1)]


@pytest.fixture(scope="module")
def study():
    return Study.of(sites=3000, height=1200)


@pytest.fixture
def query(study, folder):
    return write(vcf(study.names, *study.records(phased=False, missing=0.02)))


def test_a_panel_taller_than_the_states_loses_little(study, folder):
    panel, query = study.panel(), write(vcf(study.names, *study.records()))
    found = (panel.impute(query, ne=20_000, states=states)["calldata/DS"] for states in (64, 1216))
    few, every = (np.mean((dosage - study.truth.sum(axis=2)) ** 2) for dosage in found)
    assert few < 1.3 * every < 0.1 * np.var(study.truth.sum(axis=2), axis=1).mean()


@pytest.mark.parametrize("core", [64, 2048])
def test_phase_is_recovered_across_windows(study, query, core):
    with windows_of(core), mock.patch("pbwt_tunnels._copying.windows.MARGIN_CM", 1.0):
        found = study.panel().phase(query)["calldata/GT"]
    truth = study.truth[study.typed]
    assert switch_errors(truth, found) < 0.02 < 0.4 < switch_errors(truth, np.sort(truth))
    assert np.mean(found.sum(axis=2) != truth.sum(axis=2)) < 0.002  # of the 0.02 that were missing


def test_the_edges_of_windows_lose_nothing(study, folder):
    panel, query = study.panel(), write(vcf(study.names, *study.records()))
    whole = panel.impute(query, states=1216)["calldata/DS"]
    with windows_of(64), mock.patch("pbwt_tunnels._jobs.imputation.run.WINDOW_SITES", 100):
        assert np.abs(panel.impute(query, states=1216)["calldata/DS"] - whole).max() < 0.05


@pytest.mark.parametrize("copies", ["inbred", "duplicated", "children"])
def test_copies_in_the_panel_do_not_make_ne_collapse(copies, caplog):
    alleles = mosaic(1, 900, 140, 1, 0.002, founders=20, switch=0.02)
    single, truth = alleles[:, :80], alleles[:, 80:]
    is_turned = (np.cumsum(np.random.default_rng(1).random((900, 40)) < 0.003, axis=0) % 2 == 1)[:, :, None]
    children = np.hstack([single[:, ::2], single[:, 1::2]]).reshape(900, -1, 2)
    children = np.where(is_turned, children[:, :, ::-1], children).reshape(900, -1)
    more = {
        "inbred": single.repeat(2, axis=1),
        "duplicated": np.tile(single, 2),
        "children": np.hstack([single, children]),
    }
    errors, rates, query = [], [], np.where(np.arange(900)[:, None] % 4, -1, truth)
    for haplotypes in (single, more[copies]):
        panel = pt.Panel.from_haplotypes(haplotypes.reshape(900, -1, 2), genetic_map=np.arange(900) / 1000)
        with caplog.at_level("INFO", "pbwt_tunnels"):
            errors.append(np.mean((panel.impute(query)["calldata/DS"] - truth) ** 2))
        rates.append(float(caplog.messages[-1].split()[-1].replace(",", "")) / haplotypes.shape[1])
    assert rates[1] == pytest.approx(rates[0], rel=0.4) and errors[1] < 1.05 * errors[0]


def test_far_from_any_typed_site_dosages_are_the_frequency():
    study = Study.of(sites=3000, samples=40)
    study.typed &= abs(np.arange(3000) - 1500) > 1200
    study.typed[:150] = False
    found = study.panel().impute(np.where(study.typed[:, None, None], study.truth, -1), ne=50_000)
    is_common = abs(study.alleles.mean(axis=1) - 0.5) < 0.45
    is_common[0] = True
    for far in (slice(1000, 2000), slice(0, 1)):
        error = abs(found["calldata/DS"] - 2 * study.alleles.mean(axis=1, keepdims=True))[far]
        assert error.max() < (0.03 if far.start else 0.5) and found["variants/DR2"][far][is_common[far]].max() < 0.05
    assert np.median(found["variants/DR2"][160:290]) > 0.8


@pytest.mark.parametrize("job", ["impute", "phase", "paint", "relatives"])
@pytest.mark.filterwarnings("ignore:only .* cM", "ignore:.*is heterozygous", "ignore:no population fits")
def test_a_query_that_fits_badly_is_named(job):
    peoples = Peoples(1, A=3, B=3)
    (panel, names), queries = peoples.panel(A=30, B=30), peoples.draw("A", 4)
    queries[::3, 1] ^= 1
    queries[:, 2, 1], queries[::2, 3] = queries[:, 2, 0], -1  # an inbred line and poor calls, which do fit
    with pytest.warns(pt.InputWarning, match="sample '1' fits the panel badly.* Check its REF"):
        getattr(panel, job)(np.sort(queries), *[names] * (job == "paint"))


def test_a_query_whose_alleles_are_all_named_the_wrong_way_round_is_turned_back():
    peoples = Peoples(1, A=3)
    panel, truth = peoples.panel(A=30)[0], peoples.draw("A", 3)
    with pytest.warns(pt.InputWarning, match="only with REF and ALT exchanged"):
        found = panel.impute(np.sort(1 - truth))
    assert np.array_equal(found["calldata/GT"].sum(axis=2), truth.sum(axis=2))


def results(panel, query, **more):
    populations = {name: "ab"[number % 2] for number, name in enumerate(panel.samples)}
    imputed, painted = panel.impute(query, **more), panel.paint(query, populations, **more).to_array()
    phased, paths = panel.phase(query, **more)["calldata/GT"], painted.reshape(len(painted), -1, 2)
    return imputed["calldata/DS"], imputed["calldata/GT"], phased, paths


def test_a_sample_gets_the_same_whatever_its_batch_threads_tiles_or_tunnels(study, query):
    with windows_of(256):
        expected = results(panel := study.panel(), query)
        with (
            mock.patch("pbwt_tunnels._jobs.imputation.run.CALLS_AT_ONCE", 1),
            mock.patch("pbwt_tunnels._copying.run._BATCH_SAMPLES", 4),
        ):
            others = [results(panel, query, threads=3), results(study.panel("none", 64), query)]
        alone = results(panel, panel.read_genotypes(query, samples=["Q4"]))
    for number, array in enumerate(expected):
        assert all(np.array_equal(other[number], array) for other in others)
        assert np.array_equal(alone[number][:, 0], array[:, 4])


def test_given_phase_is_kept_and_anchors_the_rest(study, folder):
    lines = zip(study.records(), study.records(phased=False), strict=True)
    query = write(vcf(study.names, *(pair[number % 4 == 0] for number, pair in enumerate(lines))))
    with windows_of(128):
        right = (study.panel().phase(query)["calldata/GT"] == study.truth[study.typed]).all(axis=2)
    assert right[np.arange(len(right)) % 4 > 0].all() and right.mean() > 0.998


def test_dr2_is_the_variance_of_haploid_dosages_and_is_near_the_true_r2():
    study, callset = Study.of(sites=600, height=600, every=6), {"samples": np.arange(300).astype(str)}
    study.alleles, truth = np.hsplit(study.alleles, 2)
    fields = {"CHROM": "20", "POS": study.positions, "REF": "A", "ALT": "G"}
    callset |= {f"variants/{key}": np.broadcast_to(value, 600)[study.typed] for key, value in fields.items()}
    found = study.panel().impute(callset | {"calldata/GT": truth[study.typed, :, None]})
    dosage, common = found["calldata/DS"], ~study.typed & (truth.var(axis=1) > 0.1)
    assert found["variants/AF"] == pytest.approx(p := dosage.mean(axis=1), abs=1e-5)
    assert found["variants/DR2"][common] == pytest.approx((dosage.var(axis=1) / (p * (1 - p) + 1e-9))[common], abs=1e-3)
    true = [np.corrcoef(pair)[0, 1] ** 2 for pair in zip(dosage[common], truth[common], strict=True)]
    assert found["variants/DR2"][common].mean() == pytest.approx(np.mean(true), abs=0.1)


def test_ne_follows_the_panel_and_can_be_given_again(caplog):
    estimates = []
    for switch in (0.003, 0.03):
        alleles = mosaic(1, 600, 102, 1, 0.001, founders=12, switch=switch)
        panel, query = pt.Panel.from_haplotypes(alleles[:, 2:], genetic_map=np.arange(600) / 100), alleles[:, :2].copy()
        query[::2] = -1
        with caplog.at_level("INFO", "pbwt_tunnels"):
            found = panel.impute(query)["calldata/DS"]
        estimates.append(float(caplog.messages[-1].split()[-1].replace(",", "")))
        assert np.array_equal(panel.impute(query, ne=estimates[-1])["calldata/DS"], found)
    assert estimates[1] > 3 * estimates[0]
