"""What every command does before and after its work."""

import logging
import os
import resource
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.util import LazyLoader, find_spec, module_from_spec
from typing import NamedTuple

import click

from pbwt_tunnels._base import progress
from pbwt_tunnels._base.errors import import_extra
from pbwt_tunnels._files.extensions import GENOTYPES, format_of


class Output(NamedTuple):
    path: str | None
    formats: Sequence[str] = ()  # among which its name must choose, if that is not checked elsewhere


@contextmanager
def running(quiet: bool) -> Iterator[Callable[[str], None]]:
    """Yield a function that says what was done, in what time and memory."""
    began = time.monotonic()
    _put_off_imports()
    progress.log.setLevel(logging.WARNING if quiet else logging.INFO)
    progress.show_bars = not quiet and sys.stderr is not None and sys.stderr.isatty()

    def done(what: str) -> None:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        progress.log.info("%s in %.1f s; peak memory %.0f MB", what, time.monotonic() - began, peak / 1e6)

    try:
        yield done
    except BrokenPipeError:  # the reader, such as `head`, has all it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        raise click.exceptions.Exit(0) from None


def _put_off_imports() -> None:
    """SciPy asks NumPy for every name that it has. These two take a fifth of a small job, and are never used."""
    import numpy as np

    for name in ("f2py", "testing"):
        if f"numpy.{name}" not in sys.modules and (spec := find_spec(f"numpy.{name}")) and spec.loader:
            spec.loader = LazyLoader(spec.loader)
            sys.modules[spec.name] = module = module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(np, name, module)


def write_each(*outputs: tuple[str | None, Callable[[str], object]]) -> None:
    """Those that have a path. A reader that stops early, such as `head`, must not cost the others."""
    closed = None
    for path, write in outputs:
        try:
            if path:
                write(path)
        except BrokenPipeError as error:
            closed = error
    if closed:
        raise closed


def write_text(output: str, text: str) -> None:
    from pbwt_tunnels._files.output import open_compressing

    with open_compressing(output, ()) as (file, pack):
        file.write(pack(f"{text}\n".encode()))


def vcf_outputs(output: str | None, write_index: bool) -> list[Output]:
    """With the .csi that will be written, if any."""
    if not (output and write_index):
        return [Output(output, GENOTYPES)]
    from pbwt_tunnels._formats.vcf.csi import index_path

    return [Output(output, GENOTYPES), Output(index_path(output))]


def check_paths(given: Sequence[Output], inputs: Sequence[str], found: Sequence[str] = ()) -> None:
    """Find what would fail later, before a long build. `found` are more inputs, which need not exist."""
    from pbwt_tunnels._files.output import check_writable, refuse_overwrite
    from pbwt_tunnels._files.streams import check_exists

    outputs = [output.path for output in given if output.path]
    if [*inputs, *found].count("-") > 1:
        raise click.UsageError("Only one input can be standard input (-).")
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise click.UsageError("Give each output a file of its own.")
    for path in inputs:
        check_exists(path)
    for output in outputs:
        refuse_overwrite(output, [*inputs, *found])
        check_writable(output)
    for name, formats in given:
        if name and formats and format_of(name, formats) == "parquet":
            import_extra("pyarrow.parquet", "arrow")
