"""Running the other programs, and checking their rows against ours."""

import gzip
import subprocess
import time
from pathlib import Path

import numpy as np
import pandas as pd
from timing import COMMAND, Run, command
from workloads import Workload

import pbwt_tunnels as pt

LONG_SITES, WITHIN_SITES = 10_000, 20_000
Figures = dict[str, float]


def rows_of(matches: pt.Matches) -> np.ndarray:
    return np.stack([matches.query, matches.haplotype, matches.start, matches.end], axis=1)


def read_rows(path: Path, first_column: int, inclusive_end: bool = False) -> np.ndarray:
    if not path.stat().st_size:
        return np.empty((0, 4), int)
    rows = pd.read_csv(path, sep="\t", header=None, usecols=range(first_column, first_column + 4)).to_numpy()
    return rows + np.array([0, 0, 0, inclusive_end])


def require_same(who: str, ours: np.ndarray, theirs: np.ndarray) -> None:
    if not np.array_equal(*(rows[np.lexsort(rows.T)] for rows in (ours, theirs))):
        raise SystemExit(f"{who} gave {len(theirs)} rows that differ from our {len(ours)}")


def _both(work: Workload, source: Path) -> tuple[Path, Path]:
    return work.as_text(source), source


def _built(build: Run, from_text: Run, index: Path) -> Figures:
    return build.named("build") | from_text.named("text build") | {"megabytes": index.stat().st_size / 1e6}


def pbwt(program: Path, work: Workload, panel: pt.Panel) -> Figures:
    index, queries = work.scratch / "panel.pbwt", work.scratch / "query.pbwt"
    text, build = (command(program, "-readVcfGT", path, "-write", index) for path in _both(work, work.panel))
    from_text, convert = (command(program, "-readVcfGT", path, "-write", queries) for path in _both(work, work.query))
    search = command(program, "-read", index, "-matchDynamic", queries, stdout=work.out)
    require_same("pbwt -matchDynamic", rows_of(panel.set_maximal_matches(work.query)), read_rows(work.out, 1))
    within = command(program, "-read", index, "-longWithin", WITHIN_SITES, stdout=work.out)
    # It loses some matches that reach the last site, so those are left out on both sides.
    theirs, ours = read_rows(work.out, 1), rows_of(panel.long_matches(min_sites=WITHIN_SITES))
    theirs[:, :2].sort(axis=1)
    require_same("pbwt -longWithin", *(rows[rows[:, 3] < panel.n_sites] for rows in (ours, theirs)))
    return {
        **_built(build, text, index),
        "command": convert.seconds + search.seconds,
        "command memory": max(convert.megabytes, search.megabytes),
        "text command": from_text.seconds + search.seconds,
        "within": within.seconds,
    }


def pbml(program: Path, work: Workload, panel: pt.Panel) -> Figures:
    index = work.scratch / "panel.pbml"
    text, build = (command(program, "index", "-p", path, "-i", index, "-t", 1) for path in _both(work, work.panel))
    from_text, query = (
        command(program, "query", "-i", index, "-q", path, "-o", work.out, "-t", 1) for path in _both(work, work.query)
    )
    require_same("PBML", rows_of(panel.set_maximal_matches(work.query)), read_rows(work.out, 0, inclusive_end=True))
    return _built(build, text, index) | query.named("command") | {"text command": from_text.seconds}


def mupbwt(program: Path, work: Workload, panel: pt.Panel) -> Figures:
    index = work.scratch / "panel.ser"
    text, build = (command(program, "-i", path, "-s", index, repeats=1) for path in _both(work, work.panel))
    from_text, query = (command(program, "-l", index, "-q", path, "-o", work.out) for path in _both(work, work.query))
    require_same("mu-PBWT", rows_of(panel.set_maximal_matches(work.query)), read_rows(work.out, 1, inclusive_end=True))
    return _built(build, text, index) | query.named("command") | {"text command": from_text.seconds}


def syllable(folder: Path, work: Workload, panel: pt.Panel) -> Figures:
    """It opens its result file once it has read the queries, so its search is timed from then."""
    texts = work.scratch / "panel.vcf", work.scratch / "query.vcf"
    fifo, results, request = (work.scratch / name for name in ("fifo", "fifo-results0.txt", "request"))
    for path in (fifo, results):
        path.unlink(missing_ok=True)
    for source, text in zip((work.index, work.query), texts, strict=True):
        command(COMMAND, "export", source, "-o", text, repeats=1)
    request.write_text(f"-q query.vcf -l {LONG_SITES}\n")
    quietly = {"cwd": work.scratch, "stdout": subprocess.DEVNULL}
    with subprocess.Popen([folder / "server", "-f", "fifo", "-i", "panel.vcf"], **quietly) as server:
        try:
            _wait_for(fifo, server)
            with subprocess.Popen([folder / "client", "fifo", request], **quietly) as client:
                began = _wait_for(results, client)
            search = time.perf_counter() - began
        finally:
            server.terminate()
            for text in texts:
                text.unlink()
    queries = panel.read_queries(work.query)
    numbers = [{name: 2 * i for i, name in enumerate(side.samples)} for side in (queries, panel)]
    rows = [
        [*(number[name[:-2]] + int(name[-1]) for number, name in zip(numbers, line, strict=False)), *map(int, line[2:])]
        for line in map(str.split, results.read_text().splitlines())
    ]
    ours = rows_of(panel.long_matches(queries, min_sites=LONG_SITES))
    require_same("Syllable-Query", ours, np.array(rows, int).reshape(-1, 4))
    return {"long": search}


def _wait_for(path: Path, process: subprocess.Popen) -> float:
    while not path.exists():
        if process.poll() is not None:
            raise SystemExit(f"{process.args} ended without making {path}")
        time.sleep(0.002)
    return time.perf_counter()


def hap_ibd(jar: Path, work: Workload, panel: pt.Panel) -> Figures:
    """Also times our command on the same file."""
    text, prefix = work.as_text(work.panel), work.scratch / "hap-ibd"
    theirs = command("java", "-jar", jar, f"gt={text}", f"map={work.map}", f"out={prefix}", "nthreads=2")
    rules = "--map", work.map, "--error-rate", 0, "--format", "hap-ibd"
    ours = command(COMMAND, "ibd", text, *rules, "--threads", 2, "-o", work.out)
    lines = gzip.decompress(Path(f"{prefix}.ibd.gz").read_bytes()).splitlines()
    if sorted(lines) != sorted(work.out.read_bytes().splitlines()):
        raise SystemExit("hap-ibd's segments differ from ours")
    return theirs.named("ibd") | ours.named("ours")
