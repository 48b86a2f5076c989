"""A real Dask cluster of separate processes on loopback."""

import os
import signal
import socket
import subprocess
import time

import brute
import pytest
from distributed import Client, LocalCluster
from panels import genotypes, mosaic, needs_bcftools, run, vcf

import pbwt_tunnels as pt
from pbwt_tunnels._search import tasks

ALLELES = mosaic(1, 900, 160, noise=0.01)
LABELS = {"contigs": ["2"] * 300 + ["1"] * 300 + ["X"] * 300, "ref": "A", "alt": "G"}


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def panel(folder):
    panel = pt.Panel.from_haplotypes(ALLELES[:, :100].reshape(900, 50, 2), genetic_map=range(900), **LABELS)
    panel.save("index"), panel.export("panel.bcf")
    pt.Panel.from_haplotypes(ALLELES[:, 100:], **LABELS).export("query.vcf")
    return panel


def test_a_build_by_contig_is_the_local_build(client, panel):
    remote = pt.Panel.from_vcf("panel.bcf", min_mac=2, client=client)
    local = pt.Panel.from_vcf("panel.bcf", min_mac=2)
    assert (remote.contigs, genotypes(remote), remote.info()) == (("2", "1", "X"), genotypes(local), local.info())
    with pytest.raises(pt.InputError, match="no sample 'nobody'"):
        pt.Panel.from_vcf("panel.bcf", samples=["nobody"], client=client)


@needs_bcftools
def test_an_indexed_file_with_a_contig_without_sites_and_a_gap_in_its_contig_numbers(client, folder):
    text = vcf("A", "3 1 A G 0|1", "1 1 A . 0|0", "2 1 A G 1|0")
    (folder / "in.vcf").write_text(
        text.replace("ID=3>", "ID=3,IDX=4>").replace("ID=1>", "ID=1,IDX=0>").replace("ID=2>", "ID=2,IDX=2>")
    )
    subprocess.run("bcftools view -o in.bcf in.vcf && bcftools index in.bcf", shell=True, check=True)
    remote = pt.Panel.from_vcf("in.bcf", client=client)
    assert (remote.contigs, genotypes(remote)) == (("3", "2"), [[0, 1], [1, 0]])


@pytest.mark.parametrize("saved", [True, False])
def test_rows_are_those_of_a_local_run(client, panel, saved):
    remote, queries = pt.Panel.load("index") if saved else panel, panel.read_queries("query.vcf")
    for method, arguments in [
        ("set_maximal_matches", {"queries": queries}),
        ("set_maximal_matches", {}),
        ("long_matches", {"queries": queries, "min_sites": 40}),
        ("ibd_segments", {"min_seed": 40, "min_markers": 10}),
        ("cover", {"queries": queries}),
    ]:
        expected = brute.in_order(getattr(panel, method)(**arguments))
        assert expected and brute.in_order(getattr(remote, method)(**arguments, client=client)) == expected


def test_workers_open_the_saved_index_and_refuse_a_changed_one(client, panel):
    opened = pt.Panel.load("index")
    panel.subset(min_mac=5).save("index")
    with pytest.raises(pt.IndexFileError, match="has changed since it was opened"):
        opened.long_matches(min_sites=50, client=client)


def test_the_command_with_a_scheduler(client, panel):
    arguments = ["match", "panel.bcf", "query.vcf"]
    assert run(*arguments, "--scheduler", client.scheduler.address).stdout == run(*arguments).stdout


def test_an_address_where_no_scheduler_listens(panel):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        environment = {**os.environ, "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "0.5s"}
        done = run("match", "index", "--scheduler", f"127.0.0.1:{ours.getsockname()[1]}", status=1, env=environment)
    assert "no Dask scheduler answers" in done.stderr


@pytest.mark.parametrize("saved", [True, False])
def test_a_worker_killed_mid_job_loses_and_repeats_no_row(client, panel, saved, monkeypatch):
    monkeypatch.setattr(tasks, "MAX_BATCH", 4)
    client.wait_for_workers(2)
    expected = brute.in_order(panel.long_matches("query.vcf", min_sites=20))
    chunks = (pt.Panel.load("index") if saved else panel).iter_long_matches("query.vcf", min_sites=20, client=client)
    found = brute.in_order(next(chunks))
    # The victim holds results that have not been fetched yet.
    deadline = time.monotonic() + 60
    while not max((holding := {worker: len(keys) for worker, keys in client.has_what().items()}).values()):
        assert time.monotonic() < deadline
    victim = client.run(os.getpid)[max(holding, key=holding.get)]
    os.kill(victim, signal.SIGKILL)
    assert len(found) < len(expected) / 10
    assert found + [row for chunk in chunks for row in brute.in_order(chunk)] == expected
    assert victim not in client.run(os.getpid).values()
