"""The built wheel runs every command without Numba, and compiles only where its code does not fit."""

import gzip
import importlib.metadata
import os
import platform
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import msprime
import numpy as np
import pytest
from commands import COMMAND, run_process
from copying_model import Study
from low_coverage import reads_file
from other_formats import write_pgen, write_vcf, write_zarr
from panels import as_bcf, mosaic, vcf, write

import pbwt_tunnels as pt
from pbwt_tunnels._cli.commands import cli
from pbwt_tunnels._kernels import shipped
from pbwt_tunnels.text import TextIndex

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests/data"
on_x86 = pytest.mark.skipif(platform.machine() != "x86_64", reason="the levels are those of x86-64")


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    """The installed one if it came from a wheel, and otherwise one from a wheel that is built now."""
    if shipped.FOLDER.is_dir():
        return Path(pt.__file__).parent
    built = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", built], cwd=ROOT, check=True)
    zipfile.ZipFile(*built.glob("*.whl")).extractall(built)
    return built / "pbwt_tunnels"


@pytest.fixture
def wheel(package, home, folder, monkeypatch):
    """Commands run from a copy of it, with an empty cache."""
    monkeypatch.setenv("PYTHONPATH", str(folder / "site"))
    return Path(shutil.copytree(package, folder / "site/pbwt_tunnels"))


@pytest.fixture
def without_numba(wheel, home):
    """No handler can hide that it was imported."""
    wheel.with_name("numba.py").write_text("import os, traceback\ntraceback.print_stack()\nos._exit(70)\n")
    yield
    if shipped.FOLDER.is_dir():  # or else the test's own process may have compiled
        assert not list(home.parent.rglob("pbwt_tunnels-*"))


def table(alleles):
    """With a record of three alleles, and one with a long REF."""
    records = [("20", 1000 * (site + 1), ".", ["A", "G"]) for site in range(len(alleles))]
    records[5], records[9] = (*records[5][:3], ["A", "G", "T"]), (*records[9][:3], ["ACC", "A"])
    calls = alleles.reshape(len(alleles), -1, 2).astype(np.int64)
    calls[5, 0, 0] = 2
    return records, calls, np.ones(calls.shape[:2], bool)


def written(kind, blemished=False):
    """A file of 30 samples named S0 and so on, except in a tree sequence."""
    records, calls, phased = table(mosaic(1, 600, 60, noise=0.002))
    if blemished:
        calls[20:25, 3], phased[::7] = -1, False
        calls[::7].sort()
    if kind == "trees":
        trees = msprime.sim_ancestry(30, sequence_length=6e5, population_size=1e4, random_seed=1)
        msprime.sim_mutations(trees, rate=1e-8, random_seed=1).dump("in.trees")
        return "in.trees"
    if kind in ("vcz", "pgen"):
        return {"vcz": write_zarr, "pgen": write_pgen}[kind](records, calls, phased)
    write_vcf(records, calls, phased)
    text = Path("in.vcf").read_text()
    forms = {"vcf": str, "vcf.gz": lambda text: gzip.compress(text.encode()), "bcf": as_bcf}
    return write(forms[kind](text), f"given.{kind}")


def jobs(panel, query, rough):
    """`rough` is a query with missing and unphased calls."""
    return [
        f"index {panel} -o index",
        f"info {panel}",
        f"merge {panel} joining.vcf --absent ref -o merged",
        f"export {panel} -o out.bcf",
        f"match {panel} {query} --min-count 2",
        f"long {panel} {rough} --min-cm 1 --missing any --unphased any",
        f"ibd {panel} {query} --min-markers 10",
        f"cover {panel} {query}",
        f"clusters {panel} --every 1000 --min-cm 1",
        f"carriers {panel} FIRST=REF",
        f"coancestry {panel} --components components.tsv",
        f"relatives {panel} {rough} --segments segments.tsv",
        f"impute {panel} {rough} -o out.vcf.gz",
        f"phase {panel} {rough} -o out.vcf",
        f"paint {panel} {rough} --populations groups --shares shares.tsv",
        f"scan {panel} --stat ihs --include-edges",
        f"plot {panel} {query} -o out.svg",
    ]


READERS = "index", "merge", "match", "long", "impute"  # the other jobs read their files as one of these does
TEXT_JOBS = ["text index in.fasta -o strings", "text count strings patterns", "text locate strings patterns"]


def run_all(panel, lines):
    opened = pt.Panel.load(panel) if str(panel).endswith("pbwtt") else pt.Panel.from_vcf(panel)
    write("".join(f"{name} {'AB'[n % 2]}\n" for n, name in enumerate(opened.samples)), "groups")
    write("".join(f"{contig} . 0 0\n{contig} . 30 1000000\n" for contig in opened.contigs), "map")
    write(vcf(["new"], f"{opened.contigs[0]} 1 A G 0|1"), "joining.vcf")
    for line in (line.replace("FIRST", f"{opened.contigs[0]}:{opened.positions[0]}") for line in lines):
        assert "compiling" not in run_process(*line.split(), "--map", "map").stderr


def test_no_command_is_left_out():
    lines = [*jobs("", "", ""), *TEXT_JOBS, "compile"]
    assert {line.split()[0] for line in lines} == set(cli.commands)
    assert {line.split()[1] for line in TEXT_JOBS} == set(cli.commands["text"].commands)


@pytest.mark.parametrize("kind", ["vcf", "vcf.gz", "bcf", "vcz", "pgen", "trees"])
def test_every_command_on_vcf_and_every_way_of_reading_on_every_format(kind, without_numba):
    os.mkdir("rough"), os.chdir("rough")
    rough = f"rough/{written(kind, blemished=True)}"
    os.chdir("..")
    lines = jobs(clean := written(kind), clean, rough)
    run_all(clean, [line for line in lines if kind == "vcf" or line.split()[0] in READERS])


@pytest.mark.parametrize("version", [1, 2])
def test_every_command_on_a_released_index(version, without_numba):
    pt.Panel.load(panel := shutil.copy(DATA / f"format-{version}.pbwtt", "old.pbwtt")).export("query.vcf")
    write(Path("query.vcf").read_text().replace("|.", "|0"), "clean.vcf")
    run_all(panel, jobs(panel, "clean.vcf", "query.vcf"))


def test_the_other_ways_of_searching_and_writing(without_numba):
    written("bcf", blemished=True), written("vcf"), write("S1\nS2\nS5\n", "few")
    study = Study.of(sites=200, height=140)
    study.panel().save("tall"), write(as_bcf(Path(reads_file(study, keys="GT:PL")).read_text()), "reads.bcf")
    lines = [
        "match in.vcf --format parquet -o out.parquet",
        "long in.vcf --min-sites 50 --overlap 20:300000 --format bed",
        "long in.vcf in.vcf --min-bp 50000 --samples few --min-mac 1 --region 20:1-400000 --format csv -o out.csv.gz",
        "ibd in.vcf --format hap-ibd --min-markers 10",
        "relatives in.vcf --plot out.png",
        "index in.vcf --no-tunnels -o index --threads 2",
        "export index -o out.vcf.gz",
        "plot index -o out.png",
        "export index --sites-only -o out.bcf",
        "impute index reads.vcf --likelihoods -o out.vcf",
        "impute tall reads.bcf --likelihoods --states 1 -o out.vcf",
        "impute index reads.bcf -o out.vcf",
        "phase given.bcf -o out.bcf",
        "phase index given.bcf --joint -o out.vcf",
        "relatives given.bcf",
        "match given.bcf given.bcf --unphased phase",
        "match in.vcf in.vcf --query-samples few --format pbwt --threads 2",
    ]
    run_all("in.vcf", lines)


def test_the_index_of_strings_and_of_a_graph(without_numba):
    write("".join(f">{n}\n{'GATTACAGGT' * 30}{'ACGT'[n % 4]}{'CTTGA' * 40}\n" for n in range(12)), "in.fasta")
    write("ACAGG\n", "patterns")
    assert [run_process(*line.split()).stdout.count("\n") for line in TEXT_JOBS] == [0, 2, 12 * 30]
    write("".join(f"S\t{n}\tA\n" for n in "123ab") + "P\tp\t1+,a+,3+\t*\nW\ts\t1\tc\t0\t3\t>1<b>3\n", "in.fasta")
    write(">1\n1+,b-\n>c\n", "patterns")
    assert [run_process(*line.split()).stdout.count("\n") for line in TEXT_JOBS] == [0, 4, 3]
    write("A\n", "patterns")
    assert run_process("text", "count", DATA / "strings-1.pbwts", "patterns").stdout.startswith("pattern")


def test_the_check_for_numba_can_fail(wheel):
    wheel.with_name("numba.py").write_text("import os\nos._exit(70)\n")
    shutil.rmtree(wheel / "_kernels/compiled")
    run_process("info", written("vcf"), status=70)


def count_patterns():
    """A job of few kernels. Returns what it said."""
    words = [*COMMAND, "text", "count", DATA / "strings-1.pbwts", write("A\nAC\n", "patterns"), "--quiet"]
    done = subprocess.run(words, capture_output=True, text=True, check=True)
    index = TextIndex.load(DATA / "strings-1.pbwts")
    assert done.stdout.split()[2:] == ["A", str(index.count("A")), "AC", str(index.count("AC"))]
    return done.stderr


def pretend(wheel, change):
    """That the processor is another, as far as the choice of code goes."""
    with open(wheel / "_kernels/shipped.py", "a") as file:
        file.write(f"\nreal = processor()\nprocessor = lambda: real._replace({change})\n")


@on_x86
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("features=[f for f in real.features if f != 'avx2']", "need an x86-64-v3 processor, and this one lacks avx2"),
        ("architecture='riscv64'", "are not for linux on riscv64"),
    ],
)
@pytest.mark.slow
def test_another_processor_compiles_once_and_says_so(change, message, wheel):
    pretend(wheel, change)
    assert message in call_a_small_kernel("i4")
    assert call_a_small_kernel("i4") == ""


@pytest.mark.slow
def test_a_missing_kernel_is_compiled(wheel):
    for path in wheel.glob("_kernels/compiled/*/*join_planes*"):
        path.unlink()
    assert "missing, damaged or out of date" in call_a_small_kernel("i4")


def call_a_small_kernel(dtype, *before):
    """Returns what it said."""
    script = f"""
import numpy
from pbwt_tunnels._store.sections import _join_planes
_join_planes(numpy.full((1, 99), 7, 'u1'), out := numpy.zeros(99, '{dtype}'))
assert (out == 7).all()
"""
    return subprocess.run([*before, sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr


@pytest.mark.slow
def test_a_missing_signature_is_compiled(wheel):
    assert "_join_planes is not ready for these types of array" in call_a_small_kernel("i8")


@on_x86
@pytest.mark.skipif(not shutil.which("qemu-x86_64"), reason="qemu-user is not installed")
@pytest.mark.slow
def test_lesser_processors_meet_no_illegal_instruction(wheel, monkeypatch):
    """An emulator refuses what its model lacks. Haswell has no AVX-512, and Nehalem no AVX."""
    monkeypatch.delenv("OPENBLAS_CORETYPE", raising=False)  # or NumPy is held to the real processor's code
    words = *COMMAND, "impute", written("vcf"), written("bcf", blemished=True), "--quiet", "-o"
    subprocess.run([*words, "here.vcf"], check=True)
    done = subprocess.run(["qemu-x86_64", "-cpu", "Haswell", *words, "there.vcf"], capture_output=True, check=True)
    assert b"compiling" not in done.stderr
    here, there = (re.findall(r"\t(\d\|\d)", Path(name).read_text()) for name in ("here.vcf", "there.vcf"))
    assert here == there != []
    assert "this one lacks avx, avx2" in call_a_small_kernel("i4", "qemu-x86_64", "-cpu", "Nehalem")


@pytest.mark.slow
def test_compile_fills_the_cache_with_all_that_commands_need(wheel, home):
    """Of a package that is cut down to the string index. The wheel's own kernels come from the same list."""
    for part in ("_kernels/compiled", "_jobs", "_copying", "_matching", "_intake", "_formats", "_store", "_index"):
        shutil.rmtree(wheel / part)
    count = int(
        re.search(r"found 0 kernels in the cache, and added (\d+) to \S*/home/", run_process("compile").stderr)[1]
    )
    assert count == len(list(home.glob(".cache/*/*"))) > 5
    wheel.with_name("numba.py").write_text("import os\nos._exit(70)\n")
    assert f"found {count} kernels in the cache, and added 0," in run_process("compile").stderr
    assert count_patterns() == ""


@pytest.mark.slow
def test_processes_share_a_cold_cache(wheel):
    shutil.rmtree(wheel / "_kernels/compiled")
    command = [*COMMAND, "text", "count", DATA / "strings-1.pbwts", write("A\n", "patterns")]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    (one, said), (other, too) = [p.communicate() for p in [subprocess.Popen(command, **pipes) for _ in range(2)]]
    assert one == other != "" and "this installation has none ready" in said + too
    assert count_patterns() == "" and not (wheel / "_kernels/compiled").exists()


def test_the_wheel_is_for_one_platform_and_any_python(package):
    (record,) = package.parent.glob("pbwt_tunnels-*.dist-info/WHEEL")
    assert re.search(rf"^Tag: py3-none-\w+_{platform.machine()}$", record.read_text(), re.MULTILINE)


def test_the_wheel_is_built_with_the_versions_that_it_runs_with():
    (line,) = re.findall(r"hooks\.custom]\ndependencies = (.*)", (ROOT / "pyproject.toml").read_text())
    needs = [set(re.split(r",|(?<=\w)(?=[<>])", need)) for need in importlib.metadata.requires("pbwt-tunnels")]
    assert all(set(re.split(r",|(?<=\w)(?=[<>])", need)) in needs for need in re.findall(r'"(.*?)"', line))
