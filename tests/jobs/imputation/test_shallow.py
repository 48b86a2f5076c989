"""Imputing from likelihoods."""

import re
import shutil
import subprocess
from pathlib import Path
from unittest import mock

import cyvcf2
import numpy as np
import pytest
from commands import run
from copying_model import Study, switch_errors
from hypothesis import given
from hypothesis import strategies as st
from low_coverage import WRONG, exact_dosages, phreds, reads_file, records, sequenced, vcf
from panels import build, mosaic, needs_bcftools, write
from panels import vcf as genotype_vcf
from properties import examples

import pbwt_tunnels as pt
from pbwt_tunnels._copying.population_size import likeliest_rate
from pbwt_tunnels._jobs.imputation.shallow import run as shallow
from pbwt_tunnels._jobs.imputation.shallow.panel_window import panel_window

pytestmark = pytest.mark.filterwarnings("ignore:.*1 cM/Mb")

EVERYTHING = {"fields": "GT,DS,GP,HDS"}


def scheduled(**changes):
    return mock.patch.object(shallow, "SCHEDULE", shallow.SCHEDULE._replace(**changes))


def r2(truth, dosages):
    return np.corrcoef(truth.sum(axis=2).ravel(), dosages.ravel())[0, 1] ** 2


@examples(1 / 6)
@given(
    st.integers(0, 2**32),
    st.sampled_from([3, 12, 200]),
    st.sampled_from([0.3, 1, 4, "shared reads", "haploid"]),
    st.booleans(),
)
@pytest.mark.filterwarnings("ignore:.*fits the panel badly")
def test_dosages_are_those_of_a_pass_over_all_pairs(folder, seed, height, depth, skips):
    """200 haplotypes do not fit the 128 slots, so states are drawn."""
    size, rng = 1 + (depth == "shared reads"), np.random.default_rng(seed)
    alleles = mosaic(seed, 70, height + 2, 0.6, 0.02, founders=6)
    truth, alleles = alleles[:, None, -2:], alleles[:, :-2]
    positions, cm = 1000 * (1 + np.arange(70) // size) + np.arange(70) % size, 0.03 * (np.arange(70) // size)
    panel = build(alleles, positions=positions, contigs="20", ref="A", alt="G", genetic_map=cm)
    major, ploidy = panel._data.contigs[0].major_alleles(0, 70), 2 - (depth == "haploid")
    if depth == "shared reads":
        seen, covered = truth[np.arange(70), :, rng.integers(2, size=35).repeat(2)], rng.random(35).repeat(2) < 0.6
        reads = np.stack([1 - seen, seen], axis=2) * covered[:, None, None]
    else:
        reads = sequenced(truth[:, :, :ploidy], 1 if depth == "haploid" else depth, seed)
    chances = 10 ** (phreds(reads, ploidy)[:, 0] / -10)

    def unit(sites):
        def chance(one, other):
            one, other = one ^ major[sites], other ^ major[sites]
            if size == 2 and reads[sites].any():
                return sum(np.where(own == reads[sites, 0, 1], 1 - WRONG, WRONG).prod() for own in (one, other))
            return (chances[sites, one] * chances[sites, other] if ploidy == 1 else chances[sites, one + other]).prod()

        return sites, chance

    ne, window = 50 * height, panel_window(panel._data.contigs[0], range(70), positions, cm, 0.01)
    switches = np.full(70 // size - 1, 0.03 * (likeliest_rate(ne, height) + shallow._MORE_SWITCHES))
    units = list(map(unit, np.arange(70).reshape(-1, size)))
    rarer = exact_dosages(alleles ^ major[:, None], switches, window.gain, window.loss, units) * ploidy / 2
    with scheduled(chains=60, skips=skips):
        found = panel.impute(write(vcf("Q", *records(positions, reads, ploidy=ploidy))), ne=ne, states=128)
    errors = np.abs(found["calldata/DS"][:, 0] - np.where(major, ploidy - rarer, rarer))
    assert errors.mean() < 0.02 and errors.max() < 0.2 * size  # a site's own reads overrule a copy without the link


@pytest.fixture(scope="module")
def study():
    return Study.of(sites=1200, height=600, samples=9)


@pytest.fixture(scope="module")
def imputed(study, tmp_path_factory):
    path = reads_file(study, keys="GT:PL", name=tmp_path_factory.mktemp("reads") / "reads.vcf")
    return path, study.panel().impute(path, likelihoods=True, **EVERYTHING)


def test_likelihoods_beat_calls_and_give_phase(study, imputed):
    path, found = imputed
    from_calls = study.panel().impute(path, likelihoods=False)
    with pytest.warns(pt.InputWarning, match="9 sample.* have shallow calls"):
        assert np.array_equal(study.panel().impute(path)["calldata/DS"], found["calldata/DS"])
    assert r2(study.truth, found["calldata/DS"]) > 0.93 > r2(study.truth, from_calls["calldata/DS"]) + 0.2
    right = (found["calldata/GT"].sum(axis=2) == study.truth.sum(axis=2))[:, :, None]
    assert switch_errors(study.truth * right, found["calldata/GT"] * right) < 0.02
    assert found.to_genotype_array().is_phased.all() and not found["variants/IMP"].any()


def test_the_fields_agree_and_their_confidence_is_true(study, imputed):
    _, found = imputed
    chances, dosages = found["calldata/GP"], found["calldata/DS"]
    assert chances.sum(axis=2) == pytest.approx(1, abs=1e-5) and chances @ [0, 1, 2] == pytest.approx(dosages, abs=1e-5)
    assert found["calldata/HDS"].sum(axis=2) == pytest.approx(dosages, abs=1e-5)
    best, is_right = chances.max(axis=2), chances.argmax(axis=2) == study.truth.sum(axis=2)
    for own, slack in ((best < 0.9, 0.15), (best >= 0.9, 0.04)):  # these queries have no mutations, so it is modest
        assert -0.01 < is_right[own].mean() - best[own].mean() < slack


def test_a_sample_depends_on_no_other_nor_on_threads_or_the_index(study, imputed, folder):
    _, together = imputed
    reads = sequenced(study.truth, 1.0)[:, [7, 2]]
    has_reads = reads.any(axis=(1, 2))
    path = write(vcf("YZ", *records(study.positions[has_reads], reads[has_reads])))
    alone = study.panel("none", 4096).impute(path, threads=2, **EVERYTHING)
    assert np.array_equal(alone["calldata/HDS"], together["calldata/HDS"][:, [7, 2]])
    assert np.array_equal(alone["variants/IMP"], ~has_reads)


def test_a_part_of_a_panel_is_as_if_it_were_all(study, imputed):
    labels = {"contigs": "20", "ref": "A", "alt": "G", "genetic_map": study.positions[900:] / 2e5}
    labels["sample_names"] = study.panel().samples
    parts = (
        study.panel().subset(region="20:901000-"),
        build(study.alleles[900:], positions=study.positions[900:], **labels),
    )
    one, other = (part.impute(imputed[0], likelihoods=True)["calldata/DS"] for part in parts)
    assert np.array_equal(one, other, equal_nan=True)


def test_windows_and_regions_leave_no_seams(study, imputed):
    path, whole = imputed
    with mock.patch.multiple(shallow, _WINDOW_SITES=300, _MARGIN_SITES=100):
        found = study.panel().impute(path, likelihoods=True)
    right = (found["calldata/GT"].sum(axis=2) == study.truth.sum(axis=2))[:, :, None]
    assert r2(study.truth, found["calldata/DS"]) > r2(study.truth, whole["calldata/DS"]) - 0.01
    assert switch_errors(study.truth * right, found["calldata/GT"] * right) < 0.02
    part = study.panel().impute(path, likelihoods=True, region="20:500001-520000")
    assert part["variants/POS"].tolist() == study.positions[500:520].tolist()
    assert np.abs(part["calldata/DS"] - whole["calldata/DS"][500:520]).mean() < 0.03


def test_deep_reads_overrule_the_panel_and_overlapping_alleles_get_a_haplotype_each(folder):
    lines = [f"1 {at} A G {'0|0 ' * 20}" for at in (10, 20)] + [f"1 30 A C,T 1|2 {'0|0 ' * 19}"]
    panel = pt.Panel.from_vcf(write(genotype_vcf([f"P{i}" for i in range(20)], *lines), "panel.vcf"))
    query = vcf("QR", "1 10 A G AD 0,30 15,15", "1 15 A G AD 0,30 .", "1 30 A T,C AD 0,15,15 0,0,30")
    found = panel.impute(write(query))
    assert found["variants/POS"].tolist() == [10, 15, 20, 30, 30]
    assert found["calldata/DS"] == pytest.approx(
        np.array([[2, 1], [2, np.nan], [0, 0], [1, 2], [1, 0]]), abs=0.06, nan_ok=True
    )
    assert found["calldata/GT"][3:, 0].sum(axis=0).tolist() == [1, 1]


@pytest.mark.parametrize(("job", "options"), [("impute", {}), ("phase", {}), ("phase", {"joint": True})])
def test_a_variant_that_the_panel_lacks_keeps_its_record(folder, job, options):
    lines = [f"1 {at} A G {'0|1 ' * 20}" for at in (10, 20)]
    panel = pt.Panel.from_vcf(write(genotype_vcf([f"P{i}" for i in range(20)], *lines), "panel.vcf"))
    own = "1 5 A C,T AD 9,9,0 0,0,20", "1 10 A G AD 9,9 9,9", "1 15 A C,<*> AD 9,1,0 9,0,0", "1 16 A <*> AD 9,0 9,0"
    query = write(vcf("QR", *own, "1 20 A G AD 9,9 9,9", "1 25 A C,<*> AD 0,9,0 9,0,0", "2 7 A G AD 9,9 0,9"))
    found = getattr(panel, job)(query, **options)
    assert found["variants/POS"].tolist() == [5, 5, 10, 20, 25, 7]
    assert found["calldata/GT"].sum(axis=2).tolist() == [[1, 0], [0, 2], [1, 1], [1, 1], [2, 0], [1, 2]]


def test_a_sample_without_reads_gets_frequencies_but_no_y(folder):
    lines = [f"{contig} {at} A G 0|1 1|1" for contig in "1Y" for at in (10, 20)]
    panel = pt.Panel.from_vcf(write(genotype_vcf("AB", *lines), "panel.vcf"))
    with pytest.warns(pt.InputWarning) as caught:
        found = panel.impute(write(vcf("MF", "1 10 A G PL 0,3,23 .", "Y 10 A G PL 0,60 .")))
    assert found["calldata/DS"][:2, 1] == pytest.approx(1.4, abs=0.3) and np.isnan(found["calldata/DS"][2:, 1]).all()
    assert found["calldata/GT"][2, 0].tolist() == [0, -1]
    said = " ".join(str(each.message) for each in caught)
    assert "'F' has no reads on 1. Its dosages" in said and "'F' has no reads on Y. It is not imputed" in said


def test_a_sample_whose_alleles_are_the_wrong_way_round_is_named(folder):
    study = Study.of(sites=1200, height=20, samples=2)
    reads = sequenced(study.truth, 6.0)
    reads[:, 1] = reads[:, 1, ::-1]
    with pytest.warns(pt.InputWarning, match="sample 'R' fits the panel badly"):
        study.panel().impute(write(vcf("QR", *records(study.positions, reads))), ne=1)


def test_other_commands_take_the_output_as_it_is(study, imputed, folder):
    study.panel().save("index"), write("".join(f"P{i} {'AB'[i % 2]}\n" for i in range(300)), "groups")
    said = run("impute", "index", imputed[0], "--likelihoods", "-o", "out.bcf").stderr
    assert "warning" not in said and re.search(r"1,200 sites shared, 0 swapped; [\d,]+ calls with reads", said)
    written = np.array([record.format("DS")[:, 0] for record in cyvcf2.VCF("out.bcf")])
    assert np.array_equal(written, imputed[1]["calldata/DS"])
    assert (
        run("ibd", "index", "out.bcf", "--min-seed", 0.5, "--min-output", 1, "--min-markers", 20).stdout.count("\n") > 9
    )
    assert "Q8" in run("paint", "index", "out.bcf", "--populations", "groups").stdout


@pytest.mark.parametrize("name", ["sites.vcf", "sites.vcf.gz", "sites.bcf"])
def test_sites_are_exported_alone(panel, name):
    panel.export(name, sites_only=True)
    reader = cyvcf2.VCF(name)
    assert reader.samples == []
    expected = zip(panel.positions, panel.ids, panel.ref, panel.alt, strict=True)
    assert [(record.POS, record.ID, record.REF, *record.ALT) for record in reader] == list(expected)


@needs_bcftools
@pytest.mark.skipif(not shutil.which("samtools"), reason="samtools is not installed")
def test_the_commands_in_the_docs_lead_from_bams_to_dosages(folder):
    study, rng = Study.of(sites=400, height=100, samples=2), np.random.default_rng(1)
    positions, reference = 200 + 50 * np.arange(400), rng.choice(list("ACGT"), 20_500)
    alt = np.array([{"A": "G", "G": "A", "C": "T", "T": "C"}[base] for base in reference[positions - 1]])
    labels = {"contigs": "20", "ref": reference[positions - 1], "alt": alt, "genetic_map": positions / 1e4}
    pt.Panel.from_haplotypes(study.alleles, positions, **labels).save("panel.pbwtt")
    write(f">20\n{''.join(reference)}\n", "reference.fa"), write("Q0.bam\nQ1.bam\n", "bams.txt")
    for sample in range(2):
        haplotypes = np.tile(reference, (2, 1))
        haplotypes[:, positions - 1] = np.where(study.truth[:, sample].T, alt, reference[positions - 1])
        lines = ["@SQ\tSN:20\tLN:20500", f"@RG\tID:1\tSM:Q{sample}"]
        for number, start in enumerate(np.sort(rng.integers(20_400, size=300))):
            bases = np.where(rng.random(100) < WRONG, "A", haplotypes[number % 2, start : start + 100])
            lines.append(f"r{number}\t0\t20\t{start + 1}\t60\t100M\t*\t0\t0\t{''.join(bases)}\t{'?' * 100}\tRG:Z:1")
        subprocess.run(
            ["samtools", "view", "-bo", f"Q{sample}.bam", write("\n".join(lines) + "\n", "in.sam")], check=True
        )
    page = (Path(__file__).parents[3] / "docs/how-to-low-coverage.md").read_text()
    (script,) = re.findall(r"<!-- not run: .*BAM.* -->\n```sh\n([^`]*)```", page)
    for line in script.replace("\\\n", "").splitlines():
        words = line.split()
        run(*words[1:]) if words[0] == "pbwt-tunnels" else subprocess.run(words, check=True)
    assert any("<*>" in record.ALT for record in cyvcf2.VCF("reads.bcf"))
    assert r2(study.truth, np.array([record.format("DS") for record in cyvcf2.VCF("imputed.bcf")])) > 0.9
