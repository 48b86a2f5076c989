"""With `any`, long matches and IBD are those of the definition, for any share of wildcards."""

import warnings
from unittest import mock

import brute
import numpy as np
import pytest
from commands import run
from hypothesis import assume, given
from hypothesis import strategies as st
from panels import as_bcf, build, cases, in_pieces, mosaic, vcf, write
from ways import going_by

import pbwt_tunnels as pt

pytestmark = pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")


@st.composite
def blurred(draw):
    """A case whose queries have -1 at random and in runs. Some have none, and some nothing else."""
    case, rng = draw(cases()), np.random.default_rng(draw(st.integers(0, 2**32)))
    queries = case.queries = case.queries[:, :6].copy()
    for query in queries.T:
        query[rng.random(len(query)) < rng.choice([0, 0.01, 0.01, 0.2, 0.2, 0.9, 1])] = -1
        for _ in range(rng.integers(3)):
            query[rng.integers(len(query)) :][: rng.choice([3, 70, 200])] = -1
    return case


@given(blurred(), st.sampled_from(["sites", "bp", "cm"]), st.sampled_from([1, 2, 9, 40, 100, 190]), st.booleans())
def test_long(case, unit, size, small):
    assume(unit != "cm" or case.cm[0] < case.cm[-1])
    least, length = {
        "sites": (size, lambda s, e: e - s),
        "bp": (8 * size - 7, lambda s, e: case.positions[e - 1] - case.positions[s] + 1),
        "cm": ((size - 1) / 4, lambda s, e: case.cm[e - 1] - case.cm[s]),
    }[unit]
    panel = case.panel()
    with going_by("its own choice", small), mock.patch("pbwt_tunnels._matching.run.search.ROW_BUDGET", 40):
        queries, threshold = panel.read_queries(case.queries, missing="any"), {f"min_{unit}": least}
        found = [row for rows in panel.iter_long_matches(queries, **threshold, threads=1 + small) for row in rows]
    assert sorted(found) == brute.long_matches(case.alleles, case.queries, lambda s, e: length(s, e) >= least)
    assert found == sorted(found, key=lambda row: (row.query, row.end))
    alone = panel.long_matches(panel.read_queries(case.queries[:, 0], missing="any"), **threshold)
    assert list(alone) == [row for row in found if row.query == 0]


@given(blurred(), st.sampled_from([0.5, 3]), st.sampled_from([-1, 0, 1, 3, 50]), st.sampled_from([1, 8]), st.booleans())
def test_ibd(case, seed, gap, markers, common_only):
    ones = case.alleles.sum(axis=1)
    kept = np.flatnonzero(np.minimum(ones, case.alleles.shape[1] - ones) >= common_only)
    assume(case.cm[0] < case.cm[-1] and len(kept))
    rule = {"min_seed": seed, "max_gap": gap, "min_extend": 0.25, "min_output": seed, "min_markers": markers}
    panel = case.panel()
    found = panel.ibd_segments(panel.read_queries(case.queries, missing="any"), **rule, min_mac=int(common_only))
    expected = brute.ibd(case.alleles[kept], case.queries[kept], case.positions[kept], case.cm[kept], **rule)
    assert brute.rows(found) == [(q, h, kept[s], kept[e - 1] + 1) for q, h, s, e in expected]


CALLS = {
    "0|1": (0, 1),
    "1/1": (1, 1),
    "0|0": (0, 0),
    "1/0": (-1, -1),
    "./.": (-1, -1),
    ".|1": (-1, 1),
    "1/.": (-1, -1),
    "1": (1, 1),
}


@given(st.integers(0, 2**32), st.booleans(), st.sampled_from([5, 1000]), st.sampled_from([None, ["Q", "S"]]))
def test_the_calls_of_a_file(tmp_path_factory, seed, as_text, piece, samples):
    rng, alleles = np.random.default_rng(seed), mosaic(seed, 100, 9, common=0.2)
    calls = rng.choice(list(CALLS)[: rng.choice([7, 8])], (100, 3))
    calls[0, 0], calls[:20, 1:], calls[20, 1:] = "0|0", "./.", "0|0"
    text = vcf("QRS", *(f"1 {site + 1} A G {' '.join(row)}" for site, row in enumerate(calls)))
    panel = build(alleles, ref="A", alt="G")
    with pytest.MonkeyPatch.context() as patch, in_pieces(piece):
        patch.chdir(tmp_path_factory.getbasetemp())
        path = write(text if as_text else as_bcf(text))
        queries = panel.read_queries(path, missing="any", unphased="any", ploidy="written", samples=samples)
    expected = np.array([[CALLS[call] for call in row] for row in calls[:, :: 2 if samples else 1]]).reshape(100, -1)
    assert brute.rows(panel.long_matches(queries, min_sites=3)) == brute.long_matches(
        alleles, expected, lambda s, e: e - s > 2
    )


def test_a_query_without_wildcards_keeps_even_the_order_of_its_ties():
    alleles = mosaic(1, 300, 42)
    panel, queries = build(alleles[:, :40]), alleles[:, 40:].copy()
    clean = panel.long_matches(queries, min_sites=10)
    queries[::7, 0] = -1
    found = panel.long_matches(panel.read_queries(queries, missing="any"), min_sites=10)
    assert list(found[found.query == 1]) == list(clean[clean.query == 1]) != []


@given(st.integers(0, 199), st.integers(1, 140), st.integers(1, 290), st.booleans())
def test_a_run_of_wildcards_that_nears_the_threshold(start, size, threshold, in_bp):
    query, panel = np.zeros(200, int), build(np.zeros((200, 2), int))
    query[start : start + size], size = -1, min(size, 200 - start)
    queries = panel.read_queries(query, missing="any", sample_names=["Q"])
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        panel.long_matches(queries, **{"min_bp" if in_bp else "min_sites": threshold})
    expected = f"1:{start + 1}-{start + size}: haplotype 1 of 'Q' has a run of {size} wildcards"
    assert [str(w.message).startswith(expected) for w in said] == [True] * (2 * (size - in_bp) >= threshold - in_bp)


@pytest.mark.parametrize(
    ("start", "size"), [(0, 90), (3, 7), (70, 8), (50, 19), (50, 20), (64, 64), (60, 200), (250, 50)]
)
@pytest.mark.parametrize("threshold", [10, 40])
@pytest.mark.filterwarnings("error")
def test_by_default_a_long_run_of_missing_calls_ends_every_match(start, size, threshold):
    queries, panel = np.zeros((300, 2), int), build(np.zeros((300, 3), int))
    queries[start : start + size, 1] = -1
    found = panel.long_matches(queries, min_sites=threshold)
    sides = [(0, start), (start + size, 300)] if size >= max(8, threshold / 2) else [(0, 300)]
    expected = [(0, 0, 300)] * 3 + [(1, low, high) for low, high in sides * 3 if high - low >= threshold]
    assert sorted(zip(found.query, found.start, found.end, strict=True)) == sorted(expected)


def test_other_searches_and_panels_refuse_it():
    panel = pt.Panel.from_haplotypes([[0, 1]])
    for search in (panel.set_maximal_matches, panel.cover, panel.matching_statistics):
        with pytest.raises(pt.InputError, match=r"only for the query of `long` and `ibd`"):
            search(panel.read_queries([0], missing="any"))
    with pytest.raises(pt.InputError, match="queries alone"):
        pt.Panel.from_haplotypes([[0, -1]], missing="any")


def test_the_command(folder):
    write(vcf("P", "1 1 A G 0|1", "1 2 A G 0|1", "1 3 A G 0|1"), "panel")
    write(vcf("Q", "1 1 A G 1|0", "1 2 A G 0/1", "1 3 A G 1|."), "query")
    search = "long", "panel", "query", "--min-sites", 3, "--format", "pbwt"
    assert run(*search, "--unphased", "any").stdout == "MATCH\t0\t1\t0\t3\t3\n"
    for words in ("cover", "panel", "query", "--missing"), ("long", "panel", "--min-sites", 1, "--unphased"):
        assert "only for the query of `long` and `ibd`" in run(*words, "any", status=2).stderr
