from collections import Counter

import allel
import numpy as np
import pytest
from commands import run
from genomes import genomes
from hypothesis import given
from hypothesis import strategies as st
from panels import build, diploid_vcf, mosaic, write
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels import selection

pytestmark = pytest.mark.usefixtures("folder")


@st.composite
def arrays(draw, alleles):
    seed, sites, height = draw(st.integers(0, 2**32)), draw(st.sampled_from([70, 200])), draw(st.integers(2, 90))
    found, rng = mosaic(seed, sites, height, noise=draw(st.sampled_from([0, 0.01, 0.3]))), np.random.default_rng(seed)
    found[rng.random(found.shape) < 0.01] = draw(st.sampled_from(alleles))
    return found


@given(arrays([0, 2, 5]), st.booleans())
def test_ehh_decay_is_scikit_allels(h, truncate):
    expected = allel.ehh_decay(h)  # whose own `truncate` fails under a recent NumPy
    assert selection.ehh_decay(h, truncate) == pytest.approx(expected[expected > 0] if truncate else expected)


@given(
    arrays([0, -1, 3]),
    st.integers(1, 40),
    st.integers(0, 20),
    st.sampled_from([None, 65]),
    st.none() | st.integers(1, 50),
)
def test_garuds_statistics_are_scikit_allels(h, size, start, stop, step):
    found, expected = (module.moving_garud_h(h, size, start, stop, step) for module in (selection, allel))
    assert np.array(found) == pytest.approx(np.array(expected))


def test_a_missing_call_has_no_ehh_and_a_short_array_no_window():
    with pytest.raises(pt.InputError, match="haplotype 1 has a missing call at site 0"):
        selection.ehh_decay([[0, -1]])
    assert np.shape(selection.moving_garud_h([[0, 1]], 2)) == (4, 0)


@examples(0.3)
@given(genomes(), st.sampled_from([1, 9]), st.sampled_from([None, 2]))
def test_h1x_sums_the_products_of_two_populations_frequencies(genome, window, step):
    if len(np.unique(genome.calls[genome.contigs == "X", :, 1] < 0, axis=0)) > 1:
        return
    groups, expected = {f"S{n}": "ABC"[n // 3] for n in range(7)}, []
    for sites in genome.by_contig():
        alleles, owners = genome.alleles[sites], genome.owners
        one, other = (alleles[:, (owners // 3 == n) & (alleles[0] >= 0)] for n in (0, 1))
        one, other = (own[np.ptp(np.hstack([one, other]), axis=1) > 0] for own in (one, other))
        for first in range(0, len(one) - window + 1, step or window):
            ours, theirs = (Counter(map(tuple, own[first : first + window].T)) for own in (one, other))
            expected.append(sum(ours[key] * theirs[key] for key in ours) / ours.total() / theirs.total())
    found = genome.panel().scan("h1x", populations=groups, population="A", against="B", window=window, step=step)
    assert found["h1x"] == pytest.approx(expected)


@pytest.mark.parametrize(("stat", "against"), [("nsl", None), ("garud", None), ("xpnsl", "C"), ("h1x", "C")])
def test_several_populations_give_the_rows_of_each_alone(stat, against):
    path = write(diploid_vcf(mosaic(3, 900, 60, common=1)))
    groups = write("".join(f"S{n} {'ABC'[n % 3]}\n" for n in range(30)), "groups")
    words = "scan", path, "--stat", stat, "--populations", groups, *(["--against", against] if against else [])
    alone = {name: run(*words, "--population", name).stdout.splitlines() for name in "ABC" if name != against}
    for names, flags in (alone, ["--plot", "a.png"]), ("BA", ["--population", "B", "--population", "A"]):
        expected = [f"{alone['A'][0]}\tpopulation", *(f"{row}\t{name}" for name in names for row in alone[name][1:])]
        assert run(*words, *flags).stdout.splitlines() == expected


@pytest.mark.parametrize("seed", range(3))
def test_a_mask_is_scikit_allels_accessible_genome(seed):
    rng, alleles = np.random.default_rng(seed), mosaic(seed, 300, 30, common=1, noise=0.05)
    positions, starts = np.cumsum(rng.integers(1, 50, 300)), rng.integers(0, 9000, 200)
    mask, lines = np.zeros(10_000, bool), ["track name=open", "other\t0\t5"]
    for start, end in zip(starts, starts + rng.integers(0, 90, 200), strict=True):
        mask[start:end] = True
        lines.append(f"chr1\t{start}\t{end}\tpass")
    expected = allel.ihs(alleles, positions, is_accessible=mask, use_threads=False)
    for own in (write("\r\n".join(lines), "mask.bed"), mask, {"1": mask}):
        found = build(alleles, positions=positions).scan("ihs", min_maf=0, mask=own)
        assert np.isfinite(found["z"]).tolist() == (np.isfinite(expected) & mask[positions - 1]).tolist()
        assert found["score"] == pytest.approx(np.where(np.isfinite(expected), expected, np.nan), nan_ok=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("21 0 5", "its contigs ('21') are not"),
        ("20 0 5\n20 9 7", "line 2"),
        ("20 0 5\n20 x 7", "line 2"),
        ("#", "no row"),
        ("l\x1b\x01", "PLINK's genotypes"),
    ],
)
def test_a_bad_mask_is_named(text, message):
    path = write(diploid_vcf(mosaic(1, 50, 8)))
    assert message in run("scan", path, "--stat", "ihs", "--mask", write(text, "mask.bed"), status=1).stderr


def test_the_default_window_finds_the_known_sweep_on_a_sparse_array(shared):
    found = pt.Panel.from_vcf(shared / "species/cattle.vcf.gz").scan("garud")
    assert 26e6 < found["start_pos"][found["h12"].argmax()] < 31e6
