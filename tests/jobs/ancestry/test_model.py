"""Painting against the plain model, and against the truth."""

import numpy as np
import pytest
from copying_model import fits, forward_backward, moves, windows_of
from hypothesis import given
from hypothesis import strategies as st
from panels import mosaic
from peoples import Peoples, painted
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels._copying.passes import Barred, Model, aligned
from pbwt_tunnels._copying.run import QueryBatch
from pbwt_tunnels._copying.states import Targets
from pbwt_tunnels._jobs.ancestry import evidence, fitting, painting
from pbwt_tunnels._jobs.ancestry.copying import Copying, Walk

unwarned = pytest.mark.filterwarnings("error::pbwt_tunnels.InputWarning")


def packed(bits):
    return np.packbits(bits.T, axis=1, bitorder="little").copy().view(np.uint32)


@examples(1 / 3)
@given(st.integers(0, 2**32), st.sampled_from([2, 3]), st.sampled_from([7, 90]), st.sampled_from([0, 2]))
def test_evidence_and_switches_are_those_of_the_plain_model(seed, count, height, barred):
    rng, alleles = np.random.default_rng(seed), mosaic(seed, 64, height + 1, 1, 0.05)
    panel, query = alleles[:, 1:], np.where(rng.random(64) < 0.1, -1, alleles[:, 0])
    everyone, cm = np.arange(height, dtype=np.int32) % count, np.cumsum(rng.choice([0.01, 0.3], 64))
    rates, shares, starts = rng.uniform(0.5, 9, (count, 2)), rng.dirichlet(np.ones(count), count), [5, 6, 20, 60]
    targets = Targets(*(packed(q[:, None]) for q in (query > 0, query < 0, query > 1)))
    model, batch = Model.of(packed(panel).T.copy(), cm, 1, 0.01), QueryBatch(range(1), targets, *np.ones((2, 1), bool))
    copying = Copying.of(model, everyone, np.arange(count), shares, rates, cm, starts)
    (found,) = evidence.evidence_of(copying, 128, starts, {0: np.arange(barred)}, batch)

    edges, groups = sorted({*range(0, 64, 4), *starts}), everyone[barred:]
    fit = np.multiply.reduceat(fits(panel[:, barred:], query, 0.01), edges).clip(1 / 99**2)
    gaps = np.diff((cm[edges] + cm[np.append(edges[1:], 64) - 1]) / 2)
    for source in range(count):
        by_group = rates[source][(np.arange(count) != source).astype(int)]
        steps = [moves(gap, groups, by_group, shares[source]) for gap in gaps]
        prior = (shares[source] / np.bincount(groups))[groups]

        def log_likelihood(first, stop, steps=steps, prior=prior):
            chances = prior * fit[first]
            for stride in range(first + 1, stop):
                chances = chances @ steps[stride - 1] * fit[stride]
            return np.log(chances.sum())

        places = [edges.index(start) for start in starts]
        before, after = np.array([[log_likelihood(0, at), log_likelihood(at, len(edges))] for at in places]).T
        assert found[:, 0, source] == pytest.approx(np.diff(before), abs=1e-3)
        assert found[:, 1, source] == pytest.approx((before + after - log_likelihood(0, len(edges)))[:-1], abs=1e-3)

    copying = Copying.of(model, everyone, np.array([source]), shares[-1:], rates[-1:], cm, starts)
    walk, counts, logs = Walk.on(copying, 128), np.zeros((2, count)), np.empty((1, len(edges) + 1), np.float32)
    given_ = targets, walk.chain.near(model, targets), Barred.of([np.arange(barred)], height)
    fitting._count_switches(copying, *given_, 0, walk, aligned(len(edges) + 3, len(walk.fit)), counts, logs)
    chances, sides = forward_backward(prior, steps, fit)
    stays = np.exp(-gaps[:, None] * by_group[groups])
    into = sum(
        a @ (step - np.diag(s)) * b / (a @ step @ b) for step, s, (a, b) in zip(steps, stays, sides, strict=True)
    )
    expected = [np.bincount(groups, each) for each in (into, (chances[:-1] * (1 - stays)).sum(axis=0))]
    assert counts == pytest.approx(np.array(expected), abs=2e-3)


@given(st.integers(0, 2**32), st.sampled_from([2, 5]), st.sampled_from([1, 40]))
def test_chances_are_those_of_forward_backward_over_the_populations(seed, count, length):
    rng = np.random.default_rng(seed)
    factors, shares = np.exp(rng.normal(0, 3, (length, 2, count))), rng.dirichlet(np.ones(count))
    mixing = np.append(1, rng.random(length - 1) / 10)
    chain = painting.AncestryChain(np.float32([factors]), np.zeros(1), None, np.float32(mixing), 10)
    (found,), (log,) = chain.chances(np.float32([shares]))
    steps = [(1 - mix) * np.eye(count) + mix * shares * own[1] for mix, own in zip(mixing, factors, strict=True)]
    assert found == pytest.approx(forward_backward(steps[0][0], steps[1:], factors[:, 0])[0], abs=1e-4)
    likelihood = np.linalg.multi_dot([np.eye(count), *(steps * factors[:, None, 0]), np.ones(count)])[0]
    assert log == pytest.approx(np.log(likelihood), abs=1e-3)


@unwarned
def test_unadmixed_people_get_no_foreign_tracts():
    peoples = Peoples(1, A=60, B=12)
    panel, names = peoples.panel(A=25, B=25)
    assert panel.paint(peoples.draw("A", 8), names)["population"].tolist() == ["A"] * 16


@pytest.mark.parametrize(("few", "core", "wrong"), [(5, 64, 0.025), (5, 2048, 0.025), (1, 2048, 0.12)])
@pytest.mark.filterwarnings("ignore:.*fits")
def test_a_group_with_few_references_keeps_its_share(few, core, wrong):
    peoples = Peoples(3, A=10, B=4)
    (panel, names), (query, truth) = peoples.panel(A=few, B=40), peoples.admixed(8, A=0.7, B=0.3)
    with windows_of(core):
        found = painted(panel.paint(query, names))
    assert (found == truth).mean() > 0.985 - wrong and (found == "A").mean() == pytest.approx(
        (truth == "A").mean(), abs=wrong
    )


@pytest.mark.parametrize("diversity", [12, 60, 2000])
@unwarned
def test_probability_is_not_too_high_however_alike_the_populations(diversity):
    peoples = Peoples(5, A=diversity, B=diversity)
    (panel, names), (query, truth) = peoples.panel(A=20, B=20), peoples.admixed(30, A=0.6, B=0.4)
    found = panel.paint(query, names)
    claimed = np.average(found["probability"], weights=found["end_pos"] - found["start_pos"])
    assert claimed < (painted(found) == truth).mean() + 0.07


@unwarned
def test_an_uncalled_stretch_counts_for_none_and_names_decide_nothing():
    peoples = Peoples(7, A=8, B=8)
    (panel, names), query = (
        peoples.panel(A=30, B=30),
        np.vstack([peoples.draw("A", 1)[:1000], peoples.draw("B", 1)[1000:]]),
    )
    query[2000:] = -1
    found = panel.paint(panel.read_genotypes(np.hstack([query, peoples.draw("B", 1)])), names)
    assert found.shares()["share"] == pytest.approx([0.5, 0.5, 0, 1], abs=0.02) and found.to_array().min() == 0
    other = panel.paint(
        np.hstack([query, peoples.draw("B", 1)]), {name: "ZY"[own == "B"] for name, own in names.items()}
    )
    assert np.array_equal(1 - other.to_array()[:, :2], found.to_array()[:, :2])
    assert other["probability"][other["query"] == "0"].tolist() == found["probability"][found["query"] == "0"].tolist()


@pytest.mark.parametrize("name", ["B0", "another name"])
@unwarned
def test_a_mislabelled_reference_does_not_copy_itself(name, caplog):
    peoples = Peoples(9, A=12, B=12)
    panel, names = peoples.panel(A=25, B=np.hstack([wrong := peoples.draw("A", 1), peoples.draw("B", 24)]))
    with caplog.at_level("INFO", "pbwt_tunnels"):
        assert set(panel.paint(panel.read_genotypes(np.sort(wrong), sample_names=[name]), names)["population"]) == {"A"}
    assert f"{name!r} is also a reference" in caplog.text


@pytest.mark.filterwarnings("ignore:.*fits the panel badly")
def test_a_sample_from_none_of_the_populations_has_no_tracts_and_no_shares(folder):
    peoples = Peoples(2, A=3, B=3, C=3)
    panel, names = peoples.panel(A=25, B=25)
    with pytest.warns(pt.InputWarning, match="no population fits sample"):
        found = panel.paint(np.hstack([peoples.admixed(1, A=0.5, B=0.5)[0], peoples.draw("C", 1)]), names)
        nobody = panel.paint(peoples.draw("C", 2), names)
    assert set(found["query"]) == {"0"} and np.isnan(found.shares()["share"]).tolist() == [False, False, True, True]
    assert not nobody and (nobody.to_array() == -1).all()
    for write in (nobody.write, nobody.write_vcf, nobody.write_msp, nobody.write_shares):
        write("out")


@pytest.mark.filterwarnings("ignore:.*were filled in. That cuts")
def test_a_group_whose_calls_were_filled_in_is_named():
    peoples = Peoples(2, A=3, B=3)
    (poor := peoples.draw("B", 20))[peoples.rng.random((peoples.sites, 20)) < 0.1] = -1
    panel, names = peoples.panel("major", A=20, B=poor)
    del names["A0"]
    with pytest.warns(pt.InputWarning, match="10% of the calls of population 'B'"):
        panel.subset(samples=names).paint(peoples.draw("A", 1), names)


@unwarned
def test_a_region_is_painted_as_in_the_whole():
    peoples = Peoples(4, A=4, B=4)
    (panel, names), (query, _) = peoples.panel(A=20, B=20), peoples.admixed(6, A=0.5, B=0.5)
    whole, part = (panel.paint(query, names, region=region) for region in (None, "1:20,000,001-21,000,000"))
    assert (part.to_array()[2000:2100] == whole.to_array()[2000:2100]).mean() > 0.99
    assert np.flatnonzero((part.to_array() >= 0).any(axis=1)).tolist() == list(range(2000, 2100))
    two = panel.paint(query, names, region=["1:20,000,001-21,000,000", "1:45,000,001-47,000,000"])
    sites = [*range(2000, 2100), *range(4500, 4700)]
    assert np.flatnonzero((two.to_array() >= 0).any(axis=1)).tolist() == sites
    assert (two.to_array(sites) == whole.to_array(sites)).mean() > 0.99


@unwarned
def test_many_populations():
    peoples = Peoples(6, cm=30, **dict.fromkeys(everyone := [f"{n}_" for n in range(26)], 2))
    (panel, names), (query, truth) = (
        peoples.panel(**dict.fromkeys(everyone, 12)),
        peoples.admixed(4, **{"3_": 0.5, "9_": 0.5}),
    )
    assert (painted(panel.paint(query, names)) == truth).mean() > 0.97


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_a_contig_that_a_population_lacks_does_not_count_in_the_shares(folder):
    peoples = Peoples(8, A=5, B=5)
    calls, contigs = np.hstack([peoples.draw("A", 20), peoples.draw("B", 20)]), ["1"] * 3000 + ["2"] * 2000
    calls[3000:, 20:] = -1
    panel = pt.Panel.from_haplotypes(calls, 10_000 * np.arange(1, 5001), contigs=contigs)
    found = panel.paint(peoples.draw("B", 1), {name: "AB"[n >= 20] for n, name in enumerate(panel.samples)})
    assert found.shares()["share"].tolist() == [0, 1]
    assert (np.isnan(found["probability"]) == (found["chrom"] == "2")).all()
