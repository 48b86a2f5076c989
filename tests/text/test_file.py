"""The string index's file: what is saved comes back, and nothing else is let in."""

import gzip
import pickle
import random
import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import zstandard
from graphs import arrows, from_gfa
from hypothesis import given
from hypothesis import strategies as st
from properties import examples

from pbwt_tunnels import IndexFileError, IndexVersionError
from pbwt_tunnels.text import TextIndex
from pbwt_tunnels.text._file import _GRAPH_SECTIONS, _SECTIONS

DATA = Path(__file__).parents[1] / "data"
FIXTURE, GRAPH = (DATA / "strings-1.pbwts").read_bytes(), (DATA / "graph-1.pbwts").read_bytes()
STRINGS = (DATA / "release-1-text.txt").read_text().split()[:8] * 2
LAYOUTS = {FIXTURE: _SECTIONS, GRAPH: _GRAPH_SECTIONS}
both_kinds = pytest.mark.parametrize(("file", "noun"), [(FIXTURE, "string index"), (GRAPH, "graph index")])


def header_size(file):
    return 20 + 12 * len(LAYOUTS[file]) + 4


def load(folder, content):
    (folder / "x.pbwts").write_bytes(content)
    return TextIndex.load(folder / "x.pbwts")


def sections(file=FIXTURE):
    """A fixture's arrays, read as the docs describe them."""
    arrays, place = {}, header_size(file)
    for (name, dtype), (size, _) in zip(
        LAYOUTS[file].items(), struct.iter_unpack("<QI", file[20 : place - 4]), strict=True
    ):
        arrays[name] = np.frombuffer(zstandard.decompress(file[place : place + size]), dtype).copy()
        place += size
    return arrays


def with_checksums(arrays, file=FIXTURE):
    frames = [zstandard.compress(array.tobytes()) for array in arrays.values()]
    header = file[:20] + b"".join(struct.pack("<QI", len(frame), zlib.crc32(frame)) for frame in frames)
    return b"".join([header, struct.pack("<I", zlib.crc32(header)), *frames])


def test_version_1_of_a_graph_opens_whole():
    """The fixtures are never rewritten."""
    graph = from_gfa((DATA / "graph-1.gfa").read_text("utf-8"))
    for index in (TextIndex.load(DATA / "graph-1.pbwts"), pickle.loads((DATA / "release-3-graph.pickle").read_bytes())):
        assert index.names == tuple(f"génome#{number}" for number in range(len(graph.paths)))
        for walk in graph.walks(25, random.Random(1)):
            assert index.locate(arrows(walk)) == graph.places(walk)
        assert index.search(arrows(graph.paths[0])).skipped > 250


def test_version_1_opens_whole_without_the_extra(monkeypatch):
    """The fixture is as release 2 writes it, and is never rewritten."""
    monkeypatch.setitem(sys.modules, "pydivsufsort", None)
    index = TextIndex.load(DATA / "strings-1.pbwts")
    assert index.names == tuple(f"génome/{number}" for number in range(len(STRINGS)))
    for pattern in (string[start : start + 90] for string in STRINGS for start in (0, 40, 210)):
        places = [(n, at) for n, string in enumerate(STRINGS) for at in range(300) if string.startswith(pattern, at)]
        assert index.locate(pattern.lower()) == places
    assert index.search(STRINGS[0]).skipped > 200 and index._plan.tails.any()


@examples(1 / 5)
@given(st.lists(st.text("Aa \n\0"), min_size=1) | st.just(STRINGS), st.booleans())
def test_round_trip(tmp_path, strings, tunnels):
    index = TextIndex(strings, tunnels=tunnels)
    if strings[0]:
        index.add_tunnel((0, index.n_rows), strings[0])
    index.save(tmp_path / "saved")
    loaded = load(tmp_path, gzip.compress((tmp_path / "saved").read_bytes()))
    for look in (repr, lambda i: (i.bwt, i.names, i.tunnels, i.nbytes, i.locate(""), list(map(i.search, strings)))):
        assert look(loaded) == look(index)


@pytest.mark.parametrize(
    ("name", "kind"),
    [("format-2.pbwtt", "the index of a haplotype panel"), ("release-1-text.pickle", "something else")],
)
def test_a_foreign_file(name, kind):
    with pytest.raises(IndexFileError, match=f"{name}: this is not a string index, but {kind}.*text index"):
        TextIndex.load(DATA / name)


@both_kinds
def test_a_cut_file(folder, file, noun):
    for size in (*range(7, header_size(file), 7), *range(header_size(file), len(file), 41), len(file) - 1):
        with pytest.raises(IndexFileError, match=rf"x\.pbwts: the {noun} is truncated"):
            load(folder, file[:size])


@both_kinds
def test_an_altered_file(folder, file, noun):
    for place in (14, *range(20, header_size(file), 3), *range(header_size(file), len(file), 23), len(file) - 1):
        with pytest.raises(IndexFileError, match=rf"x\.pbwts: the {noun} is damaged"):
            load(folder, file[:place] + bytes([file[place] ^ 16]) + file[place + 1 :])
    with pytest.raises(IndexFileError, match="more bytes follow"):
        load(folder, file * 2)


@both_kinds
def test_a_newer_file(folder, file, noun):
    with pytest.raises(IndexVersionError, match=rf"{noun} is too new.*version 2.*Upgrade"):
        load(folder, file[:16] + struct.pack("<I", 2))


@pytest.mark.parametrize(("file", "name"), [(file, name) for file, layout in LAYOUTS.items() for name in layout])
def test_arrays_out_of_range_under_good_checksums(folder, file, name):
    good = sections(file)[name]
    wrong = [] if name == "segment names" else [good[:-1], np.append(good, good[-1])]
    for value in {1: [255], 4: [-1 if file is FIXTURE else -(2**31), 2**31 - 1], 8: [-1, 2**63 - 1]}[good.itemsize]:
        for place in (0, len(good) - 1) if name != "edges" else (len(good) // 2,):
            wrong.append(np.where(np.arange(len(good)) == place, value, good).astype(good.dtype))
    for array in wrong:
        with pytest.raises(IndexFileError, match="damaged"):
            load(folder, with_checksums(sections(file) | {name: array}, file))


def test_a_label_that_no_row_follows(folder):
    arrays = sections()
    assert load(folder, with_checksums(arrays)).count(STRINGS[0]) > 0
    arrays["labels"][0] = ord("Z")
    with pytest.raises(IndexFileError, match="its tunnels do not fit its runs"):
        load(folder, with_checksums(arrays))
