"""VCF Zarr, PLINK 2 and tree sequences give what the equivalent VCF gives, as panel and as query."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from unittest import mock

import msprime
import numpy as np
import pytest
import tskit
from commands import run
from equivalence import LENIENT, outcome
from hypothesis import given
from hypothesis import strategies as st
from other_formats import add_array, write_pgen, write_vcf, write_zarr
from panels import genotypes, needs_bcftools, needs_plink2, vcf, write
from properties import examples

import pbwt_tunnels as pt

pytestmark = pytest.mark.usefixtures("folder")


@st.composite
def tables(draw):
    """Records of (contig, position, ID, alleles), their calls with -1 for missing, and which are phased."""
    rng, samples = np.random.default_rng(draw(st.integers(0, 2**32))), draw(st.sampled_from([1, 3, 40]))
    counts = rng.choice([2, 2, 2, 2, 1, 3, draw(st.sampled_from([4, 70, 200]))], draw(st.sampled_from([1, 9, 30])))
    counts[0], names = 2, ["A", "G", "T", *(f"A{'C' * n}" for n in range(1, 200))]
    records = [(f"c{i // 12}", 1 + i // 2, f"rs{i}" if i % 3 else ".", names[:n]) for i, n in enumerate(counts)]
    calls = rng.integers(counts[:, None, None], size=(len(counts), samples, 2))
    calls[rng.random(calls.shape[:2]) < draw(st.sampled_from([0, 0, 0.02]))] = -1
    phased = rng.random(calls.shape[:2]) >= draw(st.sampled_from([0, 0, 0.02]))
    return records, np.where(phased[:, :, None], calls, np.sort(calls)), phased


OPTIONS = [{}, LENIENT, LENIENT | {"region": "c0:2-5", "threads": 2}, {"missing": "skip", "unphased": "skip"}]


@pytest.mark.parametrize("writer", [write_zarr, write_pgen])
@examples(1 / 10)
@given(tables(), st.sampled_from(OPTIONS), st.sampled_from([100, 2**22]))
def test_any_records(writer, table, options, cells):
    write_vcf(*table)
    with (
        mock.patch("pbwt_tunnels._formats.records.CELLS_AT_ONCE", cells),
        mock.patch("pbwt_tunnels._formats.vcf_zarr._CELLS_HELD", 8 * cells),
    ):
        assert outcome(writer(*table), **options) == outcome("in.vcf", **options)


SMALL = (
    [("X", 5, "rs1", ["A", "G"]), ("X", 6, ".", ["C", "T"])],
    np.array([[[0, 1], [1, 1]], [[1, 0], [0, 0]]]),
    np.ones((2, 2), bool),
)


def test_a_zipped_store_of_bytes_with_haploid_calls():
    table = SMALL[0], np.array([[[0, 1], [1, -2]], [[1, 0], [-1, -2]]]), SMALL[2]
    write_vcf(*table), write_zarr(*table, text=bytes)
    for path in (shutil.make_archive("a", "zip", "in.vcz"), shutil.make_archive("b", "zip", ".", "in.vcz")):
        assert outcome(path, **LENIENT) == outcome("in.vcf", **LENIENT)
    assert genotypes(pt.Panel.from_vcf("in.vcz", missing="skip")) == [[0, 1, 1]]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: shutil.rmtree("in.vcz/call_genotype_phased"), "X:5: sample 'S0' is an unphased"),
        (lambda: shutil.rmtree("in.vcz/call_genotype"), "no 'call_genotype'"),
        (lambda: os.unlink("in.vcz/.zgroup"), r"a folder.*'in\.vcz/\*\.vcf\.gz'"),
        (lambda: write("junk", "in.vcz/call_genotype/0.0.0"), "damaged"),
        (lambda: write("{", "in.vcz/sample_id/.zarray"), "damaged"),
        (lambda: os.unlink("in.vcz/variant_allele/0.0"), "1 of the 1 chunks of variant_allele"),
        (lambda: os.unlink("in.vcz/variant_position/0"), "1 of the 1 chunks of variant_position"),
        (lambda: write_zarr(SMALL[0] * 2, *SMALL[1:]), "variant_contig .* does not fit"),
        (lambda: write_zarr(SMALL[0], SMALL[1] * -3, SMALL[2]), "allele number beyond"),
    ],
)
def test_a_bad_store(change, message):
    write_zarr(*SMALL), change()
    with pytest.raises(pt.InputError, match=rf"in\.vcz: .*{message}"):
        pt.Panel.from_vcf("in.vcz", unphased="error")


def test_an_output_replaces_no_part_of_a_store_and_promises_no_other_format():
    panel = pt.Panel.from_vcf(write_zarr(*SMALL))
    with pytest.raises(pt.InputError, match="also an input"):
        panel.save("in.vcz/variant_position/0")
    with pytest.raises(pt.InputError, match=r"cannot be written as \.pgen"):
        panel.export("out.pgen")


def test_a_lost_chunk_is_not_read_in_silence():
    os.unlink(f"{write_zarr(*SMALL)}/call_genotype/0.0.0")
    with pytest.warns(pt.InputWarning, match="1 of the 1 chunks of call_genotype are not stored"):
        pt.Panel.from_vcf("in.vcz")


def on_two_contigs():
    """In chunks of 16 records. Contig 2 comes first and is numbered 0, so its chunk of contigs is not stored."""
    records = [("21"[site // 16 > 0], 1 + site, ".", ["A", "G"]) for site in range(48)]
    write_zarr(records, np.ones((48, 1, 2), int), np.ones((48, 1), bool))
    Path("in.vcz/variant_contig/0").unlink(missing_ok=True)
    return np.array([[chunk, chunk > 0, 16 * chunk + 1, *[16 * chunk + 16] * 2, 16] for chunk in range(3)])


@pytest.mark.filterwarnings("error::pbwt_tunnels.InputWarning")
def test_region_index_tells_a_lost_chunk_of_contigs_from_one_that_is_left_out():
    index = on_two_contigs()
    with pytest.warns(pt.InputWarning, match="1 of the 3 chunks of variant_contig .* read as contig '2'"):
        pt.Panel.from_vcf("in.vcz")
    add_array("region_index", index), add_array("contig_length", np.array([99, -1, 5]))
    panel = pt.Panel.from_vcf("in.vcz")
    assert [(c.name, c.n_sites, c.length) for c in panel._data.contigs] == [("2", 16, 99), ("1", 32, 0)]
    os.unlink("in.vcz/variant_contig/1")
    with pytest.raises(pt.InputError, match="2 of the 3 chunks of variant_contig are not stored, and region_index"):
        pt.Panel.from_vcf("in.vcz")


def test_a_chunk_that_is_left_out_is_zeros_under_any_release_of_zarr():
    """Without a fill value, zarr 2 leaves the memory of such a chunk as it finds it."""
    calls = np.arange(64)[:, None, None] % 32 // 16 + np.zeros((64, 500, 2), int)
    write_zarr([("1", 1 + site, ".", ["A", "G"]) for site in range(64)], calls, np.ones((64, 500), bool))
    layout = Path("in.vcz/call_genotype/.zarray")
    layout.write_text(json.dumps(json.loads(layout.read_text()) | {"fill_value": None}))
    for chunk in (0, 2):
        Path(f"in.vcz/call_genotype/{chunk}.0.0").unlink(missing_ok=True)
    script = (
        "import zarr, pbwt_tunnels as pt\n"
        "array = zarr.open('in.vcz/call_genotype', mode='r')\n"
        "for panel in pt.Panel.from_vcf('in.vcz'), pt.Panel.from_haplotypes(array):"
        "print(panel.to_haplotypes().values.sum())"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, env=os.environ | {"MALLOC_PERTURB_": "254"}
    )
    assert done.stdout.split() == [b"32000"] * 2, done.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda: os.unlink("in.psam"), r"no in\.psam beside it"),
        (lambda: write("#IID\nA\n", "in.psam"), r"does not fit the 1 samples of in\.psam"),
        (lambda: write("#IID\nA\nA\n", "in.psam"), "'A' is named twice"),
        (lambda: write("#CHROM POS ID REF ALT\nX 5 . A G\n", "in.pvar"), r"the 1 records of in\.pvar"),
        (lambda: write("#CHROM POS ID REF ALT\nX 5 . A G\nX 6 . A", "in.pvar"), "line 3 has 4 columns"),
        (lambda: write("#CHROM POS ID REF ALT\nX 5 . A G\nX 6e1 . A G", "in.pvar"), r"in\.pvar: line 3.*position"),
        (lambda: os.truncate("in.pgen", os.path.getsize("in.pgen") - 1), "damaged"),
        (lambda: write(b"\x6c\x1b\0\xff", "in.pgen"), "an old .bed, by sample"),
    ],
)
def test_bad_plink_files(change, message):
    write_pgen(*SMALL), change()
    with pytest.raises(pt.InputError, match=message):
        pt.Panel.from_vcf("in.pgen")


def test_a_pgen_beside_a_bim_and_a_fam_whose_names_repeat():
    write_pgen(*SMALL), os.unlink("in.pvar"), os.unlink("in.psam")
    write("X rs1 0 5 G A\r\nX . 0 6 T C\r\n", "in.bim"), write("F 1 0 0 2 -9\nG 1 0 0 1 -9\n", "in.fam")
    panel = pt.Panel.from_vcf("in.pgen")
    assert (panel.samples, panel.ref.tolist()) == (("F_1", "G_1"), ["A", "C"])
    assert genotypes(panel) == [[0, 1, 1], [1, 0, 0]]  # the second is male
    with pytest.raises(pt.InputError, match="also an input"):
        panel.export("in.bim")


VARIED = vcf(
    "ABC",
    "1 5@rs1 A G 0|1 1|1 0|0",
    "1 6 A G,T 0|2 ./. 2|1",
    "1 7 A <DEL>@END=100 0/1 1|0 0|0",
    "1 7 A <DEL>@SVLEN=-50 0|0 0|1 1|1",
    "1 8 A . 0|0 0|0 0|0",
    "X 9000003 A G 1 0|1 0|0",
    "X 9000004 A G . 1|0 1|1",
    "Y 4 A G 1 . 0",
    "MT 4 A G 1 0 1",
)


@needs_plink2
@pytest.mark.parametrize("codes", ["MT", "26"])
def test_what_plink2_writes(codes):
    par = "X\t70000\t.\tA\tG\t.\t.\t.\tGT\t0|1\t0|1\t1|1\n"
    write(VARIED.replace("X\t9000003", f"{par}X\t9000003"), "source.vcf")
    write("#IID SEX\nA 1\nB 2\nC NA\n", "sexes.psam")
    steps = (
        "--vcf source.vcf --psam sexes.psam --split-par b38 --make-pgen vzs --out made",
        "--pfile made vzs --export vcf --out in",
    )
    for step in steps:
        subprocess.run(["plink2", "--output-chr", codes, *step.split()], check=True)
    x = "X" if codes == "MT" else "23"
    for options in (LENIENT, {}, LENIENT | {"region": x}, LENIENT | {"region": f"{x}:9000000-"}):
        assert outcome("made.pgen", **options) == outcome("in.vcf", **options)
    assert pt.Panel.from_vcf("made.pgen", region=f"{x}:9000000-", **LENIENT).n_haplotypes == 5


@needs_bcftools
def test_what_bio2zarr_writes():
    convert = pytest.importorskip("bio2zarr.vcf").convert
    subprocess.run(f"bcftools view -o in.bcf {write(VARIED)} && bcftools index in.bcf", shell=True, check=True)
    convert(["in.bcf"], "made.vcz", variants_chunk_size=1, samples_chunk_size=2, worker_processes=0)
    for options in (LENIENT, {}, LENIENT | {"region": "X"}):
        assert outcome("made.vcz", **options) == outcome("in.vcf", **options)


@pytest.mark.parametrize("kind", ["diploid", "mixed", "bare nodes", "with missing"])
def test_a_tree_sequence_is_what_its_own_vcf_is(kind):
    samples = [msprime.SampleSet(4, ploidy=2), msprime.SampleSet(2, ploidy=1 if kind == "mixed" else 2)]
    trees = msprime.sim_ancestry(samples, sequence_length=90, recombination_rate=0.02, random_seed=1)
    tables = msprime.sim_mutations(trees, rate=0.1, random_seed=1).dump_tables()
    if kind == "bare nodes":
        tables.individuals.clear()
        tables.nodes.individual = np.full(len(tables.nodes), tskit.NULL, np.int32)
    if kind == "with missing":
        tables.edges.keep_rows((tables.edges.child != 3) | (tables.edges.left == 0))
        tables.mutations.parent = np.full(len(tables.mutations), tskit.NULL, np.int32)
        tables.build_index(), tables.compute_mutation_parents()
    trees = tables.tree_sequence()
    trees.dump("in.trees"), write(trees.as_vcf(allow_position_zero=True))
    write(gzip.compress(Path("in.trees").read_bytes()), "in.trees.gz")
    assert (".|" in Path("in.vcf").read_text().replace("|.", ".|")) == (kind == "with missing")
    with mock.patch("pbwt_tunnels._formats.records.CELLS_AT_ONCE", 100):
        for path, options in (
            ("in.trees", {}),
            ("in.trees.gz", LENIENT),
            ("in.trees", LENIENT | {"region": "1:20-40"}),
        ):
            assert outcome(path, **options) == outcome("in.vcf", **options)
    os.truncate("in.trees", 500)
    with pytest.raises(pt.InputError, match=r"in\.trees: tskit cannot load it"):
        pt.Panel.from_vcf("in.trees")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("my.bed", b"\x6c\x1b\x01\xff", "no my.bim beside it"),
        ("a b.bref3", b"\x7a\x88\x74\xf4\0\5", "`java -jar unbref3.jar 'a b.bref3' | bgzip > 'a b'.vcf.gz`"),
        ("my.haps", b"1 rs1 5 A G 0 1 1 0\n", "no my.sample beside it"),
        ("my.hap.gz", gzip.compress(b"0 1 1 0 " * 900), "no my.legend beside it"),
        ("my.legend", b"id position a0 a1\nrs1 5 A G\n", "holds no genotypes. Give the .pgen, .bed or .hap"),
        ("my.bgen", bytes(16) + b"bgen", "`plink2 --bgen my.bgen"),
        ("my.bam", gzip.compress(b"BAM\1" + bytes(40)), "bcftools mpileup"),
        ("my.fa", b">chr1 x\nACGT\n", "text index"),
        ("my.gfa", b"H\tVN:Z:1.0\nS\t1\tA\n", "text index"),
        ("my.pbwts", b"\x89PBWT-STRINGS\r\n\x1a", "text count"),
        ("graph.pbwts", b"\x89PBWT-PANGRAPH\r\n", "text count"),
        ("in.psam", b"#IID\nA\n", "holds no genotypes. Give in.pgen"),
    ],
)
def test_other_files_get_the_way_out(name, content, message):
    write_pgen(*SMALL)
    with pytest.raises(pt.InputError, match=message.replace("|", r"\|")):
        pt.Panel.from_vcf(write(content, name))


@pytest.mark.parametrize(("module", "extra"), [("zarr", "zarr"), ("tskit", "trees")])
def test_a_missing_extra_is_named(module, extra, monkeypatch):
    paths = {"zarr": write_zarr(*SMALL), "trees": write(b"\x89KAS\r\n\x1a\n", "in.trees")}
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(pt.MissingExtraError, match=rf'{module}.*"\.\[{extra}\]"'):
        pt.Panel.from_vcf(paths[extra])


def test_the_command_takes_them_on_either_side():
    write_vcf(*SMALL)
    assert run("match", write_zarr(*SMALL), write_pgen(*SMALL)).stdout == run("match", "in.vcf", "in.vcf").stdout
