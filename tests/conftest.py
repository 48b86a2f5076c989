import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from properties import FEWEST_EXAMPLES

from pbwt_tunnels._kernels import ahead, jit
from pbwt_tunnels._kernels.signatures import declared, signature_of

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, max_examples=150, suppress_health_check=list(HealthCheck)
)
settings.register_profile("brief", settings.get_profile("quick"), max_examples=FEWEST_EXAMPLES)
settings.register_profile("long", settings.get_profile("quick"), derandomize=False, max_examples=15000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))

CALLED = set()
"""The kernels that tests have called in this process, or in its workers."""


def pytest_addoption(parser):
    parser.addoption("--every-kernel", action="store_true", help="fail unless the tests call every kernel")


def pytest_testnodedown(node):
    CALLED.update(getattr(node, "workeroutput", {}).get("kernels", ()))


def pytest_sessionfinish(session):
    if hasattr(session.config, "workeroutput"):
        session.config.workeroutput["kernels"] = sorted(CALLED)
    elif session.config.getoption("--every-kernel"):
        every = {f"{variant.kernel.__module__}.{variant.kernel.__name__}" for variant in ahead.variants()}
        if uncalled := sorted(every - CALLED):
            print("\nno test calls", ", ".join(uncalled))
            session.exitstatus = pytest.ExitCode.TESTS_FAILED


def pytest_configure():
    """Kernels must be called as declared, or an installation would compile. Some run as tests are collected."""

    def checked(function, example, size):
        if function.__module__.startswith("pbwt_tunnels."):
            assert signature_of(example) in declared(function), f"{function.__name__}: {signature_of(example)}"
            CALLED.add(f"{function.__module__}.{function.__name__}")
        return load(function, example, size)

    load, jit._load = jit._load, checked


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not (folder / "1000g").is_dir():
        pytest.skip("the 1000 Genomes panel and the input cases are not in ../shared")
    return folder


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working directory."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


def pytest_make_parametrize_id(val, argname):
    """Files' bytes make long names, and gzip's differ from run to run."""
    return argname if isinstance(val, bytes) or (isinstance(val, str) and len(val) > 80) else None
