"""IBD by its evidence: against its definition, and on cohorts whose segments are known."""

import logging
from functools import cache
from itertools import product

import brute
import numpy as np
import pytest
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import build, mosaic
from peoples import Peoples
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels._matching.run import ibd


def markers_of(alleles, cm, min_output):
    """The last of the commonest in each bin."""
    counts = np.minimum(alleles.sum(axis=1), alleles.shape[1] - alleles.sum(axis=1))
    bins = (cm - cm[0] + 1e-9) // (min_output / ibd.MARKERS)
    best = [max(np.flatnonzero(bins == own), key=lambda site: (counts[site], site)) for own in np.unique(bins)]
    return np.array(best)


@examples(0.4)
@given(
    st.integers(0, 2**32),
    st.sampled_from([0.001, 0.005]),
    st.sampled_from(["within", "queries", "wildcards"]),
    st.sampled_from(["haplotype", "sample"]),
    st.sampled_from([1, 25]),
)
def test_segments_are_those_of_the_definition(seed, rate, kind, by, min_markers):
    rng, calls = np.random.default_rng(seed), mosaic(seed, 700, 20, 0.9, rate, 6, 0.006)
    cm, alleles = np.cumsum(rng.choice([0, 1, 1, 1, 1, 1, 3], 700)) / 64, calls[:, :14]
    is_missing = rng.random((700, 6)) < (np.array([0.03, 0.03, 0.3, 0.3, 0.6, 0.6]) if kind == "wildcards" else 0)
    queries = None if kind == "within" else np.where(is_missing, -1, calls[:, 14:])
    panel = build(alleles.reshape(700, 7, 2), genetic_map=cm, ploidy="written")
    given_ = None if queries is None else panel.read_queries(queries.reshape(700, 3, 2), missing="any", unphased="keep")
    found = panel.ibd_segments(given_, error_rate=rate, by=by, min_markers=min_markers, min_mac=0)
    sites = markers_of(alleles, cm, 2.0)
    rule = ibd.Wanted(2.0, 2.0, min_markers, by == "sample").evidence(panel.subset(sites=sites)._data.contigs[0], rate)
    mates = [np.arange(14) ^ 1] * 2 if by == "sample" else None
    rows = brute.ibd_by_evidence(alleles[sites], None if queries is None else queries[sites], rule, mates)
    if mates:
        covered = np.zeros((7, 7, len(sites), 2), bool)  # each site, and the step to the next
        for q, h, s, e in (row for row in rows if kind != "within" or row[0] // 2 != row[1] // 2):
            covered[q // 2, h // 2].ravel()[2 * s : 2 * e] = True
        joined = ((q, h, brute.stretches(covered[q, h].ravel())) for q, h in product(range(7), repeat=2))
        rows = [(2 * q, 2 * h, s // 2, e // 2) for q, h, stretches in joined for s, e in stretches]
    assert brute.rows(found) == [(q, h, sites[s], sites[e - 1] + 1) for q, h, s, e in rows]


@cache
def cohort(every=1):
    """Pair n is samples 2n and 2n + 1, whose first haplotypes share 5 cM. Linkage reaches over a quarter of a cM."""
    truth = Peoples(3, cm=60, all=1000).draw("all", 60)
    planted = [(4 * n, 4 * n + 2, 150 * n + 100, 150 * n + 600) for n in range(30)]
    for one, other, start, end in planted:
        truth[start:end, other // 2, 0] = truth[start:end, one // 2, 0]
    return truth[::every], planted


def panel_of(calls, every=1, cm=None):
    positions = 10_000 * every * np.arange(1, len(calls) + 1)
    return pt.Panel.from_haplotypes(calls, positions, genetic_map=positions / 1e6 if cm is None else cm)


def with_errors(calls, rate):
    return calls ^ (np.random.default_rng(1).random(calls.shape) < rate)


def shares(found, planted, every=1):
    """Of each planted segment, the most that one row covers. No row may be of another pair."""
    assert {(q // 2, h // 2) for q, h, *_ in brute.rows(found)} <= {(q // 2, h // 2) for q, h, *_ in planted}
    overlaps = (np.minimum(every * found.end, e) - np.maximum(every * found.start, s) for *_, s, e in planted)
    return np.array(
        [own[found.query // 2 == row[0] // 2].max(initial=0) / 500 for own, row in zip(overlaps, planted, strict=True)]
    )


@pytest.mark.parametrize("rate", [0, 0.001, 0.003])
def test_the_error_rate_is_estimated_and_the_segments_are_found(rate, caplog):
    with caplog.at_level(logging.INFO, "pbwt_tunnels"):
        found = panel_of(with_errors(cohort()[0], rate)).ibd_segments()
    assert shares(found, cohort()[1]).mean() > 0.97 and len(found) == 30 and found.cm.mean() < 5.3
    said = next(text for text in caplog.messages if "is estimated at" in text)
    assert float(said.split()[4].rstrip(",")) == pytest.approx(rate, abs=0.0001 + rate / 2)


def test_a_sparse_array_needs_no_flag():
    assert shares(panel_of(cohort(5)[0], 5).ibd_segments(), cohort()[1], 5).mean() > 0.95


@pytest.mark.parametrize("by", ["haplotype", "sample"])
@pytest.mark.filterwarnings("error")
def test_strangers_share_nothing_even_across_a_gap(by):
    calls, cm = Peoples(4, cm=60, all=1000).draw("all", 100), np.arange(6000) / 100 + 5 * (np.arange(6000) // 1000)
    assert not panel_of(calls, cm=cm).ibd_segments(by=by)


@pytest.mark.parametrize("by", ["haplotype", "sample"])
@pytest.mark.parametrize("every", [5, 10, 20])
def test_missing_calls_are_no_evidence(by, every):
    calls, planted = cohort()
    is_called = np.arange(6000)[:, None, None] % every == 0
    found = panel_of(calls[:, 1::2]).ibd_segments(np.where(is_called, calls[:, ::2], -1), by=by)
    assert (found.query // 2 == found.haplotype // 2).all() and (every > 5 or len(found) == len(planted))


@pytest.mark.parametrize("copies", [1, 2])
@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_haploids_and_inbred_lines_have_the_same_segments_by_sample(copies):
    panel = panel_of(with_errors(cohort()[0][:, :, :1], 0.005).repeat(copies, axis=2))
    assert brute.rows(panel.ibd_segments(by="sample")) == brute.rows(panel.ibd_segments()) != []


def test_a_segment_crosses_a_gap_only_if_it_goes_on_beyond():
    (calls, planted), cm = cohort(), np.arange(6000) / 100 + 5 * (np.arange(6000) >= 595)
    found = panel_of(calls, cm=cm).ibd_segments()
    assert (planted[0][2:], planted[1][2:]) == ((100, 600), (250, 750))
    assert (*found.end[found.query == 0], *found.cm[found.query == 4]) == pytest.approx((595, 10), abs=0.3)


def test_by_sample_a_segment_is_followed_across_switches_of_phase(folder):
    calls, planted = cohort()
    is_turned = np.cumsum(np.random.default_rng(2).random(calls.shape[:2]) < 1 / 300, axis=0) % 2 == 1
    panel = panel_of(np.where(is_turned[:, :, None], calls[:, :, ::-1], calls))
    found = panel.ibd_segments(by="sample")
    assert shares(panel.ibd_segments(), planted).mean() < 0.6 and shares(found, planted).mean() > 0.9
    assert not (found.query_hap.any() or found[:3].sample_hap.any())
    panel.save("index")
    rows = [line.split("\t") for line in run("ibd", "index", "--by", "sample").stdout.splitlines()[1:]]
    assert [row[:4] for row in rows] == [
        [a, "0", b, "0"] for a, b in zip(found.query_sample, found.sample, strict=True)
    ]


@pytest.mark.parametrize("by", ["haplotype", "sample"])
@pytest.mark.parametrize("within", [False, True])
def test_threads_and_a_place_give_the_rows_of_the_whole_search(by, within):
    calls = with_errors(cohort()[0], 0.001)
    panel, queries = (panel_of(calls), None) if within else (panel_of(calls[:, 1::2]), calls[:, ::2])
    whole = panel.ibd_segments(queries, by=by)
    assert len(whole) == 30 and brute.in_order(panel.ibd_segments(queries, by=by, threads=3)) == brute.in_order(whole)
    touching = whole[(whole.start_pos <= 20_000_000) & (whole.end_pos >= 20_000_000)]
    assert brute.in_order(panel.ibd_segments(queries, by=by, overlap="1:20000000")) == brute.in_order(touching) != []


@pytest.mark.parametrize("rules", [{"error_rate": 0}, {"min_seed": 2}, {"max_gap": 1000}, {"min_extend": 1}])
def test_hap_ibds_rules_are_asked_for_by_any_of_their_arguments(rules):
    panel = panel_of(alleles := with_errors(cohort()[0], 0.003)[:2000, :20].reshape(2000, -1))
    expected = brute.ibd(alleles, None, panel.positions, panel.cm, 2 - 1e-9, 1000, 1 - 1e-9, 2 - 1e-9, 100)
    assert brute.rows(panel.ibd_segments(**rules, min_mac=0)) == expected != brute.rows(panel.ibd_segments(min_mac=0))


def test_hap_ibds_format_has_no_row_of_a_sample_with_itself(folder):
    calls = cohort()[0].copy()
    calls[3000:3400, 0, 1] = calls[3000:3400, 0, 0]
    found = panel_of(calls).ibd_segments()
    assert (len(found), pt.write_matches(found, "out.ibd", format="hap-ibd")) == (31, 30)


def test_a_constant_rate_is_a_map(folder):
    (panel := pt.Panel.from_haplotypes(cohort()[0], 10_000 * np.arange(1, 6001))).save("index")
    assert panel.with_map(cm_per_mb=4).cm == pytest.approx(panel.positions * 4e-6)
    assert len(run("ibd", "index", "--cm-per-mb", 1).stdout.splitlines()) == 31
    assert "--cm-per-mb X" in run("ibd", "index", status=1).stderr
    assert "write 1e-8 for each bp as 1" in run("ibd", "index", "--cm-per-mb", 1e-8, status=1).stderr
    with pytest.raises(pt.InputError, match="not both"):
        panel.with_map(panel.positions, cm_per_mb=1)
