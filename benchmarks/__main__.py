"""`python benchmarks JOB.SCRIPT ...` runs a benchmark. Unlike `python -m`, it leaves the checkout off the path."""

import runpy
import sys
from pathlib import Path

if __name__ == "__main__":
    names = sorted(f"{path.parent.name}.{path.stem}" for path in Path(__file__).parent.glob("*/[!_]*.py"))
    if len(sys.argv) < 2 or sys.argv[1] not in names:
        raise SystemExit(f"usage: python benchmarks NAME [ARGUMENTS], where NAME is one of {', '.join(names)}")
    runpy.run_module(sys.argv.pop(1), run_name="__main__", alter_sys=True)
