"""Reading PL, GL and AD, and telling when calls are shallow."""

import gzip
import itertools
import re
import warnings
from pathlib import Path

import allel
import low_coverage
import numpy as np
import pytest
import zarr
from commands import run
from copying_model import Study
from hypothesis import given
from hypothesis import strategies as st
from low_coverage import reads_file, records, sequenced, vcf
from other_formats import write_pgen, write_zarr
from panels import as_bcf, in_pieces, write
from panels import vcf as genotype_vcf
from properties import examples, fuzzer, mutated

import pbwt_tunnels as pt

pytestmark = pytest.mark.filterwarnings("ignore:.*no reads on", "ignore:.*1 cM/Mb", "ignore:.*genome build")

REF_READ, ALT_READ, NONE = [-23, 0], [23, 0], [0, 0]
SITES = "1 10 A G", "1 20 C T", "1 30 A C,T", "1 40 G GA"


@pytest.fixture
def panel(folder):
    lines = (f"{contig}{site[1:]} 0|1 0|0" for contig in "1X" for site in SITES)
    return pt.Panel.from_vcf(write(genotype_vcf("AB", *lines), "panel.vcf"))


def log_odds(panel, source, contig="1", **options):
    """For each sample, at the panel's five sites."""
    queries = panel.read_genotypes(source, likelihoods=True, **options)
    return queries._data.likelihoods[contig].read(range(5), range(len(queries.samples))).tolist()


def forms(text):
    """Plain lines, lines that must be tidied, and a BCF."""
    yield write(text)
    yield write(gzip.compress(text.replace("\t.\t.\t.\t", "\t.\t. \t.\t").replace("\n", " \r\n").encode()), "in.vcf.gz")
    yield write(as_bcf(text), "in.bcf")


@given(st.integers(0, 5), st.integers(0, 5), st.sampled_from(["PL", "GL", "AD", "GT:DP:AD:PL"]))
@examples(1 / 2)
def test_two_log_odds_give_back_the_likelihoods(panel, ref, alt, keys):
    reads = np.array([[[ref, alt], [1, 0]]])
    for path in forms(vcf("QR", *records([10], reads, keys, "1"))):
        one, other = 10 ** (np.array(log_odds(panel, path)[0][0]) / 10)
        found = -10 * np.log10([1, (one + other) / 2, one * other])
        assert found - found.min() == pytest.approx(low_coverage.phreds(reads)[0, 0], abs=1.6)


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ("10 A G PL 0,3,23", {0: REF_READ}),
        ("10 G A PL 0,3,23", {0: ALT_READ}),
        ("10 T C PL 23,3,0", {0: ALT_READ}),
        ("10 A G GL -0.002,-3.01e-1,-2.3", {0: REF_READ}),
        ("10 A G GL -inf,-0,-inf", {0: [127, -127]}),
        ("10 A G AD:GL:PL 0,1:-2.3,-0.3,0:0,3,23", {0: REF_READ}),
        ("10 A G AD:GL 1,0:-2.3,-0.3,0", {0: ALT_READ}),
        ("10 A G GT:PL 1/1:0,3,23", {0: REF_READ}),
        ("10 A <*> PL 0,3,23", {0: REF_READ}),
        ("10 A <NON_REF> AD 1,0", {0: REF_READ}),
        ("10 G <*> PL 0,3,23", {0: ALT_READ}),
        ("10 A G,<*> PL 23,3,0,23,3,23", {0: ALT_READ}),
        ("10 G A,<*> PL 23,3,0,23,3,23", {0: REF_READ}),
        ("10 A T,<*> PL 23,3,0,23,3,23", {0: REF_READ}),
        ("10 A . GT:PL:AD 0/0:0:1", {0: REF_READ}),
        ("10 A T PL 23,3,0", {}),
        ("10 A G,T PL 23,3,0,.,.,.", {0: ALT_READ}),
        ("10 A T,G PL 23,3,0,.,.,.", {}),
        ("10 A G,<*> PL 0,.,.,3,.,23", {0: REF_READ}),
        ("30 A T,C AD 0,1,0", {2: REF_READ, 3: ALT_READ}),
        ("30 A C,T PL 46,26,23,26,6,23", {2: [20, -20], 3: [20, -20]}),
        ("30 A C,<*> PL 23,3,0,23,3,23", {2: ALT_READ, 3: REF_READ}),
        ("40 G <*> PL 0,3,23", {}),
        ("40 G GA,<DEL> PL 23,3,0,23,3,23", {4: ALT_READ}),
        ("10 A G GT:PL 1:23,0", {0: [23, 23]}),
        ("10 A G GT:PL 1:23,3,0", {0: [23, 23]}),
        ("10 A G GT:AD 0:1,0", {0: [-23, -23]}),
        *((f"10 A G GT:PL {blank}", {}) for blank in ("./.:.", "./.:0,0,0", ".")),
        ("10 A G GT:PL 0/0:.,.,.", {0: [-23, 0]}),
        ("10 A G GT:PL 0/1", {0: [20, -20]}),
    ],
)
@pytest.mark.filterwarnings("ignore:.*other strand")
def test_what_a_record_says_of_each_site(panel, record, expected):
    for path in forms(vcf("Q", *sorted([f"1 {record}", "1 20 C T PL 0,0,0"]), "X 10 A G PL 0,3,23")):
        assert log_odds(panel, path) == [[expected.get(site, NONE) for site in range(5)]]


def test_a_pileup_on_another_build_is_noticed(panel):
    found = log_odds(panel, write(vcf("Q", "1 10 T <*> PL 0,3,23", "1 20 C <*> PL 0,3,23")))
    assert found[0][:2] == [NONE, REF_READ]
    panel = pt.Panel.from_haplotypes([[0]] * 8, ref="A", alt="G")
    with pytest.raises(pt.InputError, match=r"at 4 of the panel's SNPs its REF is neither.* genome build"):
        panel.impute(write(vcf("Q", *(f"1 {site + 1} {ref} <*> PL 0,3,23" for site, ref in enumerate("ATATATAT")))))


def test_a_record_with_only_gt_counts_as_a_read(panel):
    found = log_odds(panel, write(vcf("Q", "1 10 A . GT 0/0", "1 20 C T GT:PL 0/0:0,3,23")))
    assert found[0][:2] == [[-23, 0], REF_READ]


def test_a_file_that_stops_after_a_comma_is_cut(panel):
    with pytest.raises(pt.InputError, match="stops short"):
        log_odds(panel, write(vcf("Q", "1 10 A G PL 0,3,23", "1 20 C T PL 0,3,23")[:-3]))


def test_ploidy_follows_the_number_of_values_on_x(panel):
    text = vcf("MF", "X 10 A G PL 0,3,23 0,3,23", "X 20 C T PL 23,0 23,3,0", "X 30 A C,T PL 23,23,0 .")
    for path in forms(text):
        assert log_odds(panel, path, "X")[0] == [REF_READ, [23, 23], [-23, -23], [23, 23], NONE]


def test_absent_ref_is_certain_and_samples_are_chosen(panel):
    path = write(vcf("QRS", "1 10 A G PL . 0,3,23 23,3,0"))
    assert log_odds(panel, path, absent="ref", samples=["S"]) == [[ALT_READ, *[[-127, -127]] * 4]]


def test_several_files_may_order_their_samples_differently(panel):
    write(vcf("QR", "1 10 A G PL 0,3,23 ."), "1.vcf"), write(vcf("RQ", "1 20 C T AD 0,1 ."), "2.vcf")
    assert [own[:2] for own in log_odds(panel, "[12].vcf")] == [[REF_READ, NONE], [NONE, ALT_READ]]
    write(genotype_vcf("QR", "1 20 C T 0/1 0/0"), "2.vcf")
    with pytest.raises(pt.InputError, match=r"2\.vcf: some of the files have genotypes"):
        panel.impute("[12].vcf")


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ("GT:PL 0/0:0,3,23 0/1:3,0", r"has 2 PL value\(s\), where 2 allele\(s\) need 3"),
        ("PL 0,3,23 3,0", "has too few or too many likelihoods"),
        ("PL 0,3,23 3", "has 1 PL value"),
        ("PL 0,3,23 0,3,23,9,9", "has over 3 PL value"),
        ("AD 1,0 1,0,0", "has over 2 AD value"),
        ("AD 1,0 1", "has 1 AD value"),
        ("PL 0,3,23 0,-3,23", "has the value -3 in PL"),
        ("AD 1,0 -1,2", "has the value -1 in AD"),
        ("GL 0,-1,-2 0.2,0.3,0.5", "has the value 0.2 in GL"),
        ("GL 0,-1,-2 0,nan,-2", "has a value that is not a number in GL"),
        ("GT:AD 0/0:1,0 0/0/1:2,1", "has more than two alleles"),
    ],
)
def test_a_fault_names_its_record_and_sample(panel, column, message):
    sound = "A G PL 0,3,23 0,3,23"
    for path in forms(vcf("QR", f"1 10 {sound}", f"1 20 C T {column}", f"1 30 {sound}")):
        with pytest.raises(pt.InputError, match=rf"{path}: (line \d+, )?record 1:20: sample 'R' {message}"):
            log_odds(panel, path)


@pytest.mark.parametrize("value", ["x", "3x", "1e", "--3", "1.2.3", "NaN", "-"])
def test_text_that_is_no_number_is_refused(panel, value):
    with pytest.raises(pt.InputError, match="sample 'Q' has a value that is not a number in PL"):
        log_odds(panel, write(vcf("Q", f"1 10 A G PL 0,{value},23")))


SOUND = vcf(
    "QR",
    "1 10 A G,<*> GT:PL:AD 0/0:0,3,23,3,23,23:1,0,0 1/1:46,6,0,46,6,46:0,2,0",
    "1 20 T C GT:PL:AD ./.:.:. 0/1:20,0,20:1,1",
    "1 30 A C,T GT:PL:AD 2/2:23,23,23,3,3,0:0,0,1 0/0:0,3,23,3,23,23:1,0,0",
    "X 10 A G GT:PL:AD 1:23,0:0,1 0/0:0,3,23:1,0",
)


@fuzzer("in.vcf", text=mutated(SOUND.encode()), likelihoods=st.booleans())
@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_damaged_text_is_read_or_refused(panel, text, likelihoods):
    queries = panel.read_genotypes(write(text), likelihoods=likelihoods)
    assert bool(queries._data.likelihoods) == likelihoods


def as_zarr(callset, keys):
    """With the marks of the VCF Zarr specification."""
    alleles = [
        [ref, *filter(None, alts)] for ref, alts in zip(callset["variants/REF"], callset["variants/ALT"], strict=True)
    ]
    sites = list(zip(callset["variants/CHROM"], callset["variants/POS"], "." * len(alleles), alleles, strict=True))
    calls = np.where((callset["calldata/GT"] < 0) & (callset["calldata/GT"][:, :, :1] >= 0), -2, callset["calldata/GT"])
    path = write_zarr(sites, calls, np.zeros(calls.shape[:2], bool))
    for key in keys:
        values = callset[f"calldata/{key.replace('GL', 'PL')}"]
        values = np.where((values == -1) & ((values[:, :, :1] >= 0) | (np.arange(values.shape[2]) > 0)), -2, values)
        if key == "GL":
            marks = np.array([0x7F800002, 0x7F800001], np.uint32).view(np.float32)
            values = np.where(values < 0, marks[values.clip(-2, -1) + 2], (values / -10).astype(np.float32))
        options = {"zarr_format": 2} if zarr.__version__ >= "3" else {}
        zarr.create(values.shape, chunks=(3, 1, 6), dtype=values.dtype, store=f"{path}/call_{key}", **options)[:] = (
            values
        )
    return path


@pytest.mark.parametrize("key", ["PL", "GL", "AD"])
def test_a_store_and_a_callset_give_what_their_file_gives(panel, key, tmp_path):
    callset = allel.read_vcf(write(SOUND), fields="*", numbers={"calldata/PL": 6})
    own = {
        name: values for name, values in callset.items() if name not in ("calldata/PL", "calldata/GL", "calldata/AD")
    }
    own[f"calldata/{key}"] = callset[f"calldata/{key.replace('GL', 'PL')}"]
    if key == "GL":
        own["calldata/GL"] = np.where(own["calldata/GL"] < 0, np.nan, own["calldata/GL"] / -10)
    path = write(SOUND.replace("PL:", "XX:") if key == "AD" else SOUND)
    for source, contig in itertools.product([own, as_zarr(callset, [key])], "1X"):
        assert log_odds(panel, source, contig) == log_odds(panel, path, contig)


def test_a_callset_that_was_cut_to_three_values_keeps_the_first_alt(panel):
    callset = allel.read_vcf(write(SOUND.replace("0/0:0,3,23,3,23,23:1,0,0\n", "0/0:0,.,.,3,.,23:1,.,0\n")), fields="*")
    with pytest.warns(pt.InputWarning, match="numbers={'calldata/PL': 6}"):
        found, whole = (log_odds(panel, source) for source in (callset, "in.vcf"))
    assert [own[:2] for own in found] == [own[:2] for own in whole]


def test_a_source_without_genotypes_needs_no_flag(panel):
    text = vcf("QR", "1 10 A G PL 0,3,23 23,3,0", "1 20 C T PL 0,3,23 .")
    callset = allel.read_vcf(write(text), fields="*")
    store = as_zarr(callset, ["PL"])
    expected = panel.impute("in.vcf", likelihoods=True)["calldata/DS"].tolist()
    lacking = {name: values for name, values in callset.items() if name != "calldata/GT"}
    for source in (*forms(text), callset, lacking, store):
        assert panel.impute(source)["calldata/DS"].tolist() == expected
    Path(store, "call_genotype").rename("gone")
    assert panel.impute(store)["calldata/DS"].tolist() == expected
    for source in *forms(text), callset, store:
        assert len(panel.cover(source)) and len(panel.phase(source))
        with pytest.raises(pt.InputError, match=r"but no genotypes .* Impute it from a panel"):
            pt.phase_cohort(source)


def test_likelihoods_and_genotypes_are_not_taken_for_each_other(panel):
    path = write(SOUND)
    pgen = write_pgen([("1", 10, ".", ["A", "G"])], np.zeros((1, 2, 2), int), np.ones((1, 2), bool))
    for source, message in (
        (panel.read_genotypes(path), "these queries hold genotypes"),
        ("panel.vcf", r"no sample has reads \(PL, GL or AD\)"),
        (pgen, "holds no likelihoods"),
        (np.zeros((10, 2), int), "An array holds only alleles"),
        (allel.read_vcf("panel.vcf"), "the callset has no 'calldata/PL'"),
    ):
        with pytest.raises(pt.InputError, match=message):
            panel.impute(source, likelihoods=True)


def test_odd_fields_do_not_keep_genotypes_from_being_read(panel):
    text = vcf("Q", "1 10 A G GT:AD:PL 0|1:9,9:99,0,99", "1 20 C T GT:AD:PL 1|1:0,20:99,60,0")
    callset = allel.read_vcf(write(text)) | {"calldata/PL": np.full((2, 1), "x"), "calldata/DP": np.ones(7)}
    for source in (write(text.replace("GT:AD:PL", '"GT:AD:PL"')), callset):
        assert panel.phase(source)["calldata/GT"].sum(axis=2).tolist() == [[1], [2]]


def test_pieces_and_blocks_change_nothing(folder):
    study = Study.of(sites=200, height=20, samples=11)
    panel, text = study.panel(), Path(reads_file(study, keys="GT:AD:PL")).read_text()
    expected = panel.read_genotypes("reads.vcf", likelihoods=True)._data.likelihoods["20"].read(range(200), range(11))
    for path in forms(text):
        with in_pieces(7, 300):
            found = panel.read_genotypes(path, likelihoods=True, threads=2)._data.likelihoods["20"]
        assert np.array_equal(found.read(range(63, 130), range(5, 10)), expected[5:10, 63:130])


def shallow_warnings(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught if "shallow calls" in str(each.message)]


@pytest.mark.parametrize("keys", ["GT:PL", "GT:GL", "GT:AD", "GT:DP"])
def test_only_the_shallow_samples_are_named(keys, folder):
    study = Study.of(sites=300, height=20, samples=3)
    reads, panel = sequenced(study.truth, np.array([30, 2, 15])), study.panel()
    text = vcf(study.names, *records(study.positions, reads, keys))
    callset = allel.read_vcf(write(text), fields="*")
    for source in [*forms(text), callset, *([as_zarr(callset, [keys[3:]])] if keys in ("GT:PL", "GT:AD") else [])]:
        (said,) = shallow_warnings(lambda source=source: panel.read_genotypes(source))
        assert re.search(r"1 sample\(s\) have shallow calls \('.1'\)", said)
    assert not shallow_warnings(lambda: panel.read_genotypes("in.vcf", samples=["Q0", "Q2"]))
    assert keys == "GT:DP" or not shallow_warnings(lambda: panel.impute("in.vcf", likelihoods=True))


def test_shallow_blocks_between_deep_sites_do_not_make_a_sample_shallow(folder):
    panel = pt.Panel.from_haplotypes([[0]] * 30, range(10, 310, 10), ref="A", alt="G")
    for depth in 30, 2:
        lines = (f"1 {n} A <*> GT:DP 0/0:1" if n % 10 else f"1 {n} A G GT:DP 0/1:{depth}" for n in range(1, 301))
        for path in forms(vcf("Q", *lines)):
            assert len(shallow_warnings(lambda path=path: panel.read_genotypes(path))) == (depth == 2)


def test_a_shallow_start_is_no_reason_to_warn(folder):
    study = Study.of(sites=3000, height=20, samples=2)
    reads = sequenced(study.truth, np.where(np.arange(3000) < 300, 1, 30)[:, None])
    for path in forms(vcf(study.names, *records(study.positions, reads, "GT:DP"))):
        with in_pieces(1000, 4000):
            assert not shallow_warnings(lambda path=path: study.panel().read_genotypes(path))


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("match index reads.vcf", 0),
        ("ibd index reads.vcf --missing any --unphased any", 0),
        ("impute index reads.vcf -o out.vcf", 0),
        ("phase reads.vcf -o out.vcf", 0),
        ("index reads.vcf --unphased phase -o out", 0),
    ],
)
def test_every_kind_of_command_warns_once_and_even_when_quiet(words, status, folder):
    study = Study.of(sites=300, height=20, samples=4)
    study.panel().save("index"), reads_file(study, keys="GT:PL")
    assert run(*words.split(), "--quiet", status=status).stderr.count("have shallow calls") == 1


@pytest.mark.parametrize(("key", "whole", "local"), [("PL", "40,40,40,9,40,0", "40,9,0"), ("AD", "1,0,3", "1,3")])
def test_local_alleles_say_what_the_whole_list_does(panel, key, whole, local):
    meta = "".join(f'##FORMAT=<ID={own},Number=.,Type=Integer,Description="">\n' for own in ("LAA", f"L{key}"))
    expected = log_odds(panel, write(vcf("Q", f"1 30 A C,T {key} {whole}")))[0][3]
    assert expected != NONE
    for path in forms(vcf("Q", f"1 30 A C,T LAA:L{key} 2:{local}").replace("#CHROM", f"{meta}#CHROM")):
        assert log_odds(panel, path)[0][3] == expected
