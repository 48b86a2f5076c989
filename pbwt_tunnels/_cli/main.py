"""Running a command: messages, signals and the exit status."""

import gc
import logging
import os
import signal
import sys
import warnings
from contextlib import suppress
from typing import Any, NoReturn

import click

from pbwt_tunnels._base.errors import InputWarning, PbwtTunnelsError, shortage_in
from pbwt_tunnels._base.progress import log, say
from pbwt_tunnels._cli.commands import cli
from pbwt_tunnels._files.partial import remove_partial_files

_ENDING = "INT TERM HUP QUIT XCPU USR1 USR2 ALRM VTALRM PROF PWR"
"""The signals with which a person, a limit or a batch system ends a job, or warns it that its time is up."""

_NO_MEMORY = (
    "out of memory. Use fewer --threads, or a machine or a limit with more. If the index is from release 1, "
    "upgrade it first with `pbwt-tunnels index OLD -o NEW`."
)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def main() -> NoReturn:
    # Next to no dense matrix is multiplied, and OpenBLAS's idle threads would compete with ours as they start.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # the imports make many objects, and next to no garbage
    for number in (getattr(signal, f"SIG{name}") for name in _ENDING.split() if hasattr(signal, f"SIG{name}")):
        if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
            signal.signal(number, _stop)
    _leave(run_command(sys.argv[1:]))


def run_command(words: list[str]) -> int:
    """Returns the exit status. Notes, warnings and errors go to standard error."""
    handlers, propagates, level = log.handlers, log.propagate, log.level
    log.handlers, log.propagate = [_Notes()], False
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = lambda message, *rest, **more: say(f"warning: {message}")
            return _run(words)
    finally:
        log.handlers, log.propagate = handlers, propagates
        log.setLevel(level)


def _run(words: list[str]) -> int:
    try:
        status = cli.main(words, prog_name="pbwt-tunnels", standalone_mode=False)
        return status if isinstance(status, int) else 0
    except click.ClickException as error:
        error.show()
        if "unexpected extra argument" in error.message:
            say("to read several files as one, put their glob in quotes: 'chr*.vcf.gz'.")
        return error.exit_code
    except PbwtTunnelsError as error:
        say(f"error: {error}")
    except Exception as error:
        cause = shortage_in(error) or error
        if not isinstance(cause, MemoryError | OSError):
            raise
        say(f"error: {_NO_MEMORY if isinstance(cause, MemoryError) else cause}")
    return 1


def _stop(number: int, frame: Any) -> NoReturn:
    """End at once. An exception could be swallowed by the compiler, or wait for a worker thread."""
    remove_partial_files()
    signal.signal(number, signal.SIG_DFL)
    os.kill(os.getpid(), number)
    os._exit(128 + number)


def _leave(status: int) -> NoReturn:
    """Every file is closed by now, and unloading the libraries takes longer than a small search."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, AttributeError):
            stream.flush()
    os._exit(status)
