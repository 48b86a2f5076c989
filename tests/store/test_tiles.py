"""What is read, rebuilt, kept and held open."""

import copy
import gc
import gzip
import os
import pickle
import threading
import tracemalloc
from collections import Counter
from pathlib import Path

import brute
import cyvcf2
import numpy as np
import pytest
from commands import run
from panels import build, genotypes, mosaic, tiles_of, vcf

import pbwt_tunnels as pt
from pbwt_tunnels._files import byte_store
from pbwt_tunnels._index import tile
from pbwt_tunnels._store import tile_writer

ALLELES = mosaic(1, 640, 44, noise=0.02)
PANEL, QUERIES = ALLELES[:, :40], ALLELES[:, 40:]
EXPECTED = brute.set_maximal(PANEL, QUERIES)


@pytest.fixture(autouse=True)
def index(folder, monkeypatch):
    """Ten tiles, in a file that is too large to be held in memory."""
    monkeypatch.setattr(byte_store, "MEMORY_BYTES", 1000)
    build(PANEL, ref="A", alt="G", genetic_map=np.arange(640) / 64).save("index")
    pt.Panel.from_haplotypes(QUERIES, ref="A", alt="G").export("query.vcf")


@pytest.fixture
def unpacked(monkeypatch):
    """The first site of each tile whose runs are unpacked."""
    firsts, decode = [], tile.decode_columns
    monkeypatch.setattr(tile, "decode_columns", lambda *given: firsts.append(given[2]) or decode(*given))
    return firsts


def spoil(*numbers):
    """Overwrite whole tiles."""
    tiles = pt.Panel.load("index", verify=False)._data.contigs[0].tiles
    with open("index", "r+b") as file:
        for number in numbers:
            file.seek(tiles[number].block.extent.offset)
            file.write(bytes(tiles[number].block.extent.size))


def test_a_region_reads_only_its_own_tiles_and_rebuilds_nothing(monkeypatch):
    spoil(0, 1, 2, 6, 7, 8, 9)
    monkeypatch.delattr(tile_writer, "IndexBuilder")
    panel = pt.Panel.load("index", region="1:200-350", verify=False)
    assert brute.rows(panel.set_maximal_matches("query.vcf")) == brute.set_maximal(PANEL[199:350], QUERIES[199:350])
    assert len(panel.long_matches(min_cm=0.5)) and len(
        panel.ibd_segments(min_seed=0.5, min_markers=5, min_output=1, min_mac=0)
    )
    assert (genotypes(panel), panel.positions.tolist()) == (PANEL[199:350].tolist(), list(range(200, 351)))


def test_load_and_info_verify_the_whole_file_and_the_other_commands_what_they_read():
    region = ["--region", "1:1-100", "--format", "pbwt"]
    expected = run("match", "index", "query.vcf", *region).stdout
    spoil(8)
    with pytest.raises(pt.IndexFileError, match=r"^index: the index is damaged"):
        pt.Panel.load("index", region="1:1-100")
    with pytest.raises(pt.IndexFileError, match=r"^index: the index is damaged"):
        pt.Panel.load("index", verify=False).long_matches(min_sites=20)
    assert "damaged" in run("info", "index", *region[:2], status=1).stderr
    assert run("match", "index", "query.vcf", *region).stdout == expected
    for command in (["match", "query.vcf"], ["long", "--min-sites", 20], ["ibd"], ["export"], ["index"]):
        assert "index: the index is damaged" in run(command[0], "index", *command[1:], "-o", "out", status=1).stderr
        assert sorted(os.listdir()) == ["index", "query.vcf"]


def test_a_saved_region_is_the_index_of_its_sites():
    with tiles_of(64):
        pt.Panel.load("index", region="1:100-300").save("part")
    part = pt.Panel.load("part")
    assert brute.in_order(part.set_maximal_matches()) == brute.in_order(build(PANEL[99:300]).set_maximal_matches())
    assert part.cm.tolist() == (np.arange(99, 300) / 64).tolist()
    with pytest.raises(pt.InputError, match="also an input"):
        pt.Panel.load("index", region="1:100-300").save("index")


@pytest.mark.parametrize("verify", [True, False])
@pytest.mark.parametrize("change", ["deleted", "replaced", "saved over"])
def test_an_open_panel_outlives_its_file(change, verify):
    panel, content = pt.Panel.load("index", verify=verify), Path("index").read_bytes()
    {"deleted": os.remove, "replaced": build(1 - PANEL[:70]).save, "saved over": panel.save}[change]("index")
    assert brute.rows(panel.set_maximal_matches("query.vcf")) == EXPECTED
    panel.save("index")
    assert Path("index").read_bytes() == content


def test_a_file_that_is_overwritten_in_place_is_an_error_or_makes_no_difference(monkeypatch):
    on_disk = pt.Panel.load("index")
    monkeypatch.setattr(byte_store, "MEMORY_BYTES", 10**6)
    small = pt.Panel.load("index")
    Path("index").write_bytes(bytes(5000))
    os.utime("index", (1, 1))
    assert brute.rows(small.set_maximal_matches(QUERIES)) == EXPECTED
    with pytest.raises(pt.IndexFileError, match="overwritten in place"):
        on_disk.set_maximal_matches(QUERIES)


@pytest.mark.parametrize("form", ["pipe", "gzip"])
def test_an_index_that_cannot_be_read_in_place(form):
    content = Path("index").read_bytes()
    if form == "pipe":
        os.mkfifo("other")
        threading.Thread(target=Path("other").write_bytes, args=[content]).start()
    else:
        Path("other").write_bytes(gzip.compress(content))
    assert brute.rows(pt.Panel.load("other", verify=False).set_maximal_matches(QUERIES)) == EXPECTED


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_panels_queries_and_matches_can_be_copied_and_pickled(clone):
    panel = pt.Panel.load("index")
    queries = panel.read_queries("query.vcf")
    found = clone(panel.set_maximal_matches(queries))
    os.remove("index")
    assert brute.rows(clone(panel).set_maximal_matches(clone(queries))) == brute.rows(found) == EXPECTED
    assert found.start_pos.tolist() == (found.start + 1).tolist()


def test_no_file_stays_open_once_its_panel_is_gone():
    gc.collect(), gc.disable()
    try:
        before = len(os.listdir("/dev/fd"))
        panel = pt.Panel.load("index")
        panel.subset(min_mac=3).set_maximal_matches("query.vcf"), panel.long_matches(min_cm=1)
        assert len(os.listdir("/dev/fd")) == before + 1
        del panel
        assert len(os.listdir("/dev/fd")) == before
    finally:
        gc.enable()


def test_the_cache_keeps_tiles_up_to_its_budget(unpacked):
    panel = pt.Panel.load("index")
    sizes = [stored.unpacked_bytes for stored in panel._data.contigs[0].tiles]

    def search(target=panel):
        unpacked.clear()
        target.set_maximal_matches(QUERIES[: target.n_sites, 0])
        return [first // 64 for first in unpacked]

    assert (search(), search()) == (list(range(10)), [])
    panel.cache_mb = 0
    assert search() == search() == list(range(10))
    panel.cache_mb = (sum(sizes[:4]) + 1) / 1e6
    assert (search(), search(), search()) == (list(range(10)), [4, 5, 6, 7, 8, 9], [4, 5, 6, 7, 8, 9])
    region = panel.subset(region="1:520-")
    assert (search(region), search(region)) == ([8, 9], [])
    assert panel.subset(min_mac=2).cache_mb == panel.cache_mb


@pytest.mark.parametrize("value", [-1, float("nan"), "1", None])
def test_a_bad_budget(value):
    with pytest.raises(pt.InputError, match="cache_mb must be"):
        pt.Panel.load("index").cache_mb = value


def test_memory_does_not_grow_with_the_contig(monkeypatch):
    monkeypatch.setattr("pbwt_tunnels._matching.run.search.ROW_BUDGET", 2000)
    monkeypatch.setattr("pbwt_tunnels._matching.kernels.rows.BUFFER_ROWS", 1000)
    monkeypatch.setattr("pbwt_tunnels._formats.vcf.scan.PIECE_RECORDS", 100)
    monkeypatch.setattr("pbwt_tunnels._formats.vcf.scan.BLOCK_BYTES", 50_000)
    peaks = []
    for copies in (1, 1, 10):  # the first compiles
        alleles = np.tile(mosaic(2, 1024, 1100, common=1, noise=0.02), (copies, 1))
        for name, part in {"panel.bcf": alleles[:, 100:], "query.bcf": alleles[:, :100]}.items():
            pt.Panel.from_haplotypes(part, ref="A", alt="G").export(name)
        tracemalloc.start()
        with tiles_of(256):
            pt.Panel.from_vcf("panel.bcf").save("long")
            panel = pt.Panel.load("long", min_mac=2)
        panel.cache_mb = 0
        rows = Counter(queries=sum(map(len, panel.iter_set_maximal_matches("query.bcf"))))
        rows["within"] = sum(map(len, panel.iter_long_matches(min_sites=80)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert min(rows.values()) > 1000 * copies
    assert peaks[2] < 1.5 * peaks[1]


LABELLED = [
    ("rs1", "G,T", ".", [0, 0]),
    (".", "<DEL>", "END=150", [50]),
    ("sv;2", "<DEL>,C,<INS>", "XEND=7;SVLEN=-30,1,800;END=130", [30, 0, 800]),
    ("é", "<DUP>,<CNV>", "SVLEN=.;END=400", [300, 300]),
    (".", "<INS>", "END=100", [0]),
    (".", "<DEL>", ".", [0]),
]


@pytest.mark.parametrize("name", ["in.vcf", "in.bcf"])
def test_ids_and_the_lengths_of_symbolic_alleles_are_kept(name):
    fields = [("END", "1"), ("XEND", "1"), ("SVLEN", ".")]
    meta = "".join(f'##INFO=<ID={key},Number={count},Type=Integer,Description="">\n' for key, count in fields)
    lines = [f"1\t100\t{label}\tA\t{alts}\t.\t.\t{info}\tGT\t0|1\n" for label, alts, info, _ in LABELLED] * 10
    text = vcf("A", "1 1 A G 0|1").replace("##contig", meta + "##contig") + "".join(lines)
    Path("in.vcf").write_text(text, "utf-8")
    writer = cyvcf2.Writer("in.bcf", reader := cyvcf2.VCF("in.vcf"), mode="wb")
    [writer.write_record(variant) for variant in reader], writer.close()
    expected = [(label, length) for label, _, _, lengths in LABELLED for length in lengths] * 10
    with tiles_of(64):
        pt.Panel.from_vcf(name).save("labelled")
        for panel, wanted in [
            (pt.Panel.load("labelled", region="1:100-"), expected),
            (pt.Panel.load("labelled").subset(sites=slice(1, None, 3)), expected[::3]),
        ]:
            tiles = list(panel._data.contigs[0].sites())
            ids, lengths = (
                b"".join(t.ids.text for t in tiles).decode().split(),
                np.concatenate([t.lengths for t in tiles]),
            )
            assert list(zip(ids, lengths, strict=True)) == wanted
