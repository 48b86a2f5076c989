"""Workloads: folders that hold panel.bcf, query.bcf and map.txt."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Workload:
    name: str
    folder: Path
    scratch: Path

    @property
    def panel(self) -> Path:
        return self.folder / "panel.bcf"

    @property
    def query(self) -> Path:
        return self.folder / "query.bcf"

    @property
    def map(self) -> Path:
        return self.folder / "map.txt"

    @property
    def index(self) -> Path:
        return self.scratch / "panel.pbwtt"

    @property
    def out(self) -> Path:
        return self.scratch / "out"


def real(folder: Path, work: Path) -> Workload:
    scratch = work / "scratch" / folder.name
    scratch.mkdir(parents=True, exist_ok=True)
    return Workload(folder.name, folder.absolute(), scratch.absolute())


def simulated(kind: str, work: Path, haplotypes: int | None = None, megabases: float | None = None) -> Workload:
    """Simulate it, unless an earlier run has."""
    folder = work / (f"{kind}-{haplotypes}-{megabases:g}" if haplotypes else kind)
    if not (folder / "map.txt").exists():
        size = ["--haplotypes", str(haplotypes), "--megabases", str(megabases)] if haplotypes else []
        script = Path(__file__).with_name("simulate_workload.py")
        subprocess.run([sys.executable, script, kind, folder, *size], check=True, stdout=sys.stderr)
    return real(folder, work)
