import json
import struct
import tracemalloc
import warnings
from pathlib import Path
from unittest import mock

import brute
import numpy as np
import pytest
import zstandard
from commands import run
from hypothesis import given
from hypothesis import strategies as st
from isal.isal_zlib import crc32
from panels import build, cases, genotypes, mosaic, tiles_of
from properties import fuzzer

import pbwt_tunnels as pt
from pbwt_tunnels._files.byte_store import ByteStore
from pbwt_tunnels._model.sites import Sites
from pbwt_tunnels._store import format_1, format_2, sections, stored_tile
from pbwt_tunnels._store.blocks import Block

DATA = Path(__file__).parents[1] / "data"
SOUND = (DATA / "format-1.pbwtt").read_bytes()
pytestmark = pytest.mark.usefixtures("folder")


def load(content, **options):
    Path("x.pbwtt").write_bytes(content)
    return pt.Panel.load("x.pbwtt", **options)


def taken_apart(content):
    size = struct.unpack_from("<Q", content, 24)[0]
    return json.loads(zstandard.decompress(content[32 : 32 + size])), content[32 + size :]


def put_together(header, body):
    frame = zstandard.compress(json.dumps(header).encode())
    return SOUND[:20] + struct.pack("<IQ", crc32(frame), len(frame)) + frame + body


def changed_version_1(name, change):
    """The fixture with one array of its first contig changed, under valid checksums."""
    header, body = taken_apart(SOUND)
    entries = header["contigs"][0]["sections"]
    start = sum(entries[other][2] for other in list(entries)[: list(entries).index(name)])
    count, planes, size, _ = entries[name]
    array = change(sections.unpack(body[start : start + size], count, planes, format_1.SECTIONS[name]))
    planes, frame = sections.pack(array)
    entries[name] = [len(array), planes, len(frame), crc32(frame)]
    return put_together(header, body[:start] + frame + body[start + size :])


def changed_version_2(name, change):
    """Likewise, with one array of the first contig or of its second tile changed."""
    panel, write = pt.Panel.load(DATA / "format-2.pbwtt"), Block.written
    assert panel._haplotypes()  # which is surveyed before any damage

    def written(store, schema, arrays):
        return write(store, schema, {**arrays, name: change(np.array(arrays[name], schema[name]))})

    if name in stored_tile.SECTIONS:
        tile = panel._data.contigs[0].tiles[1]
        tile.block = written(ByteStore(), stored_tile.SECTIONS, tile.block)
    with mock.patch.object(Block, "written", write if name in stored_tile.SECTIONS else written):
        panel.save("changed")
    return Path("changed").read_bytes()


SECTIONS = [
    *((changed_version_1, name) for name in format_1.SECTIONS),
    *((changed_version_2, name) for name in {**stored_tile.SECTIONS, **format_2.SECTIONS}),
]


def use(panel):
    queries = np.zeros((panel.n_sites, 40), np.int8)
    queries[::7, ::2] = 1
    for batch in (None, queries[:, 0], queries):
        panel.set_maximal_matches(batch, min_count=2), panel.set_maximal_matches(batch)
        panel.long_matches(batch, min_sites=15)
        panel.ibd_segments(batch, min_seed=0.3, min_extend=0.05, min_markers=5, min_mac=0)
    panel.to_haplotypes(), panel.info(), panel.export("out.vcf")


def from_text(version):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return pt.Panel.from_vcf(DATA / f"format-{version}.vcf", genetic_map=DATA / "format-1.map", missing="major")


@pytest.mark.filterwarnings("ignore:.*have no call")
@pytest.mark.parametrize("verify", [True, False])
@pytest.mark.parametrize("version", [1, 2])
def test_every_format_version_opens_whole(version, verify):
    """The fixtures are never rewritten: every later release must open them."""
    path = DATA / f"format-{version}.pbwtt"
    old, new = pt.Panel.load(path, verify=verify), from_text(version)
    assert (old.samples, old.contigs, old.cm.tolist()) == (new.samples, new.contigs, new.cm.tolist())
    facts = old.info()
    assert facts["leaks"] > 0 and facts["bytes"] == path.stat().st_size
    assert [contig["tiles"] for contig in facts["contigs"]] == {1: [1, 1], 2: [4, 2]}[version]
    old.export("old.vcf"), new.export("new.vcf")
    assert Path("old.vcf").read_text() == Path("new.vcf").read_text()
    for ours, theirs in zip(old._data.contigs, new._data.contigs, strict=True):
        ours, theirs = (Sites.joined(list(contig.sites())) for contig in (ours, theirs))
        assert (ours.ids, ours.lengths.tolist()) == (theirs.ids, theirs.lengths.tolist())
    assert genotypes(old.subset(region="X:1500-")) == genotypes(new.subset(region="X:1500-"))
    for queries in (None, new.read_queries(DATA / f"format-{version}.vcf", missing="major")):
        for search in (lambda p, q: p.set_maximal_matches(q), lambda p, q: p.long_matches(q, min_cm=1)):
            assert brute.in_order(search(old, queries)) == brute.in_order(search(new, queries))


@pytest.mark.filterwarnings("ignore:.*have no call")
def test_an_index_that_release_2_wrote_gives_the_rows_that_it_gave():
    """Both files are the output of release 2's commands, from the VCF of format 2."""
    rows = run("long", DATA / "release-2.pbwtt", "--min-sites", 60, "--ploidy", "written").stdout.splitlines()
    assert sorted(rows) == (DATA / "release-2.long.tsv").read_text().splitlines()
    assert genotypes(pt.Panel.load(DATA / "release-2.pbwtt")) == genotypes(from_text(2))


def test_version_1_is_upgraded_to_the_index_of_its_source():
    from_text(1).save("expected")
    run("index", DATA / "format-1.pbwtt", "-o", "upgraded")
    assert Path("upgraded").read_bytes() == Path("expected").read_bytes()
    with tiles_of(64):
        load(SOUND).save("x.pbwtt"), from_text(1).save("expected")
    assert Path("x.pbwtt").read_bytes() == Path("expected").read_bytes()
    assert pt.Panel.load("x.pbwtt").info()["contigs"][0]["tiles"] > 1


@given(case=cases())
def test_round_trip(case):
    panel = case.panel()
    panel.save("x")
    loaded = pt.Panel.load("x")
    assert (genotypes(loaded), loaded.positions.tolist()) == (case.alleles.tolist(), case.positions.tolist())
    assert loaded.info() == panel.info() and panel.info()["bytes"] == Path("x").stat().st_size
    order = brute.rows if len(case.before) else brute.in_order  # a region is saved without the sites that order ties
    assert order(loaded.set_maximal_matches(case.queries)) == order(panel.set_maximal_matches(case.queries))


@pytest.mark.parametrize("version", [1, 2])
def test_any_cut_or_altered_byte_is_refused(version):
    build(mosaic(1, 70, 4)).save("small")
    content = SOUND if version == 1 else Path("small").read_bytes()
    for place in range(1, len(content), 7 if version == 1 else 1):
        for changed in (content[:place], content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :]):
            with pytest.raises(pt.IndexFileError, match=r"^x\.pbwtt: "):
                load(changed)
    with pytest.raises(pt.IndexFileError, match="after its end"):
        load(content + b"\n")


def test_no_altered_byte_changes_a_search_that_verifies_as_it_reads():
    def search(panel):
        return brute.in_order(panel.long_matches(alleles[:, :2], min_sites=5))

    alleles = mosaic(1, 70, 6)
    build(alleles).save("small")
    content, expected, refused = Path("small").read_bytes(), search(build(alleles)), 0
    for place in range(0, len(content), 3):
        try:
            assert (
                search(load(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :], verify=False))
                == expected
            )
        except pt.IndexFileError:
            refused += 1
    assert len(content) / 5 < refused < len(content) / 3  # the sites' labels are not read


def test_too_new_says_to_upgrade():
    with pytest.raises(pt.IndexVersionError, match=r"version 3.*Upgrade"):
        load(SOUND[:16] + struct.pack("<I", 3) + SOUND[20:])


def test_an_index_and_a_vcf_are_not_taken_for_each_other():
    with pytest.raises(pt.IndexFileError, match="not a pbwt_tunnels index"):
        pt.Panel.load(DATA / "format-1.vcf")
    with pytest.raises(pt.InputError, match="this is an index"):
        pt.Panel.from_vcf(DATA / "format-1.pbwtt")


@pytest.mark.parametrize("name", format_1.SECTIONS)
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


INDICES = [
    "run_length",
    "run_head",
    "run_match",
    "leak_gap",
    "leak_column",
    "pattern_number",
    "mouth_haplotype",
    "mouth_match",
]


@pytest.mark.parametrize(("changed", "name"), [section for section in SECTIONS if section[1] in INDICES])
@pytest.mark.parametrize("value", [-1, 10**6])
def test_values_out_of_range_under_valid_checksums_reach_no_search(changed, name, value):
    content = changed(name, lambda array: np.where(np.arange(len(array)) == 3, np.int32(value), array))
    with pytest.raises(pt.IndexFileError, match=r"^x\.pbwtt: the index is damaged"):
        use(load(content))


@pytest.mark.parametrize("name", stored_tile.SECTIONS)
def test_a_section_of_the_wrong_length_reaches_no_search(name):
    with pytest.raises(pt.IndexFileError, match=r"^x\.pbwtt: the index is damaged"):
        use(load(changed_version_2(name, lambda array: array[: len(array) // 2]), verify=False))


@fuzzer(
    "x.pbwtt: the index is damaged",
    section=st.sampled_from(SECTIONS),
    place=st.integers(0, 10**4),
    value=st.integers(0, 70),
    region=st.booleans(),
)
def test_any_other_value_under_valid_checksums_is_refused_or_harmless(section, place, value, region):
    """Run with NUMBA_BOUNDSCHECK=1, a stray index raises IndexError here."""

    def change(array):
        array[place % max(1, len(array)) :][:1] = value
        return array

    panel = load(section[0](section[1], change), verify=False)
    use(panel.subset(region="{}:{}-{}".format(panel.contigs[0], *panel.positions[[70, 139]])) if region else panel)


def test_an_index_of_release_4_gives_back_its_calls():
    """Their ploidy changes along X in both directions."""
    found, given = run("export", DATA / "release-4.pbwtt", "-o", "-").stdout, (DATA / "release-4.vcf").read_text()
    assert found.partition("#CHROM")[2] == given.partition("#CHROM")[2]
