"""The machine code that comes in a wheel, and whether this processor can run it."""

import sys
from pathlib import Path
from typing import NamedTuple

from pbwt_tunnels._kernels.cache import numba_settings
from pbwt_tunnels._kernels.entries import read_entry
from pbwt_tunnels._kernels.linker import processor

FOLDER = Path(__file__).with_name("compiled")


class Level(NamedTuple):
    name: str
    """LLVM's."""
    needs: str
    """The features that a processor must have."""
    tuning: str = ""

    @property
    def folder(self) -> str:
        return f"{sys.platform}-{processor().architecture}-{self.name}"

    @property
    def lacking(self) -> list[str]:
        return [feature for feature in self.needs.split() if feature not in processor().features]


_V3 = Level("x86-64-v3", "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse3 sse4.1 sse4.2 ssse3 xsave")
# The code uses no VBMI2. Processors that are too old for it lower their clocks to run vectors of 512 bits.
_V4 = Level("x86-64-v4", f"{_V3.needs} avx512f avx512bw avx512cd avx512dq avx512vl avx512vbmi2", "-prefer-256-bit")


def levels() -> list[Level]:
    """The first has every kernel. A second has those that work on vectors of floats, for no other gains from it."""
    return [_V3, _V4] if processor().architecture == "x86_64" else [Level("generic", "")]


def read(name: str) -> bytes | None:
    for level in reversed(levels()):
        if not (level.lacking or numba_settings()) and (code := read_entry(FOLDER / level.folder / name)) is not None:
            return code
    return None


def unfit() -> str:
    """Why the code is not for this machine, if it is not."""
    if not (FOLDER / (level := levels()[0]).folder).is_dir():
        return f"the installed ones are not for {sys.platform} on {processor().architecture}"
    if level.lacking:
        return f"the installed ones need an {level.name} processor, and this one lacks {', '.join(level.lacking)}"
    return ""
