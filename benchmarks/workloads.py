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


def repeated(source: Workload, name: str, work: Path, copies: int = 10) -> Workload:
    """Copies of a simulated workload end to end, with an index of the query. It needs bgzip and bcftools."""
    made = real(work / name, work)
    if not made.map.exists():
        made.folder.mkdir(exist_ok=True)
        for old, new in [(source.panel, made.panel), (source.query, made.query)]:
            script = [sys.executable, Path(__file__).with_name("repeat_workload.py"), old, str(copies)]
            with subprocess.Popen(script, stdout=subprocess.PIPE) as records, open(new, "wb") as file:
                subprocess.run(["bgzip", "-l", "2"], stdin=records.stdout, stdout=file, check=True)
            if records.returncode:
                raise SystemExit(f"{old} could not be repeated")
        subprocess.run(["bcftools", "index", "-f", made.query], check=True)
        made.map.write_text("20\t.\t0\t1\n20\t.\t1000\t1000000001\n")  # 1 cM/Mb
    return made
