import os
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import HealthCheck, settings

from pbwt_tunnels._kernels import jit
from pbwt_tunnels._kernels.signatures import declared, signature_of

settings.register_profile(
    "quick", derandomize=True, deadline=None, database=None, max_examples=50, suppress_health_check=list(HealthCheck)
)
settings.register_profile("brief", settings.get_profile("quick"), max_examples=20)
settings.register_profile("long", settings.get_profile("quick"), derandomize=False, max_examples=5000)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


@pytest.fixture(scope="session", autouse=True)
def kernels_are_called_as_declared():
    """Any other call would compile, in an installation that should never need to."""

    def checked(function, example, size):
        if function.__module__.startswith("pbwt_tunnels."):
            assert signature_of(example) in declared(function), f"{function.__name__}: {signature_of(example)}"
        return load(function, example, size)

    load = jit._load
    with mock.patch.object(jit, "_load", checked):
        yield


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
