"""Phasing a cohort: how well, and that it changes nothing that was called."""

import subprocess
from pathlib import Path
from unittest import mock

import allel
import numpy as np
import pytest
from cohorts import cohort_vcf, flat_map, simulated, texts, without_phase, wrong_shares
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from panels import as_bcf, in_pieces, mosaic, needs_bcftools, vcf, write
from properties import examples

import pbwt_tunnels as pt

pytestmark = pytest.mark.filterwarnings("ignore:.*too few", "ignore:.*1 cM/Mb")


def phased(source, **options):
    return pt.phase_cohort(source, **options)["calldata/GT"]


def short_windows(markers):
    return mock.patch("pbwt_tunnels._copying.windows.CORE_MARKERS", markers)


def body(path):
    return [line.split("\t") for line in Path(path).read_text().splitlines() if line[0] != "#"]


def test_common_sites_rare_ones_and_singletons():
    truth, positions = simulated(300)
    common, rare, singletons = wrong_shares(truth, phased(without_phase(truth), positions=positions))
    assert common < 0.0002 and rare < 0.01 and singletons < 0.3


def test_noisy_and_missing_calls():
    (truth, positions), rng = simulated(), np.random.default_rng(1)
    calls, is_missing = truth ^ (rng.random(truth.shape) < 0.002), rng.random(truth.shape[:2]) < 0.05
    found = phased(without_phase(np.where(is_missing[..., None], np.int8(-1), calls)), positions=positions)
    assert np.array_equal(np.sort(found[~is_missing]), np.sort(calls[~is_missing]))
    assert (found.sum(axis=2) != truth.sum(axis=2))[is_missing].mean() < 0.012 and wrong_shares(truth, found)[0] < 0.001


def test_windows_are_joined_and_rare_alleles_turn_with_them():
    truth, positions = simulated(60, 3)
    whole = wrong_shares(truth, phased(without_phase(truth), positions=positions))
    with short_windows(43), mock.patch("pbwt_tunnels._copying.windows.MARGIN_MARKERS", 256):
        parts = wrong_shares(truth, phased(without_phase(truth), positions=positions))
    assert parts[0] < 1.5 * whole[0] and parts[1] < 2 * whole[1] and not np.array_equal(parts, whole)


def test_copies_of_a_sample_do_not_keep_each_others_errors():
    truth, positions = (part[::8] for part in simulated(150, 3))
    tripled = np.hstack([truth, truth[:, :40], truth[:, :40]])
    alone, beside = (phased(without_phase(calls), positions=positions)[:, :150] for calls in (truth, tripled))
    assert wrong_shares(truth, beside)[0] < 1.25 * wrong_shares(truth, alone)[0]


def test_inbred_lines_are_filled_and_their_cross_is_phased():
    (truth, positions), rng = simulated(), np.random.default_rng(2)
    lines = np.hstack([truth[:, :, :1].repeat(2, axis=2), truth[:, None, :2, 0]])
    is_missing = (rng.random(lines.shape[:2]) < 0.1) & (np.arange(151) % 150 > 1)
    found = phased(without_phase(np.where(is_missing[..., None], np.int8(-1), lines)), positions=positions)
    assert (found != lines).any(axis=2)[is_missing].mean() < 0.015 and (
        found[:, :150, 0] != found[:, :150, 1]
    ).mean() < 1e-4
    assert np.mean(np.diff((found == lines)[lines[:, -1].sum(axis=1) == 1, -1, 0])) < 0.01


def test_males_stay_haploid_on_x_and_are_diploid_before_it(folder):
    (truth, positions), rng = simulated(), np.random.default_rng(3)
    truth = truth.copy()
    truth[500:, :70, 1] = -2
    is_missing = (rng.random(truth.shape[:2]) < 0.02) & (np.arange(len(truth)) != 500)[:, None]
    found = phased(cohort_vcf(np.where(is_missing[..., None], np.int8(-1), truth), positions, contig="X"))
    assert (found[500:, :70, 1] == -1).all() and (found[:500] >= 0).all() and (found[:, 70:] >= 0).all()
    assert (found != truth)[500:, :70, 0][is_missing[500:, :70]].mean() < 0.02
    assert wrong_shares(truth[:, 70:], found[:, 70:])[0] < 0.001


@pytest.mark.parametrize("split", [False, True])
def test_two_alts_of_a_base_lie_on_two_haplotypes(folder, split):
    """The second ALT arose on the REF haplotypes of a nearby site."""
    truth, positions = simulated()
    truth = truth + 2 * (truth == 0) * np.roll(truth, 1, axis=0) * (np.arange(len(truth)) % 5 == 0)[:, None, None]
    if not split:
        found = phased(cohort_vcf(truth, positions, alts="G,T"))
    else:
        calls = [texts(without_phase((truth == alt).astype(np.int8))) for alt in (1, 2)]
        rows = (
            f"1 {p} A {alt} {' '.join(c[n])}"
            for n, p in enumerate(positions)
            for alt, c in zip("GT", calls, strict=True)
        )
        found = phased(write(vcf([f"S{n}" for n in range(150)], *rows)))
        found = found[::2] + 2 * found[1::2]
    assert np.array_equal(np.sort(found), np.sort(truth))
    higher = [(alleles > alleles[..., ::-1]).astype(np.int8) for alleles in (truth, found)]
    assert wrong_shares(*higher)[0] < 0.002


def test_a_given_phase_is_kept_and_the_rest_fits_it(folder):
    (truth, positions), rng = simulated(), np.random.default_rng(4)
    is_given = (rng.random(truth.shape[:2]) < 0.7) & (np.arange(150) < 50)
    found = phased(cohort_vcf(np.where(is_given, texts(truth, "|"), texts(without_phase(truth))), positions))
    assert np.array_equal(found[is_given], truth[is_given])
    assert (found != truth)[:, :50, 0][~is_given[:, :50] & (truth[:, :50].sum(axis=2) == 1)].mean() < 0.025


def test_calls_that_are_only_marked_as_phased(folder):
    truth, positions = simulated()
    with pytest.warns(pt.InputWarning, match="marked as phased, but have nearly all their heterozygotes in one order"):
        found = phased(cohort_vcf(texts(without_phase(truth), "|"), positions))
    assert np.array_equal(found, phased(without_phase(truth), positions=positions))


def test_phase_sets_are_phased_afresh(folder):
    truth, positions = simulated(60)
    blocks = np.arange(len(truth))[:, None] // 100
    calls = (
        np.where(blocks % 2, texts(truth, "|"), texts(truth[..., ::-1], "|"))
        + ":"
        + (blocks + 1).astype(str).astype(object)
    )
    text = Path(cohort_vcf(calls, positions)).read_text().replace("\tGT\t", "\tGT:PS\t")
    assert wrong_shares(truth, phased(write(text)))[0] < 0.003


CALLS = st.sampled_from(
    ["0/0", "0/0", "0/1", "0/1", "1/0", "1/1", "0|1", "1|0", "./.", ".", "0", "1", "./1", "0|.", "1/2", "2|0"]
)


@examples(1 / 2)
@given(
    st.integers(2, 5).flatmap(lambda n: st.lists(st.lists(CALLS, min_size=n, max_size=n), min_size=1, max_size=10)),
    st.data(),
)
def test_no_called_allele_changes_and_all_else_is_filled_and_phased(tmp_path_factory, calls, data):
    steps = data.draw(st.lists(st.integers(0, 1), min_size=len(calls), max_size=len(calls)))
    path = cohort_vcf(
        np.array(calls, object), 1 + np.cumsum(steps), tmp_path_factory.getbasetemp() / "in.vcf", alts="G,T"
    )
    pt.phase_cohort(path).write(out := path.with_name("out.vcf"))
    is_present = [any(call.strip("./|") for call in column) for column in zip(*calls, strict=True)]
    for before, row in zip(calls, body(out), strict=True):
        is_modelled = sum(is_present) > 1 and any(
            call in ["0", "1", "0/0", "0/1", "1/0", "1/1", "0|1", "1|0", "1/2", "2|0"] for call in before
        )
        for old, new, has_calls in zip(before, row[9:], is_present, strict=True):
            assert all(new.count(allele) >= old.count(allele) for allele in "012")
            assert "." in old or len(new) == len(old)
            assert not (is_modelled and has_calls) or not set(new) & set("./")
            assert has_calls or not new.strip("./")


@examples(1 / 10)
@given(
    st.integers(0, 2**32), st.sampled_from([2, 3, 40, 70]), st.sampled_from([1, 31, 63, 64, 300]), st.integers(1, 50)
)
def test_threads_pieces_and_formats_change_nothing(tmp_path_factory, seed, samples, sites, piece):
    calls = mosaic(seed, sites, 2 * samples).reshape(sites, -1, 2)
    calls[np.random.default_rng(seed).random(calls.shape[:2]) < 0.05] = -1
    path = cohort_vcf(calls, positions := 1000 * np.arange(1, sites + 1), tmp_path_factory.getbasetemp() / "in.vcf")
    with short_windows(22):
        expected = phased(without_phase(calls), positions=positions)
        with in_pieces(piece):
            assert np.array_equal(phased(path, threads=3), expected)


def test_a_callset_gives_what_its_file_gives(folder):
    truth, positions = simulated(60)
    expected, found = pt.phase_cohort(path := cohort_vcf(truth, positions)), pt.phase_cohort(allel.read_vcf(path))
    assert all(np.array_equal(found[key], expected[key]) for key in expected)
    assert expected.to_genotype_array().is_phased.all()


def test_filters_come_first_and_a_region_learns_from_its_margins(folder):
    truth, positions = simulated(60)
    path, counts = cohort_vcf(truth, positions), truth[:, :50].sum(axis=(1, 2))
    kept = np.minimum(counts, 100 - counts) >= 3
    found = phased(path, samples=[f"S{n}" for n in range(50)], min_mac=3)
    assert np.array_equal(found, phased(without_phase(truth[kept, :50]), positions=positions[kept]))
    inside = (positions >= 400_000) & (positions <= 450_000)
    assert np.array_equal(phased(path, region="1:400000-450000"), phased(path)[inside])


ANNOTATED = """##fileformat=VCFv4.2
##contig=<ID=1,length=248956422>
##FILTER=<ID=low,Description="Low, \\"very\\"">
##INFO=<ID=DP,Number=1,Type=Integer,Description="Depth">
##INFO=<ID=AF,Number=A,Type=Float,Description="Frequency">
##INFO=<ID=GENE,Number=.,Type=String,Description="Gène">
##INFO=<ID=DB,Number=0,Type=Flag,Description="Known">
##INFO=<ID=SVLEN,Number=.,Type=Integer,Description="Length">
##INFO=<ID=END,Number=1,Type=Integer,Description="End">
##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">
##FORMAT=<ID=PS,Number=1,Type=Integer,Description="Set">
#CHROM POS ID REF ALT QUAL FILTER INFO FORMAT A B C
1 10 rs1 A G 50.5 PASS DP=70000;AF=0.5;DB GT 0/1 0/0 1/1
1 20 rs2;b A G,T . low AF=0.25,0.125;GENE=é,b GT 1/2 0/1 ./.
1 30 . A . 3 . . GT 0/0 0/0 ./.
1 40 sv A <DEL> 9 PASS SVLEN=-50;END=90 GT:PS 0/1:. 0/1:. 0/0:.
""".replace(" ", "\t").replace("Low,\t", "Low, ")


@needs_bcftools
@pytest.mark.parametrize("output", ["out.vcf", "out.bcf"])
@pytest.mark.parametrize("form", [str, as_bcf])
def test_ids_info_and_lengths_are_kept(folder, form, output):
    run("phase", write(form(ANNOTATED), "given"), "-o", output)
    done = subprocess.run(["bcftools", "view", output, "-o", "read.vcf"], capture_output=True, check=True)
    assert [row[:8] for row in body("read.vcf")] == [row[:8] for row in body(write(ANNOTATED))] and not done.stderr
    assert all(line in Path("read.vcf").read_text() for line in ANNOTATED.splitlines()[1:9])


@needs_bcftools
def test_keys_that_the_header_lacks_are_declared(folder):
    text = (
        ANNOTATED.replace("DB\tGT", "NEW=x;FLAG\tGT")
        .replace("\tlow\t", "\todd\t")
        .replace('Number=1,Type=Integer,Description="Depth">', "")
    )
    pt.phase_cohort(write(text)).write("out.bcf")
    subprocess.run(["bcftools", "view", "out.bcf", "-o", "read.vcf"], check=True)
    assert [row[:8] for row in body("read.vcf")] == [row[:8] for row in body("in.vcf")]


def test_a_record_of_very_many_alts_keeps_its_remarks(folder):
    alts = ",".join("A" + "C" * size for size in range(1, 71))
    pt.phase_cohort(write(ANNOTATED.replace("G,T\t.\t", f"{alts}\t7\t").replace("./.", "0/0"))).write("out.vcf")
    assert [row[5:8] for row in body("out.vcf") if row[1] == "20"] == [["7", "low", "AF=0.25,0.125;GENE=é,b"]] * 70


def test_a_few_stray_calls_do_not_justify_filling_a_contig():
    truth, positions = simulated(60)
    calls = without_phase(truth)
    calls[20:, 3], calls[np.arange(len(calls)) % 3 > 0, 4] = -1, -1
    with (
        pytest.warns(pt.InputWarning, match="sample '3' has under 10% as many calls.*neither phased nor filled"),
        pytest.warns(pt.InputWarning, match="sample '4' has under 50% as many calls.*guesses"),
    ):
        found = phased(calls, positions=positions)
    assert np.array_equal(found[:, 3], calls[:, 3]) and (found[:, 4] >= 0).all()


def test_few_samples_draw_a_warning_and_one_an_error(folder):
    truth, positions = simulated(60)
    flat_map()
    assert "warning" not in run("phase", cohort_vcf(truth, positions), "--map", "map", "-o", "out.bcf").stderr
    said = run("phase", cohort_vcf(truth[:, :12], positions), "--map", "map", "-o", "out.bcf", "--quiet").stderr
    assert "12 samples are too few" in said and "phase PANEL QUERY" in said
    said = run("phase", cohort_vcf(truth[:, :1], positions), "-o", "one.bcf", status=1).stderr
    assert "one sample cannot be phased alone" in said and "reference panel" in said and not Path("one.bcf").exists()


@pytest.mark.parametrize(
    ("calls", "more", "status", "message"),
    [
        ("0/1 0/1/1", [], 1, "record 1:5: sample 'B' has more than two alleles"),
        ("0/1 0/3", [], 1, "record 1:5: sample 'B' has an allele number beyond"),
        ("0/1 0/0", ["--min-mac", "2"], 1, "no site is left"),
        ("0/1 0/0", ["--region", "1:50-60"], 1, "in.vcf has no record in the region"),
        ("0/1 0/0", ["--missing", "skip"], 2, "--missing skip is for a PANEL with a QUERY"),
        ("0/1 0/0", ["-o", "in.vcf"], 1, "in.vcf"),
    ],
)
def test_refusals(folder, calls, more, status, message):
    assert message in run("phase", write(vcf("AB", f"1 5 A G {calls}")), "-o", "out.vcf", *more, status=status).stderr
