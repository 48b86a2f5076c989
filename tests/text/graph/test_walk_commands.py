"""`pbwt-tunnels text` on a graph."""

import gzip
import random
from pathlib import Path

import commands
import pytest
from graphs import random_graph

from pbwt_tunnels import InputError, InputWarning
from pbwt_tunnels.text import TextIndex, _tables

GFA = b"# a graph\nS\t1\tACG\nS\t2\tT\nS\t3\tGG\nS\t#\tA\nP\tone\t1+,2+,3+\t*\nW\tHG1\t2\tchr6\t0\t6\t<3<1>#\n"


def run(*words, stdin=b""):
    return commands.run("text", *words, status=None, input=stdin, text=False)


def gaf(name, walk, more=0):
    length = sum({"1": 3, "2": 1, "3": 2}.get(step, 0) for step in walk) + more
    return f"{name}\t9\t0\t9\t+\t{walk}\t{length}\t0\t9\t9\t9\t60\tcg:Z:9M\n"


@pytest.fixture
def index(folder):
    Path("g.gfa").write_bytes(GFA)
    return TextIndex.from_gfa("g.gfa")


def counts(index, text):
    Path("walks").write_text(text, "utf-8")
    _tables.write_counts(index, "walks", "out")
    return Path("out").read_text("utf-8").removeprefix("pattern\tcount\n")


def test_index_count_and_locate_through_pipes(folder):
    built = run("index", "-", "-o", "g.pbwts", stdin=gzip.compress(GFA))
    assert b"indexed 2 paths of 6 steps" in built.stderr
    counted = run("count", "g.pbwts", "-", "--quiet", stdin=b">1\n1+,3+\n>2>9\n<3<2\n8+\n")
    assert counted.stdout == b"pattern\tcount\n>1\t2\n1+,3+\t1\n>2>9\t0\n<3<2\t1\n8+\t0\n"
    assert counted.stderr.count(b"\n") == 1 and b"input: 2 walk(s) go through a segment that the" in counted.stderr
    located = run("locate", "g.pbwts", "-", "--quiet", stdin=(gaf("é", ">3") + gaf("lost", "*")).encode())
    assert located.stdout.decode() == "one\t4\t6\té\t0\t+\nHG1#2#chr6\t0\t2\té\t0\t-\n"
    assert b"1 read(s) are not aligned, such as 'lost'" in located.stderr


def test_comments_headers_and_names_that_look_like_them(index):
    text = f'\ufeff@HD\tVN:Z:1.0\n# walks\n\n "1+,2+" \r\n#-,1+\n{gaf("@r", ">1")}{gaf("#r", "<2")}>3'
    assert counts(index, text) == "1+,2+\t1\n#-,1+\t1\n@r\t2\n#r\t1\n>3\t2\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (">1\n\n>read\nGATTACA\n", "walks, line 4: 'GATTACA' is not a walk.*align them to the graph first"),
        (gaf("a", "*") + ">1\n>1>>2\n", "walks, line 3: '>1>>2' is not a walk"),
        ("allele\t>1>2\n", "walks, line 1: it has 2 columns, and a GAF record has 12"),
        (gaf("r", "chr6"), "walks, line 1: the read is aligned to 'chr6'.*minigraph --vc"),
        (gaf("r", ">1") + gaf("s", ">1>2")[:12], "walks: the file is truncated: it stops within the record on line 2"),
        (gaf("r", ">1") + gaf("s", ">1>2", 32), "walks, line 2: .* 36 bp, and is 4 in this graph.*chopped"),
        (gaf("r", ">chr6:5-8>x:0-3"), "walks, line 1: 'chr6:5-8' is in stable coordinates.*minigraph --vc"),
        (gaf("r", ">s1") + gaf("s", "*"), "every read goes through a segment that the graph lacks, such as 's1'"),
        ("# nothing\n", "walks: there are no walks"),
        (GFA.decode()[10:], "walks: this is a graph, where walks are needed"),
    ],
)
def test_mistakes_in_walks(index, text, message):
    with pytest.raises(InputError, match=message):
        counts(index, text)
    assert not Path("out").exists()


def test_reads_with_tags_in_their_names_or_beyond_the_graph(index):
    with pytest.warns(InputWarning, match="1 walk.*lacks"):
        assert counts(index, gaf("r\trq:f:0.9\tnp:i:7", ">1>2") + gaf("s", ">3>7", 50)) == "r\t1\ns\t0\n"


@pytest.mark.parametrize(
    "line", ["P\te\t\t*", "P\te", "P\te\t*\t*", "W\tS\t1\tc\t0\t0\t*", "L\t1\t+\t2\t+", "S\t9\t* LN:i:7"]
)
def test_empty_paths_and_bare_links_change_nothing(index, line):
    Path("more.gfa").write_bytes(f"{line}\n".encode() + GFA)
    found = TextIndex.from_gfa("more.gfa")
    assert (found.names, found.locate(">3")) == (index.names, index.locate(">3"))


def test_batches_change_no_row(folder, monkeypatch):
    monkeypatch.setattr(_tables, "BATCH_CHARACTERS", 200)
    monkeypatch.setattr(_tables, "ROWS_AT_ONCE", 7)
    graph = random_graph("words", 30, 12, 3, True, rng := random.Random(1))
    walks = list(graph.walks(60, rng))
    texts = [graph.written(walk, rng) for walk in walks]
    Path("g.gfa").write_text(graph.gfa(rng)), Path("walks").write_text("\n".join(texts))
    _tables.write_places(TextIndex.from_gfa("g.gfa"), "walks", "out.bed")
    assert Path("out.bed").read_text().splitlines() == [
        f"s{path}#1#chr\t{start}\t{end}\t{text}\t0\t{strand}"
        for walk, text in zip(walks, texts, strict=True)
        for path, start, end, strand in graph.places(walk)
    ]
