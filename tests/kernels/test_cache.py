"""Keeping code that was compiled on this machine."""

import errno
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from pbwt_tunnels._kernels import cache
from pbwt_tunnels._kernels.jit import kernel

NOBODY = 65534


def double(number: int) -> int:
    return 2 * number


def run_afresh():
    """As a new process would."""
    assert kernel(double)(21) == 42


def entries(folder):
    return sorted(Path(folder).rglob("double_*"))


@contextmanager
def unprivileged():
    """Root can write to any folder."""
    if is_root := os.getuid() == 0:
        os.setresuid(NOBODY, NOBODY, 0)
    try:
        yield
    finally:
        if is_root:
            os.setresuid(0, 0, 0)


def test_a_filled_cache_serves_once_it_is_read_only(compilations, monkeypatch):
    """As in an image, which root warms and another user runs."""
    with tempfile.TemporaryDirectory(dir="/tmp") as image:
        monkeypatch.setenv("NUMBA_CACHE_DIR", image)
        run_afresh()
        for path in (Path(image), *Path(image).rglob("*")):
            path.chmod(0o555)
        with unprivileged():
            assert not os.access(entries(image)[0].parent, os.W_OK)
            run_afresh()
    assert compilations == ["double"]


def fill(monkeypatch, *folders):
    def write_entry(path, code):
        if any(folder in path.parents for folder in folders):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        as_usual(path, code)

    as_usual = cache.write_entry
    monkeypatch.setattr(cache, "write_entry", write_entry)


@pytest.mark.parametrize("fault", ["full", "a file"])
def test_the_temporary_folder_stands_in_for_a_home(fault, home, compilations, monkeypatch):
    fill(monkeypatch, home) if fault == "full" else (home / ".cache").touch()
    run_afresh(), run_afresh()
    assert compilations == ["double"] and len(entries(tempfile.gettempdir())) == 1 and not entries(home)


def test_with_no_room_anywhere_the_run_goes_on_and_says_why(tmp_path, compilations, monkeypatch, caplog):
    fill(monkeypatch, tmp_path)
    run_afresh(), run_afresh()
    assert compilations == ["double"] * 2
    (said,) = [record.message for record in caplog.records if "every run" in record.message]
    assert "No space left on device" in said and "NUMBA_CACHE_DIR" in said


@pytest.mark.parametrize("mode", [0o775, 0o757])
@pytest.mark.parametrize("part", ["folder", "file"])
def test_code_that_others_can_write_to_is_not_loaded(part, mode, home, compilations):
    run_afresh()
    (entry,) = entries(home)
    (entry.parent if part == "folder" else entry).chmod(mode)
    run_afresh(), run_afresh()
    assert compilations == ["double"] * 2


def test_a_generous_umask_does_not_spoil_the_cache(home, compilations):
    before = os.umask(0)
    try:
        run_afresh(), run_afresh()
    finally:
        os.umask(before)
    assert compilations == ["double"] and entries(home)


@pytest.mark.skipif(os.getuid() != 0, reason="only root can give a folder away")
def test_code_of_another_user_is_not_loaded(home, compilations):
    run_afresh()
    os.chown(entries(home)[0].parent, NOBODY, NOBODY)
    run_afresh()
    assert compilations == ["double"] * 2


@pytest.mark.parametrize(
    "damage", [lambda code: code[:-1], lambda code: b"", lambda code: code.replace(b"ELF", b"ELK")]
)
def test_a_damaged_entry_is_replaced(damage, home, compilations):
    run_afresh()
    (entry,) = entries(home)
    entry.write_bytes(damage(entry.read_bytes()))
    run_afresh(), run_afresh()
    assert compilations == ["double"] * 2


def test_unlike_processors_keep_their_own_code(home, compilations, monkeypatch):
    run_afresh()
    another = cache.processor()._replace(name="another")
    monkeypatch.setattr(cache, "processor", lambda: another)
    run_afresh()
    assert compilations == ["double"] * 2 and len(entries(home)) == 2


UPGRADE = "[p.write_text(p.read_text().replace('+ 1' + '00', '+ 200')) for p in pathlib.Path().glob('*.py')]\n"
HEAD = "import pathlib\nfrom pbwt_tunnels._kernels.jit import helper, kernel\n"
PARTS = {
    "kernel": ("number + 100", "number", "0"),
    "helper": ("step(number)", "number + 100", "0"),
    "constant": ("number + STEP", "number", "0 + 100"),
}


@pytest.mark.parametrize(
    ("part", "moment"), [*((part, "after") for part in PARTS), ("kernel", "during"), ("helper", "during")]
)
@pytest.mark.slow
def test_a_process_from_before_an_upgrade_leaves_no_old_code_for_those_after(part, moment, home, folder):
    """The upgrade comes after the import, or during it, once Python has read the module."""
    body, step, constant = PARTS[part]
    early = {name: UPGRADE * (moment == "during" and name == part) for name in PARTS}
    Path("limits.py").write_text(f"STEP = {constant}\n")
    Path("steps.py").write_text(f"{HEAD}{early['helper']}@helper\ndef step(number): return {step}\n")
    Path("toy.py").write_text(
        f"{HEAD}from limits import STEP\nfrom steps import step\n{early['kernel']}"
        f"@kernel\ndef add(number: int) -> int: return {body}\n"
    )
    script = f"import pathlib, toy\n{UPGRADE}print(toy.add(1))"
    said = [subprocess.check_output([sys.executable, "-B", "-c", script], text=True) for _ in range(2)]
    assert said == ["101\n", "201\n"]
