"""What the system does to a command: closed pipes, signals and limits. And what --help says."""

import os
import resource
import signal
import subprocess
from pathlib import Path

import click
import pytest
from commands import COMMAND, run_process
from panels import as_bcf, diploid_vcf, mosaic, write

from pbwt_tunnels._cli.commands import cli

pytestmark = pytest.mark.usefixtures("folder")


def test_a_reader_that_stops_early_costs_no_file():
    write(diploid_vcf(mosaic(1, 50, 8))), write("S0 a\nS1 a\nS2 b\nS3 b\n", "populations")
    reader, writer = os.pipe()
    os.close(reader)
    words = "paint in.vcf in.vcf --populations populations --shares - -o tracts --plot out.png"
    run_process(*words.split(), stdout=writer), os.close(writer)
    assert Path("out.png").read_bytes()[1:4] == b"PNG" and Path("tracts").read_text().startswith("query")


@pytest.mark.parametrize("number", [signal.SIGXCPU, signal.SIGUSR1, signal.SIGQUIT])
def test_a_batch_systems_signal_leaves_no_partial_file(number):
    def prepare():
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        signal.signal(number, signal.SIG_DFL)

    with subprocess.Popen(
        [*COMMAND, "index", "-", "-o", "index"], stdin=subprocess.PIPE, preexec_fn=prepare
    ) as process:
        process.stdin.write(diploid_vcf(mosaic(1, 400, 200)).encode())  # more than a pipe holds
        process.stdin.flush()
        assert list(Path().glob(".*.partial"))
        process.send_signal(number)
        assert process.wait(60) == -number and not list(Path().iterdir())


@pytest.mark.parametrize(
    ("limit", "value", "flag"), [(resource.RLIMIT_FSIZE, 4096, "ulimit -f"), (resource.RLIMIT_NOFILE, 5, "ulimit -n")]
)
def test_a_limit_is_not_blamed_on_the_file(limit, value, flag):
    write(as_bcf(diploid_vcf(mosaic(1, 400, 8))), "in.bcf")
    said = run_process("info", "in.bcf", status=1, preexec_fn=lambda: resource.setrlimit(limit, (value, value))).stderr
    assert flag in said and "in.bcf" not in said


@pytest.mark.parametrize(
    "name", [name for name, command in cli.commands.items() if "--missing" in str([p.opts for p in command.params])]
)
def test_help_lists_every_flag_and_speaks_only_of_what_the_command_has(name):
    command = cli.commands[name]
    records = dict(filter(None, (option.get_help_record(click.Context(command)) for option in command.params)))
    flags, text = " ".join(records).replace(",", " ").split(), " ".join([*records, *records.values()])
    assert all(flag in flags for option in command.params for flag in option.opts if flag[0] == "-")
    assert ("QUERY" in text) == ("query" in [option.name for option in command.params])
    assert ("|any" in text) == (name in ("long", "ibd", "plot"))
    assert ("impute it" in text) == (name == "impute")
