"""Workloads: folders that hold panel.bcf, query.bcf and map.txt."""

import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from timing import COMMAND

EXAMPLE = [Path(__file__).parents[2] / "examples/data" / name for name in ("panel.vcf.gz", "query.vcf.gz")]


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

    def as_text(self, source: Path) -> Path:
        """The panel or the query as .vcf.gz, made on first use."""
        path = self.scratch / f"{source.stem}.vcf.gz"
        if not path.exists():
            _bgzip([COMMAND, "export", source, "-o", "-", "--quiet"], path)
        return path

    @property
    def out(self) -> Path:
        return self.scratch / "out"


def real(folder: Path, work: Path) -> Workload:
    scratch = work / "scratch" / folder.name
    scratch.mkdir(parents=True, exist_ok=True)
    return Workload(folder.name, folder.absolute(), scratch.absolute())


def simulated(
    kind: str, work: Path, haplotypes: int | None = None, megabases: float | None = None, seed: int = 1
) -> Workload:
    """Simulate it, unless an earlier run has."""
    folder = work / ((f"{kind}-{haplotypes}-{megabases:g}" if haplotypes else kind) + f"-seed-{seed}" * (seed != 1))
    if not (folder / "map.txt").exists():
        size = ["--haplotypes", str(haplotypes), "--megabases", str(megabases)] if haplotypes else []
        script = Path(__file__).with_name("simulate_workload.py")
        subprocess.run(
            [sys.executable, script, kind, folder, *size, "--seed", str(seed)], check=True, stdout=sys.stderr
        )
    return real(folder, work)


def repeated(source: Workload, name: str, work: Path, copies: int = 10) -> Workload:
    """Copies of a simulated workload end to end, with an index of the query. It needs bgzip and bcftools."""
    made = real(work / name, work)
    if not made.map.exists():
        made.folder.mkdir(exist_ok=True)
        for old, new in [(source.panel, made.panel), (source.query, made.query)]:
            _bgzip([sys.executable, Path(__file__).with_name("repeat_workload.py"), old, str(copies)], new)
        subprocess.run(["bcftools", "index", "-f", made.query], check=True)
        made.map.write_text("20\t.\t0\t1\n20\t.\t1000\t1000000001\n")  # 1 cM/Mb
    return made


def named(name: str, work: Path) -> Workload:
    """`chromosome` is ten copies of `cohort`."""
    return repeated(simulated("cohort", work), name, work) if name == "chromosome" else simulated(name, work)


def one_sample(work: Workload) -> Path:
    """The first query sample, as an indexed BCF."""
    path = work.scratch / "sample.bcf"
    if not path.with_suffix(".bcf.csi").exists():
        name = subprocess.check_output(["bcftools", "query", "-l", work.query], text=True).split()[0]
        subprocess.run(["bcftools", "view", "-I", "-s", name, "-Ob", "-o", path, work.query], check=True)
        subprocess.run(["bcftools", "index", "-f", path], check=True)
    return path


def with_missing(source: Path, path: Path, share: float, phased: bool = True) -> Path:
    """A copy that lacks a share of the calls, in the format that its name says. It needs bcftools."""
    rng, export = np.random.default_rng(1), [COMMAND, "export", source, "-o", "-", "--quiet"]
    with (
        subprocess.Popen(export, stdout=subprocess.PIPE) as lines,
        subprocess.Popen(["bcftools", "view", "-o", path], stdin=subprocess.PIPE) as writer,
    ):
        for line in lines.stdout:
            head, mark, calls = line.partition(b"\tGT\t")
            cells = np.frombuffer(calls, np.uint8).reshape(-1, 4).copy()
            if not phased:
                cells[:, ::2], cells[:, 1] = np.sort(cells[:, ::2]), ord("/")
            cells[rng.random(len(cells)) < share, :3] = list(b"./.")
            writer.stdin.write(head + mark + cells.tobytes())
    return path


def counted(panel: Path, genetic_map: Path, folder: Path) -> tuple[Path, Path, str]:
    """As SHAPEIT5 and GLIMPSE2 want them: an indexed BCF with AC and AN, a map of their own kind, and the contig."""
    given, points = folder / "counted.bcf", folder / "gmap.txt"
    subprocess.run(["bcftools", "+fill-tags", panel, "-Ob", "-o", given, "--", "-t", "AC,AN"], check=True)
    subprocess.run(["bcftools", "index", "-f", given], check=True)
    rows = [line.split() for line in genetic_map.read_text().splitlines()]
    points.write_text("pos\tchr\tcM\n" + "".join(f"{bp}\t{contig}\t{cm}\n" for contig, _, cm, bp in rows))
    return given, points, rows[0][0]


def _bgzip(words: list, path: Path) -> None:
    partial = path.with_suffix(".partial")
    with subprocess.Popen(words, stdout=subprocess.PIPE) as source, open(partial, "wb") as file:
        subprocess.run(["bgzip", "-@", "2"], stdin=source.stdout, stdout=file, check=True)
    if source.returncode:
        raise SystemExit(f"{words} failed")
    partial.rename(path)
