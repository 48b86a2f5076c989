"""The command."""

import fcntl
import gzip
import json
import os
import pty
import resource
import signal
import struct
import subprocess
import sys
import termios
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import brute
import numpy as np
import pytest
from commands import COMMAND, run, run_process
from panels import diploid_vcf, in_pieces, mosaic, records, vcf, write

import pbwt_tunnels as pt
from pbwt_tunnels._base import progress
from pbwt_tunnels.text import TextIndex

ALLELES = mosaic(1, 120, 26, noise=0.02)
PANEL, QUERIES = ALLELES[:, :20], ALLELES[:, 20:]


@pytest.fixture(autouse=True)
def files(folder):
    Path("panel.vcf").write_text(diploid_vcf(PANEL))
    Path("query.vcf").write_text(diploid_vcf(QUERIES, "Q"))
    Path("map").write_text("20 . 0 0\n20 . 2 20000\n")


def rows(text):
    return sorted(tuple(map(int, line.split()[1:5])) for line in text.splitlines())


def test_index_then_search_with_filters():
    run("index", "panel.vcf", "-o", "x", "--map", "map"), os.rename("x", "x.bcf")  # the name does not matter
    found = run("match", "x.bcf", "query.vcf", "--format", "pbwt", "--min-count", 2, "--region", "chr20:1-6,000")
    assert rows(found.stdout) == brute.set_maximal(PANEL[:60], QUERIES[:60], min_count=2)
    assert "60 sites shared" in found.stderr
    quiet = run("long", "x.bcf", "--min-cm", 0.295, "--format", "pbwt", "--quiet", "-o", "out.gz")
    assert quiet.stdout == quiet.stderr == ""
    expected = brute.long_matches(PANEL, None, lambda start, end: end - start > 30)
    assert rows(gzip.decompress(Path("out.gz").read_bytes()).decode()) == expected
    facts = json.loads(run("info", "x.bcf", "--json").stdout)
    assert (facts["samples"], facts["sites"], facts["bytes"]) == (10, 120, os.path.getsize("x.bcf"))
    assert rows(run("match", "-", "--format", "pbwt", input=Path("x.bcf").read_bytes()).stdout) == brute.set_maximal(
        PANEL, None
    )


def test_cover_ibd_export_and_info_agree_with_python():
    panel = pt.Panel.from_vcf("panel.vcf", genetic_map="map")
    assert rows(run("cover", "panel.vcf", "query.vcf", "--format", "pbwt").stdout) == brute.rows(
        panel.cover("query.vcf")
    )
    rule = {"min_seed": 0.2, "min_extend": 0.05, "min_output": 0.3, "min_markers": 5}
    assert pt.write_matches(panel.ibd_segments("query.vcf", **rule), "expected", format="hap-ibd")
    flags = [word for name, value in rule.items() for word in ("--" + name.replace("_", "-"), value)]
    found = run("ibd", "panel.vcf", "query.vcf", "--map", "map", "--format", "hap-ibd", *flags)
    assert found.stdout == Path("expected").read_text()
    assert (
        run("export", "panel.vcf", "-o", "-").stdout.partition("#CHROM")[2] == diploid_vcf(PANEL).partition("#CHROM")[2]
    )
    assert "haplotypes        20\n" in run("info", "panel.vcf").stdout


@pytest.mark.parametrize("more", [[], ["query.vcf", "--query-sample", "Q1", "--query-hap", 2, "--min-sites", 10]])
def test_plot(more):
    run("plot", "panel.vcf", *more, "-o", "picture.svg")
    assert ("Q1 haplotype 2" if more else "leaks") in Path("picture.svg").read_text()


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("long panel.vcf --min-cm 3 --map map", "exceeds the span of the map"),
        ("ibd panel.vcf --map map", "--min-output 2 exceeds the span"),
        ("long panel.vcf query.vcf --min-sites 120", "try a lower --min-sites"),
        ("match panel.vcf --min-count 20", "exceeds the 19 haplotypes"),
    ],
)
def test_no_rows_come_with_advice(arguments, advice):
    done = run(*arguments.split())
    assert advice in done.stderr and done.stdout.count("\n") == 1


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        ("match nowhere.vcf", 1, "nowhere.vcf: cannot be opened"),
        ("match .", 1, "this is a folder"),
        ("long panel.vcf", 2, "exactly one of"),
        ("long panel.vcf --min-cm nan --map map", 1, "number of cM"),
        ("match panel.vcf --format hap-ibd", 1, "--map"),
        ("match - -", 2, "Only one input"),
        ("match panel.vcf -o missing/out", 1, "missing/out: cannot be written"),
        ("index panel.vcf -o .", 1, "is a folder"),
        ("index panel.vcf -o new/", 1, "is a folder"),
        ("match panel.vcf query.vcf -o ./query.vcf", 1, "also an input"),
        ("index panel.vcf --map map -o map", 1, "also an input"),
        ("match panel.vcf -o /dev/full", 1, "No space left"),
        ("plot panel.vcf -o x.doc", 1, ".png"),
        ("plot panel.vcf query.vcf --query-sample Z -o x.png", 1, "no sample 'Z'"),
    ],
)
def test_errors(arguments, status, message):
    done = run(*arguments.split(), status=status)
    assert message in done.stderr and not done.stdout


@pytest.mark.parametrize("descriptor", [0, 1])
def test_a_closed_standard_stream(descriptor):
    assert (
        "it is closed"
        in run_process("match", "panel.vcf", "-", status=1, preexec_fn=lambda: os.close(descriptor)).stderr
    )


def test_python_refuses_to_overwrite_its_source():
    panel = pt.Panel.from_vcf("panel.vcf")
    for writer in (panel.save, panel.export, lambda path: pt.write_matches(panel.set_maximal_matches(), path)):
        with pytest.raises(pt.InputError, match="also an input"):
            writer("panel.vcf")


@pytest.mark.parametrize("command", ["index", "match", "export"])
def test_a_full_disk_leaves_the_earlier_file(command):
    Path("out").write_text("earlier")
    pt.Panel.from_vcf("panel.vcf").save("in")
    before = sorted(os.listdir())

    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (500, 500))

    assert "out: cannot be written" in run_process(command, "in", "-o", "out", status=1, preexec_fn=fill_disk).stderr
    assert Path("out").read_text() == "earlier" and sorted(os.listdir()) == before


@pytest.fixture
def endless():
    """A search with billions of rows."""
    pt.Panel.from_haplotypes(np.random.default_rng(1).integers(2, size=(2000, 3000))).save("noise")
    return [*COMMAND, "long", "noise", "--min-sites", "1", "--threads", "2"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_leaves_the_earlier_file(endless, number):
    Path("out").write_text("earlier")
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it as ignored
    process = subprocess.Popen([*endless, "-o", "out"], stderr=subprocess.PIPE)
    signal.signal(signal.SIGINT, previous)
    try:
        while not any(os.path.exists(p) and p.stat().st_size for p in Path().glob(".*.partial")):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
        assert b"Traceback" not in process.communicate(timeout=10)[1]
    finally:
        process.kill()
    assert process.returncode == -number and Path("out").read_text() == "earlier"
    assert number == signal.SIGKILL or not list(Path().glob(".*.partial"))


def test_a_closed_pipe_ends_quietly(endless):
    with subprocess.Popen([*endless, "--quiet"], stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"query")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_terminal_gets_a_progress_bar(endless):
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    process, shown = subprocess.Popen([*endless, "-o", "/dev/null"], stderr=terminal), b""
    os.close(terminal)
    with suppress(OSError):
        while b"searching" not in shown and (more := os.read(screen, 1000)):
            shown += more
    process.kill(), process.wait(), os.close(screen)
    assert b"searching" in shown


@pytest.mark.parametrize("name", ["in1.vcf", "in*.vcf", "-"])
def test_reading_shows_its_share_of_the_files(folder, monkeypatch, name):
    lines, shown = records(mosaic(1, 3000, 40)), []
    write(vcf([f"S{i}" for i in range(20)], *lines[:2000]), "in1.vcf")
    write(vcf([f"S{i}" for i in range(20)], *lines[2000:]), "in2.vcf")

    @contextmanager
    def bar(label, total, unit=""):
        shown.append(total)
        yield shown.append

    monkeypatch.setattr(progress, "bar", bar), monkeypatch.setattr(progress, "show_bars", True)
    with open("in1.vcf") as file, in_pieces(100):
        monkeypatch.setattr(sys, "stdin", file)
        pt.Panel.from_vcf(name)
    size = sum(path.stat().st_size for path in folder.glob(name))
    assert (shown[0], sum(shown[1:])) == ((None, 2000) if name == "-" else (size, size))
    assert max(shown[1:]) < sum(shown[1:]) / 4


def test_indexing_genomes_shows_its_share_of_each_stage(folder, monkeypatch):
    left = {}

    @contextmanager
    def bar(label, total, unit=""):
        done = []
        yield done.append
        left[label] = total - sum(done)

    monkeypatch.setattr(progress, "bar", bar), monkeypatch.setattr(progress, "show_bars", True)
    TextIndex.from_fasta(write(">a\nGATTACA\n>b\nGATACA\n", "in.fasta"))
    assert left == {"reading": 0, "indexing": 0}


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], "match", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--min-count" in done.stdout and "click" in done.stderr
    assert "numpy" not in done.stderr and "numba" not in done.stderr


def test_python_runs_the_package_as_the_command():
    said = subprocess.check_output([sys.executable, "-m", "pbwt_tunnels", "--version"], text=True)
    assert said == run("--version").stdout and pt.__version__ in said
