"""Compiling every kernel before it is called, on all cores: for this machine's cache, or for a wheel.

`python -m pbwt_tunnels._kernels.ahead FOLDER` writes what a wheel holds in `shipped.FOLDER`.
"""

import importlib
import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, NamedTuple

from pbwt_tunnels._base.cores import cores
from pbwt_tunnels._base.errors import PbwtTunnelsError
from pbwt_tunnels._base.progress import bar
from pbwt_tunnels._kernels import cache, shipped
from pbwt_tunnels._kernels.entries import write_entry
from pbwt_tunnels._kernels.identity import is_as_named, name_for
from pbwt_tunnels._kernels.signatures import Signature, arrays_in, declared

_MOST_PROCESSES = 16
"""With more, the longest kernel alone would set the time. Each takes about 400 MB."""


class Variant(NamedTuple):
    kernel: Any
    signature: Signature
    name: str


def variants() -> list[Variant]:
    """Only modules that have a kernel are imported, so that building needs few of the package's dependencies."""
    package, found = Path(__file__).parents[1], []
    for path in sorted(package.rglob("*.py")):
        if b"\n@kernel\n" in path.read_bytes().replace(b"\r", b""):
            module = importlib.import_module(".".join(path.relative_to(package.parent).with_suffix("").parts))
            found += [v for v in vars(module).values() if hasattr(v, "is_kernel") and v.__module__ == module.__name__]
    return [Variant(k, kinds, name_for(k.__wrapped__, kinds)) for k in found for kinds in declared(k)]


def fill_cache(processes: int | None) -> tuple[int, int, set[Path]]:
    """How many kernels it compiled, how many it had already, and the folders written to."""
    every = variants()
    wanted = [variant for variant in every if cache.read(variant.name) is None]
    folders = {cache.write(name, code) for name, code in _compiled(wanted, processes)}
    return len(wanted), len(every) - len(wanted), folders


def fill_wheel(folder: Path) -> None:
    """For the stated levels of processor, whatever the builder's own and its settings."""
    assert "numba" not in sys.modules, "Numba reads its settings as it is imported"
    for name in [name for name in os.environ if name.startswith("NUMBA_")]:
        del os.environ[name]
    wanted = variants()
    for level in shipped.levels():
        os.environ.update(NUMBA_CPU_NAME=level.name, NUMBA_CPU_FEATURES=level.tuning, NUMBA_DISABLE_INTEL_SVML="1")
        (folder / level.folder).mkdir(parents=True)
        for name, code in _compiled(wanted, None):
            write_entry(folder / level.folder / name, code)
        wanted = [variant for variant in wanted if any(a.dtype == "float32" for a in arrays_in(variant.signature))]


def _compiled(wanted: Sequence[Variant], processes: int | None) -> Iterator[tuple[str, bytes]]:
    """Numba compiles one function at a time in a process."""
    count = max(1, min(processes or cores(), _MOST_PROCESSES, len(wanted)))
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _end_with_parent)
    try:
        results = pool.map(_machine_code, wanted)
        with bar("compiling", len(wanted)) as advance:
            for variant, code in zip(wanted, results, strict=True):
                yield variant.name, code
                advance(1)
    except BrokenProcessPool:
        raise PbwtTunnelsError("a compiling process was killed, perhaps for want of memory. Use --threads 1.") from None
    finally:
        pool.shutdown(cancel_futures=True)


def _machine_code(variant: Variant) -> bytes:
    from pbwt_tunnels._kernels.compiler import machine_code

    code = machine_code(function := variant.kernel.__wrapped__, variant.signature, variant.name)
    if not is_as_named(function):
        raise PbwtTunnelsError("the installation changed while its kernels were compiled. Run this again.")
    return code


def _end_with_parent() -> None:
    def watch() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


if __name__ == "__main__":
    fill_wheel(Path(sys.argv[1]))
