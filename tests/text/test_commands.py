"""`pbwt-tunnels text`, from outside."""

import gzip
import subprocess
import sys
from pathlib import Path

import commands
import pytest

from pbwt_tunnels import InputError
from pbwt_tunnels.text import TextIndex, _tables

DATA = Path(__file__).parents[1] / "data"
FASTA = b">one x\nGATTACAT\n>two\ngatacat\n>three\nGATTAGATA\n"


def run(*words, stdin=b""):
    return commands.run("text", *words, status=None, input=stdin, text=False)


@pytest.fixture
def index(folder):
    (folder / "g.fa").write_bytes(FASTA)
    (index := TextIndex.from_fasta("g.fa")).save("g.pbwts")
    return index


def test_index_count_and_locate_through_pipes(folder):
    built = run("index", "-", "-o", "g.pbwts", stdin=gzip.compress(FASTA))
    assert (built.returncode, built.stdout) == (0, b"")
    assert b"indexed 3 sequences of 24 letters" in built.stderr
    counted = run("count", "g.pbwts", "-", "--quiet", stdin=b"GAT\ntta\nCCC\n")
    assert (counted.stdout, counted.stderr) == (b"pattern\tcount\nGAT\t4\ntta\t2\nCCC\t0\n", b"")
    reads = "@é 1\nTTA\n+\n@II\n@trimmed\n\n+\n\n@r3\nACAT\n+\n>III\n".encode()
    located = run("locate", "g.pbwts", "-", "--quiet", "-o", "out.bed.gz", stdin=reads)
    rows = gzip.decompress((folder / "out.bed.gz").read_bytes()).decode()
    assert rows == "one\t2\t5\té\nthree\t2\t5\té\none\t4\t8\tr3\ntwo\t3\t7\tr3\n"
    assert b"warning: standard input: 1 pattern(s) are empty, such as 'trimmed'" in located.stderr


def test_no_tunnels(folder):
    (folder / "g.fa").write_text(">a\nGATTACATCCG\n>b\nGATTACATCCG\n")
    (folder / "g.pbwts").write_bytes(run("index", "g.fa", "--no-tunnels", "-o", "-").stdout)
    assert TextIndex.load("g.pbwts").tunnels == () != TextIndex.from_fasta("g.fa").tunnels


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["count", "g.fa", "g.pbwts"], "g.fa: this is not a string index, but a FASTA file"),
        (["count", str(DATA / "format-2.pbwtt"), "g.fa"], "but the index of a haplotype panel"),
        (["locate", "g.pbwts", "absent.txt"], "absent.txt: cannot be opened"),
        (["index", "g.fa", "-o", "g.fa"], "also an input"),
        (["count", "-", "-"], "Only one input can be standard input"),
    ],
)
def test_mistakes(index, words, message):
    done = run(*words)
    assert done.returncode and not done.stdout
    assert message in done.stderr.decode() and b"Traceback" not in done.stderr


def test_a_reader_that_leaves_early_is_no_error(index, folder):
    (folder / "p.txt").write_text("A\n" * 50_000)
    command = f"set -o pipefail; '{sys.executable}' -m pbwt_tunnels text locate g.pbwts p.txt --quiet | head -1"
    done = subprocess.run(["bash", "-c", command], capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"one\t1\t2\tA\n", b"")


def test_batches_change_nothing_and_a_late_error_leaves_no_file(index, folder, monkeypatch):
    monkeypatch.setattr(_tables, "BATCH_CHARACTERS", 20)
    monkeypatch.setattr(_tables, "ROWS_AT_ONCE", 3)
    (folder / "p.txt").write_text("CAT\nGG\n" * 30)
    assert _tables.write_counts(index, "p.txt", "out.tsv") == _tables.PatternCounts(
        patterns=60, found=30, occurrences=60
    )
    assert (folder / "out.tsv").read_text() == "pattern\tcount\n" + "CAT\t2\nGG\t0\n" * 30
    _tables.write_places(index, "p.txt", "out.bed")
    assert (folder / "out.bed").read_text() == "one\t5\t8\tCAT\ntwo\t4\t7\tCAT\n" * 30
    (folder / "p.txt").write_text("CAT\n" * 30 + "C?T\n")
    with pytest.raises(InputError, match=r"p\.txt, line 31"):
        _tables.write_counts(index, "p.txt", "new.tsv")
    assert not (folder / "new.tsv").exists()


def test_a_pattern_in_the_place_of_the_file_gets_the_way_out(index):
    for pattern, quoted in ("GATTACA", b"GATTACA"), (">1<3", b"'>1<3'"), ("1+,3-", b"1+,3-"):
        assert b"`echo " + quoted + b" |`" in run("count", "g.pbwts", pattern).stderr
