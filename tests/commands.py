"""Running the command: in this process, which is quick, or in one of its own."""

import os
import subprocess
import sys
import sysconfig
import tempfile
import threading
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest import mock

from pbwt_tunnels._cli.main import run_command

COMMAND = [sys.executable, str(Path(sysconfig.get_path("scripts"), "pbwt-tunnels"))]
"""Unlike `python -m`, this runs what is installed even in the checkout."""


def run(*arguments, status=0, input=b"", cwd=".", text=True, merged=False):
    """Run the command here, with real descriptors. With `merged`, standard error goes to standard output."""
    words = list(map(str, arguments))
    with tempfile.TemporaryFile("a+b") as out, tempfile.TemporaryFile("a+b") as errors:
        with ExitStack() as stack:
            stack.callback(os.chdir, os.getcwd())
            os.chdir(cwd)
            stack.enter_context(_redirected(0, "stdin", stack.enter_context(_pipe_of(input))))
            stack.enter_context(_redirected(1, "stdout", out.fileno()))
            stack.enter_context(_redirected(2, "stderr", (out if merged else errors).fileno()))
            code = run_command(words)
        out.seek(0), errors.seek(0)
        return _checked(subprocess.CompletedProcess(words, code, out.read(), errors.read()), status, text)


def run_process(*arguments, status=0, **options):
    """Run it in a process of its own: for signals, limits, closed pipes and the wheel."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": 300} | options
    return _checked(subprocess.run([*COMMAND, *map(str, arguments)], **options), status, True)


def _checked(done, status, text):
    """A `status` of None allows any."""
    said = done.stderr.decode()
    assert status in (None, done.returncode) and "Traceback" not in said, said
    assert "is not ready for these types" not in said, said
    if text:
        done.stdout, done.stderr = (done.stdout or b"").decode(), said
    return done


@contextmanager
def _pipe_of(data):
    def feed():
        with suppress(BrokenPipeError), open(writer, "wb") as pipe:
            pipe.write(data)

    reader, writer = os.pipe()
    feeder = threading.Thread(target=feed)
    feeder.start()
    try:
        yield reader
    finally:
        os.close(reader)
        feeder.join()


@contextmanager
def _redirected(number, name, descriptor):
    before = os.dup(number)
    os.dup2(descriptor, number)
    try:
        with (
            open(number, "w" if number else "r", 1, "utf-8", "backslashreplace", closefd=False) as stream,
            mock.patch.object(sys, name, stream),
        ):
            yield
    finally:
        os.dup2(before, number)
        os.close(before)
