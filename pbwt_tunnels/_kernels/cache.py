"""Keeping kernels' machine code on disk, and linking it into this process.

A fault here, such as a full disk or a damaged file, costs a compilation and nothing else.
"""

import functools
import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite

_SETTINGS = "BOUNDSCHECK", "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "LOOP_VECTORIZE", "DISABLE_JIT"
_DIGEST_BYTES = 32


def name_for(function: Callable[..., Any], signature: tuple[Any, ...]) -> str:
    """The name of both the file and the symbol."""
    digest = hashlib.sha256(repr((function.__module__, signature)).encode())
    return f"{function.__name__.strip('_')}_{digest.hexdigest()[:16]}"


def read(name: str) -> bytes | None:
    with suppress(OSError):
        if place := folder():
            content = Path(place, name).read_bytes()
            if content[:_DIGEST_BYTES] == _digest(name, code := content[_DIGEST_BYTES:]):
                return code
    return None


def write(name: str, code: bytes) -> None:
    """Processes that write at once write the same code, and one that reads meanwhile fails the digest."""
    with suppress(OSError):
        if place := folder():
            Path(place, name).write_bytes(_digest(name, code) + code)


def _digest(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def link(name: str, code: bytes) -> int:
    """The address of the function that an object file defines."""
    engine = _engine()
    engine.add_object_file(_llvm().ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine.get_function_address(name)


@functools.cache
def _llvm() -> Any:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding


@functools.cache
def _engine() -> Any:
    llvm = _llvm()
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)


@functools.cache
def folder() -> str | None:
    """A writable folder named after the processor and the package's sources, or None if there is no such place."""
    llvm = _llvm()
    machine = [llvm.get_process_triple(), llvm.get_host_cpu_name(), object.__basicsize__, llvmlite.__version__]
    with suppress(RuntimeError):  # not every system tells
        machine.append(llvm.get_host_cpu_features().flatten())
    digest = hashlib.sha256(repr([*machine, *(os.environ.get(f"NUMBA_{name}") for name in _SETTINGS)]).encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):  # any may hold a kernel's constants or tuples
        digest.update(path.read_bytes())
    users_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (os.environ.get("NUMBA_CACHE_DIR") or users_cache, None):
        with suppress(OSError):
            root = Path(parent or tempfile.gettempdir(), f"pbwt_tunnels-{os.getuid()}")
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so nobody else may be able to write to it.
            if root.stat().st_uid == os.getuid() and not root.stat().st_mode & stat.S_IWOTH:
                place = root / digest.hexdigest()[:16]
                place.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=place).close()
                return str(place)
    return None
