"""Degenerate patterns, and aligned genomes."""

import random
import re
from pathlib import Path

import commands
import pytest

from pbwt_tunnels import InputError
from pbwt_tunnels.text import TextIndex, _primers

CODES = {"R": "[AGR]", "Y": "[CTY]", "B": "[CGTB]", "N": "[ACGTN]", "U": "T"}


def index_of(*genomes):
    Path("g.fa").write_text("".join(f">g{n}\n{text}\n" for n, text in enumerate(genomes)))
    return TextIndex.from_fasta("g.fa")


@pytest.mark.parametrize("seed", range(4))
def test_a_code_matches_its_bases_and_itself(folder, seed):
    rng = random.Random(seed)
    genomes = ["".join(rng.choices("ACGTRN", [9, 9, 9, 9, 1, 1], k=300)) for _ in range(4)]
    index = index_of(*("".join(letter + "-" * (rng.random() < 0.1) for letter in text) for text in genomes))
    patterns = ["".join(rng.choices("ACGTRYBU", k=4)) + rng.choice(["", "A", "N"]) for _ in range(60)]
    forms = ["(?=" + "".join(CODES.get(letter, letter) for letter in text) + ")" for text in patterns]
    places = [[(n, at.start()) for n, text in enumerate(genomes) for at in re.finditer(form, text)] for form in forms]
    assert [index.locate(text.lower()) for text in patterns] == places and sum(map(len, places)) > 200
    assert index.count_many(patterns).tolist() == list(map(index.count, patterns)) == list(map(len, places))
    index.save("g.pbwts"), Path("p.txt").write_text("\n".join(patterns))
    rows = commands.run("text", "locate", "g.pbwts", "p.txt").stdout.splitlines()
    assert rows == [f"g{n}\t{at}\t{at + len(p)}\t{p}" for p, own in zip(patterns, places, strict=True) for n, at in own]


def test_a_long_pattern_that_occurs_as_written_still_matches_its_bases(folder):
    index = index_of((long := "GATTACA" * 10) + "R", long + "A")
    assert index.count_many([long + "R", long + "D"]).tolist() == [2, 1]


def test_where_letters_are_taken_as_written(folder):
    assert index_of("ACGTNNNNACGT").count_many(["NNNN", "GTNN", "AC-GT"]).tolist() == [1, 1, 2]
    assert index_of("MKRLEPQA", "MKALEPQA").count("KRL") == 1
    assert index_of("ACGUUA").count_many(["GTT", "GUU"]).tolist() == [1, 1]


def test_what_cannot_be_told_is_refused(folder, monkeypatch):
    with pytest.raises(InputError, match="'g1' is mostly dots"):
        index_of("GATTACA", "...C...")
    monkeypatch.setattr(_primers, "MAX_READINGS", 5)
    with pytest.raises(InputError, match="limit of 5"):
        index_of("GATTACAGGC").count("BBBB")
