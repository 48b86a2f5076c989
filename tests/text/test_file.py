"""The string index's file: what is saved comes back, and nothing else is let in."""

import gzip
import struct
import sys
import zlib
from pathlib import Path

import numpy as np
import pytest
import zstandard
from hypothesis import given, settings
from hypothesis import strategies as st

from pbwt_tunnels import IndexFileError, IndexVersionError
from pbwt_tunnels.text import TextIndex
from pbwt_tunnels.text._file import _SECTIONS

DATA = Path(__file__).parents[1] / "data"
FIXTURE = (DATA / "strings-1.pbwts").read_bytes()
STRINGS = (DATA / "release-1-text.txt").read_text().split()[:8] * 2
HEADER = 20 + 12 * len(_SECTIONS) + 4


def load(folder, content):
    (folder / "x.pbwts").write_bytes(content)
    return TextIndex.load(folder / "x.pbwts")


def sections():
    """The fixture's arrays, read as the docs describe them."""
    arrays, place = {}, HEADER
    for name, (size, _) in zip(_SECTIONS, struct.iter_unpack("<QI", FIXTURE[20 : HEADER - 4]), strict=True):
        arrays[name] = np.frombuffer(zstandard.decompress(FIXTURE[place : place + size]), _SECTIONS[name]).copy()
        place += size
    return arrays


def with_checksums(arrays):
    frames = [zstandard.compress(array.tobytes()) for array in arrays.values()]
    header = FIXTURE[:20] + b"".join(struct.pack("<QI", len(frame), zlib.crc32(frame)) for frame in frames)
    return b"".join([header, struct.pack("<I", zlib.crc32(header)), *frames])


def test_version_1_opens_whole_without_the_extra(monkeypatch):
    """The fixture is never rewritten."""
    monkeypatch.setitem(sys.modules, "pydivsufsort", None)
    index = TextIndex.load(DATA / "strings-1.pbwts")
    assert index.names == tuple(f"génome/{number}" for number in range(len(STRINGS)))
    for pattern in (string[start : start + 90] for string in STRINGS for start in (0, 40, 210)):
        places = [(n, at) for n, string in enumerate(STRINGS) for at in range(300) if string.startswith(pattern, at)]
        assert index.locate(pattern.lower()) == places
    assert index.search(STRINGS[0]).skipped > 200 and index._plan.tails.any()


@settings(max_examples=30)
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


def test_a_cut_file(folder):
    for size in (*range(1, HEADER, 7), *range(HEADER, len(FIXTURE), 41), len(FIXTURE) - 1):
        with pytest.raises(IndexFileError, match=r"x\.pbwts: the string index is truncated"):
            load(folder, FIXTURE[:size])


def test_an_altered_file(folder):
    for place in (14, *range(20, HEADER, 3), *range(HEADER, len(FIXTURE), 23), len(FIXTURE) - 1):
        with pytest.raises(IndexFileError, match=r"x\.pbwts: the string index is damaged"):
            load(folder, FIXTURE[:place] + bytes([FIXTURE[place] ^ 16]) + FIXTURE[place + 1 :])
    with pytest.raises(IndexFileError, match="more bytes follow"):
        load(folder, FIXTURE * 2)


def test_a_newer_file(folder):
    with pytest.raises(IndexVersionError, match=r"too new.*version 2.*Upgrade"):
        load(folder, FIXTURE[:16] + struct.pack("<I", 2))


@pytest.mark.parametrize("name", _SECTIONS)
def test_arrays_out_of_range_under_good_checksums(folder, name):
    good = sections()[name]
    wrong = [good[:-1], np.append(good, good[-1])]
    for value in (-1, 2**31 - 1) if good.itemsize == 4 else (255,):
        wrong += [
            np.where(np.arange(len(good)) == place, value, good).astype(good.dtype) for place in (0, len(good) - 1)
        ]
    for array in wrong:
        with pytest.raises(IndexFileError, match="damaged"):
            load(folder, with_checksums(sections() | {name: array}))


def test_a_label_that_no_row_follows(folder):
    arrays = sections()
    assert load(folder, with_checksums(arrays)).count(STRINGS[0]) > 0
    arrays["labels"][0] = ord("Z")
    with pytest.raises(IndexFileError, match="its tunnels do not fit its runs"):
        load(folder, with_checksums(arrays))
