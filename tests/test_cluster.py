"""A real Dask cluster of separate processes on loopback."""

import itertools
import os
import signal
import socket
import subprocess
import sys
import threading
from pathlib import Path

import brute
import numpy as np
import pytest
from cohorts import cohort_vcf, texts
from commands import COMMAND, run, run_process
from copying_model import Study, windows_of
from distributed import Client, LocalCluster, get_task_stream
from low_coverage import reads_file
from panels import build, genotypes, mosaic, needs_bcftools, records, tiles_of, vcf

import pbwt_tunnels as pt
from pbwt_tunnels._base.cluster import Task
from pbwt_tunnels._intake.panel import cluster_build
from pbwt_tunnels._matching.run import batches
from pbwt_tunnels._matching.run import cluster as cluster_search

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
    panel = build(ALLELES[:, :100].reshape(900, 50, 2), genetic_map=range(900), **LABELS)
    panel.save("index"), panel.export("panel.bcf")
    pt.Panel.from_haplotypes(ALLELES[:, 100:], **LABELS).export("query.vcf")
    return panel


def test_a_build_by_contig_is_the_local_build(client, panel):
    remote = pt.Panel.from_vcf("panel.bcf", min_mac=2, client=client)
    local = pt.Panel.from_vcf("panel.bcf", min_mac=2)
    assert (remote.contigs, genotypes(remote), remote.info()) == (("2", "1", "X"), genotypes(local), local.info())
    with pytest.raises(pt.InputError, match="no sample 'nobody'"):
        pt.Panel.from_vcf("panel.bcf", samples=["nobody"], client=client)


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_missing_calls_and_males_are_treated_as_they_are_here(client, folder):
    calls = np.where(np.random.default_rng(1).random((900, 160)) < 0.01, -1, ALLELES).reshape(900, -1, 2)
    calls[100:, ::2, 1] = -2
    path = cohort_vcf(texts(calls, "|"), np.arange(1, 901), contig="X")
    remote, local = (pt.Panel.from_vcf(path, client=own) for own in (client, None))
    assert genotypes(remote) == genotypes(local)
    assert brute.in_order(remote.set_maximal_matches(client=client)) == brute.in_order(local.set_maximal_matches())


@needs_bcftools
def test_an_indexed_file_with_a_contig_without_sites_and_a_gap_in_its_contig_numbers(client, folder):
    text = vcf("A", "3 1 A G 0|1", "1 1 A . 0|0", "2 1 A G 1|0")
    (folder / "in.vcf").write_text(
        text.replace("ID=3>", "ID=3,IDX=4>").replace("ID=1>", "ID=1,IDX=0>").replace("ID=2>", "ID=2,IDX=2>")
    )
    subprocess.run("bcftools view -o in.bcf in.vcf && bcftools index in.bcf", shell=True, check=True)
    remote = pt.Panel.from_vcf("in.bcf", client=client)
    assert (remote.contigs, genotypes(remote)) == (("3", "2"), [[0, 1], [1, 0]])


def long_contig(folder, name, change=lambda lines: lines):
    """Enough for many stretches. One sample turns haploid, one has its first call late, and one has none."""
    lines = [line.split() for line in records(np.random.default_rng(1).integers(2, size=(6000, 400)), "X")]
    for site, line in enumerate(lines):
        line[4:7] = line[4][: 3 if site < 2500 else 1], "." if site < 4000 else line[5][0], "./."
    samples = [f"S{i}" for i in range(200)]
    (folder / "in.vcf").write_text(vcf(samples, "1 1 A G" + " 0|1" * 200, *change([" ".join(line) for line in lines])))
    subprocess.run(f"bcftools view -o {name} in.vcf && bcftools index -m 12 {name}", shell=True, check=True)


@needs_bcftools
@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@pytest.mark.parametrize(
    ("name", "options"), [("in.bcf", {}), ("in.vcf.gz", {"min_mac": 190}), ("in.bcf", {"region": "X:260000-590000"})]
)
def test_workers_parse_stretches_of_a_long_contig(client, folder, name, options, monkeypatch, caplog):
    monkeypatch.setattr(cluster_build, "STRETCH_BYTES", (1, 2**15))
    long_contig(folder, name)
    with tiles_of(128), caplog.at_level("INFO", "pbwt_tunnels"), get_task_stream(client) as stream:
        pt.Panel.from_vcf(name, missing="major", **options).save("local")
        pt.Panel.from_vcf(name, missing="major", **options, client=client).save("remote")
    assert Path("remote").read_bytes() == Path("local").read_bytes()
    local, remote = (record.message for record in caplog.records if record.name == "pbwt_tunnels")
    assert remote == local
    assert sum(task["key"].lstrip("_").startswith("parse") for task in stream.data) >= 3


@needs_bcftools
def test_a_fault_in_a_late_stretch_is_the_error_of_a_local_build(client, folder, monkeypatch):
    monkeypatch.setattr(cluster_build, "STRETCH_BYTES", (1, 2**15))
    long_contig(folder, "in.bcf", lambda lines: [*lines, "X 700000 A G" + " 0|2" * 200])
    with pytest.raises(pt.InputError, match="X:700000: sample 'S0' has an allele number beyond"):
        pt.Panel.from_vcf("in.bcf", missing="major", client=client)


@pytest.mark.parametrize("kind", ["saved", "built", "region", "few rows at a time"])
def test_rows_are_those_of_a_local_run(client, panel, kind, monkeypatch):
    remote = panel if kind == "built" else pt.Panel.load("index")
    if kind == "region":
        remote, panel = (side.subset(region="1:330-590") for side in (remote, panel))
    if kind == "few rows at a time":
        monkeypatch.setattr(cluster_search, "ROWS_PER_TASK", 300)
    queries = panel.read_queries("query.vcf")
    for method, arguments in [
        ("set_maximal_matches", {"queries": queries}),
        ("set_maximal_matches", {}),
        ("long_matches", {"queries": queries, "min_sites": 40}),
        ("ibd_segments", {"min_seed": 40, "min_markers": 10}),
        ("cover", {"queries": queries}),
    ]:
        expected = brute.in_order(getattr(panel, method)(**arguments))
        assert expected and brute.in_order(getattr(remote, method)(**arguments, client=client)) == expected


def test_an_index_of_format_version_1(client):
    panel = pt.Panel.load(Path(__file__).parent / "data/format-1.pbwtt")
    for queries in (None, panel.to_haplotypes([0, 2, 4])):
        expected = brute.in_order(panel.long_matches(queries, min_sites=9))
        assert expected and brute.in_order(panel.long_matches(queries, min_sites=9, client=client)) == expected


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
        done = run_process(
            "match", "index", "--scheduler", f"127.0.0.1:{ours.getsockname()[1]}", status=1, env=environment
        )
    assert "no Dask scheduler answers" in done.stderr


@pytest.mark.parametrize("saved", [True, False])
def test_a_worker_killed_mid_job_loses_and_repeats_no_row(client, panel, saved, monkeypatch):
    monkeypatch.setattr(batches, "MAX_BATCH", 10)
    client.wait_for_workers(2)
    expected = brute.in_order(panel.long_matches("query.vcf", min_sites=20))
    submit, tasks, victims = client.submit, itertools.count(), []

    def submit_and_kill(function, *arguments, **options):
        """The victim is stopped first, so that it dies with tasks that it has been given and not finished."""
        if next(tasks) != 12:
            return submit(function, *arguments, **options)
        address, pid = next(iter(client.run(os.getpid).items()))
        os.kill(pid, signal.SIGSTOP)
        task = submit(function, *arguments, **options, workers=[address], allow_other_workers=True)
        threading.Timer(0.5, os.kill, (pid, signal.SIGKILL)).start()
        victims.append(pid)
        return task

    monkeypatch.setattr(client, "submit", submit_and_kill)
    remote = pt.Panel.load("index") if saved else panel
    assert brute.in_order(remote.long_matches("query.vcf", min_sites=20, client=client)) == expected
    assert victims and victims[0] not in client.run(os.getpid).values()


@pytest.mark.parametrize("indexed", [False, pytest.param(True, marks=needs_bcftools)])
def test_short_contigs_share_tasks(client, folder, indexed):
    contigs = [f"scaffold{site // 3}" for site in range(900)]
    pt.Panel.from_haplotypes(ALLELES[:, :20], contigs=contigs, ref="A", alt="G").export("in.bcf")
    if indexed:
        subprocess.run(["bcftools", "index", "in.bcf"], check=True)
    local = pt.Panel.from_vcf("in.bcf")
    with get_task_stream(client) as stream:
        pt.Panel.from_vcf("in.bcf", client=client).save("remote")
    local.save("local")
    assert Path("remote").read_bytes() == Path("local").read_bytes()
    assert 0 < len(stream.data) < 30
    regions = ["scaffold200", "scaffold7"]
    assert genotypes(pt.Panel.from_vcf("in.bcf", region=regions, client=client)) == genotypes(
        local.subset(region=regions)
    )


@pytest.mark.parametrize("region", [None, ["X", "1:400-800"]])
def test_a_build_from_several_files(client, panel, region):
    for number, sites in enumerate([slice(0, 300), slice(300, 450), slice(450, 900)]):
        order = np.roll(np.arange(20), number)
        labels = LABELS | {"contigs": LABELS["contigs"][sites], "sample_names": map(str, order)}
        pt.Panel.from_haplotypes(ALLELES[sites, order], panel.positions[sites], **labels).export(f"part{number}.bcf")
    remote, local = (pt.Panel.from_vcf("part*.bcf", region=region, client=where) for where in (client, None))
    assert (remote.samples, remote.contigs, genotypes(remote)) == (local.samples, local.contigs, genotypes(local))


@pytest.mark.parametrize("queries", [None, "query.vcf"])
def test_a_search_at_a_place(client, panel, queries):
    remote, local = (
        panel.long_matches(queries, min_sites=20, overlap="1:370", client=where) for where in (client, None)
    )
    assert list(remote) == list(local) != []


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_wildcards_and_relatives(client, panel):
    blurred = np.where((np.arange(900)[:, None] % 9 == 0) & (np.arange(60) % 2 == 0), -1, ALLELES[:, 100:])
    queries = panel.read_queries(blurred, missing="any")
    remote, local = (panel.long_matches(queries, min_sites=30, client=where) for where in (client, None))
    assert list(remote) == list(local) != []
    alleles = np.random.default_rng(1).integers(2, size=(900, 8, 2))
    alleles[:, 5, 1] = alleles[:, 2, 0]
    found = build(alleles, genetic_map=np.arange(900) / 50).relatives(client=client)
    assert (found["query"].tolist(), found["sample"].tolist(), found["kinship"].tolist()) == (["2"], ["5"], [0.25])


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@pytest.mark.parametrize("is_saved", [False, True])
def test_a_scan(client, panel, is_saved):
    panel = pt.Panel.load("index", region=["2:100-250", "X"]) if is_saved else panel
    with get_task_stream(client) as tasks:
        remote = panel.scan("ihs", include_edges=True, client=client).to_dataframe()
    assert remote.equals(panel.scan("ihs", include_edges=True).to_dataframe()) and remote["z"].count() > 50
    assert len(tasks.data) > 10


@pytest.mark.parametrize("queries", [None, "query.vcf"])
def test_coancestry(client, panel, queries):
    assert panel.coancestry(queries, client=client).to_dataframe().equals(panel.coancestry(queries).to_dataframe())


def test_impute_phase_and_paint(client, folder):
    study = Study.of(sites=900, height=400)
    panel, query = study.panel(), folder / "query.vcf"
    query.write_text(vcf(study.names, *study.records(phased=False, missing=0.05)))
    populations = {name: "ab"[number % 2] for number, name in enumerate(panel.samples)}
    with windows_of(128), get_task_stream(client) as stream:
        for method, field in ((panel.impute, "calldata/DS"), (panel.phase, "calldata/GT")):
            assert np.array_equal(method(query, client=client)[field], method(query)[field])
        remote, local = (panel.paint(query, populations, client=where).to_dataframe() for where in (client, None))
    assert remote.equals(local) and len({task["worker"] for task in stream.data}) == 2


def test_impute_from_likelihoods(client, folder):
    study = Study.of(sites=400, height=600, samples=4)
    panel, query = study.panel(), reads_file(study)
    with get_task_stream(client) as stream:
        remote, local = (panel.impute(query, fields="HDS", client=where)["calldata/HDS"] for where in (client, None))
    assert np.array_equal(remote, local) and len(stream.data) > 2


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
def test_phasing_a_cohort(client, folder):
    alleles = mosaic(3, 3600, 100, common=1)  # a short window is not worth sending
    calls = np.sort(alleles.reshape(3600, -1, 2))
    calls[::9, ::7] = -1
    path, panel = cohort_vcf(calls, np.arange(1, 3601)), build(alleles[:, :40], ref="A", alt="G")
    with windows_of(512), get_task_stream(client) as tasks:
        expected = pt.phase_cohort(path)["calldata/GT"]
        assert np.array_equal(pt.phase_cohort(path, client=client)["calldata/GT"], expected)
        assert (
            genotypes(pt.Panel.from_vcf(path, unphased="phase", client=client)) == expected.reshape(3600, -1).tolist()
        )
        assert np.array_equal(*(panel.phase(path, joint=True, client=c)["calldata/GT"] for c in (client, None)))
    assert len(tasks.data) > 6
    here, there = (pt.Panel.from_vcf(path, client=c)._data.contigs[0].doubts.between(0, 900) for c in (None, client))
    assert np.array_equal(here, there) and here.any(axis=(1, 2)).all()


@needs_bcftools
@pytest.mark.parametrize("region", [None, "X:1-9000000"])
def test_a_build_joins_the_parts_of_x_and_passes_warnings_on(client, folder, region):
    lines = ["1 5 A G 0|1", "X 9000000 A G 1", "Y 5 A G 1", "XY 70000 A G 0|1", "XY 155000000 A G 1|0"]
    text = vcf("A", *lines).replace("ID=X>", "ID=X,length=156000000>")
    (folder / "in.vcf").write_text(text), (folder / "cut.vcf").write_text(text.replace("\tGT\t", "\tGT:DP\t").rstrip())
    subprocess.run("bcftools view -o in.bcf in.vcf && bcftools index in.bcf", shell=True, check=True)
    pt.Panel.from_vcf("in.vcf", region=region).save("local")
    pt.Panel.from_vcf("in.bcf", region=region, client=client).save("remote")
    assert Path("remote").read_bytes() == Path("local").read_bytes()
    with pytest.warns(pt.InputWarning, match="may be cut short"):
        pt.Panel.from_vcf("cut.vcf", region=region, client=client)


def test_a_cluster_without_workers_is_reported_and_a_lost_scheduler_is_one_line(panel):
    words = ["--port", "0", "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    pipes = {"stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-m", "distributed.cli.dask_scheduler", *words], **pipes) as scheduler:
        try:
            address = next(line.split()[-1] for line in scheduler.stderr if "Scheduler at" in line)
            with subprocess.Popen(
                [*COMMAND, "match", "index", "-o", "out", "--scheduler", address], **pipes
            ) as command:
                first = next(line for line in command.stderr if "compiling" not in line)
                scheduler.kill()
                said = command.communicate(timeout=60)[1]
        finally:
            scheduler.kill()
    assert "warning: the Dask cluster has no worker" in first
    assert command.returncode == 1 and said.count("\n") == 1 and "scheduler was lost" in said, said
    assert not list(Path().glob("*out*")) and not list(Path().glob(".*.partial"))


def test_a_task_that_kills_its_workers_is_our_own_error(client):
    """It comes last, since the workers must start again."""
    client.run_on_scheduler(lambda dask_scheduler: setattr(dask_scheduler, "allowed_failures", 0))
    with pytest.raises(pt.PbwtTunnelsError, match=r"a Dask worker died .* more memory"):
        Task(client, os._exit, 9).result()
