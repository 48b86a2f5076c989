"""Keeping machine code that was compiled on this machine.

A fault here, such as a full disk or a damaged file, costs a compilation and nothing else.
"""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import llvmlite

from pbwt_tunnels._base.errors import OutputError
from pbwt_tunnels._kernels.entries import read_entry, write_entry
from pbwt_tunnels._kernels.linker import processor

_SETTINGS = "BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE"


def numba_settings() -> dict[str, str]:
    """Those in the environment that change machine code."""
    given = {name: os.environ.get(f"NUMBA_{name}") for name in _SETTINGS}
    return {
        f"NUMBA_{name}": value
        for name, value in given.items()
        if value is not None and not (name == "BOUNDSCHECK" and value in ("", "0"))
    }


def read(name: str) -> bytes | None:
    """Root's cache counts too, so that an image that root has warmed serves whoever runs it."""
    for parent in _parents():
        for owner in dict.fromkeys([os.getuid(), 0]):
            with suppress(OSError):
                folder = _folder(parent, owner)
                if _is_trusted(folder.stat()) and (code := read_entry(folder / _file(name), _is_trusted)) is not None:
                    return code
    return None


def write(name: str, code: bytes) -> Path:
    """To the first folder that takes it, which is returned."""
    faults = []
    for folder in (_folder(parent, os.getuid()) for parent in _parents()):
        try:
            folder.mkdir(mode=0o755, parents=True, exist_ok=True)
            if _is_trusted(folder.stat()):
                write_entry(folder / _file(name), code)
                return folder
            faults.append(f"{folder}: others can write to it")
        except OSError as error:
            faults.append(f"{folder}: {error.strerror}")
    raise OutputError(
        f"compiled kernels cannot be kept ({'; '.join(faults) or 'there is no home or temporary folder'}). "
        "Set NUMBA_CACHE_DIR to a folder of your own that has 5 MB free."
    )


def _is_trusted(status: os.stat_result) -> bool:
    """The cache holds code, so nobody else may be able to write to it."""
    return status.st_uid in (os.getuid(), 0) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _parents() -> Iterator[str]:
    chosen = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    if chosen != "~/.cache":  # as it stays for a user who has no home
        yield chosen
    with suppress(OSError):
        yield tempfile.gettempdir()


def _folder(parent: str, owner: int) -> Path:
    return Path(parent, f"pbwt_tunnels-{owner}")


def _file(name: str) -> str:
    """Unlike machines may share a home."""
    machine = repr((sys.platform, processor(), llvmlite.__version__, numba_settings()))
    return f"{name}-{hashlib.sha256(machine.encode()).hexdigest()[:12]}"
