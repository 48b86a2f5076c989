"""Numba options and the disk cache, for every kernel in the package.

Kernels allocate nothing: callers pass every buffer. That lets them run without Numba's
reference counting, which otherwise costs an atomic operation per array of a named tuple on
every call of a helper.
"""

import functools
import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba import types
from numba.core.caching import FunctionCache

from pbwt_tunnels._base.progress import log

Function = TypeVar("Function", bound=Callable[..., Any])

wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""Widen an array's element in a kernel, where `int` would keep its width and cost a conversion at each use."""

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep it in the disk cache."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if not numba.config.DISABLE_JIT and (folder := _cache_folder()):
        users_folder, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            dispatcher._cache = _Cache(function)
        finally:
            numba.config.CACHE_DIR = users_folder
    return dispatcher


def helper(function: Function) -> Function:
    """Compile a function that only kernels call, inlined into them."""
    dispatcher = numba.njit(**_OPTIONS, forceinline=True, no_cpython_wrapper=True)(function)
    if not numba.config.DISABLE_JIT:
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, keywords: template(tuple(map(_widened, args)), keywords)
    return dispatcher


def _widened(argument: types.Type) -> types.Type:
    """Pass signed integers as int64, or a helper is compiled anew for every constant and width."""
    if isinstance(argument, types.Integer) and argument.signed:
        return types.int64
    if isinstance(argument, types.BaseAnonymousTuple):
        return types.Tuple([_widened(part) for part in argument])
    return argument


class _Cache(FunctionCache):
    """A cache whose faults (a full disk, a damaged entry) cost a compilation and nothing else."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            if (compiled := super().load_overload(sig, target_context)) is not None:
                return compiled
        _announce_compiling()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


@functools.cache
def _announce_compiling() -> None:
    log.info("compiling kernels for this machine; later runs use the cache")


@functools.cache
def _cache_folder() -> str | None:
    """A writable folder named after all kernel sources, or None if there is no such place.

    Numba notices a change to a cached function's own file only, not to a helper inlined from
    another, and it ignores the bounds-check setting.
    """
    digest = hashlib.sha256(f"{numba.__version__} {numba.config.BOUNDSCHECK}".encode())
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        if b"_base.jit import" in (source := path.read_bytes()) or path.name in ("jit.py", "intrinsics.py"):
            digest.update(source)
    users_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for parent in (numba.config.CACHE_DIR or users_cache, tempfile.gettempdir()):
        with suppress(OSError):
            root = Path(parent, f"pbwt_tunnels-{os.getuid()}")
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # The cache holds code, so nobody else may be able to write to it.
            if root.stat().st_uid == os.getuid() and not root.stat().st_mode & stat.S_IWOTH:
                folder = root / digest.hexdigest()[:16]
                folder.mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=folder).close()
                return str(folder)
    return None
