"""GFA files as programs write them, and as they go wrong."""

import gzip
import lzma
import random
from pathlib import Path

import pytest
from graphs import random_graph

from pbwt_tunnels import InputError, InputWarning
from pbwt_tunnels.text import TextIndex
from pbwt_tunnels.text._graph import gfa

SEGMENTS = "H VN:Z:1.1|S 11 ACCTT|S 12 TCAAGG|S 13 CTTGATT|"
BLUNT = SEGMENTS + "L 11 + 12 - 0M|L 12 - 13 + 0M|"
OVERLAPPING = SEGMENTS + "L 11 + 12 - 4M|L 12 - 13 + 5M|"
pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.usefixtures("folder")]


def as_bytes(text):
    return text.replace(" ", "\t").replace("|", "\n").replace("_", " ").encode()


def read(content):
    Path("g.gfa").write_bytes(as_bytes(content) if isinstance(content, str) else content)
    return TextIndex.from_gfa("g.gfa")


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        (BLUNT + "P p 11+,12-,13+ *|", 5, 18),
        (BLUNT + "P p 11+,12-,13+|", 5, 18),
        (BLUNT + "P p 11+,12-,13+ *,*,*|", 5, 18),
        (BLUNT + "P p 11+,12-,13+ 0M,0M,0M XX:i:1|", 5, 18),
        (BLUNT + "P p 11+,12-,13+ 5M,6M,7M|", 5, 18),  # old vg
        (BLUNT.replace("0M", "*") + "W s 0 c * * >11<12>13 XX:i:1|", 5, 18),
        (SEGMENTS + "|#_a_comment|C 11 + 12 + 0 1M|J 11 + 13 + 5|P p 11+,12-,13+ * | ||", 5, 18),
        (OVERLAPPING + "P p 11+,12-,13+ 4M,5M|", 1, 9),  # the specification's example
        (OVERLAPPING + "P p 11+,12-,13+ *|", 1, 9),
        (OVERLAPPING + "P p 11+,12-,13+ 2=1X,*|", 2, 10),
        (OVERLAPPING + "L 11 + 13 + 1M1D|P p 11+,12-,13+ *|", 1, 9),  # no path takes that link
        (SEGMENTS + "P p 11+,12-,13+ 4M,5M|", 1, 9),
        (SEGMENTS + "S idle *|P p 11+,12-,13+ *", 5, 18),
        (SEGMENTS + "W s 0 c 0 18 >11<12>13", 5, 18),
        ("P p 11+,12-,13+ 0M,0M|" + BLUNT[:-1], 5, 18),
    ],
)
def test_places_in_bp(text, start, end):
    index = read(text)
    assert index.locate("<12>13") == [(0, start, end, "+")] and index.locate("13-,12+") == [(0, start, end, "-")]


@pytest.mark.parametrize(
    "change",
    [
        gzip.compress,
        lzma.compress,
        lambda data: b"\xef\xbb\xbf" + data.replace(b"\n", b"\r\n"),
        lambda data: data.decode().encode("utf-16"),
        lambda data: data.decode().encode("latin-1"),
    ],
)
def test_compression_and_encodings(change):
    index = read(change(as_bytes("S é A|S 2 CC|P Müller é+,2+ *|W 007 1 chr_1 10 13 <2<é|W s 2 c 5 * >2|")))
    assert index.names == ("Müller", "007#1#chr 1:10-13", "s#2#c:5")
    assert index.locate(">é>2") == [(0, 0, 3, "+"), (1, 0, 3, "-")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (BLUNT, "line 6: the file ends here without a P or W line.*vg convert"),
        (BLUNT + "P p 11+,14-,13+ *|", "line 7: step 2 of 'p' is through the segment '14', which no S line defines"),
        ("W s 1 c * * >11>011|" + BLUNT, "line 1: step 2 of 's#1#c' is through the segment '011'"),
        ("P p 1+ *|", "line 1: step 1 of 'p' is through the segment '1'"),
        (BLUNT + "P p 11+;12- *|", r"line 7: .*Jumps \(;\)"),
        (BLUNT + "P p 11+,12 *|", "line 7: the path ends in '11\\+,12'"),
        (BLUNT + "W s 1 c 0 5 11+|", "line 7: the walk begins with '11\\+'"),
        (BLUNT + "W s 1 c zero 5 >11|", "line 7: the start and end are 'zero' and '5'"),
        (BLUNT + "S 12 A|P p 11+ *|", "line 7: the segment '12' was defined on line 3 already"),
        ("S a A|S b A|S a A|P p a+ *|", "line 3: the segment 'a' was defined on line 1 already"),
        ("S 1 A|S 2 *|P p 1+,2- *|", "line 2: this segment has neither a sequence nor a length.*LN:i:"),
        ("S 1 A|S 2|P p 1+ *|", "line 2: this S line needs 3 fields"),
        ("S 1 A|ACGT|P p 1+ *|", "line 2: a line of GFA begins with one letter and a tab"),
        ("S_1_A|", "line 1: a line of GFA .* by tabs"),
        ("H VN:Z:2.0|S 1 1 A|", "line 1: this is GFA 2"),
        (SEGMENTS + "P p 11+,12-,13+ 4M|", "line 5: the path has 3 steps and 1 overlaps, which cannot be placed"),
        (SEGMENTS + "P p 11+,12- 2M1I2M|", "line 5: the overlap of >11<12 cannot be placed: it is not one plain"),
        (SEGMENTS + "P p 11+,12- 6M|", "line 5: the overlap of >11<12 cannot be placed: its 6 bp are more"),
        (SEGMENTS + "L 12 + 11 - 1M1D|P p 11+,12- *|", "line 5: the overlap of >11<12, which the path on line 6"),
        (SEGMENTS + "L 11 + 12 - 1M|L 11 + 12 - 2M|P p 11+,12- *|", "line 6: the overlap of >11<12, which"),
        (OVERLAPPING + "P p 11+,13+ *|", "line 7: the overlap of >11>13 cannot be placed: it is not stated"),
        (
            OVERLAPPING + "L 11 + 13 + *|P p 11+,13+ *|",
            "line 7: .* on line 8 takes, cannot be placed: it is not stated",
        ),
        (SEGMENTS + "P p 11+,12- 1M|P q 12+,11- 2M|", "line 6: .*it is 2 bp here, and 1 on line 5"),
        (SEGMENTS + "P p 11+,12- 0M|P q 11+,12- 2M|", "line 5: .*it is 0 bp here, and 2 on line 6"),
    ],
)
def test_errors_name_the_line(text, message):
    with pytest.raises(InputError, match=rf"^g\.gfa, {message}"):
        read(text)


@pytest.mark.parametrize(
    "last", ["P p 11+,12-,13+ 0M,0M", "P p 11+,12-,13+ *", "W s 1 c 0 18 >11<12>13", "L 11 + 13 + 0M"]
)
def test_a_file_that_is_cut_anywhere_in_a_line(last):
    for size in range(1, len(last)):
        with pytest.raises(InputError, match=r"^g\.gfa: the file is truncated: it stops in line 9, "):
            read(BLUNT + "S 1 A|P first 11+ *|" + last[:size])


def test_a_file_that_is_cut_before_its_paths():
    with pytest.raises(InputError, match="truncated: it stops in line 4, before any P or W line"):
        read(SEGMENTS[:-3])


def test_a_cut_gzip_file_names_how_far_it_goes():
    rng = random.Random(1)
    packed = gzip.compress(random_graph("long", 400, 80, 3, False, rng).gfa(rng).encode(), 1)
    with pytest.raises(InputError, match=r"^g\.gfa: the file is truncated: its data stop in or soon after line 1,26\d"):
        read(packed[:-500])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("P p 11+ *|P p 12+ *|", r"2 path\(s\) share their names, as on line 5"),
        ("W s 1 c 0 99 >11|", r"1 walk\(s\) are not as long as their start and end say, as on line 5"),
        ("P p 11+ *|S 14 AC", "1 line has no line end, as on line 6"),
        ("W s 1 c * * >11", "1 line has no line end, as on line 5"),
        ("P p 11+ *|Z s 1 c 0 5 >Q1|", r"1 line\(s\) are of no type that GFA 1 has, as on line 6"),
    ],
)
def test_warnings(text, message):
    with pytest.warns(InputWarning, match=rf"^g\.gfa: {message}"):
        assert read(SEGMENTS + text).locate(">11") == [(0, 0, 5, "+")]


def test_too_many_steps(monkeypatch):
    monkeypatch.setattr(gfa, "MAX_ROWS", 10)
    with pytest.raises(InputError, match=r"line 6: the paths up to here have over 5 steps.*each chromosome"):
        read(SEGMENTS + "P p 11+,12+ *|P q 11+,12+ *|")


def test_one_kind_of_file_for_the_other():
    with pytest.raises(InputError, match="this is FASTA, where a GFA file is needed"):
        read(">one|ACGT|")
    read(BLUNT + "P p 11+ *|").save("g.pbwts")
    with pytest.raises(InputError, match=r"If it is GFA, use TextIndex\.from_gfa"):
        TextIndex.from_fasta("g.gfa")
    with pytest.raises(InputError, match="this is a graph index, where a GFA file is needed"):
        TextIndex.from_gfa("g.pbwts")
