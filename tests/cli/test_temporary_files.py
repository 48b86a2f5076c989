"""What waits on disk goes under TMPDIR, and is gone however the command ends."""

import os
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from commands import COMMAND, run_process

import pbwt_tunnels as pt

FLOOD = ["long", "index", "query.bcf", "--min-sites", "1", "-o", "out"]


@pytest.fixture
def environment(folder):
    """A search with a billion rows."""
    alleles = np.random.default_rng(1).integers(2, size=(2000, 3000))
    pt.Panel.from_haplotypes(alleles[:, :2000], ref="A", alt="G").save("index")
    pt.Panel.from_haplotypes(alleles[:, 2000:], ref="A", alt="G").export("query.bcf")
    os.mkdir("scratch")
    return {**os.environ, "TMPDIR": str(folder / "scratch")}


def open_files(process):
    with suppress(OSError):
        return [os.readlink(link) for link in Path(f"/proc/{process.pid}/fd").iterdir()]
    return []


@pytest.mark.skipif(sys.platform != "linux", reason="it looks in /proc")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_rows_wait_under_tmpdir_and_no_signal_leaves_them(environment, number):
    with subprocess.Popen([*COMMAND, *FLOOD, "--quiet"], env=environment) as process:
        while not any(path.startswith(environment["TMPDIR"]) for path in open_files(process)):
            assert process.poll() is None
            time.sleep(0.02)
        process.send_signal(number)
    assert not os.listdir("scratch") and not os.path.exists("out")


@pytest.mark.parametrize("fault", ["full", "missing"])
def test_no_room_for_a_temporary_file(environment, fault):
    def fill_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (10**7, 10**7))

    if fault == "missing":
        environment["TMPDIR"] += "/nowhere"
    before = sorted(os.listdir())
    said = run_process(*FLOOD, status=1, env=environment, preexec_fn=fill_disk).stderr
    assert f"error: {environment['TMPDIR']}: a temporary file cannot be written" in said and "set TMPDIR" in said
    assert sorted(os.listdir()) == before and not os.listdir("scratch")


def test_index_writes_its_tiles_before_its_input_ends(folder):
    pt.Panel.from_haplotypes(np.random.default_rng(1).integers(2, size=(3000, 3000))).export("panel.vcf")
    environment = {**os.environ, "TMPDIR": "nowhere"}
    with subprocess.Popen([*COMMAND, "index", "-", "-o", "out"], stdin=subprocess.PIPE, env=environment) as process:
        process.stdin.write(Path("panel.vcf").read_bytes())
        process.stdin.flush()
        deadline = time.monotonic() + 120
        while sum(path.stat().st_size for path in Path().glob(".*.partial")) < 10**6:
            assert process.poll() is None and time.monotonic() < deadline
            time.sleep(0.02)
    assert process.returncode == 0 and pt.Panel.load("out").n_sites == 3000
