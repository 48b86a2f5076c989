"""Which way a search chooses, and what it then leaves unread."""

from unittest import mock

import brute
import numpy as np
import pytest
from commands import run
from panels import build, mosaic, sections_read

import pbwt_tunnels as pt
from pbwt_tunnels._cli.commands import cli
from pbwt_tunnels._store.tile_writer import TileWriter

ALLELES = mosaic(1, 20_000, 440, common=0.4, noise=0.002, founders=30, switch=0.002)
ALLELES[5000:12_000, 400] = ALLELES[5000:12_000, 7] = ALLELES[5000:12_000, 9]


def panel_of(alleles, tile=4096):
    return build(alleles, "default", tile, genetic_map=np.arange(len(alleles)) / 2000, ref="A", alt="G")


@pytest.mark.parametrize(("min_sites", "sweeps"), [(2000, False), (60, True)])
def test_it_sweeps_only_where_matches_are_many(min_sites, sweeps):
    panel = panel_of(ALLELES[:, :400])
    with sections_read() as read:
        assert len(panel.long_matches(ALLELES[:, 400:], min_sites=min_sites)) > 10_000 * sweeps
    assert any("run_head" in names for names in read.values()) == sweeps


def test_tiles_between_the_anchors_of_a_very_long_match_are_not_read(monkeypatch):
    for limit in ("MAX_ANCHOR_SITES", "MAX_SIFTED_SITES"):
        monkeypatch.setattr(f"pbwt_tunnels._matching.run.anchors.{limit}", 500)
    panel = panel_of(ALLELES[:, :400], 512)
    panel._haplotypes()  # whose survey reads a few tiles
    with sections_read() as read:
        assert not panel.long_matches(ALLELES[:, 401:], min_sites=8000)
    assert sum("pattern_change" in names for names in read.values()) < len(panel._data.contigs[0].tiles) / 4


@pytest.mark.parametrize("query", [[], ["query.bcf"]])
@pytest.mark.parametrize("flags", [["--format", "pbwt"], ["--region", "1:4000-15000", "--overlap", "1:9000"]])
def test_hap_ibds_rules_do_not_rebuild_an_index_and_give_the_rows_of_one_that_was(folder, query, flags):
    flags = [*flags, "--error-rate", "0"]
    panel_of(ALLELES[:, :400]).save("all")
    pt.Panel.load("all", min_mac=2).save("common")
    is_common = abs(ALLELES[:, :400].sum(axis=1) - 200) < 199
    assert 0 < is_common.sum() < 19_000
    # The query lacks the rare sites, which is no fault once they are left out.
    pt.Panel.from_haplotypes(ALLELES[is_common, 400:], np.flatnonzero(is_common) + 1, ref="A", alt="G").export(
        "query.bcf"
    )
    with mock.patch.object(TileWriter, "add", side_effect=AssertionError):
        cli.main(["ibd", "all", *query, *flags, "-o", "thin"], standalone_mode=False)
    cli.main(["ibd", "common", *query, *flags, "--min-mac", "0", "-o", "built"], standalone_mode=False)
    assert (folder / "thin").read_text() == (folder / "built").read_text()
    assert len((folder / "thin").read_text().splitlines()) > (flags[1] != "pbwt")


def test_sites_that_a_query_lacks_are_left_out_of_those_that_are_common(folder):
    panel = panel_of(ALLELES[:, :400])
    panel.save("all")
    pt.Panel.from_haplotypes(ALLELES[::3, 400:], np.arange(1, 20_001, 3), ref="A", alt="G").export("query.bcf")
    search = "long", "all", "query.bcf", "--min-sites", 400, "--min-mac", 3, "--absent", "skip", "--format", "pbwt"
    rows = [tuple(map(int, line.split()[1:5])) for line in run(*search).stdout.splitlines()]
    kept = (np.arange(20_000) % 3 == 0) & (abs(ALLELES[:, :400].sum(axis=1) - 200) < 198)
    assert rows == brute.in_order(panel.subset(sites=kept).long_matches(ALLELES[kept, 400:], min_sites=400)) != []


def test_an_error_rate_finds_a_segment_that_errors_have_cut_up(folder):
    query = ALLELES[:, 400].copy()
    query[[5900, 6800, 6830, 7900, 8800, 9900, 11_000]] ^= 1
    panel = panel_of(ALLELES[:, :400])
    assert not panel.ibd_segments(query, min_mac=0, error_rate=0)
    found = panel.ibd_segments(query, min_mac=0, error_rate=0.0005)
    assert sorted(found.haplotype) == [7, 9]
    assert abs(found.start - 5000).max() < 100 > abs(found.end - 12_000).max()
    panel.save("index"), pt.Panel.from_haplotypes(query[:, None], ref="A", alt="G").export("query.bcf")
    assert len(run("ibd", "index", "query.bcf", "--min-mac", 0, "--error-rate", 0.0005).stdout.splitlines()) == 3
    assert "write 0.05% as 0.0005" in run("ibd", "index", "--error-rate", 0.05, status=1).stderr


@pytest.mark.parametrize("rate", [-0.1, float("nan"), "0.001", 1])
def test_a_bad_error_rate(rate):
    with pytest.raises(pt.InputError, match="error_rate"):
        pt.Panel.from_haplotypes([[0, 0], [1, 1]], genetic_map=[0, 1]).ibd_segments(error_rate=rate)
