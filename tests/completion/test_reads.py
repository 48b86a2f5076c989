"""Calls that rest on few reads count by their likelihoods in every job, and deep ones are left alone."""

import re
from pathlib import Path
from unittest import mock

import allel
import numpy as np
import pytest
from cohorts import simulated
from commands import run
from low_coverage import records, sequenced, vcf
from other_formats import add_array, write_zarr
from panels import as_bcf, write

import pbwt_tunnels as pt

pytestmark = [pytest.mark.usefixtures("folder"), pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")]
CALLS, POSITIONS = (own[:700] for own in simulated())
TRUTH = CALLS[:, :4]
PANEL = pt.Panel.from_haplotypes(CALLS[:, 4:], POSITIONS, contigs="20", ref="A", alt="G")


def text_of(reads, keys="GT:PL"):
    return vcf([f"Q{n}" for n in range(reads.shape[1])], *records(POSITIONS, reads, keys))


def lost(found, truth=TRUTH):
    """The share of the heterozygotes that are wrong."""
    return np.mean(found["calldata/GT"].sum(axis=2)[truth.sum(axis=2) == 1] != 1)


FORMS = {
    "text": write,
    "bcf": lambda text: write(as_bcf(text), "in.bcf"),
    "callset": lambda text: allel.read_vcf(write(text), fields="*"),
}


@pytest.mark.parametrize("job", [PANEL.impute, PANEL.phase], ids=["impute", "phase"])
@pytest.mark.parametrize(
    ("keys", "form"), [("GT:PL", "text"), ("GT:GL", "text"), ("GT:AD", "bcf"), ("GT:DP", "bcf"), ("GT:PL", "callset")]
)
def test_a_shallow_query_keeps_its_heterozygotes(job, keys, form):
    given = FORMS[form](text_of(sequenced(TRUTH, 1), keys))
    with pytest.warns(pt.InputWarning, match=r"4 sample\(s\) have shallow calls"):
        assert lost(job(given)) < 0.1
    assert lost(job(given, likelihoods=False)) > 0.4


def test_deep_calls_are_read_once_and_never_change():
    path = write(text_of(sequenced(TRUTH, 30), "GT:AD:PL"))
    with mock.patch("pbwt_tunnels._read.deciding._with_reads", side_effect=AssertionError):
        assert np.array_equal(PANEL.phase(path)["calldata/GT"], PANEL.phase(path, likelihoods=False)["calldata/GT"])


def test_each_sample_is_judged_by_its_own_depth():
    reads = np.hstack([sequenced(TRUTH[:, :2], 1), sequenced(TRUTH[:, 2:], 30)])
    with pytest.warns(pt.InputWarning, match=r"2 sample\(s\) have shallow calls \('Q0', 'Q1'\)"):
        both = PANEL.impute(write(text_of(reads)))["calldata/DS"]
    alone = [PANEL.impute(write(text_of(own)))["calldata/DS"] for own in np.hsplit(reads, 2)]
    assert np.array_equal(both, np.hstack(alone))


def test_a_call_on_no_reads_is_missing():
    reads = sequenced(TRUTH, 30)
    reads[::5] = 0
    path = write(text_of(reads, "GT:DP").replace("./.", "0/0"))
    with pytest.warns(pt.InputWarning, match=r"560 call\(s\) rest on no reads"):
        assert lost(PANEL.phase(path)) < 0.02 < 0.1 < lost(PANEL.phase(path, likelihoods=False))


def test_relatives_takes_a_shallow_query_beside_a_file_of_genotypes():
    PANEL.export("panel.bcf"), PANEL.save("index"), write(text_of(sequenced(CALLS[:, 4:8], 3)))
    found = [run("relatives", name, "in.vcf", "--cm-per-mb", 100).stdout for name in ("panel.bcf", "index")]
    assert found[0] == found[1] and "\nQ0\t0\t" in found[0]


def test_a_search_takes_a_shallow_query():
    path = write(text_of(sequenced(CALLS[:, 4:8], 2)))
    longest = [
        PANEL.set_maximal_matches(PANEL.read_queries(path, likelihoods=rule)).sites.max() for rule in (None, False)
    ]
    assert longest[0] == len(CALLS) > longest[1]


@pytest.mark.parametrize("job", ["phase", "index"])
def test_a_shallow_cohort_is_called_from_one_another(job):
    truth = CALLS[:, :60]
    path = write(text_of(sequenced(truth, 3)))

    def called(**options):
        if job == "phase":
            return pt.phase_cohort(path, **options)
        return {"calldata/GT": np.reshape(pt.Panel.from_vcf(path, **options).to_haplotypes(), truth.shape)}

    assert 3 * lost(called(), truth) < lost(called(likelihoods=False), truth)


def test_a_query_from_a_pipe_is_read_again_but_a_cohort_is_refused():
    PANEL.save("index")
    text = text_of(sequenced(TRUTH, 1))
    run("impute", "index", write(text), "-o", "file.vcf")
    run("impute", "index", "-", "-o", "pipe.vcf", input=text.encode())
    assert Path("file.vcf").read_text() == Path("pipe.vcf").read_text()
    for job in ("phase", "index"):
        assert "a pipe cannot be read again" in run(job, "-", "-o", "out", input=text.encode(), status=1).stderr


@pytest.mark.parametrize(("sure", "unsure"), [("0.95,0.05,0", "0.6,0.4,0"), ("0,13,40", "0,2,40")])
def test_an_unsure_imputed_call_is_missing(sure, unsure):
    lines = (f"20 {at} A G GT:GP 0/0:{unsure if n % 7 == 0 else sure}" for n, at in enumerate(POSITIONS))
    meta = '##FORMAT=<ID=GP,Number=G,Type=Float,Description="">\n#CHROM'
    with pytest.warns(pt.InputWarning, match=r"100 call\(s\) .* unsure guess"):
        PANEL.read_genotypes(write(vcf("Q", *lines).replace("#CHROM", meta)))


def test_a_zarr_store_is_weighed_as_its_vcf_is():
    reads = sequenced(TRUTH, 1)
    expected = PANEL.impute(path := write(text_of(reads, "GT:DP")))["calldata/DS"]
    calls = allel.read_vcf(path)["calldata/GT"]
    store = write_zarr([("20", at, ".", ["A", "G"]) for at in POSITIONS], calls, np.zeros(calls.shape[:2], bool))
    add_array("call_DP", reads.sum(axis=2))
    assert np.array_equal(PANEL.impute(store)["calldata/DS"], expected)


@pytest.mark.parametrize(
    "changed",
    [lambda text: re.sub(r"(\t[01.]/[01.]):\d+:", r"\1:.:", text), lambda text: re.sub(r"(\t[01.])/", r"\1|", text)],
    ids=["no DP beside AD", "only marked as phased"],
)
def test_a_shallow_query_is_seen_in_any_layout(changed):
    calls, positions = simulated()
    panel = pt.Panel.from_haplotypes(calls[:, 8:], positions, contigs="20", ref="A", alt="G")
    text = vcf("ABCDEFGH", *records(positions, sequenced(calls[:, :8], 3), "GT:DP:AD"))
    assert changed(text) != text
    assert np.array_equal(*(panel.impute(write(own))["calldata/DS"] for own in (text, changed(text))))


@pytest.mark.parametrize("depth", [1, 4])
def test_a_shallow_inbred_line_has_one_haplotype_and_an_outbred_sample_two(depth):
    calls, positions = simulated()
    panel = pt.Panel.from_haplotypes(calls[:, 4:], 20 * positions, contigs="20", ref="A", alt="G")
    truth = np.hstack([calls[:, :2, [0, 0]], calls[:, 2:4]])
    path = write(vcf("ABCD", *records(20 * positions, sequenced(truth, depth), "GT:PL")))
    hets = (panel.impute(path)["calldata/GT"].sum(axis=2) == 1).sum(axis=0)
    assert not hets[:2].any() and hets[2:] == pytest.approx((truth[:, 2:].sum(axis=2) == 1).sum(axis=0), rel=0.2)
    assert set(panel.set_maximal_matches(path).query.tolist()) == {0, 2, 4, 5, 6, 7}


def test_a_shallow_batch_on_the_other_strand_is_merged_rightly():
    alt = np.where(np.arange(len(CALLS)) % 5, "G", "T")
    panel, is_plain = pt.Panel.from_haplotypes(CALLS[:, 4:], POSITIONS, contigs="20", ref="A", alt=alt), alt == "G"
    lines = records(POSITIONS, sequenced(TRUTH ^ ~is_plain[:, None, None], 3), "GT:PL")
    lines = [line.replace(" A G ", " T C " if plain else " A T ") for line, plain in zip(lines, is_plain, strict=True)]
    merged = np.reshape(pt.Panel.merge(panel, write(vcf("ABCD", *lines))).to_haplotypes(), CALLS.shape)
    assert np.mean(merged[~is_plain, -4:].sum(axis=2) != TRUTH[~is_plain].sum(axis=2)) < 0.02


def test_a_panels_call_on_no_reads_is_named_as_such():
    reads = sequenced(TRUTH, 30)
    reads[::5] = 0
    with pytest.warns(pt.InputWarning, match=r"560 call\(s\) rest on no reads"):
        pt.Panel.from_vcf(write(text_of(reads, "GT:DP").replace("./.", "0/0")))
