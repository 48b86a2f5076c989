import brute
import numpy as np
import pytest
from commands import run
from genomes import genomes
from hypothesis import given
from hypothesis import strategies as st
from panels import build, cases, diploid_vcf, mosaic, write
from properties import examples

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")


def painted(panel, queries, givers, receivers, min_sites=1, cm=None, exists=True):
    """The chunks and lengths on one contig, site by site."""
    widths = np.ones(len(panel)) if cm is None else np.diff([cm[0], *(cm[1:] + cm[:-1]) / 2, cm[-1]])
    rows, sites = brute.set_maximal(panel, queries, min_sites), np.arange(len(panel))
    chunks, lengths = np.zeros((2, receivers.max() + 1, givers.max() + 1))
    for query, own in enumerate(receivers):
        kept = [(h, s, e) for q, h, s, e in rows if q == query and (queries is not None or givers[h] != own)]
        weights = np.array([((sites - s) * (e - sites)).clip(min=0) for _, s, e in kept])
        for (h, s, e), shares in zip(kept, weights / np.maximum(weights.sum(axis=0), 1), strict=True):
            chunks[own, givers[h]] += shares.sum() / (e - s)
            lengths[own, givers[h]] += shares @ widths
    totals = np.bincount(receivers, widths @ np.broadcast_to(exists, (len(panel), len(receivers))))
    return np.array([chunks, lengths * (totals / np.maximum(lengths.sum(axis=1), 1e-30))[:, None]])


def matrices(found):
    return np.array([found.chunks.toarray(), found.lengths.toarray()])


@examples(0.5)
@given(cases(), st.booleans(), st.sampled_from([1, 12]))
def test_each_site_is_shared_among_its_set_maximal_matches(case, within, min_sites):
    panel, queries = case.panel(), None if within else case.queries
    givers, receivers = np.arange(case.alleles.shape[1]), np.arange((case.alleles if within else queries).shape[1])
    expected = painted(case.alleles, queries, givers, receivers, min_sites, case.cm if panel._data.has_map else None)
    assert matrices(panel.coancestry(queries, min_sites=min_sites)) == pytest.approx(expected, abs=1e-9)


@examples(0.3)
@given(genomes(10), st.booleans(), st.booleans(), st.sampled_from([7, 10**6]))
def test_contigs_add_up_and_each_copy_counts_where_it_exists(genome, within, mapped, piece):
    ours, theirs = genome.of_samples(slice(7)), genome.of_samples(slice(7) if within else slice(7, 10))
    expected = sum(
        painted(
            ours.apart()[sites],
            None if within else theirs.apart(50)[sites],
            ours.owners,
            theirs.owners,
            cm=genome.cm[sites] if mapped else None,
            exists=theirs.alleles[sites] >= 0,
        )
        for sites in genome.by_contig()
    )
    panel = ours.panel(mapped)
    queries = None if within else panel.read_queries(theirs.file("query.vcf"), unphased="keep")
    assert (found := matrices(panel.coancestry(queries))) == pytest.approx(expected, abs=1e-9)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pbwt_tunnels._jobs.coancestry.run._ROWS_AT_ONCE", piece)
        assert np.array_equal(matrices(panel.coancestry(queries, threads=2)), found)


def test_long_matches_lose_no_digits():
    alleles = np.zeros((300_000, 3), np.int8)
    alleles[[100_000, 299_990], [1, 2]] = 1
    sites, found = np.arange(300_000.0), build(alleles, tile=2**16).coancestry()
    first, second = (sites * (299_990 - sites)).clip(min=0), ((sites - 100_001) * (300_000 - sites)).clip(min=0)
    assert found.chunks[0, 2] == pytest.approx((first / np.maximum(first + second, 1)).sum() / 299_990, rel=1e-11)


def two_peoples():
    alleles = np.hstack([mosaic(seed, 600, 20, common=1, founders=6) for seed in (1, 2)])
    return write(diploid_vcf(alleles)), write("".join(f"S{n} {'AB'[n // 10]}\n" for n in range(19)), "groups")


def test_populations_sum_the_givers_and_components_part_them():
    path, groups = two_peoples()
    found, summed = (pt.Panel.from_vcf(path).coancestry(populations=own) for own in (None, groups))
    lengths = found.lengths.toarray()
    assert summed.givers == ("A", "B") and summed.receivers == found.givers
    assert summed.lengths.toarray() == pytest.approx(np.stack([lengths[:, :10].sum(1), lengths[:, 10:19].sum(1)], 1))
    left, values, _ = np.linalg.svd(np.log10(1 + lengths))
    for count in (3, 20):
        assert abs(summed.components(count)) == pytest.approx(abs(left * np.sqrt(values))[:, :count], abs=1e-6)
    places = found.components(2)
    assert (np.linalg.norm(places - places[0], axis=1) < np.linalg.norm(places[0])).tolist() == [True] * 10 + [
        False
    ] * 10
    with pytest.raises(pt.InputError, match="at most 20 component"):
        found.components(21)


def test_the_command_writes_the_matrices_their_components_and_pictures():
    path, groups = two_peoples()
    found, lines = pt.Panel.from_vcf(path).coancestry(), run("coancestry", path, "--plot", "a.png").stdout.splitlines()
    assert lines == ["query\tsample\tchunks\tlength"] + [
        f"S{one}\tS{other}\t{found.chunks[one, other]:.6f}\t{found.lengths[one, other]:.6f}"
        for one, other in zip(*found.chunks.nonzero(), strict=True)
    ]
    said = run(
        "coancestry", path, "--populations", groups, "--components", "hc", "--n-components", 3, "--plot", "b.png"
    )
    assert said.stdout.startswith("query\tpopulation\tchunks\tlength\nS0\tA\t")
    assert np.loadtxt("hc", skiprows=1, usecols=(1, 2, 3)) == pytest.approx(found.components(3), abs=1e-4)
    assert "[copies-itself]" in run("coancestry", path, path, "--populations", groups, "--plot", "c.svg").stderr
    assert "exceeds the span" in run("coancestry", path, "--min-sites", 601).stderr


def test_a_matrix_that_cannot_fit_is_refused_and_a_cut_off_lets_it(monkeypatch):
    panel = build(mosaic(1, 400, 300))
    for module in ("_base.memory", "_jobs.coancestry.run"):
        monkeypatch.setattr(f"pbwt_tunnels.{module}.memory_limit", lambda: 40_000)
    with pytest.raises(pt.InputError, match=r"300 samples would take .* --min-sites"):
        panel.coancestry()
    with pytest.warns(pt.InputWarning, match="no match that counts"):
        found = panel.coancestry(min_sites=200)
    assert 0 < len(found) < 900 and not found.components(2)[found.chunks.sum(axis=1) == 0].any()
    assert found[found["chunks"] > 0.5]["query"].tolist() == found["query"][found["chunks"] > 0.5].tolist()


@pytest.mark.parametrize(
    ("given", "column"),
    [
        ("1 S0 0 0 1 -9\n2 S1 0 0 2 -9\n", None),
        ("sample,note,group\nS0,a,1\nS1,b,2\nS2,c,\n", "group"),
        ({"S0": 1, "S1": 2}, None),
    ],
)
def test_populations_may_be_families_or_numbers_and_some_may_be_blank(given, column):
    given = write(given, "groups") if isinstance(given, str) else given
    assert pt.Panel.from_vcf(write(diploid_vcf(mosaic(1, 50, 6)))).coancestry(
        populations=given, column=column
    ).givers == ("1", "2")
