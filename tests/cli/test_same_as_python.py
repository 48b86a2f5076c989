"""A command and a call in Python give the same file, and a command imports only what its job needs."""

import subprocess
import sys
from pathlib import Path

import pyarrow
import pytest
from commands import run

import pbwt_tunnels as pt

STUDY = Path(__file__).parents[2] / "examples/study"
PANEL, MAP, ARRAY, SEQUENCED, GROUPS = (
    STUDY / name for name in ("panel.vcf.gz", "map.txt", "array.vcf.gz", "sequenced.vcf.gz", "populations.txt")
)
REGION = "1:5,000,000-25,000,000"
JOBS = {
    "match": ([SEQUENCED], lambda panel: panel.set_maximal_matches(SEQUENCED)),
    "long": ([SEQUENCED, "--min-cm", 2], lambda panel: panel.long_matches(SEQUENCED, min_cm=2)),
    "scan": (["--stat", "ihs"], lambda panel: panel.scan("ihs")),
    "relatives": ([ARRAY], lambda panel: panel.relatives(ARRAY)),
    "paint": ([SEQUENCED, "--populations", GROUPS], lambda panel: panel.paint(SEQUENCED, GROUPS, region=REGION)),
    "impute": ([ARRAY], lambda panel: panel.impute(ARRAY, region=REGION)),
    "phase": ([ARRAY], lambda panel: panel.phase(ARRAY, region=REGION)),
}


@pytest.mark.filterwarnings("ignore::pbwt_tunnels.InputWarning")
@pytest.mark.parametrize("job", JOBS)
def test_a_panel_that_is_opened_for_a_job_gives_the_commands_file(folder, job):
    words, call = JOBS[job]
    run(job, PANEL, *words, "--map", MAP, "--region", REGION, "-o", "command")
    purpose = None if job in ("match", "long", "scan") else job
    result = call(pt.Panel.open(PANEL, job=purpose, region=REGION, genetic_map=MAP))
    result.write("python")
    assert Path("python").read_bytes() == Path("command").read_bytes() and len(result)

    if not isinstance(result, pt.Genotypes):
        frame = result.to_dataframe()
        assert len(frame) == len(result) == Path("python").read_text().count("\n") - 1
        assert pyarrow.table(result).equals(pyarrow.Table.from_pandas(frame).cast(pyarrow.table(result).schema))


def imported_by(*words):
    script = "import sys; from pbwt_tunnels._cli.main import run_command as run; run(sys.argv[1:]); print(*sys.modules)"
    return subprocess.check_output([sys.executable, "-c", script, *map(str, words)], text=True).split()


def test_a_command_imports_only_what_its_job_needs(folder):
    assert "numpy" not in imported_by("match", "--help")

    others = tuple(f"pbwt_tunnels.{name}" for name in ("_jobs", "_copying", "text", "plot", "_formats.plink"))
    libraries = {"numba", "scipy", "allel", "pandas", "matplotlib", "distributed", "zarr", "pgenlib"}
    building = imported_by("index", PANEL, "-o", "index")
    searching = imported_by("match", "index", SEQUENCED, "-o", "rows.tsv")
    assert "pbwt_tunnels._intake.panel.builder" in building and "pbwt_tunnels._matching.run.search" in searching
    assert not [name for name in building if name.startswith((*others, "pbwt_tunnels._matching"))]
    assert not [name for name in searching if name.startswith((*others, "pbwt_tunnels._intake.panel.builder"))]
    assert not (libraries - {"scipy"}) & {*building, *searching}
