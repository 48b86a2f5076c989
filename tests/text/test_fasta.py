"""FASTA and pattern files, as people bring them."""

import bz2
import gzip
import lzma
import pickle
import random
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from properties import examples

from pbwt_tunnels import InputError, InputWarning
from pbwt_tunnels._files.streams import open_input
from pbwt_tunnels.text import TextIndex
from pbwt_tunnels.text._sequences import read_fasta, read_patterns

DATA = Path(__file__).parents[1] / "data"
FASTA = ">Zürich/1 the first\nGATTAC\nAT\n>007\tx\ngatacat\n>SEPT2\nGATTAGATA\n"


def written(folder, content):
    (folder / "in").write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / "in"


@pytest.mark.parametrize(
    "content",
    [
        FASTA,
        FASTA.rstrip(),
        FASTA.replace("\n", "\r\n") + "\x1a",
        FASTA.replace("\n", "\r"),
        FASTA.replace("\n", " \n\n").replace(">", "> ").replace("TTA", "TT A"),
        ";a comment\n" + FASTA.replace("\nAT", "\n# another\nAT"),
        FASTA.replace(">", "\ufeff>"),
        FASTA.encode("utf-16"),
        FASTA.encode("cp1252"),
        *(module.compress(FASTA.encode()) for module in (gzip, bz2, lzma)),
    ],
    ids=range(12),
)
def test_forms_of_one_fasta(folder, content):
    index = TextIndex.from_fasta(written(folder, content))
    assert index.names == ("Zürich/1", "007", "SEPT2")
    assert index.bwt == "TTATTTTCCGGGGAAA$$$AAAATTAA"


@examples(1 / 3)
@given(st.lists(st.text("ACGTNacgtn", min_size=1), min_size=1), st.integers(1, 9), st.sampled_from(["\n", "\r\n"]))
def test_wrapped_records_read_back(tmp_path, sequences, width, end):
    def wrapped(text):
        return "".join(text[start : start + width] + end for start in range(0, len(text), width))

    records = [(f"s{number}", sequence) for number, sequence in enumerate(sequences)]
    fasta = written(tmp_path, "".join(f">{name} x{end}{wrapped(sequence)}" for name, sequence in records))
    with open_input(fasta) as stream:
        assert read_fasta(stream, fasta) == (
            tuple(name for name, _ in records),
            [sequence.upper() for sequence in sequences],
        )
    assert list(read_patterns(fasta, True)) == records
    fastq = "".join(f"@{name} x{end}{wrapped(s)}+{end}{wrapped(('@>+' * len(s))[: len(s)])}" for name, s in records)
    assert list(read_patterns(written(tmp_path, fastq), True)) == records


def test_only_an_index_from_fasta_reads_patterns_as_upper_case(folder):
    index = TextIndex.from_fasta(written(folder, FASTA))
    for same in (index, pickle.loads(pickle.dumps(index))):
        assert (same.locate("tTa"), same.count_many(["GAT", "cat"]).tolist()) == ([(0, 2), (2, 2)], [4, 2])
    assert TextIndex(["GATTACAT"]).count("tta") == 0
    assert TextIndex(["A", "C"]).names == ("0", "1")


@pytest.mark.parametrize(
    ("content", "message", "places"),
    [
        (">a\nAC\n>a 2\nCA\n", r"1 name\(s\) are used more than once, such as 'a'", [(0, 0), (1, 1)]),
        (">a\n>b\nCA\n", r"1 sequence\(s\) are empty, such as 'a'", [(1, 1)]),
    ],
)
def test_doubtful_records_are_kept_with_a_warning(folder, content, message, places):
    with pytest.warns(InputWarning, match=message):
        assert TextIndex.from_fasta(written(folder, content)).locate("A") == places


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "in: the file is empty"),
        ("\n\n", "in: there are no sequences"),
        (">a\n>b\n", "in: there are only names"),
        ("\nGATTACA\n", "in, line 2: this is not FASTA.*>name"),
        ("@r\nAC\n+\nII\n", "in, line 1: this is not FASTA.*FASTQ"),
        (">a\nAC\n>\nAC\n", "in, line 3: no name follows"),
        (">a\nAC\nGT$A\n", r"in, line 3: '\$', after 'GT'.*Remove it"),
        (">a\n1 acgt\n", "in, line 2: '1', at the start of the line"),
        (">a\nACé\n", "in, line 2: 'é', after 'AC'"),
        (">a\nAC>b\nGT\n", "in, line 2: '>'.*lacks its last line end"),
        (gzip.compress(FASTA.encode())[:-9], "in: the file is truncated"),
        ((DATA / "format-2.pbwtt").read_bytes(), "in: this is the index of a haplotype panel, where a FASTA"),
        ((DATA / "strings-1.pbwts").read_bytes(), "in: this is a string index, where a FASTA"),
    ],
    ids=range(13),
)
def test_bad_fasta(folder, content, message):
    with pytest.raises(InputError, match=message):
        TextIndex.from_fasta(written(folder, content))


def test_patterns_on_lines_are_their_own_names(folder):
    path = written(folder, '# primers\nGAT\n\n tta\t\n"CAT"\nGAT')
    assert list(read_patterns(path, True)) == [(pattern, pattern) for pattern in ("GAT", "tta", "CAT", "GAT")]
    assert list(read_patterns(written(folder, "to be, or 2\n"), False)) == [("to be, or 2", "to be, or 2")]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("GAT\nfwd\tGAT\n", r"line 2: '\\t', after 'fwd'.*one pattern on each line"),
        ("GAT\n>a\nGAT\n", "line 2: '>'"),
        ("@a\nGAT\n", "truncated: the FASTQ record at line 1 has no '.' line"),
        ("@a\nGAT\n+\nIII\n@b\nGAT\n+\nII", "truncated: the FASTQ record at line 5 has too few qualities"),
        ("@a\nGAT\n+\nII\n@bb\nGAT\n+\nIII\n", "line 1: 'a' does not have one quality for each base"),
        ("@a\nGAT\n+\nIII\nGAT\n", "line 5: a FASTQ record should begin here"),
        ("@a\nGAT\n@b\nGAT\n+\nIII\n", "line 3: '@'.*cut short"),
        ((DATA / "strings-1.pbwts").read_bytes(), "this is a string index, where patterns are needed"),
    ],
    ids=range(8),
)
def test_bad_patterns(folder, content, message):
    with pytest.raises(InputError, match=message):
        list(read_patterns(written(folder, content), True))


def test_real_genomes():
    path = Path(__file__).parents[3] / "shared/genomes/sars-cov-2.fasta.xz"
    if not path.exists():
        pytest.skip("the SARS-CoV-2 genomes are not in ../shared")
    genomes = [
        "".join(record.split("\n")[1:]).upper() for record in lzma.decompress(path.read_bytes()).decode().split(">")[1:]
    ]
    index, rng = TextIndex.from_fasta(path), random.Random(0)
    assert (len(index.names), index.names[0]) == (418, "Wuhan/Hu-1/2019")
    for genome in rng.sample(genomes, 20):
        pattern = genome[(start := rng.randrange(28_000)) : start + 1000]
        codes = {
            "R": "AG",
            "Y": "CT",
            "S": "CG",
            "W": "AT",
            "K": "GT",
            "M": "AC",
            "N": "ACGT" * (pattern.count("N") <= 8),
        }
        form = re.compile("".join(f"[{letter}{codes[letter]}]" if letter in codes else letter for letter in pattern))
        assert index.locate(pattern) == [
            (n, at.start()) for n, other in enumerate(genomes) for at in form.finditer(other)
        ]
    assert sum(index.search(genome).skipped for genome in genomes) > 0.95 * index.n_rows
