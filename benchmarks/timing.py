"""Timing commands and calls, and printing tables."""

import compileall
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

BENCHMARKS = Path(__file__).parent
COMMAND = str(Path(sys.executable).with_name("pbwt-tunnels"))

# pip does this for users. Without it, a checkout under PYTHONDONTWRITEBYTECODE parses its source at every start.
compileall.compile_dir(Path(find_spec("pbwt_tunnels").origin).parent, quiet=1)

# A child's peak memory starts from its parent's, so commands are started by this small process.
_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n{time.perf_counter() - began} {usage.ru_maxrss * 1024 / 1e6}", file=sys.stderr)
sys.exit(status != 0)
"""


class Run(NamedTuple):
    seconds: float
    megabytes: float
    said: str

    def named(self, name: str) -> dict[str, float]:
        return {name: self.seconds, f"{name} memory": self.megabytes}


def command(*words: object, stdout: Path | None = None, repeats: int = 3, **environment: str) -> Run:
    """The median run of a command. One that takes over 5 s is run once, and one that compiles is not counted."""
    runs: list[Run] = []
    while len(runs) < repeats and not (runs and runs[0].seconds > 5):
        with open(stdout or os.devnull, "wb") as file:
            done = subprocess.run(
                [sys.executable, "-S", "-c", _LAUNCHER, *map(str, words)],
                stdout=file if stdout else subprocess.PIPE,
                stderr=subprocess.PIPE,
                env={**os.environ, "OMP_NUM_THREADS": "1", **environment},
            )
        said = ((done.stdout or b"") + done.stderr).decode(errors="replace")
        if done.returncode:
            raise SystemExit(f"{words} failed: {said[-1000:]}")
        if "compiling kernels" not in said or "NUMBA_CACHE_DIR" in environment:
            runs.append(Run(*map(float, said.split()[-2:]), said))
    return sorted(runs)[len(runs) // 2]


def seconds(call: Callable[..., object], set_up: Callable[[], tuple] = tuple, repeats: int = 5) -> float:
    """The median time of a call, on arguments that `set_up` makes afresh and untimed."""
    times = []
    for _ in range(repeats):
        arguments, began = set_up(), time.perf_counter()
        call(*arguments)
        times.append(time.perf_counter() - began)
    return statistics.median(times)


def in_turns(timers: dict[str, Callable[[], float]], turns: int) -> dict[str, float]:
    """The median of each one's seconds. A slow spell of the machine then falls on all alike."""
    times = [[timer() for timer in timers.values()] for _ in range(turns)]
    return dict(zip(timers, map(statistics.median, zip(*times, strict=True)), strict=True))


def figure(value: float) -> str:
    """Three significant digits, without an exponent."""
    return f"{value:,.0f}" if value >= 100 or isinstance(value, int) else f"{value:#.3g}"


def ratio(top: float, bottom: float) -> str:
    """Of the two as they are printed, so that a reader can check it."""
    top, bottom = (float(figure(value).replace(",", "")) for value in (top, bottom))
    return f"{figure(top / bottom)}x"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print(f"\n### {title}\n")
    for row in [header, ["---", *["---:"] * (len(header) - 1)], *rows]:
        cells = [figure(cell) if isinstance(cell, int | float) else cell or "" for cell in row]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def noted(rows: Iterator[list[object]]) -> Iterator[list[object]]:
    """A table takes half an hour, so each row is shown at once."""
    for row in rows:
        print(*row, file=sys.stderr, flush=True)
        yield row
