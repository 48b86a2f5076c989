"""The unfinished output files of this process, for removing them when it is told to stop."""

import os
from contextlib import suppress

partial_files: set[str] = set()


def remove_partial_files() -> None:
    for path in list(partial_files):
        with suppress(OSError):
            os.unlink(path)
