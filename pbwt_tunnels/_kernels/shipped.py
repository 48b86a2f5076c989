"""The machine code that comes in a wheel, and whether this processor can run it."""

import sys
from pathlib import Path

from pbwt_tunnels._kernels.cache import numba_settings
from pbwt_tunnels._kernels.entries import read_entry
from pbwt_tunnels._kernels.linker import processor

FOLDER = Path(__file__).with_name("compiled")

_X86_64_V3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave"
_LEVELS = {"x86_64": ("x86-64-v3", _X86_64_V3.split())}
"""By architecture: LLVM's name for the level, and the features that it may use. Any other gets its baseline."""


def level() -> tuple[str, list[str]]:
    return _LEVELS.get(processor().architecture, ("generic", []))


def subfolder() -> str:
    return f"{sys.platform}-{processor().architecture}-{level()[0]}"


def read(name: str) -> bytes | None:
    return None if unfit() or numba_settings() else read_entry(FOLDER / subfolder() / name)


def unfit() -> str:
    """Why the code is not for this machine, if it is not."""
    if not (FOLDER / subfolder()).is_dir():
        return f"the installed ones are not for {sys.platform} on {processor().architecture}"
    name, features = level()
    if lacking := [feature for feature in features if feature not in processor().features]:
        return f"the installed ones need an {name} processor, and this one lacks {', '.join(lacking)}"
    return ""
