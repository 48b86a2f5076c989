import json
import struct
import tracemalloc
from pathlib import Path

import brute
import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from isal.isal_zlib import crc32
from panels import build, cases, genotypes, mosaic

import pbwt_tunnels as pt
from pbwt_tunnels._store import index_file, sections

DATA = Path(__file__).parents[1] / "data"
SOUND = (DATA / "format-1.pbwtt").read_bytes()
pytestmark = pytest.mark.usefixtures("folder")


def load(content):
    Path("x.pbwtt").write_bytes(content)
    return pt.Panel.load("x.pbwtt")


def taken_apart(content):
    size = struct.unpack_from("<Q", content, 24)[0]
    return json.loads(zstandard.decompress(content[32 : 32 + size])), content[32 + size :]


def put_together(header, body):
    frame = zstandard.compress(json.dumps(header).encode())
    return SOUND[:20] + struct.pack("<IQ", crc32(frame), len(frame)) + frame + body


def with_changed_array(name, change):
    """The fixture with one array of its first contig changed, under valid checksums."""
    header, body = taken_apart(SOUND)
    entries = header["contigs"][0]["sections"]
    start = sum(entries[other][2] for other in list(entries)[: list(entries).index(name)])
    count, planes, size, _ = entries[name]
    array = sections.unpack(sections.Section(count, planes, body[start : start + size]), index_file._SECTIONS[name])
    section = sections.pack(change(array))
    entries[name] = section.entry
    return put_together(header, body[:start] + section.frame + body[start + size :])


def use(panel):
    queries = np.zeros((panel.n_sites, 40), np.int8)
    queries[::7, ::2] = 1
    for batch in (None, queries[:, 0], queries):
        panel.set_maximal_matches(batch, min_count=2), panel.set_maximal_matches(batch)
        panel.long_matches(batch, min_sites=15)
    panel.to_haplotypes(), panel.info()


def test_format_version_1_opens_whole():
    """The fixture is never rewritten: every later release must open it."""
    old, new = load(SOUND), pt.Panel.from_vcf(DATA / "format-1.vcf", genetic_map=DATA / "format-1.map")
    assert (old.samples, old.contigs, old.cm.tolist()) == (new.samples, new.contigs, new.cm.tolist())
    assert old.info()["leaks"] > 0
    old.export("old.vcf"), new.export("new.vcf")
    assert Path("old.vcf").read_text() == Path("new.vcf").read_text()
    assert genotypes(old.subset(region="X:1500-")) == genotypes(new.subset(region="X:1500-"))
    for queries in (None, DATA / "format-1.vcf"):
        assert brute.rows(old.set_maximal_matches(queries)) == brute.rows(new.set_maximal_matches(queries))
        assert brute.rows(old.long_matches(queries, min_cm=1)) == brute.rows(new.long_matches(queries, min_cm=1))


@given(case=cases())
def test_round_trip(case):
    panel = case.panel()
    panel.save("x")
    loaded = pt.Panel.load("x")
    assert (genotypes(loaded), loaded.positions.tolist()) == (case.alleles.tolist(), case.positions.tolist())
    assert loaded.info() == panel.info() and panel.info()["bytes"] == Path("x").stat().st_size
    assert brute.in_order(loaded.set_maximal_matches(case.queries)) == brute.in_order(
        panel.set_maximal_matches(case.queries)
    )


def test_any_cut_or_altered_byte_is_refused():
    build(mosaic(1, 20, 6)).save("small")
    content = Path("small").read_bytes()
    for place in range(1, len(content)):
        for changed in (content[:place], content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]):
            with pytest.raises(pt.IndexFileError, match=r"^x\.pbwtt: "):
                load(changed)
    with pytest.raises(pt.IndexFileError, match="after its end"):
        load(content + b"\n")


def test_too_new_says_to_upgrade():
    with pytest.raises(pt.IndexVersionError, match=r"version 2.*Upgrade"):
        load(SOUND[:16] + struct.pack("<I", 2) + SOUND[20:])


def test_an_index_and_a_vcf_are_not_taken_for_each_other():
    with pytest.raises(pt.IndexFileError, match="not a pbwt_tunnels index"):
        pt.Panel.load(DATA / "format-1.vcf")
    with pytest.raises(pt.InputError, match="this is an index"):
        pt.Panel.from_vcf(DATA / "format-1.pbwtt")


@pytest.mark.parametrize("name", index_file._SECTIONS)
@pytest.mark.parametrize("field", [0, 2])
def test_absurd_sizes_allocate_nothing(name, field):
    header, body = taken_apart(SOUND)
    header["contigs"][0]["sections"][name][field] = 2**45
    content = put_together(header, body)
    tracemalloc.start()
    try:
        with pytest.raises(pt.IndexFileError, match="damaged"):
            load(content)
        assert tracemalloc.get_traced_memory()[1] < 2**22
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "change",
    [{"contigs": []}, {"contigs": [7]}, {"samples": ["a"]}, {"samples": [1]}, {"samples": "ab"}, {"tunnels": 2}],
)
def test_a_malformed_header(change):
    header, body = taken_apart(SOUND)
    with pytest.raises(pt.IndexFileError, match="damaged"):
        load(put_together(header | change, body))


@pytest.mark.parametrize("name", ["run_length", "run_head", "run_match", "leak_gap", "leak_column", "pattern_number"])
@pytest.mark.parametrize("value", [-1, 10**6])
def test_values_out_of_range_under_valid_checksums_reach_no_search(name, value):
    content = with_changed_array(name, lambda array: np.where(np.arange(len(array)) == 3, np.int32(value), array))
    with pytest.raises(pt.IndexFileError, match=r"^x\.pbwtt: the index is damaged"):
        use(load(content))


@given(st.sampled_from(list(index_file._SECTIONS)), st.integers(0, 10**4), st.integers(0, 70))
def test_any_other_value_under_valid_checksums_is_refused_or_harmless(name, place, value):
    """Run with NUMBA_BOUNDSCHECK=1, a stray index raises IndexError here."""

    def change(array):
        array[place % max(1, len(array)) :][:1] = value
        return array

    try:
        use(load(with_changed_array(name, change)))
    except pt.InputError as error:
        assert str(error).startswith("x.pbwtt: the index is damaged")
